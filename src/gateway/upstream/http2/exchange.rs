//! One request and its response on an HTTP/2 stream.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use h2::{Reason, RecvStream, SendStream};
use http::header::{CONTENT_LENGTH, HOST, TRANSFER_ENCODING};
use http::request::Parts;
use http::uri::{Authority, Scheme};
use http::{Method, Request, Response, Version};
use http_body_util::BodyExt;
use hyper::body::{Body, Frame, SizeHint};
use tokio::task::AbortHandle;
use tower::BoxError;

use super::Stream;
use crate::gateway::upstream::connection::absolute_uri;
use crate::gateway::upstream::failure::Failure;
use crate::gateway::upstream::upload::{Upload, UploadError};

/// An upload that waits this long for its window counts as blocked.
const LONGEST_WINDOW_WAIT: Duration = Duration::from_millis(250);

pub struct Download {
    incoming: RecvStream,
    /// If the length is known.
    remaining: Option<u64>,
    /// Set if the upload went on after the response began.
    upload: Option<AbortHandle>,
    _stream: Arc<Stream>,
}

impl Stream {
    /// The request is as for HTTP/1.1, with a path and a `Host`.
    pub async fn send(
        self,
        scheme: &Scheme,
        request: Request<Upload>,
    ) -> Result<Response<Download>, Failure> {
        let stream = Arc::new(self);
        let outcome = stream.exchange(scheme, request).await;
        match &outcome {
            Ok(_) | Err(Failure::Other(_)) => stream.note_answer(),
            Err(Failure::Unprocessed(_)) => stream.retire_connection(),
            Err(_) => {}
        }
        outcome
    }

    async fn exchange(
        self: &Arc<Self>,
        scheme: &Scheme,
        request: Request<Upload>,
    ) -> Result<Response<Download>, Failure> {
        let (head, body) = request.into_parts();
        let head = to_http2(head, scheme, body.size_hint().exact()).map_err(Failure::Request)?;
        let has_body = !body.is_end_stream();
        let sent = self.0.sender.clone().send_request(head, !has_body);
        let (mut answer, outgoing) = sent.map_err(|error| {
            if error.is_io() { Failure::Unprocessed(error.into()) } else { Failure::from(error) }
        })?;

        let mut upload = None;
        let response = if has_body {
            let mut sending = Box::pin(self.clone().upload(body, outgoing));
            tokio::select! {
                biased;
                response = &mut answer => {
                    let response = response?;
                    upload = Some(tokio::spawn(sending).abort_handle());
                    response
                }
                sent = &mut sending => {
                    sent.map_err(|error| Failure::Request(error.into()))?;
                    answer.await?
                }
            }
        } else {
            answer.await?
        };
        let length = response.headers().get(CONTENT_LENGTH);
        let length = length.and_then(|length| length.to_str().ok()?.parse().ok());
        Ok(response.map(|incoming| Download {
            remaining: if incoming.is_end_stream() { Some(0) } else { length },
            incoming,
            upload,
            _stream: self.clone(),
        }))
    }

    /// A failure of the stream ends it quietly, since the response reports that.
    async fn upload(
        self: Arc<Self>,
        mut body: Upload,
        mut outgoing: SendStream<Bytes>,
    ) -> Result<(), UploadError> {
        loop {
            let frame = tokio::select! {
                biased;
                _ = poll_fn(|context| outgoing.poll_reset(context)) => return Ok(()),
                frame = body.frame() => frame.transpose(),
            };
            let frame = frame.inspect_err(|_| outgoing.send_reset(Reason::CANCEL))?;
            let is_last = frame.is_none() || body.is_end_stream();
            let data = frame.and_then(|frame| frame.into_data().ok()).unwrap_or_default();
            if self.send_data(&mut outgoing, data).await.is_none() {
                return Ok(());
            }
            if is_last {
                let _ = outgoing.send_data(Bytes::new(), true);
                return Ok(());
            }
        }
    }

    /// No faster than the window allows: h2 would hold any amount.
    async fn send_data(&self, outgoing: &mut SendStream<Bytes>, mut data: Bytes) -> Option<()> {
        while !data.is_empty() {
            outgoing.reserve_capacity(data.len());
            if outgoing.capacity() == 0 {
                let mut window = poll_fn(|context| outgoing.poll_capacity(context));
                let opened = match tokio::time::timeout(LONGEST_WINDOW_WAIT, &mut window).await {
                    Ok(opened) => opened,
                    Err(_) => {
                        let _blocked = self.blocked();
                        window.await
                    }
                };
                opened?.ok()?;
            }
            let piece = data.split_to(outgoing.capacity().min(data.len()));
            outgoing.send_data(piece, false).ok()?;
        }
        Some(())
    }
}

fn to_http2(
    mut head: Parts,
    scheme: &Scheme,
    length: Option<u64>,
) -> Result<Request<()>, BoxError> {
    // RFC 9113 §8.3.1. It names the site; the connection still leads to the target.
    let host = head.headers.remove(HOST).filter(|host| !host.as_bytes().contains(&b'@'));
    let authority = host.and_then(|host| Authority::try_from(host.as_bytes()).ok());
    let authority = authority.ok_or("the Host header is malformed")?;
    head.uri = absolute_uri(scheme, authority, &head.uri)?;
    head.version = Version::HTTP_2;
    // RFC 9113 §8.2.2.
    head.headers.remove(TRANSFER_ENCODING);
    // RFC 9110 §8.6.
    let expects_body = [Method::POST, Method::PUT, Method::PATCH].contains(&head.method);
    if let Some(length) = length.filter(|length| *length > 0 || expects_body) {
        head.headers.entry(CONTENT_LENGTH).or_insert(length.into());
    }
    Ok(Request::from_parts(head, ()))
}

impl Body for Download {
    type Data = Bytes;
    type Error = h2::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, h2::Error>>> {
        let Some(data) = ready!(self.incoming.poll_data(context)?) else {
            let trailers = ready!(self.incoming.poll_trailers(context)?);
            return Poll::Ready(trailers.map(Frame::trailers).map(Ok));
        };
        self.incoming.flow_control().release_capacity(data.len())?;
        self.remaining = self.remaining.map(|length| length.saturating_sub(data.len() as u64));
        Poll::Ready(Some(Ok(Frame::data(data))))
    }

    fn is_end_stream(&self) -> bool {
        self.incoming.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.remaining.map(SizeHint::with_exact).unwrap_or_default()
    }
}

impl Drop for Download {
    /// The caller has left, and a blocked upload would keep the stream open for ever.
    fn drop(&mut self) {
        if let Some(upload) = &self.upload
            && !self.incoming.is_end_stream()
        {
            upload.abort();
        }
    }
}
