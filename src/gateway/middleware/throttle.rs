//! Lets a request that is over its caller's rate wait, and try again.

use std::time::Duration;

use tokio::time::sleep;

use super::environment::Environment;
use crate::gateway::policy::Throttle;
use crate::gateway::request::RequestContext;
use crate::gateway::request::denial::{Denial, REVOKED};
use crate::web::server::{CallerKey, Permit};

const LONGEST_WAIT: Duration = Duration::from_secs(120);
/// Each try may be a call to Redis.
const SHORTEST_INTERVAL: Duration = Duration::from_millis(10);

/// One request's place among those that wait.
pub(super) struct Waiter {
    permit: Permit,
    interval: Duration,
    tries_left: u32,
    time_left: Duration,
}

impl Waiter {
    /// `None` if too many wait already, and nobody has to make way for this caller.
    pub(super) fn new(
        throttle: Throttle,
        cx: &RequestContext<'_>,
        env: &Environment<'_>,
    ) -> Option<Self> {
        let caller = || {
            let session = cx.identity.as_ref().map(|caller| caller.session().plain());
            let address = cx.address().unwrap_or(std::net::Ipv4Addr::UNSPECIFIED.into());
            CallerKey::at(address).known_as(session)
        };
        Some(Self {
            permit: env.counters.throttled.take(env.settings.max_requests_per_api, caller)?,
            interval: throttle.interval.max(SHORTEST_INTERVAL),
            tries_left: throttle.retries,
            time_left: LONGEST_WAIT,
        })
    }

    /// Waits for the next try. False if there is none, or the place has gone to another caller.
    pub(super) async fn next_try(&mut self) -> bool {
        if self.tries_left == 0 || self.time_left.is_zero() {
            return false;
        }
        let wait = self.interval.min(self.time_left);
        self.tries_left -= 1;
        self.time_left -= wait;
        tokio::select! {
            () = sleep(wait) => true,
            () = self.permit.displaced() => false,
        }
    }
}

/// A caller whose token expired, or who was revoked or cut off, during the wait must not be let in after it.
pub(super) fn check_still_admitted(
    cx: &RequestContext<'_>,
    env: &Environment<'_>,
) -> Result<(), Denial> {
    let at_earlier_api = cx.detour.as_ref().and_then(|detour| detour.caller.as_ref());
    for caller in cx.identity.iter().chain(at_earlier_api) {
        caller.check_expiry(env.clock.now())?;
        if caller.is_revocable() && !caller.may_stream() {
            return Err(
                REVOKED.because("the caller's access ended while the request was throttled")
            );
        }
    }
    Ok(())
}
