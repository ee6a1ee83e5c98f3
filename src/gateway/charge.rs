//! Counts an admitted request against its rates and its quota, in Tyk's order.

use std::sync::Arc;

use http::{HeaderMap, HeaderName, Method};

use super::api::{Api, Endpoint, Version};
use super::auth::Verified;
use super::denial::{
    API_RATE_EXCEEDED, Denial, Kind, OVERLOADED, QUOTA_EXCEEDED, RATE_EXCEEDED, whole_seconds,
};
use super::policy::{Access, EndpointRate};
use super::route::RoutedPath;
use super::settings::{ReportedLimit, WithoutRedis};
use super::template::Variables;
use super::trace::Trace;
use super::{Context, Settings};
use crate::base::Clock;
use crate::ledger::{Allowance, MeterKey, Meters, Reading, Redis, Shortfall, Use};

const LIMIT: HeaderName = HeaderName::from_static("x-ratelimit-limit");
const REMAINING: HeaderName = HeaderName::from_static("x-ratelimit-remaining");
const RESET: HeaderName = HeaderName::from_static("x-ratelimit-reset");

/// They outlive reloads. Only the quotas outlive the process.
#[derive(Debug)]
pub struct Counters {
    rates: Meters,
    pub quotas: Meters,
    /// What only guards this process's own memory.
    pub local: Meters,
    redis: Option<Arc<Redis>>,
    without_redis: WithoutRedis,
    reported: ReportedLimit,
    clock: Clock,
}

/// One request's dealings with the counters.
pub struct Bill<'a> {
    counters: &'a Counters,
    api: &'a Api,
    method: &'a Method,
    path: &'a RoutedPath<'a>,
    reading: &'a mut Option<Reading>,
    pub trace: &'a mut Trace,
    /// The caller's rate, the caller's quota, and the API's rate.
    charges: [Option<Charge<'a>>; 3],
}

#[derive(Clone, Copy)]
struct Charge<'a> {
    name: &'static str,
    window: Use<'a>,
    refusal: &'static Kind,
    is_reported: bool,
}

impl Counters {
    pub fn new(settings: &Settings, Context { clock, redis, .. }: &Context) -> Self {
        Self {
            redis: redis.clone(),
            without_redis: settings.without_redis.unwrap_or_default(),
            rates: Meters::new(settings.max_counters, clock.clone()),
            quotas: Meters::new(settings.max_counters, clock.clone()),
            local: Meters::new(settings.max_counters, clock.clone()),
            reported: settings.rate_limit_response_headers,
            clock: clock.clone(),
        }
    }

    pub fn bill<'a>(
        &'a self,
        api: &'a Api,
        method: &'a Method,
        path: &'a RoutedPath<'a>,
        reading: &'a mut Option<Reading>,
        trace: &'a mut Trace,
    ) -> Bill<'a> {
        Bill { counters: self, api, method, path, reading, trace, charges: [None; 3] }
    }

    /// Adds Tyk's three headers. It has them on a refusal only when they are about the rate.
    pub fn report(&self, reading: Option<Reading>, admitted: bool, headers: &mut HeaderMap) {
        if let Some(reading) = reading
            && (admitted || self.reported == ReportedLimit::RateLimits)
        {
            headers.insert(LIMIT, reading.most.into());
            headers.insert(REMAINING, reading.left.into());
            headers.insert(RESET, self.refill_time(reading).into());
        }
    }

    /// Whether every request with a limit is being refused.
    pub fn are_down(&self) -> bool {
        self.without_redis == WithoutRedis::Refuse
            && self.redis.as_ref().is_some_and(|it| !it.is_up())
    }

    /// In Unix seconds; zero for never.
    pub fn refill_time(&self, reading: Reading) -> i64 {
        let after = |wait| self.clock.now().0.saturating_add_unsigned(whole_seconds(wait));
        reading.refills_in.map_or(0, after)
    }
}

