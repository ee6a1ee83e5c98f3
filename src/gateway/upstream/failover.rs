//! Sends a request to one of several targets, and on to the next where that is safe.

use std::pin::pin;

use axum::body::Body;
use http::header::HOST;
use http::{Request, Response};

use super::balancer::{Balancer, Member};
use super::failure::Failure;
use super::held_body;
use super::pools::{Pools, Route};
use super::retry::{self, Deadline};
use super::target::{Forwarding, Protocol};
use super::upload::{Replay, Upload};

const MOST_TARGETS_TRIED: usize = 16;
/// A request may itself be what ends its upstream, so it must not go round all of them.
const MOST_HANG_UPS: usize = 2;

/// One request's way through the targets.
pub struct Failover<'a> {
    pub pools: &'a Pools,
    pub balancer: &'a Balancer,
    pub forwarding: &'a Forwarding,
    /// To the target that stands for the balancer.
    pub route: Route<'a>,
}

impl Failover<'_> {
    pub async fn send(
        &self,
        request: Request<Upload>,
        deadline: &mut Deadline,
    ) -> Result<Response<Body>, Failure> {
        let clock = self.pools.clock();
        let mut replay = Replay::of(&request);
        let (head, _) = request.into_parts();
        // A preserved or injected `Host` is the same for every target.
        let names_target = head.headers.get(HOST) == Some(&self.route.target.host());
        let turn = self.balancer.take_turn();
        let mut tried = Vec::new();
        let mut hang_ups = 0;
        let mut failure = Failure::NoHealthyTarget;
        while tried.len() < MOST_TARGETS_TRIED
            && let Some(member) = self.balancer.choose(turn, &tried, clock.monotonic())
        {
            let target = &member.target;
            let uri = target
                .rebase(self.forwarding, &head.uri)
                .map_err(|it| Failure::Denied(it.into()))?;
            replay.redirect(uri, names_target.then(|| target.host()));
            let Some(request) = replay.request() else { break };
            let answers = member.answers();
            failure = match self.attempt(member, request, &replay, deadline).await {
                Ok(response) => {
                    member.note_answer();
                    return Ok(response);
                }
                Err(failure) => failure,
            };
            // What goes wrong with one request says little about a target that answers others.
            let is_silent = member.answers() == answers && deadline.is_upload_complete();
            if failure.is_unprocessed() || (is_silent && failure.is_unanswered()) {
                member.pass_over(clock.monotonic());
            }
            let is_hang_up = matches!(failure, Failure::HungUp(_));
            hang_ups += usize::from(is_hang_up);
            // RFC 9110 §9.2.2.
            let may_repeat = is_hang_up && replay.is_idempotent() && hang_ups < MOST_HANG_UPS;
            if !failure.is_unprocessed() && !may_repeat {
                break;
            }
            tried.push(member);
        }
        Err(failure)
    }

    async fn attempt(
        &self,
        member: &Member,
        request: Request<Upload>,
        replay: &Replay,
        deadline: &mut Deadline,
    ) -> Result<Response<Body>, Failure> {
        let target = &member.target;
        let is_upgrade = self.route.protocol == Protocol::Http1;
        let route = Route {
            target,
            protocol: if is_upgrade { Protocol::Http1 } else { target.protocol },
            // A host that is silent must leave time for the next one.
            longest_connect: Some(deadline.remaining() / 2),
            transport: self.route.transport,
        };
        let exchange = pin!(retry::send_with(self.pools, route, request, replay));
        let response = deadline.limit(exchange).await?;
        if replay.is_idempotent() && deadline.is_upload_complete() {
            held_body::hold(response).await
        } else {
            Ok(response)
        }
    }
}
