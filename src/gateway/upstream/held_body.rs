//! Holds back the start of a response, so that one which is cut off can still be asked for again.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::Body;
use bytes::{Bytes, BytesMut};
use http::header::CONTENT_TYPE;
use http::{HeaderMap, Response};
use http_body_util::BodyExt;
use hyper::body::{Body as _, Frame, SizeHint};
use tokio::time::{Instant, timeout_at};

use super::failure::Failure;

const MOST_HELD_BYTES: usize = 64 * 1024;
const LONGEST_WAIT: Duration = Duration::from_secs(1);
/// A body without a declared length may be a stream, whose caller is waiting for its start.
const LONGEST_WAIT_WITHOUT_LENGTH: Duration = Duration::from_millis(100);

struct HeldBody {
    held: BytesMut,
    trailers: Option<HeaderMap>,
    has_ended: bool,
    rest: Body,
}

/// Returns once the body is whole, or has proved long or slow.
pub async fn hold(response: Response<Body>) -> Result<Response<Body>, Failure> {
    let content_type = response.headers().get(CONTENT_TYPE);
    let is_events = content_type.is_some_and(|it| it.as_bytes().starts_with(b"text/event-stream"));
    let wait = match response.body().size_hint().exact() {
        _ if is_events || response.body().is_end_stream() => return Ok(response),
        Some(length) if length > MOST_HELD_BYTES as u64 => return Ok(response),
        Some(_) => LONGEST_WAIT,
        None => LONGEST_WAIT_WITHOUT_LENGTH,
    };
    let deadline = Instant::now() + wait;
    let (head, rest) = response.into_parts();
    let mut body = HeldBody { held: BytesMut::new(), trailers: None, has_ended: false, rest };
    while !body.has_ended && body.held.len() <= MOST_HELD_BYTES {
        let Ok(frame) = timeout_at(deadline, body.rest.frame()).await else { break };
        match frame.transpose().map_err(|error| Failure::HungUp(error.into()))? {
            Some(frame) => match frame.into_data() {
                Ok(data) => body.held.extend_from_slice(&data),
                Err(frame) => body.trailers = frame.into_trailers().ok(),
            },
            None => body.has_ended = true,
        }
    }
    Ok(Response::from_parts(head, Body::new(body)))
}

impl hyper::body::Body for HeldBody {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        if !self.held.is_empty() {
            return Poll::Ready(Some(Ok(Frame::data(std::mem::take(&mut self.held).freeze()))));
        }
        if let Some(trailers) = self.trailers.take() {
            return Poll::Ready(Some(Ok(Frame::trailers(trailers))));
        }
        if self.has_ended {
            return Poll::Ready(None);
        }
        Pin::new(&mut self.rest).poll_frame(context)
    }

    fn is_end_stream(&self) -> bool {
        self.held.is_empty() && self.trailers.is_none() && self.has_ended
    }

    fn size_hint(&self) -> SizeHint {
        match self.rest.size_hint().exact() {
            Some(unread) => SizeHint::with_exact(unread.saturating_add(self.held.len() as u64)),
            None => SizeHint::default(),
        }
    }
}
