//! Why an exchange with an upstream failed, which decides whether it may be tried again.

use std::error::Error;
use std::io::{self, ErrorKind};
use std::time::Duration;

use tower::BoxError;

use super::error_flag;
use super::upload::UploadError;
use crate::base;
use crate::gateway::request::denial::{
    BAD_REQUEST, Denial, NO_HEALTHY_TARGET, UPSTREAM_FAILED, UPSTREAM_TIMEOUT, UPSTREAM_UNKNOWN,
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
    Timeout(Duration),
    NoHealthyTarget,
    /// The request cannot be sent at all.
    Denied(Box<Denial>),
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
    /// Whether the upstream has certainly not acted on the request.
    pub fn is_unprocessed(&self) -> bool {
        matches!(self, Self::Connect(_) | Self::Unprocessed(_))
    }

    /// Whether the request went out, and no whole answer came.
    pub fn is_unanswered(&self) -> bool {
        matches!(self, Self::HungUp(_) | Self::Timeout(_))
    }

    pub fn refusal(self) -> Denial {
        let (kind, error) = match self {
            Self::Timeout(after) => {
                return UPSTREAM_TIMEOUT.because(format!("no answer in {after:?}"));
            }
            Self::NoHealthyTarget => {
                return NO_HEALTHY_TARGET
                    .because("each target fails a health check or has no weight");
            }
            Self::Denied(denial) => return *denial,
            Self::Connect(error) if causes(&*error).any(|cause| cause.is::<LookupFailed>()) => {
                (&UPSTREAM_UNKNOWN, error)
            }
            Self::Connect(error) if io_kinds(&*error).any(|kind| kind == ErrorKind::TimedOut) => {
                return UPSTREAM_TIMEOUT.because(base::describe(&*error)).flagged(Some(*b"UCT"));
            }
            Self::Request(error) => (&BAD_REQUEST, error),
            Self::Connect(error)
            | Self::Unprocessed(error)
            | Self::HungUp(error)
            | Self::Other(error) => (&UPSTREAM_FAILED, error),
        };
        let flag = if *kind == UPSTREAM_FAILED { error_flag::of(&*error) } else { None };
        kind.because(base::describe(&*error)).flagged(flag)
    }
}

fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |&cause| cause.source())
}

fn io_kinds<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = ErrorKind> + 'a {
    causes(error).filter_map(|cause| cause.downcast_ref().map(io::Error::kind))
}
