//! What is yet to be saved, within bounds that hold however long the database is away and whoever calls.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::hash::Hash;

use super::counts::minute_of;
use crate::base::Timestamp;
use crate::gateway::process::traffic_store::{
    CountKey, CountKind, MISSING_CALLERS, MISSING_REQUESTS, QuotaReading, Tally,
};

const MOST_COUNTS: usize = 20_000;
/// Callers leave the rest of the room to the totals.
const MOST_WITH_CALLERS: usize = MOST_COUNTS / 2;
const MOST_QUOTAS: usize = 2000;
/// Of an hour's places for names, these are free at its start.
const FIRST_PLACES: i64 = 260;
/// Another comes free this often, so that a busy caller who begins late gets one. That makes 500 in all.
const SECONDS_PER_PLACE: i64 = 15;
const HOUR: i64 = 3600;

#[derive(Debug, Default)]
pub struct Backlog {
    counts: BTreeMap<CountKey, Tally>,
    /// The requests for which there was no room, and when that began.
    lost: Option<(Timestamp, Tally)>,
    quotas: BTreeMap<String, QuotaReading>,
    named_callers: Places<(String, String)>,
    named_quotas: Places<String>,
}

/// Bounds the rows that an hour's callers add to the database.
#[derive(Debug, Default)]
struct Places<K> {
    hour: i64,
    taken: HashSet<K>,
}

impl Backlog {
    pub fn add_counts(&mut self, mut counts: Vec<(CountKey, Tally)>, now: Timestamp) {
        counts.sort_by_key(|(_, tally)| Reverse(tally.total()));
        for (mut key, tally) in counts {
            let has_room = |key: &CountKey, most: usize| {
                self.counts.len() < most || self.counts.contains_key(key)
            };
            if key.kind == CountKind::Caller
                && !(has_room(&key, MOST_WITH_CALLERS)
                    && self.named_callers.take((key.api.clone(), key.name.clone()), now))
            {
                (key.kind, key.name) = (CountKind::Missing, MISSING_CALLERS.into());
            }
            if has_room(&key, MOST_COUNTS) {
                *self.counts.entry(key).or_default() += tally;
            } else if key.kind == CountKind::Outcome {
                self.add_lost(tally, now);
            }
        }
    }

    pub fn add_lost(&mut self, tally: Tally, now: Timestamp) {
        if tally.total() > 0 {
            self.lost.get_or_insert((minute_of(now), Tally::NONE)).1 += tally;
        }
    }

    pub fn add_quotas(&mut self, mut readings: Vec<QuotaReading>, now: Timestamp) {
        readings.sort_by(|one, other| share(other).total_cmp(&share(one)));
        for reading in readings {
            if (self.quotas.len() < MOST_QUOTAS || self.quotas.contains_key(&reading.counter))
                && self.named_quotas.take(reading.counter.clone(), now)
            {
                self.quotas.insert(reading.counter.clone(), reading);
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.counts.is_empty() && self.quotas.is_empty() && self.lost.is_none()
    }

    /// The oldest, after the number of those that were lost.
    pub fn take_counts(&mut self, most: usize) -> Vec<(CountKey, Tally)> {
        let lost = self.lost.take().map(|(minute, tally)| {
            let name = MISSING_REQUESTS.into();
            (CountKey { minute, kind: CountKind::Missing, api: String::new(), name }, tally)
        });
        lost.into_iter().chain(std::iter::from_fn(|| self.counts.pop_first())).take(most).collect()
    }

    pub fn take_quotas(&mut self, most: usize) -> Vec<QuotaReading> {
        std::iter::from_fn(|| Some(self.quotas.pop_first()?.1)).take(most).collect()
    }
}

impl<K: Eq + Hash> Places<K> {
    /// Whether `name` has a place in this hour, or gets one.
    fn take(&mut self, name: K, now: Timestamp) -> bool {
        if self.hour != now.0 / HOUR {
            self.hour = now.0 / HOUR;
            self.taken.clear();
        }
        let free = FIRST_PLACES + now.0 % HOUR / SECONDS_PER_PLACE;
        self.taken.contains(&name) || ((self.taken.len() as i64) < free && self.taken.insert(name))
    }
}

fn share(reading: &QuotaReading) -> f64 {
    reading.used as f64 / reading.quota as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    fn count(now: Timestamp, kind: CountKind, name: String, admitted: u64) -> (CountKey, Tally) {
        let key = CountKey { minute: minute_of(now), kind, api: "a".into(), name };
        (key, Tally { admitted, ..Tally::NONE })
    }

    #[test]
    fn an_outage_takes_bounded_memory_and_says_how_many_requests_it_lost() {
        let mut backlog = Backlog::default();
        for now in (0..30_000).map(|minute| Timestamp(minute * 60)) {
            backlog.add_counts(vec![count(now, CountKind::Outcome, "proxied".into(), 2)], now);
        }
        let counts = backlog.take_counts(usize::MAX);
        assert_eq!(counts.len(), MOST_COUNTS + 1);
        assert_eq!((&*counts[0].0.name, counts[0].1.admitted), (MISSING_REQUESTS, 20_000));
        assert_eq!(counts.iter().map(|(_, tally)| tally.admitted).sum::<u64>(), 60_000);
        assert!(backlog.is_empty());
    }

    #[test]
    fn a_flood_of_callers_gets_few_rows_and_a_busy_one_who_comes_late_is_named() {
        let mut backlog = Backlog::default();
        let (mut names, mut requests) = (HashSet::new(), 0);
        for now in (0..HOUR).step_by(5).map(Timestamp) {
            let stranger = |at| count(now, CountKind::Caller, format!("{}-{at}", now.0), 1);
            let busy = (now.0 >= 3000).then(|| count(now, CountKind::Caller, "busy".into(), 5));
            backlog.add_counts((0..100).map(stranger).chain(busy).collect(), now);
            for (key, tally) in backlog.take_counts(usize::MAX) {
                names.insert(key.name);
                requests += tally.admitted;
            }
        }
        assert!(names.len() <= 501 && names.contains("busy"), "{}", names.len());
        assert_eq!(requests, 720 * 100 + 120 * 5);
    }
}
