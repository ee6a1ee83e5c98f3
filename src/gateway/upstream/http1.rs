//! Kept HTTP/1.1 connections to upstreams. hyper-util's client does this too, at a tenth of a request's cost.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use http::{HeaderMap, HeaderName, Request, Response};
use hyper::body::Incoming;
use hyper::client::conn::TrySendError;
use hyper::client::conn::http1::{Builder, SendRequest};

use super::connection::{Io, LONGEST_IDLE, MOST_HEADER_BYTES};
use super::hop::tokens;
use super::upload::Upload;
use crate::base::{self, Clock};
use crate::net::MOST_RESPONSE_HEADERS;

const KEEP_ALIVE: HeaderName = HeaderName::from_static("keep-alive");
/// A request must arrive before the upstream's own timeout closes the connection.
const KEEP_ALIVE_MARGIN: Duration = Duration::from_secs(1);

/// Its times are those of [`Clock::monotonic`].
#[derive(Debug)]
pub struct Connection {
    sender: SendRequest<Upload>,
    retires_at: Duration,
}

/// One origin's idle connections, each with the end of its use. The latest comes last, and is used first.
#[derive(Debug)]
pub struct Pool {
    idle: Mutex<Vec<(Connection, Duration)>>,
    clock: Clock,
}

impl Connection {
    pub async fn over(io: Io, retires_at: Duration) -> hyper::Result<Self> {
        let mut builder = Builder::new();
        builder.max_buf_size(MOST_HEADER_BYTES).max_headers(MOST_RESPONSE_HEADERS).writev(false);
        let (sender, connection) = builder.handshake(io).await?;
        // Its failure reaches whoever is using it.
        tokio::spawn(connection.with_upgrades());
        Ok(Self { sender, retires_at })
    }

    pub fn send(
        &mut self,
        request: Request<Upload>,
    ) -> impl Future<Output = Result<Response<Incoming>, TrySendError<Request<Upload>>>> {
        self.sender.try_send_request(request)
    }
}

impl Pool {
    pub fn new(clock: Clock) -> Self {
        Self { idle: Mutex::default(), clock }
    }

    pub fn take(&self) -> Option<Connection> {
        let now = self.clock.monotonic();
        let mut idle = base::lock(&self.idle);
        std::iter::from_fn(|| idle.pop())
            .find(|entry| is_usable(entry, now))
            .map(|(connection, _)| connection)
    }

    /// Takes the connection back once both bodies have passed. `headers` are the response's.
    pub fn keep(self: &Arc<Self>, mut connection: Connection, headers: &HeaderMap) {
        let longest_idle = longest_idle(headers);
        if connection.sender.is_ready() {
            return self.put(connection, longest_idle);
        }
        let pool = self.clone();
        tokio::spawn(async move {
            if connection.sender.ready().await.is_ok() {
                pool.put(connection, longest_idle);
            }
        });
    }

    pub fn prune(&self) {
        let now = self.clock.monotonic();
        base::lock(&self.idle).retain(|entry| is_usable(entry, now));
    }

    fn put(&self, connection: Connection, longest_idle: Duration) {
        let until = connection.retires_at.min(self.clock.monotonic() + longest_idle);
        base::lock(&self.idle).push((connection, until));
    }
}

fn is_usable((connection, until): &(Connection, Duration), now: Duration) -> bool {
    now < *until && connection.sender.is_ready()
}

fn longest_idle(headers: &HeaderMap) -> Duration {
    let announced = tokens(headers, &KEEP_ALIVE).find_map(|parameter| {
        let (name, seconds) = parameter.split_once('=')?;
        if !name.trim().eq_ignore_ascii_case("timeout") {
            return None;
        }
        seconds.trim_matches([' ', '"']).parse().ok()
    });
    announced.map(Duration::from_secs).map_or(LONGEST_IDLE, |timeout| {
        timeout.saturating_sub(KEEP_ALIVE_MARGIN).max(timeout / 2).min(LONGEST_IDLE)
    })
}
