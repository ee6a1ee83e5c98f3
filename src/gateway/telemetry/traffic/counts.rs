//! What requests have added since the job last took it. Counting one takes a lock that few others want.

use std::collections::HashMap;
use std::sync::Mutex;

use super::storable;
use crate::base::{self, Timestamp};
use crate::gateway::process::traffic_store::{CountKey, CountKind, MISSING_CALLERS, Tally};
use crate::gateway::request::{Identity, QuotaUse};
use crate::shared_state::{Allowance, MeterKey};

const SHARDS: usize = 8;
/// These three bound each shard.
const MOST_COUNTS: usize = 8192;
const MOST_CALLERS: usize = 1024;
const MOST_QUOTAS: usize = 1024;

#[derive(Debug, Default)]
pub struct Counts([Mutex<Shard>; SHARDS]);

/// A request that has ended.
pub struct Answered<'a> {
    /// Empty if it matched none.
    pub api: &'a str,
    /// The APIs that led to `api`.
    pub via: &'a [&'a str],
    /// The tracked endpoints that it called, each after its API.
    pub endpoints: &'a [(&'a str, &'a str)],
    pub alias: Option<&'a str>,
    pub outcome: &'static str,
    /// This one request.
    pub tally: Tally,
    pub quota: Option<(QuotaUse<'a>, &'a dyn Identity)>,
}

/// A quota that has been used, and is yet to be read.
#[derive(Debug)]
pub struct UsedQuota {
    pub allowance: Allowance,
    pub api: String,
    pub alias: String,
    pub policies: Vec<String>,
    pub key_id: Option<String>,
}

#[derive(Default)]
pub struct Taken {
    pub counts: Vec<(CountKey, Tally)>,
    pub quotas: HashMap<MeterKey, UsedQuota>,
    /// The requests for which there was no room.
    pub lost: Tally,
}

type ByName<T> = HashMap<Box<str>, T>;

#[derive(Debug, Default)]
struct Shard {
    /// By API, and then by name. It is nested so that finding a count copies no text.
    counts: HashMap<(Timestamp, CountKind), ByName<ByName<Tally>>>,
    size: usize,
    callers: usize,
    quotas: HashMap<MeterKey, UsedQuota>,
    lost: Tally,
}

impl Counts {
    /// `spread` is any number that varies. It keeps callers without an alias off one lock.
    pub fn add(&self, now: Timestamp, request: &Answered<'_>, spread: usize) {
        let by_alias = request.alias.map(|alias| alias.bytes().map(usize::from).sum());
        if let Some(shard) = self.0.get(by_alias.unwrap_or(spread) % SHARDS) {
            base::lock(shard).add(minute_of(now), request);
        }
    }

    /// Empties it. A key may come up several times.
    pub fn take(&self) -> Taken {
        let mut taken = Taken::default();
        for shard in &self.0 {
            let shard = std::mem::take(&mut *base::lock(shard));
            taken.lost += shard.lost;
            taken.quotas.extend(shard.quotas);
            for ((minute, kind), apis) in shard.counts {
                for (api, names) in apis {
                    taken.counts.extend(names.into_iter().map(|(name, tally)| {
                        (
                            CountKey { minute, kind, api: storable(&api), name: storable(&name) },
                            tally,
                        )
                    }));
                }
            }
        }
        taken
    }
}

impl Shard {
    fn add(&mut self, minute: Timestamp, request: &Answered<'_>) {
        let Answered { api, via, tally, .. } = *request;
        if self.size >= MOST_COUNTS {
            self.lost += tally;
            return;
        }
        self.add_at(minute, CountKind::Outcome, api, request);
        for (at, passed) in via.iter().enumerate() {
            // A loop may pass an API more than once.
            if *passed != api && !via.iter().take(at).any(|earlier| earlier == passed) {
                self.add_at(minute, CountKind::PassedOn, passed, request);
            }
        }
        for (api, endpoint) in request.endpoints {
            self.count((minute, CountKind::Endpoint), api, endpoint, tally);
        }
        if let Some((quota, caller)) = request.quota
            && self.quotas.len() < MOST_QUOTAS
            && self.quotas.get(&quota.counter).is_none_or(|it| it.allowance != quota.allowance)
        {
            let used = UsedQuota {
                allowance: quota.allowance,
                api: storable(quota.api),
                alias: storable(caller.alias()),
                policies: caller.policies().to_vec(),
                key_id: quota.is_of_key.then(|| storable(caller.session().id())),
            };
            self.quotas.insert(quota.counter, used);
        }
    }

    fn add_at(&mut self, minute: Timestamp, kind: CountKind, api: &str, request: &Answered<'_>) {
        self.count((minute, kind), api, request.outcome, request.tally);
        let Some(alias) = request.alias else { return };
        let group = (minute, CountKind::Caller);
        let is_known = || {
            let callers = self.counts.get(&group).and_then(|apis| apis.get(api));
            callers.is_some_and(|callers| callers.contains_key(alias))
        };
        if self.callers < MOST_CALLERS || is_known() {
            let is_new = self.count(group, api, alias, request.tally);
            self.callers += usize::from(is_new);
        } else {
            self.count((minute, CountKind::Missing), api, MISSING_CALLERS, request.tally);
        }
    }

    /// Says whether the count is a new one.
    fn count(&mut self, group: (Timestamp, CountKind), api: &str, name: &str, more: Tally) -> bool {
        let apis = self.counts.entry(group).or_default();
        if let Some(tally) = apis.get_mut(api).and_then(|names| names.get_mut(name)) {
            *tally += more;
            return false;
        }
        apis.entry(api.into()).or_default().insert(name.into(), more);
        self.size += 1;
        true
    }
}

pub fn minute_of(time: Timestamp) -> Timestamp {
    Timestamp(time.0 - time.0.rem_euclid(60))
}
