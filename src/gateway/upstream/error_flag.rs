//! Tyk's flag for a failed exchange with an upstream, by which an error override can match it.

use std::error::Error;
use std::io::{self, ErrorKind};

use rustls::CertificateError;

use crate::gateway::request::denial::ErrorFlag;

/// `None` where the kind of refusal says all that is known.
pub fn of(error: &(dyn Error + 'static)) -> Option<ErrorFlag> {
    std::iter::successors(Some(error), |&cause| inner(cause)).find_map(|cause| match cause
        .downcast_ref::<rustls::Error>(
    ) {
        Some(error) => Some(of_tls(error)),
        None => of_io(cause.downcast_ref::<io::Error>()?.kind()),
    })
}

/// The `source` of an I/O error passes over the error that it wraps.
fn inner<'a>(error: &'a (dyn Error + 'static)) -> Option<&'a (dyn Error + 'static)> {
    match error.downcast_ref::<io::Error>().and_then(io::Error::get_ref) {
        Some(wrapped) => Some(wrapped),
        None => error.source(),
    }
}

fn of_tls(error: &rustls::Error) -> ErrorFlag {
    match error {
        rustls::Error::InvalidCertificate(fault) => match fault {
            CertificateError::Expired | CertificateError::ExpiredContext { .. } => *b"TLE",
            CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. } => {
                *b"TLM"
            }
            CertificateError::UnknownIssuer => *b"TLN",
            _ => *b"TLI",
        },
        rustls::Error::AlertReceived(_) => *b"TLH",
        _ => *b"TLP",
    }
}

fn of_io(kind: ErrorKind) -> Option<ErrorFlag> {
    Some(match kind {
        ErrorKind::ConnectionRefused => *b"UCF",
        ErrorKind::ConnectionReset => *b"URR",
        ErrorKind::ConnectionAborted => *b"CAB",
        ErrorKind::BrokenPipe => *b"EPI",
        ErrorKind::HostUnreachable | ErrorKind::NetworkUnreachable => *b"NRH",
        _ => return None,
    })
}
