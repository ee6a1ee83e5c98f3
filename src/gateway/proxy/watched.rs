//! A response of open length, such as an event stream, that breaks off when its caller's token is revoked.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use hyper::body::{Body, Frame};

use crate::gateway::auth::Verified;

pub struct Watched {
    body: axum::body::Body,
    caller: Arc<Verified>,
    /// Made once the body has to be waited for.
    lapse: Option<Pin<Box<dyn Future<Output = ()> + Send>>>,
}

#[derive(Debug, thiserror::Error)]
pub enum Interrupted {
    #[error(transparent)]
    Upstream(axum::Error),
    /// An error, so that the caller does not take what it has for the whole.
    #[error("the caller's token no longer holds")]
    Lapsed,
}

impl Watched {
    pub fn new(body: axum::body::Body, caller: Arc<Verified>) -> Self {
        Self { body, caller, lapse: None }
    }
}

impl Body for Watched {
    type Data = Bytes;
    type Error = Interrupted;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Interrupted>>> {
        let Self { body, caller, lapse } = &mut *self;
        let lapsed = Poll::Ready(Some(Err(Interrupted::Lapsed)));
        match Pin::new(body).poll_frame(context).map_err(Interrupted::Upstream) {
            Poll::Ready(Some(Ok(_))) if !caller.may_stream() => lapsed,
            Poll::Pending => {
                let waiting = lapse.get_or_insert_with(|| Box::pin(caller.clone().lapsed()));
                if waiting.as_mut().poll(context).is_pending() {
                    return Poll::Pending;
                }
                *lapse = None;
                lapsed
            }
            ready => ready,
        }
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }
}