impl Bill<'_> {
    /// Gives the caller's quota counter.
    pub fn charge_caller(
        &mut self,
        caller: &Verified,
        access: &Access,
        variables: &Variables<'_>,
    ) -> Option<(MeterKey, Allowance)> {
        let shared = caller.rights.counter_pattern.as_ref().map(|name| name.expand(variables));
        let keys = match shared.filter(|name| !name.is_empty()) {
            Some(name) => access
                .counter_scopes
                .keys(|scope| MeterKey::of(&["pattern", &self.api.org, scope, &name])),
            None => caller.counters,
        };
        let is_called = |rule: &&EndpointRate| {
            rule.method == self.method.as_str() && rule.pattern.matches_text(&self.path.stripped)
        };
        let (rate_key, rate) = match access.endpoints.iter().find(is_called) {
            Some(EndpointRate { pattern, method, rate, owner }) => {
                (keys.caller.within(&[&self.api.id, method, &pattern.text, owner]), *rate)
            }
            None => (keys.rate, access.limits.rate),
        };
        let Counters { rates, quotas, reported, .. } = self.counters;
        let quota = access.limits.quota().filter(|_| !self.api.skips_quota);
        let [of_rate, of_quota, _] = &mut self.charges;
        *of_rate = rate.allowance().filter(|_| !self.api.skips_rate).map(|allowance| Charge {
            name: "rate",
            window: Use { meters: rates, kind: "rate", key: rate_key, earlier: None, allowance },
            refusal: &RATE_EXCEEDED,
            is_reported: *reported == ReportedLimit::RateLimits,
        });
        *of_quota = quota.map(|allowance| Charge {
            name: "quota",
            window: Use {
                meters: quotas,
                kind: "quota",
                key: keys.quota,
                earlier: keys.earlier_quota,
                allowance,
            },
            refusal: &QUOTA_EXCEEDED,
            is_reported: *reported == ReportedLimit::Quotas,
        });
        quota.map(|quota| (keys.quota, quota))
    }

    /// An endpoint's own rate replaces the API's.
    pub fn charge_api(&mut self, version: &Version) {
        let own = Endpoint::first(&version.rates, self.method, self.path);
        let [of_caller, _, of_api] = &mut self.charges;
        let Counters { rates, reported, .. } = self.counters;
        *of_api =
            own.or(self.api.rate.as_ref()).filter(|_| !self.api.skips_rate).map(|rate| Charge {
                name: "API rate",
                window: Use {
                    meters: rates,
                    kind: "rate",
                    key: rate.key,
                    earlier: None,
                    allowance: rate.allowance,
                },
                refusal: &API_RATE_EXCEEDED,
                is_reported: *reported == ReportedLimit::RateLimits && of_caller.is_none(),
            });
    }

    /// Counts each charge in turn, and stops at the first that is refused.
    pub async fn settle(mut self) -> Result<(), Denial> {
        let mut charges = self.charges.into_iter().flatten();
        if self.trace.is_recording() {
            return charges.try_for_each(|charge| self.explain(charge));
        }
        if let Some(redis) =
            self.counters.redis.as_ref().filter(|_| charges.clone().next().is_some())
        {
            let windows: Vec<Use<'_>> = charges.clone().map(|charge| charge.window).collect();
            match (Box::pin(redis.take(&windows)).await, self.counters.without_redis) {
                (Ok(outcomes), _) => {
                    return charges
                        .zip(outcomes)
                        .try_for_each(|(charge, outcome)| self.enter(charge, outcome));
                }
                (Err(cause), WithoutRedis::Refuse) => return Err(cause.into()),
                (Err(_), WithoutRedis::CountLocally) => {}
            }
        }
        charges.try_for_each(|charge| {
            let Use { meters, key, earlier, allowance, .. } = charge.window;
            self.enter(charge, meters.take_after(earlier, key, allowance))
        })
    }

    fn explain(&mut self, Charge { name, window, refusal, .. }: Charge<'_>) -> Result<(), Denial> {
        let Use { meters, key, earlier, allowance, .. } = window;
        if !self.trace.sees_counts() {
            self.trace.note(name, || format!("{allowance}; nothing is counted or looked up here"));
            return Ok(());
        }
        let Reading { left, .. } = meters.read_after(earlier, key, allowance);
        self.trace.note(name, || format!("{allowance}, of which {left} are left"));
        if left > 0 { Ok(()) } else { Err(refusal.because("it is used up")) }
    }

    fn enter(
        &mut self,
        charge: Charge<'_>,
        taken: Result<Reading, Shortfall>,
    ) -> Result<(), Denial> {
        let (reading, outcome) = match taken {
            Ok(reading) => (reading, Ok(())),
            Err(Shortfall::Spent(reading)) => (
                reading,
                Err(charge.refusal.because("it is used up").retry_after(reading.refills_in)),
            ),
            Err(Shortfall::Full) => {
                return Err(OVERLOADED.because("gateway.max_counters is reached"));
            }
        };
        if charge.is_reported || (outcome.is_err() && *charge.refusal == API_RATE_EXCEEDED) {
            *self.reading = Some(reading);
        }
        outcome
    }
}
