//! Kept HTTP/1.1 connections to upstreams. hyper-util's client does this too, at a tenth of a request's cost.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use http::uri::{Authority, Scheme};
use http::{Request, Response, Uri};
use hyper::body::Incoming;
use hyper::client::conn::http1::{Builder, SendRequest};
use tokio::time::Instant;
use tower::ServiceExt;

use super::pools::{Connector, Failure, MOST_BUFFER_BYTES};
use super::target::Target;
use super::upload::Upload;
use crate::base;

const LONGEST_IDLE: Duration = Duration::from_secs(90);

type Sender = SendRequest<Upload>;

pub struct Pool {
    connector: Connector,
    /// APIs with one origin share its connections, which close when the last of them is unloaded.
    by_origin: Mutex<HashMap<(Scheme, Authority), Weak<Idle>>>,
}

/// One origin's, with the time of each one's last use. The latest comes last, and is used first.
#[derive(Debug, Default)]
pub struct Idle(Mutex<VecDeque<(Sender, Instant)>>);

impl Pool {
    pub fn new(connector: Connector) -> Self {
        Self { connector, by_origin: Mutex::default() }
    }

    /// `now` need not be exact.
    pub async fn send(
        &self,
        target: &Target,
        mut request: Request<Upload>,
        now: Instant,
    ) -> Result<Response<Incoming>, Failure> {
        let idle = target.idle.get_or_init(|| self.idle_at(target));
        loop {
            let kept = idle.take(now);
            let is_kept = kept.is_some();
            let mut sender = match kept {
                Some(sender) => sender,
                None => Box::pin(self.connect(target)).await.map_err(Failure::Connect)?,
            };
            match sender.try_send_request(request).await {
                Ok(response) => {
                    idle.keep(sender, now);
                    return Ok(response);
                }
                // It closed before any of the request was written.
                Err(mut error) => match error.take_message().filter(|_| is_kept) {
                    Some(unsent) => request = unsent,
                    None => return Err(Failure::Exchange(error.into_error().into())),
                },
            }
        }
    }

    fn idle_at(&self, target: &Target) -> Arc<Idle> {
        let mut known = base::lock(&self.by_origin);
        if known.len() == known.capacity() {
            known.retain(|_, idle| idle.strong_count() > 0);
        }
        let slot = known.entry(target.origin()).or_default();
        let idle = slot.upgrade().unwrap_or_default();
        *slot = Arc::downgrade(&idle);
        idle
    }

    async fn connect(&self, target: &Target) -> Result<Sender, tower::BoxError> {
        let origin = target.absolute(&Uri::from_static("/"))?;
        let stream = self.connector.clone().oneshot(origin).await?;
        let mut builder = Builder::new();
        builder.max_buf_size(MOST_BUFFER_BYTES).writev(false);
        let (sender, connection) = builder.handshake(stream).await?;
        // Its failure reaches whoever is using it.
        tokio::spawn(connection.with_upgrades());
        Ok(sender)
    }
}

impl Idle {
    fn take(&self, now: Instant) -> Option<Sender> {
        let mut idle = base::lock(&self.0);
        while idle.pop_front_if(|(_, used_at)| now > *used_at + LONGEST_IDLE).is_some() {}
        std::iter::from_fn(|| idle.pop_back()).map(|(sender, _)| sender).find(Sender::is_ready)
    }

    /// Once both bodies have passed.
    fn keep(self: &Arc<Self>, mut sender: Sender, now: Instant) {
        if sender.is_ready() {
            return base::lock(&self.0).push_back((sender, now));
        }
        let idle = self.clone();
        tokio::spawn(async move {
            if sender.ready().await.is_ok() {
                base::lock(&idle.0).push_back((sender, Instant::now()));
            }
        });
    }
}
