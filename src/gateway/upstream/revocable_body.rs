//! An event stream or a long download, which breaks off when its caller's access ends.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use hyper::body::{Body, Frame, SizeHint};
use tokio::time::Sleep;

use crate::gateway::request::Identity;

/// A response of at most this declared length is delivered without checking for revocation.
const SHORT_BYTES: u64 = 64 * 1024;
/// For a response that begins after its caller's access has ended. An upstream that signs its caller out, by
/// deleting their session, must still be able to say so.
const GRACE: Duration = Duration::from_secs(1);

pub struct RevocableBody {
    body: axum::body::Body,
    caller: Arc<dyn Identity>,
    /// Made once the body has to be waited for.
    access_end: Option<Pin<Box<dyn Future<Output = ()> + Send>>>,
    grace: Option<Pin<Box<Sleep>>>,
}

#[derive(Debug, thiserror::Error)]
pub enum Interrupted {
    #[error(transparent)]
    Upstream(axum::Error),
    /// An error, so that the caller does not take what it has for the whole.
    #[error("the caller's token no longer holds")]
    AccessEnded,
}

impl RevocableBody {
    pub fn new(body: axum::body::Body, caller: Arc<dyn Identity>) -> Self {
        let grace = (!caller.may_stream()).then(|| Box::pin(tokio::time::sleep(GRACE)));
        Self { body, caller, access_end: None, grace }
    }

    pub fn is_needed_for(body: &impl Body) -> bool {
        body.size_hint().exact().is_none_or(|bytes| bytes > SHORT_BYTES)
    }
}

impl Body for RevocableBody {
    type Data = Bytes;
    type Error = Interrupted;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Interrupted>>> {
        let Self { body, caller, access_end, grace } = &mut *self;
        let access_ended = Poll::Ready(Some(Err(Interrupted::AccessEnded)));
        let polled = Pin::new(body).poll_frame(context).map_err(Interrupted::Upstream);
        if let Some(grace) = grace {
            return if grace.as_mut().poll(context).is_ready() { access_ended } else { polled };
        }
        match polled {
            Poll::Ready(Some(Ok(_))) if !caller.may_stream() => access_ended,
            Poll::Pending => {
                let waiting = access_end.get_or_insert_with(|| caller.clone().access_ended());
                if waiting.as_mut().poll(context).is_pending() {
                    return Poll::Pending;
                }
                *access_end = None;
                access_ended
            }
            ready => ready,
        }
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
