//! Counts an admitted request against its rates and its quota, in Tyk's order.

use http::{HeaderMap, HeaderName, Method};

use super::Settings;
use super::api::{Api, Endpoint, Version};
use super::auth::Verified;
use super::denial::{
    API_RATE_EXCEEDED, Denial, Kind, OVERLOADED, QUOTA_EXCEEDED, RATE_EXCEEDED, whole_seconds,
};
use super::policy::{Access, EndpointRate};
use super::route::RoutedPath;
use super::settings::ReportedLimit;
use super::template::Variables;
use super::trace::Trace;
use crate::base::Clock;
use crate::ledger::{Allowance, MeterKey, Meters, Reading, Shortfall};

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
}

impl Counters {
    pub fn new(settings: &Settings, clock: &Clock) -> Self {
        Self {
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
        Bill { counters: self, api, method, path, reading, trace }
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

    /// In Unix seconds; zero for never.
    pub fn refill_time(&self, reading: Reading) -> i64 {
        let after = |wait| self.clock.now().0.saturating_add_unsigned(whole_seconds(wait));
        reading.refills_in.map_or(0, after)
    }
}

impl Bill<'_> {
    pub fn charge_caller(
        &mut self,
        caller: &Verified,
        access: &Access,
        variables: &Variables<'_>,
        quota_used: &mut Option<(MeterKey, Allowance)>,
    ) -> Result<(), Denial> {
        let shared = caller.rights.counter_pattern.as_ref().map(|name| name.expand(variables));
        let key = match shared.filter(|name| !name.is_empty()) {
            Some(name) => MeterKey::of(&["pattern", &self.api.org, &access.counter_scope, &name]),
            None => caller.meter_key,
        };
        let is_called = |rule: &&EndpointRate| {
            rule.method == self.method.as_str() && rule.pattern.matches_text(&self.path.stripped)
        };
        let (rate_key, rate) = match access.endpoints.iter().find(is_called) {
            Some(rule) => {
                (key.within(&[&self.api.id, &rule.method, &rule.pattern.text]), rule.rate)
            }
            None => (key, access.limits.rate),
        };
        let Counters { rates, quotas, reported, .. } = self.counters;
        if let Some(rate) = rate.allowance().filter(|_| !self.api.skips_rate) {
            let is_reported = *reported == ReportedLimit::RateLimits;
            self.take("rate", rates, (rate_key, rate), &RATE_EXCEEDED, is_reported)?;
        }
        if let Some(quota) = access.limits.quota().filter(|_| !self.api.skips_quota) {
            let is_reported = *reported == ReportedLimit::Quotas;
            *quota_used = Some((key, quota));
            self.take("quota", quotas, (key, quota), &QUOTA_EXCEEDED, is_reported)?;
        }
        Ok(())
    }

    /// An endpoint's own rate replaces the API's.
    pub fn charge_api(mut self, version: &Version) -> Result<(), Denial> {
        let own = Endpoint::first(&version.rates, self.method, self.path);
        let Some(rate) = own.or(self.api.rate.as_ref()).filter(|_| !self.api.skips_rate) else {
            return Ok(());
        };
        let Counters { rates, reported, .. } = self.counters;
        let is_reported = *reported == ReportedLimit::RateLimits && self.reading.is_none();
        self.take("API rate", rates, (rate.key, rate.allowance), &API_RATE_EXCEEDED, is_reported)
    }

    fn take(
        &mut self,
        name: &'static str,
        meters: &Meters,
        (key, allowance): (MeterKey, Allowance),
        refusal: &'static Kind,
        is_reported: bool,
    ) -> Result<(), Denial> {
        if self.trace.sees_counts() {
            let Reading { left, .. } = meters.read(key, allowance);
            self.trace.note(name, || format!("{allowance}, of which {left} are left"));
            return if left > 0 { Ok(()) } else { Err(refusal.because("it is used up")) };
        }
        if self.trace.is_recording() {
            self.trace.note(name, || format!("{allowance}; nothing is counted or looked up here"));
            return Ok(());
        }
        let (reading, outcome) = match meters.take(key, allowance) {
            Ok(reading) => (reading, Ok(())),
            Err(Shortfall::Spent(reading)) => {
                (reading, Err(refusal.because("it is used up").retry_after(reading.refills_in)))
            }
            Err(Shortfall::Full) => {
                return Err(OVERLOADED.because("gateway.max_counters is reached"));
            }
        };
        if is_reported || (outcome.is_err() && *refusal == API_RATE_EXCEEDED) {
            *self.reading = Some(reading);
        }
        outcome
    }
}
