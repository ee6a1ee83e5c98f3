//! A request's body on its way upstream.

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use hyper::body::{Body, Frame, Incoming, SizeHint};
use tokio::time::Instant;

use crate::base;

/// `None` inside for a request without a body.
#[derive(Default)]
pub struct Upload(Option<(Incoming, Progress)>);

/// When the last piece went out. A long upload is not a slow upstream.
#[derive(Clone)]
pub struct Progress(Arc<Mutex<Instant>>);

/// The fault is the caller's, not the upstream's.
#[derive(Debug, thiserror::Error)]
#[error("the request's body is malformed or cut short")]
pub struct Broken;

impl Upload {
    pub fn new(body: Incoming) -> Self {
        Self((!body.is_end_stream()).then(|| (body, Progress(Arc::new(Instant::now().into())))))
    }

    pub fn progress(&self) -> Option<Progress> {
        self.0.as_ref().map(|(_, progress)| progress.clone())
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
        let Some((body, progress)) = &mut self.0 else { return Poll::Ready(None) };
        let frame = ready!(Pin::new(body).poll_frame(context).map_err(|_| Broken));
        *base::lock(&progress.0) = Instant::now();
        // Some servers merge trailers into the headers, where they could pose as injected ones.
        Poll::Ready(frame.filter(|frame| !frame.as_ref().is_ok_and(Frame::is_trailers)))
    }

    fn is_end_stream(&self) -> bool {
        self.0.as_ref().is_none_or(|(body, _)| body.is_end_stream())
    }

    fn size_hint(&self) -> SizeHint {
        self.0.as_ref().map_or(SizeHint::with_exact(0), |(body, _)| body.size_hint())
    }
}
