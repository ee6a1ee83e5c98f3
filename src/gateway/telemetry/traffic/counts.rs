//! Requests by API, time, outcome and caller. Counting one takes a lock that few others want.

use std::collections::{HashMap, VecDeque};
use std::sync::Mutex;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::base::{self, Timestamp};
use crate::shared_state::{Allowance, MeterKey};

const SHARDS: usize = 8;
/// In each shard. Once it is full, the less busy half makes room.
const CALLERS_KEPT: usize = 1024;

#[derive(Debug, Default)]
pub struct Counts([Mutex<Shard>; SHARDS]);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Period {
    #[default]
    Hour,
    Day,
}

/// A request that has been answered.
pub struct Answered<'a> {
    /// Empty if it matched none.
    pub api: &'a str,
    /// Set if the definition tracks it.
    pub endpoint: Option<&'a str>,
    pub alias: Option<&'a str>,
    /// `None` if it was admitted.
    pub refusal: Option<&'static str>,
    pub quota: Option<(MeterKey, Allowance)>,
}

#[derive(Debug, Default)]
struct Shard {
    apis: HashMap<String, ApiCounts>,
    callers: usize,
}

#[derive(Debug, Default)]
pub struct ApiCounts {
    minutes: VecDeque<Step>,
    hours: VecDeque<Step>,
    pub callers: HashMap<Box<str>, CallerCounts>,
    /// Only those that a definition names.
    pub endpoints: HashMap<Box<str>, CallerCounts>,
}

#[derive(Debug)]
pub struct Step {
    /// Minutes or hours since the epoch.
    pub number: i64,
    pub admitted: u64,
    pub refusals: Vec<(&'static str, u64)>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct CallerCounts {
    pub admitted: u64,
    pub refused: u64,
    pub last_seen: Timestamp,
    pub quota: Option<(MeterKey, Allowance)>,
}

impl Counts {
    /// `spread` is any number that varies. It keeps callers without an alias off one lock.
    pub fn add(&self, now: Timestamp, request: &Answered<'_>, spread: usize) {
        let by_alias = request.alias.map(|alias| alias.bytes().map(usize::from).sum());
        if let Some(shard) = self.0.get(by_alias.unwrap_or(spread) % SHARDS) {
            base::lock(shard).add(now, request);
        }
    }

    /// An API may come up several times; each caller of it, once.
    pub fn each(&self, mut visit: impl FnMut(&str, &ApiCounts)) {
        for shard in &self.0 {
            base::lock(shard).apis.iter().for_each(|(api, counts)| visit(api, counts));
        }
    }

    pub fn keep_only(&self, is_served: impl Fn(&str) -> bool) {
        for shard in &self.0 {
            let mut shard = base::lock(shard);
            shard.apis.retain(|api, _| api.is_empty() || is_served(api));
            shard.callers = shard.apis.values().map(|api| api.callers.len()).sum();
        }
    }
}

impl Period {
    pub fn step_seconds(self) -> i64 {
        if self == Self::Hour { 60 } else { 3600 }
    }

    pub fn steps(self) -> usize {
        if self == Self::Hour { 60 } else { 24 }
    }
}

impl Shard {
    fn add(&mut self, now: Timestamp, request: &Answered<'_>) {
        if self.callers >= CALLERS_KEPT {
            self.forget_the_less_busy();
        }
        let api = match self.apis.get_mut(request.api) {
            Some(api) => api,
            None => self.apis.entry(request.api.to_owned()).or_default(),
        };
        count(&mut api.minutes, Period::Hour, now, request.refusal);
        count(&mut api.hours, Period::Day, now, request.refusal);
        if let Some(endpoint) = request.endpoint {
            api.endpoints.entry(endpoint.into()).or_default().add(now, request);
        }
        let Some(alias) = request.alias else { return };
        let caller = match api.callers.get_mut(alias) {
            Some(caller) => caller,
            None => {
                self.callers += 1;
                api.callers.entry(alias.into()).or_default()
            }
        };
        caller.add(now, request);
        caller.quota = request.quota.or(caller.quota);
    }

    fn forget_the_less_busy(&mut self) {
        let rank = |caller: &CallerCounts| (caller.admitted + caller.refused, caller.last_seen);
        let callers = self.apis.values().flat_map(|api| api.callers.values());
        let mut ranks: Vec<_> = callers.map(rank).collect();
        let half = ranks.len() / 2;
        let median = *ranks.select_nth_unstable(half).1;
        self.callers = 0;
        for api in self.apis.values_mut() {
            api.callers.retain(|_, caller| rank(caller) > median);
            api.callers.shrink_to_fit();
            self.callers += api.callers.len();
        }
    }
}

impl CallerCounts {
    fn add(&mut self, now: Timestamp, request: &Answered<'_>) {
        if request.refusal.is_some() {
            self.refused += 1;
        } else {
            self.admitted += 1;
        }
        self.last_seen = now;
    }
}

impl ApiCounts {
    pub fn steps(&self, period: Period) -> &VecDeque<Step> {
        if period == Period::Hour { &self.minutes } else { &self.hours }
    }
}

fn count(
    steps: &mut VecDeque<Step>,
    period: Period,
    now: Timestamp,
    refusal: Option<&'static str>,
) {
    let number = now.0 / period.step_seconds();
    // Threads may arrive out of order by a moment, and the clock may step back.
    let at = steps.iter().position(|step| step.number == number).unwrap_or_else(|| {
        steps.truncate(period.steps() - 1);
        steps.push_front(Step { number, admitted: 0, refusals: Vec::new() });
        0
    });
    let Some(step) = steps.get_mut(at) else { return };
    match refusal {
        None => step.admitted += 1,
        Some(outcome) => match step.refusals.iter_mut().find(|(name, _)| *name == outcome) {
            Some((_, count)) => *count += 1,
            None => step.refusals.push((outcome, 1)),
        },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_of_callers_and_of_minutes_stays_bounded_and_keeps_the_busiest() {
        let counts = Counts::default();
        let call = |second, alias: &str| {
            let request = Answered {
                api: "a",
                endpoint: None,
                alias: Some(alias),
                refusal: None,
                quota: None,
            };
            counts.add(Timestamp(second), &request, 0);
        };
        (0..3).for_each(|_| call(0, "busy"));
        (0..100_000).for_each(|number| call(number, &number.to_string()));
        let mut callers = 0;
        let mut busy = 0;
        counts.each(|_, api| {
            assert!(api.minutes.len() <= 60 && api.hours.len() <= 24);
            callers += api.callers.len();
            busy += api.callers.get("busy").map_or(0, |caller| caller.admitted);
        });
        assert!(callers <= SHARDS * CALLERS_KEPT, "{callers}");
        assert_eq!(busy, 3);
    }
}
