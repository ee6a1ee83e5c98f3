//! One exchange with an upstream within its time, tried again where that is safe.

use std::pin::pin;
use std::time::Duration;

use axum::body::Body;
use http::{Request, Response};
use tokio::time::{Instant, timeout_at};

use super::failure::Failure;
use super::pools::{Pools, Reuse};
use super::target::{Protocol, Target};
use super::upload::{Progress, Replay, Upload};
use crate::gateway::request::denial::{Denial, UPSTREAM_TIMEOUT};

const MOST_RETRIES: usize = 3;

/// `timeout` runs from the last byte of the request to the headers of the response.
pub async fn send(
    pools: &Pools,
    route: (&Target, Protocol),
    request: Request<Upload>,
    timeout: Duration,
) -> Result<Response<Body>, Denial> {
    let mut since = Instant::now();
    let progress = request.body().progress();
    let may_repeat = request.method().is_idempotent() || route.1 != Protocol::Http1;
    let replay = may_repeat.then(|| Replay::of(&request));
    let mut exchange = pin!(async {
        match (pools.send(route, request, Reuse::Allowed).await, &replay) {
            (Err(failure), Some(replay)) => Box::pin(retry(pools, route, replay, failure)).await,
            (outcome, _) => outcome,
        }
    });
    loop {
        if let Ok(outcome) = timeout_at(since + timeout, exchange.as_mut()).await {
            return outcome.map_err(Failure::refusal);
        }
        let later = progress.as_ref().map(Progress::latest).filter(|latest| *latest > since);
        since =
            later.ok_or_else(|| UPSTREAM_TIMEOUT.because(format!("no answer in {timeout:?}")))?;
    }
}

async fn retry(
    pools: &Pools,
    route: (&Target, Protocol),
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
