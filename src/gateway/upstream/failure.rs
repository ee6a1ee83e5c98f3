//! Why an exchange with an upstream failed, which decides whether it may be tried again.

use std::error::Error;
use std::io::{self, ErrorKind};

use tower::BoxError;

use super::error_flag;
use super::upload::UploadError;
use crate::base;
use crate::gateway::request::denial::{
    BAD_REQUEST, Denial, UPSTREAM_FAILED, UPSTREAM_TIMEOUT, UPSTREAM_UNKNOWN,
};
use crate::net::LookupFailed;

pub enum Failure {
    Connect(BoxError),
    /// The upstream has certainly not acted on the request (RFC 9113 §8.7).
    Unprocessed(BoxError),
    /// The connection ended before the answer, so the upstream may have acted.
    HungUp(BoxError),
    /// The caller's fault.
    Request(BoxError),
    Other(BoxError),
}

impl From<hyper::Error> for Failure {
    fn from(error: hyper::Error) -> Self {
        if causes(&error).any(|cause| cause.is::<UploadError>()) {
            return Self::Request(error.into());
        }
        let is_reset = io_kinds(&error).any(|kind| {
            matches!(
                kind,
                ErrorKind::ConnectionReset
                    | ErrorKind::ConnectionAborted
                    | ErrorKind::BrokenPipe
                    | ErrorKind::UnexpectedEof
            )
        });
        if is_reset || error.is_incomplete_message() || error.is_canceled() {
            Self::HungUp(error.into())
        } else {
            Self::Other(error.into())
        }
    }
}

impl From<h2::Error> for Failure {
    fn from(error: h2::Error) -> Self {
        // h2 gives a GOAWAY as the error of only those streams that it leaves out.
        let is_refusal = error.is_go_away() || error.reason() == Some(h2::Reason::REFUSED_STREAM);
        if error.is_remote() && is_refusal {
            Self::Unprocessed(error.into())
        } else if error.is_io() {
            Self::HungUp(error.into())
        } else {
            Self::Other(error.into())
        }
    }
}

impl Failure {
    pub fn refusal(self) -> Denial {
        let (kind, error) = match &self {
            Self::Connect(error) if causes(&**error).any(|cause| cause.is::<LookupFailed>()) => {
                (&UPSTREAM_UNKNOWN, error)
            }
            Self::Connect(error) if io_kinds(&**error).any(|kind| kind == ErrorKind::TimedOut) => {
                (&UPSTREAM_TIMEOUT, error)
            }
            Self::Request(error) => (&BAD_REQUEST, error),
            Self::Connect(error)
            | Self::Unprocessed(error)
            | Self::HungUp(error)
            | Self::Other(error) => (&UPSTREAM_FAILED, error),
        };
        let flag = if *kind == UPSTREAM_FAILED { error_flag::of(&**error) } else { None };
        kind.because(base::describe(&**error)).flagged(flag)
    }
}

fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |&cause| cause.source())
}

fn io_kinds<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = ErrorKind> + 'a {
    causes(error).filter_map(|cause| cause.downcast_ref().map(io::Error::kind))
}
