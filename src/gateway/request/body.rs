//! A request's body, which streams unless a step needs to see it whole.

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::{Body, Frame, Incoming, SizeHint};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::denial::{BAD_REQUEST, BODY_TOO_LARGE, BODY_UNSEEN, Denial, OVERLOADED};
use crate::base;
use crate::gateway::process::Settings;

/// This much of each body is outside the budget, so that large bodies cannot keep small ones out.
const UNCOUNTED_BYTES: usize = 16 * 1024;
const READ_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Default)]
pub enum RequestBody {
    /// The listener has no body to show.
    #[default]
    Unseen,
    Incoming(Incoming),
    /// From the tower layer. The mutex only makes it `Sync`.
    Boxed(Mutex<axum::body::Body>),
    Buffered(Bytes),
}

/// How large a body that is read whole may be, and the memory that all of them share.
#[derive(Clone)]
pub struct BodyLimits {
    most_bytes: usize,
    budget: Arc<Semaphore>,
}

/// Holds its share of the budget until the last copy of its bytes is dropped.
#[derive(Default)]
pub struct Buffer {
    /// Only what `append` adds is counted.
    pub bytes: Vec<u8>,
    share: Option<OwnedSemaphorePermit>,
}

impl BodyLimits {
    pub fn new(settings: &Settings) -> Self {
        let budget = settings.buffered_body_bytes.min(Semaphore::MAX_PERMITS);
        Self { most_bytes: settings.max_buffered_body, budget: Arc::new(Semaphore::new(budget)) }
    }

    pub fn most_bytes(&self) -> usize {
        self.most_bytes
    }

    /// Reads a response's body within the same limits.
    pub async fn read(&self, body: axum::body::Body) -> Result<Bytes, Denial> {
        RequestBody::Boxed(body.into()).buffer(self).await
    }

    fn admit(&self, length: u64) -> Result<(), Denial> {
        if length > self.most_bytes as u64 {
            let rule = format!("gateway.max_buffered_body is {} bytes", self.most_bytes);
            return Err(BODY_TOO_LARGE.because(rule));
        }
        Ok(())
    }
}

impl Buffer {
    pub fn append(&mut self, piece: &[u8], limits: &BodyLimits) -> Result<(), Denial> {
        let length = self.bytes.len().saturating_add(piece.len());
        limits.admit(length as u64)?;
        let held = self.share.as_ref().map_or(0, OwnedSemaphorePermit::num_permits);
        let lacking = length.saturating_sub(UNCOUNTED_BYTES + held);
        if lacking > 0 {
            let permit = u32::try_from(lacking)
                .ok()
                .and_then(|count| limits.budget.clone().try_acquire_many_owned(count).ok())
                .ok_or_else(|| OVERLOADED.because("gateway.buffered_body_bytes is reached"))?;
            self.hold(permit);
        }
        self.bytes.extend_from_slice(piece);
        Ok(())
    }

    /// Takes the bytes out, and leaves their share to the buffer that is to carry them on.
    pub fn hand_over(&mut self, next: &mut Self) -> Vec<u8> {
        if let Some(share) = self.share.take() {
            next.hold(share);
        }
        std::mem::take(&mut self.bytes)
    }

    fn hold(&mut self, permit: OwnedSemaphorePermit) {
        match &mut self.share {
            Some(share) => share.merge(permit),
            None => self.share = Some(permit),
        }
    }
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl RequestBody {
    /// The whole body, which is also what is passed on afterwards. Trailers are dropped.
    pub(super) async fn buffer(&mut self, limits: &BodyLimits) -> Result<Bytes, Denial> {
        if let Self::Unseen = self {
            return Err(BODY_UNSEEN.because("the API has a rule about the body"));
        }
        limits.admit(self.size_hint().lower())?;
        if let Self::Buffered(bytes) = self {
            return Ok(bytes.clone());
        }
        let bytes = tokio::time::timeout(READ_TIMEOUT, self.read_to_end(limits))
            .await
            .map_err(|_| BAD_REQUEST.because("the body did not arrive in time"))??;
        *self = Self::Buffered(bytes.clone());
        Ok(bytes)
    }

    async fn read_to_end(&mut self, limits: &BodyLimits) -> Result<Bytes, Denial> {
        let mut buffer = Buffer::default();
        while let Some(frame) = self.frame().await {
            let frame = frame.map_err(|_| BAD_REQUEST.because("the body did not arrive whole"))?;
            if let Some(piece) = frame.data_ref() {
                buffer.append(piece, limits)?;
            }
        }
        Ok(Bytes::from_owner(buffer))
    }
}

impl From<RequestBody> for axum::body::Body {
    fn from(body: RequestBody) -> Self {
        match body {
            RequestBody::Unseen => Self::empty(),
            RequestBody::Incoming(body) => Self::new(body),
            RequestBody::Boxed(body) => std::mem::take(&mut base::lock(&body)),
            RequestBody::Buffered(bytes) => bytes.into(),
        }
    }
}

impl Body for RequestBody {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        match self.get_mut() {
            Self::Incoming(body) => Pin::new(body).poll_frame(context).map_err(axum::Error::new),
            Self::Boxed(body) => Pin::new(&mut *base::lock(body)).poll_frame(context),
            Self::Buffered(bytes) if !bytes.is_empty() => {
                Poll::Ready(Some(Ok(Frame::data(std::mem::take(bytes)))))
            }
            Self::Buffered(_) | Self::Unseen => Poll::Ready(None),
        }
    }

    fn is_end_stream(&self) -> bool {
        match self {
            Self::Unseen => true,
            Self::Incoming(body) => body.is_end_stream(),
            Self::Boxed(body) => base::lock(body).is_end_stream(),
            Self::Buffered(bytes) => bytes.is_empty(),
        }
    }

    fn size_hint(&self) -> SizeHint {
        match self {
            Self::Unseen => SizeHint::default(),
            Self::Incoming(body) => body.size_hint(),
            Self::Boxed(body) => base::lock(body).size_hint(),
            Self::Buffered(bytes) => SizeHint::with_exact(bytes.len() as u64),
        }
    }
}
