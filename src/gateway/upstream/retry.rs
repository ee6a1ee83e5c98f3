//! One exchange with an upstream within its time, tried again where that is safe.

use std::pin::{Pin, pin};
use std::time::Duration;

use axum::body::Body;
use http::{Request, Response};
use tokio::time::{Instant, timeout_at};

use super::failure::Failure;
use super::pools::{Pools, Reuse, Route};
use super::target::Protocol;
use super::upload::{Progress, Replay, Upload};
use crate::gateway::request::denial::Denial;

const MOST_RETRIES: usize = 3;

/// The time for an answer. It runs from the last byte of the request to the headers of the response.
pub struct Deadline {
    since: Instant,
    timeout: Duration,
    progress: Option<Progress>,
}

impl Deadline {
    pub fn new(request: &Request<Upload>, timeout: Duration) -> Self {
        Self { since: Instant::now(), timeout, progress: request.body().progress() }
    }

    pub fn remaining(&self) -> Duration {
        self.timeout.saturating_sub(self.since.elapsed())
    }

    /// Until it is, the caller may be the one who is slow.
    pub fn is_upload_complete(&self) -> bool {
        self.progress.as_ref().is_none_or(Progress::is_complete)
    }

    pub async fn limit(
        &mut self,
        mut exchange: Pin<&mut impl Future<Output = Result<Response<Body>, Failure>>>,
    ) -> Result<Response<Body>, Failure> {
        loop {
            if let Ok(outcome) = timeout_at(self.since + self.timeout, exchange.as_mut()).await {
                return outcome;
            }
            let latest = self.progress.as_ref().map(Progress::latest);
            self.since = latest
                .filter(|latest| *latest > self.since)
                .ok_or(Failure::Timeout(self.timeout))?;
        }
    }
}

pub async fn send(
    pools: &Pools,
    route: Route<'_>,
    request: Request<Upload>,
    timeout: Duration,
) -> Result<Response<Body>, Denial> {
    let mut deadline = Deadline::new(&request, timeout);
    let may_repeat = request.method().is_idempotent() || route.protocol != Protocol::Http1;
    let replay = may_repeat.then(|| Replay::of(&request));
    let exchange = pin!(async {
        match (pools.send(route, request, Reuse::Allowed).await, &replay) {
            (Err(failure), Some(replay)) => Box::pin(retry(pools, route, replay, failure)).await,
            (outcome, _) => outcome,
        }
    });
    deadline.limit(exchange).await.map_err(Failure::refusal)
}

/// As [`send`], for a caller that keeps the time and the replay across several targets.
pub async fn send_with(
    pools: &Pools,
    route: Route<'_>,
    request: Request<Upload>,
    replay: &Replay,
) -> Result<Response<Body>, Failure> {
    match pools.send(route, request, Reuse::Allowed).await {
        Err(failure) => Box::pin(retry(pools, route, replay, failure)).await,
        answered => answered,
    }
}

async fn retry(
    pools: &Pools,
    route: Route<'_>,
    replay: &Replay,
    mut failure: Failure,
) -> Result<Response<Body>, Failure> {
    let mut was_hung_up_on = false;
    for retry in 0..MOST_RETRIES {
        let reuse = match failure {
            // A routine GOAWAY turns many away at once, and they can share the next connection.
            Failure::Unprocessed(_) if retry == 0 => Reuse::Allowed,
            Failure::Unprocessed(_) => Reuse::Never,
            // RFC 9110 §9.2.2. Whatever closed this connection may have closed the other kept ones.
            Failure::HungUp(_) if replay.is_idempotent() && !was_hung_up_on => {
                was_hung_up_on = true;
                Reuse::Never
            }
            _ => break,
        };
        let Some(request) = replay.request() else { break };
        match pools.send(route, request, reuse).await {
            Err(next) => failure = next,
            answered => return answered,
        }
    }
    Err(failure)
}
