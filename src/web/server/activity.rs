//! What a connection is doing, for its timeouts and for choosing which connection to close.
//!
//! hyper has one timer for a slow head and an idle connection, and none for HTTP/2. Here a request only
//! notes the time, and one timer per connection looks at the notes.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::Body;
use bytes::Bytes;
use http::Version;
use hyper::body::{Frame, SizeHint};
use tokio::sync::Notify;
use tokio::time::{Instant, sleep_until};

use super::Permit;
use crate::base::Limits;

const NO_HEAD: u64 = u64::MAX;

/// Its times are in microseconds since `opened`.
#[derive(Debug)]
pub struct Activity {
    opened: Instant,
    requests: AtomicUsize,
    has_sent_request: AtomicBool,
    is_http1: AtomicBool,
    /// After answering, hyper reads once more for the rest of a body that nobody wanted.
    may_drain: AtomicBool,
    /// An answer can be complete, and still wait for the caller to read.
    is_writing: AtomicBool,
    quiet_since: AtomicU64,
    /// The first head is awaited from the start.
    head_since: AtomicU64,
    /// Tells the connection that it must close to make room for another.
    pub displaced: Arc<Notify>,
}

/// A request, from its head until the end of its answer.
pub struct ActiveRequest {
    activity: Arc<Activity>,
    pub permit: Option<Permit>,
}

/// A response's body, which ends its request when it is dropped.
pub struct TrackedBody {
    body: Body,
    _request: ActiveRequest,
}

impl Activity {
    pub fn new() -> Self {
        Self {
            opened: Instant::now(),
            requests: 0.into(),
            has_sent_request: false.into(),
            is_http1: false.into(),
            may_drain: false.into(),
            is_writing: false.into(),
            quiet_since: 0.into(),
            head_since: 0.into(),
            displaced: Arc::default(),
        }
    }

    /// After a TLS handshake, which had a timeout of its own.
    pub fn await_first_head(&self) {
        self.head_since.store(self.now(), Ordering::Relaxed);
        self.touch();
    }

    pub fn begin(self: &Arc<Self>, version: Version, has_body: bool) -> ActiveRequest {
        self.may_drain.store(has_body, Ordering::Relaxed);
        self.requests.fetch_add(1, Ordering::Relaxed);
        self.has_sent_request.store(true, Ordering::Relaxed);
        self.is_http1.store(version != Version::HTTP_2, Ordering::Relaxed);
        self.head_since.store(NO_HEAD, Ordering::Relaxed);
        ActiveRequest { activity: self.clone(), permit: None }
    }

    pub fn has_sent_request(&self) -> bool {
        self.has_sent_request.load(Ordering::Relaxed)
    }

    /// False until the first request.
    pub fn is_http1(&self) -> bool {
        self.is_http1.load(Ordering::Relaxed)
    }

    /// Between two requests of HTTP/1.1, any byte begins a head, unless it may end the last one's body.
    pub fn note_http1_bytes(&self) {
        if self.requests.load(Ordering::Relaxed) == 0
            && !self.may_drain.swap(false, Ordering::Relaxed)
        {
            self.touch();
            self.head_since.fetch_min(self.quiet_since.load(Ordering::Relaxed), Ordering::Relaxed);
        }
    }

    pub fn note_http2_head(&self, is_incomplete: bool) {
        if is_incomplete {
            self.head_since.fetch_min(self.now(), Ordering::Relaxed);
        } else if self.has_sent_request() {
            self.head_since.store(NO_HEAD, Ordering::Relaxed);
        }
    }

    pub fn note_writing(&self, is_writing: bool) {
        self.touch();
        self.is_writing.store(is_writing, Ordering::Release);
    }

    /// `None` while a request is being served.
    pub fn idle_since(&self) -> Option<Instant> {
        let is_busy =
            self.requests.load(Ordering::Acquire) > 0 || self.is_writing.load(Ordering::Acquire);
        (!is_busy).then(|| self.instant(self.quiet_since.load(Ordering::Relaxed)))
    }

    /// Returns once a head has taken too long, or the connection has been idle for too long.
    pub async fn timed_out(&self, limits: &Limits) {
        let for_head = limits.header_timeout.duration();
        let for_idle = limits.idle_timeout.duration();
        let head =
            || Some(self.head_since.load(Ordering::Relaxed)).filter(|since| *since != NO_HEAD);
        let deadline =
            |idle: Instant| head().map_or(idle + for_idle, |head| self.instant(head) + for_head);
        self.idle_until(for_head.min(for_idle), deadline).await;
        if head().is_none() {
            // An HTTP/2 caller gets time to acknowledge the end (RFC 9113 §6.8).
            self.touch();
        }
    }

    pub async fn idle_for(&self, time: Duration) {
        self.idle_until(time, |idle| idle + time).await;
    }

    /// No deadline is set less than `step` ahead, so looking that often misses none.
    async fn idle_until(&self, step: Duration, deadline: impl Fn(Instant) -> Instant) {
        loop {
            let now = Instant::now();
            let wake_at = self.idle_since().map_or(now + step, &deadline);
            if wake_at <= now {
                return;
            }
            sleep_until(wake_at.min(now + step)).await;
        }
    }

    fn touch(&self) {
        self.quiet_since.store(self.now(), Ordering::Relaxed);
    }

    fn now(&self) -> u64 {
        u64::try_from(self.opened.elapsed().as_micros()).unwrap_or_default()
    }

    fn instant(&self, micros: u64) -> Instant {
        self.opened + Duration::from_micros(micros)
    }
}

impl ActiveRequest {
    pub fn attach_to(self, body: Body) -> TrackedBody {
        TrackedBody { body, _request: self }
    }
}

impl Drop for ActiveRequest {
    fn drop(&mut self) {
        self.activity.touch();
        self.activity.requests.fetch_sub(1, Ordering::Release);
    }
}

impl hyper::body::Body for TrackedBody {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        Pin::new(&mut self.body).poll_frame(context)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
