//! What lies between a request and its exchange: a circuit breaker, credentials and several targets.

use std::pin::pin;
use std::time::Duration;

use axum::body::Body;
use futures_util::future::Either;
use http::{Method, Request, Response, StatusCode};

use super::breaker::Breaker;
use super::credentials::Credentials;
use super::failover::Failover;
use super::failure::Failure;
use super::pools::{Pools, Route};
use super::retry::{self, Deadline};
use super::target::{Forwarding, Target};
use super::upload::{Replay, Upload};
use crate::base::Clock;
use crate::gateway::request::RequestContext;
use crate::gateway::request::denial::{BAD_METHOD, Denial};

pub struct Dispatch<'a> {
    pub pools: &'a Pools,
    pub forwarding: &'a Forwarding,
    pub breaker: Option<&'a Breaker>,
    pub credentials: Option<&'a Credentials>,
    pub route: Route<'a>,
    pub timeout: Duration,
}

impl Dispatch<'_> {
    /// A request that needs none of these takes the short way, which allocates nothing.
    pub fn send(
        self,
        request: Request<Upload>,
    ) -> impl Future<Output = Result<Response<Body>, Denial>> {
        let is_balanced = self.route.target.balancer.is_some();
        if is_balanced || self.breaker.is_some() || self.credentials.is_some() {
            Either::Left(Box::pin(self.send_guarded(request)))
        } else {
            Either::Right(retry::send(self.pools, self.route, request, self.timeout))
        }
    }

    async fn send_guarded(self, mut request: Request<Upload>) -> Result<Response<Body>, Denial> {
        let clock = self.pools.clock();
        if self.credentials.is_some() {
            refuse_trace(request.method())?;
        }
        let admission = self.breaker.map(|breaker| breaker.admit(clock.monotonic())).transpose()?;
        let mut sent = None;
        if let Some(credentials) = self.credentials {
            let header = credentials.header(self.pools.outbound(), clock, self.timeout).await?;
            credentials.set(request.headers_mut(), header.clone());
            sent = Some((credentials, header));
        }

        let mut deadline = Deadline::new(&request, self.timeout);
        let outcome = self.exchange(request, &mut deadline).await;
        if let Some(admission) = admission
            && let Some(has_failed) = has_failed(&outcome, deadline.is_upload_complete())
        {
            admission.record(has_failed, clock.monotonic());
        }
        let response = outcome.map_err(Failure::refusal)?;
        if let Some((credentials, header)) = sent
            && response.status() == StatusCode::UNAUTHORIZED
        {
            credentials.note_rejected(&header);
        }
        Ok(response)
    }

    async fn exchange(
        &self,
        request: Request<Upload>,
        deadline: &mut Deadline,
    ) -> Result<Response<Body>, Failure> {
        let Self { pools, forwarding, route, .. } = *self;
        if let Some(balancer) = route.target.balancer.as_deref() {
            return Failover { pools, balancer, forwarding, route }.send(request, deadline).await;
        }
        let replay = Replay::of(&request);
        let exchange = pin!(retry::send_with(pools, route, request, &replay));
        deadline.limit(exchange).await
    }
}

/// RFC 9110 §9.3.8: the answer would show the caller the gateway's credentials.
fn refuse_trace(method: &Method) -> Result<(), Denial> {
    if method == Method::TRACE || method == "TRACK" {
        return Err(BAD_METHOD.because("the upstream would echo the gateway's credentials"));
    }
    Ok(())
}

/// What a circuit breaker counts. `None` for an outcome that a caller can bring about.
fn has_failed(outcome: &Result<Response<Body>, Failure>, is_upload_complete: bool) -> Option<bool> {
    match outcome.as_ref().map(Response::status) {
        Ok(StatusCode::NOT_IMPLEMENTED | StatusCode::HTTP_VERSION_NOT_SUPPORTED) => None,
        Ok(status) if !status.is_server_error() => Some(false),
        Err(Failure::Request(_) | Failure::Denied(_)) => None,
        Err(Failure::Connect(_) | Failure::NoHealthyTarget) => Some(true),
        Ok(_) | Err(_) => is_upload_complete.then_some(true),
    }
}

/// Notes what would be done on the way to `target`, and gives the hosts that may get the request.
/// It contacts nobody, and takes no turn from a balancer or a circuit breaker.
pub fn explain(
    cx: &mut RequestContext<'_>,
    target: &Target,
    forwarding: &Forwarding,
    clock: &Clock,
) -> Result<String, Denial> {
    if let Some(timeout) = cx.upstream_timeout {
        cx.trace.note("timeout", || format!("{timeout:?}"));
    }
    if let Some(breaker) = forwarding.breaker_for(cx) {
        cx.trace.note("breaker", || breaker.to_string());
        breaker.check(clock.monotonic())?;
    }
    if !forwarding.health_checks.is_empty() {
        let checks = &forwarding.health_checks;
        let down = checks.iter().filter(|check| check.is_down()).count();
        cx.trace.note("health", || format!("{} checks, {down} known to fail", checks.len()));
    }
    let mut targets = vec![target];
    if let Some(balancer) = &target.balancer {
        let share = |(target, weight, is_healthy): (&Target, u64, bool)| {
            let state = if is_healthy { "" } else { ", down" };
            format!("{}{} (weight {weight}{state})", target.origin().1, target.base_path())
        };
        cx.trace.note("targets", || balancer.shares().map(share).collect::<Vec<_>>().join(", "));
        targets = balancer.shares().filter(|share| share.2).map(|share| share.0).collect();
        if targets.is_empty() {
            return Err(Failure::NoHealthyTarget.refusal());
        }
    }
    if let Some(transport) = &forwarding.transport {
        for target in &targets {
            cx.trace.note("transport", || transport.describe(target));
        }
    }
    if let Some(credentials) = forwarding.credentials_for(cx, target) {
        cx.trace.note("credentials", || credentials.to_string());
        refuse_trace(&cx.head.method)?;
    }
    let hosts: Vec<_> = targets.iter().map(|target| target.origin().1.to_string()).collect();
    Ok(hosts.join(" or "))
}
