//! One API's HTTP/2 connections to its upstream. A request that none can carry at once gets a new one.
//!
//! This uses h2 itself, since hyper's client hides how many streams a connection allows and when an
//! upload is blocked. No ping is sent: gRPC servers close a connection that pings them too often.

mod exchange;

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use bytes::Bytes;
use h2::client::{Builder, SendRequest};
use hyper_util::rt::TokioIo;
use tower::BoxError;

use super::connection::{Io, LONGEST_IDLE, MOST_HEADER_BYTES};
use crate::base::{self, Clock};

/// Of one connection, whatever more the upstream allows.
const MOST_STREAMS: usize = 100;
/// What is held of a response whose caller has stopped reading.
const STREAM_WINDOW: u32 = 256 * 1024;
/// Far above the sum of the streams' windows, so that paused responses never use it up.
const CONNECTION_WINDOW: u32 = 1 << 30;
/// A connection that has owed an answer for this long gets no further request until one arrives.
const LONGEST_SILENCE: Duration = Duration::from_millis(500);

#[derive(Debug)]
pub struct Pool {
    connections: Mutex<Vec<Arc<Connection>>>,
    /// Held while a connection is opened, so that a burst of requests shares it.
    pub opening: tokio::sync::Mutex<()>,
    /// The latest TLS handshake agreed on HTTP/1.1.
    is_declined: AtomicBool,
    clock: Clock,
}

/// It closes once the pool and all its streams have let go of it. Times are those of [`Clock::monotonic`].
#[derive(Debug)]
struct Connection {
    sender: SendRequest<Bytes>,
    state: Mutex<State>,
    clock: Clock,
}

#[derive(Debug, Default)]
struct State {
    streams: usize,
    /// Uploads that the upstream does not read, and which may have used up the connection's window.
    blocked_uploads: usize,
    /// Since the first request after the latest answer.
    silent_since: Option<Duration>,
    used_at: Duration,
    retires_at: Duration,
}

/// A stream reserved on a connection, for one request and its response.
pub struct Stream(Arc<Connection>);

/// Keeps new requests off a connection for as long as it lives.
struct Blocked<'a>(&'a Connection);

impl Pool {
    pub fn new(clock: Clock) -> Self {
        Self {
            connections: Mutex::default(),
            opening: tokio::sync::Mutex::default(),
            is_declined: AtomicBool::default(),
            clock,
        }
    }

    pub fn is_declined(&self) -> bool {
        self.is_declined.load(Ordering::Relaxed)
    }

    pub fn set_declined(&self, is_declined: bool) {
        self.is_declined.store(is_declined, Ordering::Relaxed);
    }

    /// The oldest connections fill first, so that those of a past burst fall idle.
    pub fn stream(&self) -> Option<Stream> {
        let now = self.clock.monotonic();
        base::lock(&self.connections).iter().find_map(|connection| connection.stream(now))
    }

    /// Gives the first stream of a new connection.
    pub async fn add(&self, io: Io, retires_at: Duration) -> Result<Stream, BoxError> {
        let mut builder = Builder::new();
        builder
            .initial_max_send_streams(0)
            .initial_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .max_header_list_size(MOST_HEADER_BYTES as u32)
            .enable_push(false);
        let (sender, mut driver) = builder.handshake(TokioIo::new(io)).await?;
        // Until the upstream's settings say how many streams it allows.
        let is_open = poll_fn(|context| match Pin::new(&mut driver).poll(context) {
            Poll::Ready(_) => Poll::Ready(false),
            Poll::Pending if driver.max_concurrent_send_streams() > 0 => Poll::Ready(true),
            Poll::Pending => Poll::Pending,
        });
        // Its failure reaches whoever uses it, also if it has failed already.
        if is_open.await {
            tokio::spawn(driver);
        }

        let silent_since = Some(self.clock.monotonic());
        let state = State { streams: 1, silent_since, retires_at, ..State::default() }.into();
        let connection = Arc::new(Connection { sender, state, clock: self.clock.clone() });
        self.prune();
        base::lock(&self.connections).push(connection.clone());
        Ok(Stream(connection))
    }

    pub fn prune(&self) {
        let now = self.clock.monotonic();
        base::lock(&self.connections).retain(|connection| {
            let state = base::lock(&connection.state);
            let is_spent = state.is_silent(now) || now >= state.used_at + LONGEST_IDLE;
            now < state.retires_at && (state.streams > 0 || !is_spent) && connection.is_open()
        });
    }
}

impl Connection {
    fn stream(self: &Arc<Self>, now: Duration) -> Option<Stream> {
        let mut state = base::lock(&self.state);
        let is_usable = now < state.retires_at
            && !state.is_silent(now)
            && state.blocked_uploads == 0
            && state.streams < self.sender.current_max_send_streams().min(MOST_STREAMS)
            && self.is_open();
        is_usable.then(|| {
            state.streams += 1;
            state.silent_since.get_or_insert(now);
            Stream(self.clone())
        })
    }

    /// Not after a GOAWAY.
    fn is_open(&self) -> bool {
        let readiness = self.sender.clone().poll_ready(&mut Context::from_waker(Waker::noop()));
        matches!(readiness, Poll::Ready(Ok(())))
    }
}

impl State {
    fn is_silent(&self, now: Duration) -> bool {
        self.silent_since.is_some_and(|since| now >= since + LONGEST_SILENCE)
    }
}

impl Stream {
    fn note_answer(&self) {
        base::lock(&self.0.state).silent_since = None;
    }

    fn retire_connection(&self) {
        base::lock(&self.0.state).retires_at = Duration::ZERO;
    }

    fn blocked(&self) -> Blocked<'_> {
        base::lock(&self.0.state).blocked_uploads += 1;
        Blocked(&self.0)
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        let mut state = base::lock(&self.0.state);
        state.streams -= 1;
        state.used_at = self.0.clock.monotonic();
    }
}

impl Drop for Blocked<'_> {
    fn drop(&mut self) {
        base::lock(&self.0.state).blocked_uploads -= 1;
    }
}
