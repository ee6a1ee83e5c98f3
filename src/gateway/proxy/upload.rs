//! A request's body on its way upstream.

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use hyper::body::{Body, Frame, Incoming, SizeHint};
use tokio::time::Instant;

use crate::base;
use crate::gateway::auth::Verified;

#[derive(Default)]
pub struct Upload {
    /// `None` for a request without a body.
    source: Option<(Incoming, Progress)>,
    /// One whose token can be revoked while they are still sending.
    caller: Option<Arc<Verified>>,
}

/// When the last piece went out. A long upload is not a slow upstream.
#[derive(Clone)]
pub struct Progress(Arc<Mutex<Instant>>);

/// The fault is the caller's, not the upstream's.
#[derive(Debug, thiserror::Error)]
pub enum Broken {
    #[error("the request's body is malformed or cut short")]
    Body,
    #[error("the caller's token no longer holds")]
    Lapsed,
}

impl Upload {
    pub fn new(body: Incoming, caller: Option<&Arc<Verified>>) -> Self {
        if body.is_end_stream() {
            return Self::default();
        }
        let progress = Progress(Arc::new(Instant::now().into()));
        Self { source: Some((body, progress)), caller: caller.cloned() }
    }

    pub fn progress(&self) -> Option<Progress> {
        self.source.as_ref().map(|(_, progress)| progress.clone())
    }
}

impl Progress {
    pub fn latest(&self) -> Instant {
        *base::lock(&self.0)
    }
}

impl Body for Upload {
    type Data = Bytes;
    type Error = Broken;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Broken>>> {
        let Self { source: Some((body, progress)), caller } = &mut *self else {
            return Poll::Ready(None);
        };
        let frame = ready!(Pin::new(body).poll_frame(context).map_err(|_| Broken::Body));
        if caller.as_ref().is_some_and(|caller| !caller.may_stream()) {
            return Poll::Ready(Some(Err(Broken::Lapsed)));
        }
        *base::lock(&progress.0) = Instant::now();
        // Some servers merge trailers into the headers, where they could pose as injected ones.
        Poll::Ready(frame.filter(|frame| !frame.as_ref().is_ok_and(Frame::is_trailers)))
    }

    fn is_end_stream(&self) -> bool {
        self.source.as_ref().is_none_or(|(body, _)| body.is_end_stream())
    }

    fn size_hint(&self) -> SizeHint {
        self.source.as_ref().map_or(SizeHint::with_exact(0), |(body, _)| body.size_hint())
    }
}
