//! A request's body on its way upstream, and what it takes to send the request again.

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::header::HOST;
use http::{HeaderMap, HeaderValue, Method, Request, Uri};
use hyper::body::{Body, Frame, SizeHint};
use tokio::time::Instant;

use crate::base;
use crate::gateway::request::{Identity, RequestBody};

/// More than an HTTP/2 upstream takes by default before it has accepted the stream (RFC 9113 §6.9.2).
const MOST_COPIED_BYTES: usize = 64 * 1024;

#[derive(Default)]
pub struct Upload {
    /// `None` for a request without a body.
    source: Option<Arc<Mutex<Source>>>,
    attempt: u8,
    /// What earlier attempts read, and this one has yet to send.
    backlog: Bytes,
}

/// Shared by all attempts, of which only the latest may read.
struct Source {
    body: RequestBody,
    has_ended: bool,
    /// Set if the caller's token can be revoked while they are still sending.
    caller: Option<Arc<dyn Identity>>,
    read_at: Instant,
    attempt: u8,
    /// All that was read, while the request can still be repeated.
    copy: Option<Vec<u8>>,
}

/// When the last piece went out. A long upload is not a slow upstream.
pub struct Progress(Arc<Mutex<Source>>);

/// Makes a request again. Its body is copied for as long as this lives, if it is short.
pub struct Replay {
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    source: Option<Arc<Mutex<Source>>>,
}

/// The fault is the caller's, not the upstream's.
#[derive(Debug, thiserror::Error)]
pub enum UploadError {
    #[error("the request's body is malformed or cut short")]
    Body,
    #[error("the caller's token no longer holds")]
    AccessEnded,
}

impl Upload {
    pub fn new(body: RequestBody, caller: Option<&Arc<dyn Identity>>) -> Self {
        if body.is_end_stream() {
            return Self::default();
        }
        let caller = caller.cloned();
        let read_at = Instant::now();
        let source = Source { body, has_ended: false, caller, read_at, attempt: 0, copy: None };
        Self { source: Some(Arc::new(source.into())), ..Self::default() }
    }

    pub fn of_bytes(bytes: Bytes) -> Self {
        Self { backlog: bytes, ..Self::default() }
    }

    pub fn progress(&self) -> Option<Progress> {
        self.source.clone().map(Progress)
    }
}

impl Progress {
    pub fn latest(&self) -> Instant {
        base::lock(&self.0).read_at
    }

    pub fn is_complete(&self) -> bool {
        let source = base::lock(&self.0);
        source.has_ended || source.body.is_end_stream()
    }
}

impl Replay {
    /// Call it before any of the body is read.
    pub fn of(request: &Request<Upload>) -> Self {
        let source = request.body().source.clone();
        if let Some(source) = &source {
            base::lock(source).copy = Some(Vec::new());
        }
        Self {
            method: request.method().clone(),
            uri: request.uri().clone(),
            headers: request.headers().clone(),
            source,
        }
    }

    pub fn is_idempotent(&self) -> bool {
        self.method.is_idempotent()
    }

    /// Makes the requests that follow fit another target.
    pub fn redirect(&mut self, uri: Uri, host: Option<HeaderValue>) {
        self.uri = uri;
        if let Some(host) = host {
            self.headers.insert(HOST, host);
        }
    }

    /// `None` if too much of the body has gone by.
    pub fn request(&self) -> Option<Request<Upload>> {
        let mut upload = Upload { source: self.source.clone(), ..Upload::default() };
        if let Some(source) = &self.source {
            let mut source = base::lock(source);
            upload.backlog = source.copy.clone()?.into();
            source.attempt += 1;
            upload.attempt = source.attempt;
        }
        let mut request = Request::new(upload);
        *request.method_mut() = self.method.clone();
        *request.uri_mut() = self.uri.clone();
        *request.headers_mut() = self.headers.clone();
        Some(request)
    }
}

impl Drop for Replay {
    fn drop(&mut self) {
        if let Some(source) = &self.source {
            base::lock(source).copy = None;
        }
    }
}

impl Source {
    fn poll_piece(
        &mut self,
        context: &mut Context<'_>,
    ) -> Poll<Result<Option<Bytes>, UploadError>> {
        if self.has_ended {
            return Poll::Ready(Ok(None));
        }
        let frame = ready!(Pin::new(&mut self.body).poll_frame(context)).transpose();
        // A failure below drops the copy, so that a broken body is never sent again.
        let copy = self.copy.take().filter(|copy| copy.len() <= MOST_COPIED_BYTES);
        if self.caller.as_ref().is_some_and(|caller| !caller.may_stream()) {
            return Poll::Ready(Err(UploadError::AccessEnded));
        }
        // Some servers merge trailers into the headers, where they could pose as injected ones.
        let piece = frame.map_err(|_| UploadError::Body)?.and_then(|frame| frame.into_data().ok());
        self.copy = copy.map(|mut copy| {
            copy.extend_from_slice(piece.as_deref().unwrap_or_default());
            copy
        });
        self.has_ended = piece.is_none();
        self.read_at = Instant::now();
        Poll::Ready(Ok(piece))
    }
}

impl Body for Upload {
    type Data = Bytes;
    type Error = UploadError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, UploadError>>> {
        if !self.backlog.is_empty() {
            return Poll::Ready(Some(Ok(Frame::data(std::mem::take(&mut self.backlog)))));
        }
        let Some(source) = &self.source else { return Poll::Ready(None) };
        let mut source = base::lock(source);
        if source.attempt != self.attempt {
            return Poll::Ready(Some(Err(UploadError::Body)));
        }
        source.poll_piece(context).map(|piece| piece.map(|data| data.map(Frame::data)).transpose())
    }

    fn is_end_stream(&self) -> bool {
        let has_ended = |source: &Arc<Mutex<Source>>| {
            let source = base::lock(source);
            source.attempt == self.attempt && (source.has_ended || source.body.is_end_stream())
        };
        self.backlog.is_empty() && self.source.as_ref().is_none_or(has_ended)
    }

    fn size_hint(&self) -> SizeHint {
        let unread = |source: &Arc<Mutex<Source>>| base::lock(source).body.size_hint().exact();
        match self.source.as_ref().map_or(Some(0), unread) {
            Some(unread) => SizeHint::with_exact(unread.saturating_add(self.backlog.len() as u64)),
            None => SizeHint::default(),
        }
    }
}
