//! Copies a response's body as it passes, so that caching delays no byte of it.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use hyper::body::{Body, Frame, SizeHint};
use tokio::sync::OwnedSemaphorePermit;

use super::Miss;
use super::store::{Entries, Entry};
use crate::base::Digest;
use crate::web::respond::Response;

struct CopiedBody {
    body: axum::body::Body,
    /// `None` once it is kept, or given up.
    copy: Option<PartialCopy>,
}

struct PartialCopy {
    entries: Arc<Entries>,
    key: Digest,
    /// Still without its body.
    entry: Entry,
    bytes: Vec<u8>,
    most_bytes: usize,
    declared_bytes: Option<u64>,
    memory: OwnedSemaphorePermit,
}

pub fn while_sending(miss: Miss<'_>, lifetime: Duration, response: Response) -> Response {
    let entry = Entry {
        api_id: miss.api_id.into(),
        status: response.status(),
        headers: miss.lasting_headers(response.headers()),
        body: Bytes::new(),
        expires_at: miss.entries.clock.monotonic().saturating_add(lifetime),
    };
    let Some(copy) = PartialCopy::start(miss, entry, response.body().size_hint()) else {
        return response;
    };
    // Nobody polls a body that has ended.
    if response.body().is_end_stream() {
        copy.keep();
        return response;
    }
    response.map(|body| axum::body::Body::new(CopiedBody { body, copy: Some(copy) }))
}

impl PartialCopy {
    fn start(miss: Miss<'_>, entry: Entry, size: SizeHint) -> Option<Self> {
        let Miss { entries, key, .. } = miss;
        let most_bytes = entries.most_entry_bytes.checked_sub(entry.bytes())?;
        if size.lower() > most_bytes as u64 {
            return None;
        }
        let memory = reserve(&entries, entry.bytes())?;
        let declared_bytes = size.exact();
        Some(Self { entries, key, entry, bytes: Vec::new(), most_bytes, declared_bytes, memory })
    }

    fn with(mut self, piece: &[u8]) -> Option<Self> {
        if self.bytes.len() + piece.len() > self.most_bytes {
            return None;
        }
        self.memory.merge(reserve(&self.entries, piece.len())?);
        self.bytes.extend_from_slice(piece);
        Some(self)
    }

    fn has_declared_length(&self) -> bool {
        self.declared_bytes == Some(self.bytes.len() as u64)
    }

    fn keep(self) {
        let body = self.bytes.into_boxed_slice().into();
        self.entries.insert(self.key, Entry { body, ..self.entry });
    }
}

fn reserve(entries: &Entries, bytes: usize) -> Option<OwnedSemaphorePermit> {
    entries.arriving.clone().try_acquire_many_owned(bytes.try_into().ok()?).ok()
}

impl Body for CopiedBody {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(context));
        // An error or trailers end the copy.
        let copy = self.copy.take().and_then(|copy| match &frame {
            Some(Ok(frame)) => copy.with(frame.data_ref()?),
            Some(Err(_)) => None,
            None => Some(copy),
        });
        let has_ended = frame.is_none() || self.body.is_end_stream();
        match copy {
            Some(copy) if has_ended || copy.has_declared_length() => copy.keep(),
            copy => self.copy = copy,
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
