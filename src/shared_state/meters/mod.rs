//! Exact counters for rates and quotas. A window opens with its first use and refills when it closes.

mod own_counts;

use std::collections::HashMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use self::own_counts::OwnCount;
use self::own_counts::OwnUses;
use super::{Full, SWEEP_PAUSE};
use crate::base::{self, Clock, Digest, base64url};

const SHARDS: usize = 64;
/// In microseconds, as a period or as the end of one.
const NEVER: u64 = u64::MAX;

/// Holds a bounded number of open windows. Time is monotonic, so a step of the clock refills nothing.
#[derive(Debug)]
pub struct Meters {
    shards: [Mutex<Shard>; SHARDS],
    /// Whether anything was counted since `own_counts` was last called.
    has_new_uses: AtomicBool,
    open: AtomicUsize,
    capacity: usize,
    next_sweep: Mutex<Duration>,
    clock: Clock,
}

/// Whose use is counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MeterKey([u8; 16]);

/// So many uses in each period, or for ever.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Allowance {
    pub most: u64,
    pub period: Option<Duration>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reading {
    pub most: u64,
    pub left: u64,
    pub refills_in: Option<Duration>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MeterError {
    Spent(Reading),
    Full,
}

/// An open window in a form that outlives the process.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SavedWindow {
    key: String,
    used: u64,
    period_micros: Option<u64>,
    closes_at: Option<i64>,
}

/// The windows that a file held when it was last read.
#[derive(Debug, Default)]
pub struct SavedCounts(HashMap<(String, Option<u64>), (u64, Option<i64>)>);

/// The period is part of the key: otherwise a use under a short period would refill a long one.
type Shard = HashMap<(MeterKey, u64), Window>;

#[derive(Clone, Copy, Debug)]
struct Window {
    used: u64,
    closes_at: u64,
    own: OwnUses,
}

impl Meters {
    pub fn new(capacity: usize, clock: Clock) -> Self {
        let (open, next_sweep) = Default::default();
        Self {
            shards: std::array::from_fn(|_| Mutex::default()),
            has_new_uses: AtomicBool::new(false),
            open,
            capacity,
            next_sweep,
            clock,
        }
    }

    /// Counts one use, if the allowance has one left.
    pub fn take(&self, key: MeterKey, allowance: Allowance) -> Result<Reading, MeterError> {
        self.take_after(None, key, allowance)
    }

    /// For a counter that had the key `earlier`: a window that is still open there is continued.
    pub fn take_after(
        &self,
        earlier: Option<MeterKey>,
        key: MeterKey,
        allowance: Allowance,
    ) -> Result<Reading, MeterError> {
        let now = self.clock.monotonic();
        let next = self.next_window(earlier, allowance.period_micros(), micros(now));
        match self.take_at(micros(now), key, allowance, next) {
            Err(MeterError::Full) if self.sweep_if_due(now) => {
                self.take_at(micros(now), key, allowance, next)
            }
            outcome => outcome,
        }
    }

    /// What is left, without counting a use.
    pub fn read(&self, key: MeterKey, allowance: Allowance) -> Reading {
        self.read_after(None, key, allowance)
    }

    pub fn read_after(
        &self,
        earlier: Option<MeterKey>,
        key: MeterKey,
        allowance: Allowance,
    ) -> Reading {
        let now = micros(self.clock.monotonic());
        let period = allowance.period_micros();
        let window = self.open_window(key, period, now);
        window.unwrap_or_else(|| self.next_window(earlier, period, now)).reading(now, allowance)
    }

    /// Keeps a local copy of a count in Redis, if there is room for it.
    pub(super) fn copy(
        &self,
        key: MeterKey,
        allowance: Allowance,
        used: u64,
        closes_at: Option<Duration>,
    ) {
        let slot = (key, allowance.period_micros());
        let now = micros(self.clock.monotonic());
        let mut shard = base::lock(self.shard(key));
        if shard.contains_key(&slot) || self.make_room(&mut shard, now).is_ok() {
            shard.insert(
                slot,
                Window { used, closes_at: closes_at.map_or(NEVER, micros), own: OwnUses::NONE },
            );
        }
    }

    pub(super) fn clock(&self) -> &Clock {
        &self.clock
    }

    pub fn is_empty(&self) -> bool {
        self.open.load(Ordering::Relaxed) == 0
    }

    pub fn save(&self) -> Vec<SavedWindow> {
        let now = micros(self.clock.monotonic());
        let time_of_day = self.clock.now().0;
        let mut saved = Vec::new();
        for shard in &self.shards {
            let shard = base::lock(shard);
            let open = shard.iter().filter(|(_, window)| now < window.closes_at);
            saved.extend(open.map(|(&(key, period), window)| SavedWindow {
                key: base64url::encode(key.0),
                used: window.used,
                period_micros: (period != NEVER).then_some(period),
                closes_at: window.closing_time(now, time_of_day),
            }));
        }
        saved
    }

    /// Adds what `save` gave, less the windows that have closed since.
    pub fn restore(&self, saved: Vec<SavedWindow>) -> Result<(), Full> {
        self.merge(saved, u64::saturating_add)
    }

    /// Like `restore`, but for copies of counts in Redis: the higher wins, and they are not added.
    pub fn restore_copies(&self, saved: Vec<SavedWindow>) -> Result<(), Full> {
        self.merge(saved, u64::max)
    }

    fn merge(&self, saved: Vec<SavedWindow>, combine: fn(u64, u64) -> u64) -> Result<(), Full> {
        let now = micros(self.clock.monotonic());
        let time_of_day = self.clock.now().0;
        for SavedWindow { key, used, period_micros, closes_at } in saved {
            let period = period_micros.unwrap_or(NEVER);
            let left = closes_at.map_or(NEVER, |closes_at| {
                let seconds = u64::try_from(closes_at.saturating_sub(time_of_day)).unwrap_or(0);
                seconds.saturating_mul(1_000_000).min(period)
            });
            let key = base64url::decode(key).and_then(|bytes| bytes.try_into().ok()).map(MeterKey);
            if let Some(key) = key
                && left > 0
            {
                let mut shard = base::lock(self.shard(key));
                let mut window =
                    Window { used, closes_at: now.saturating_add(left), own: OwnUses::NONE };
                match shard.get(&(key, period)) {
                    // A window opens with the first use on any server, so the earlier end is the true one.
                    Some(own) if now < own.closes_at => {
                        window.own = own.own;
                        window.used = combine(own.used, used);
                        window.closes_at = window.closes_at.min(own.closes_at);
                    }
                    Some(_) => {}
                    None => self.reserve()?,
                }
                shard.insert((key, period), window);
            }
        }
        Ok(())
    }

    fn open_window(&self, key: MeterKey, period: u64, now: u64) -> Option<Window> {
        let window = base::lock(self.shard(key)).get(&(key, period)).copied();
        window.filter(|window| now < window.closes_at)
    }

    fn next_window(&self, earlier: Option<MeterKey>, period: u64, now: u64) -> Window {
        let continued = earlier.and_then(|key| self.open_window(key, period, now));
        // Nothing is saved under the new key yet, so all of its uses are this server's to save.
        let continued = continued.map(|it| Window { own: OwnUses::unwritten(it.used), ..it });
        continued.unwrap_or(Window::opened(now, period))
    }

    /// `next` is the window to open, if none is.
    fn take_at(
        &self,
        now: u64,
        key: MeterKey,
        allowance: Allowance,
        next: Window,
    ) -> Result<Reading, MeterError> {
        let period = allowance.period_micros();
        let mut shard = base::lock(self.shard(key));
        // Read first, so that cores do not contend for it.
        if !self.has_new_uses() {
            self.has_new_uses.store(true, Ordering::Relaxed);
        }
        if let Some(window) = shard.get_mut(&(key, period)) {
            if now >= window.closes_at {
                *window = next;
            }
            return window.take(now, allowance);
        }
        self.make_room(&mut shard, now).map_err(|Full| MeterError::Full)?;
        shard.entry((key, period)).or_insert(next).take(now, allowance)
    }

    fn make_room(&self, shard: &mut Shard, now: u64) -> Result<(), Full> {
        if shard.len() == shard.capacity() {
            self.sweep(shard, now);
            // Spare room spreads the cost of a sweep over many insertions.
            let spare = shard.len() / 2;
            shard.reserve(spare);
        }
        self.reserve()
    }

    fn reserve(&self) -> Result<(), Full> {
        let one_more = |open| (open < self.capacity).then_some(open + 1);
        self.open.fetch_update(Ordering::Relaxed, Ordering::Relaxed, one_more).map_err(|_| Full)?;
        Ok(())
    }

    fn sweep_if_due(&self, now: Duration) -> bool {
        let mut next_sweep = base::lock(&self.next_sweep);
        let due = now >= *next_sweep;
        if due {
            *next_sweep = now + SWEEP_PAUSE;
            self.shards.iter().for_each(|shard| self.sweep(&mut base::lock(shard), micros(now)));
        }
        due
    }

    fn sweep(&self, shard: &mut Shard, now: u64) {
        let before = shard.len();
        shard.retain(|_, window| now < window.closes_at);
        self.open.fetch_sub(before - shard.len(), Ordering::Relaxed);
    }

    #[expect(clippy::indexing_slicing, reason = "a remainder of the array's length")]
    fn shard(&self, MeterKey([first, ..]): MeterKey) -> &Mutex<Shard> {
        &self.shards[usize::from(first) % SHARDS]
    }
}

impl SavedCounts {
    /// The uses in `saved` that were not there when the file was last read.
    pub fn increase_in(&mut self, mut saved: Vec<SavedWindow>) -> Vec<SavedWindow> {
        let before = std::mem::take(&mut self.0);
        saved.retain_mut(|SavedWindow { key, used, period_micros, closes_at }| {
            let slot = (key.clone(), *period_micros);
            // Each saving rounds a window's end up, while the next window ends a whole period later.
            let half_a_period = (period_micros.unwrap_or(NEVER) / 2_000_000).max(1);
            let is_same = |(_, end): &&(u64, Option<i64>)| {
                let ends = end.zip(*closes_at);
                ends.is_none_or(|(old, new)| new < old.saturating_add_unsigned(half_a_period))
            };
            let known = before.get(&slot).filter(is_same).map_or(0, |(used, _)| *used);
            self.0.insert(slot, (*used, *closes_at));
            *used = used.saturating_sub(known);
            *used > 0
        });
        saved
    }
}

impl MeterKey {
    pub fn of(parts: &[&str]) -> Self {
        Self(Digest::of_parts(parts).as_bytes().first_chunk().copied().unwrap_or_default())
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// The key of a separate counter under this one, such as for one endpoint.
    pub fn within(self, part: &[&str]) -> Self {
        Self::of(&[&[base64url::encode(self.0).as_str()], part].concat())
    }
}

impl Allowance {
    fn period_micros(self) -> u64 {
        self.period.map_or(NEVER, micros)
    }
}

impl std::fmt::Display for Allowance {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.period {
            Some(period) => write!(f, "{} in {period:?}", self.most),
            None => write!(f, "{} in all", self.most),
        }
    }
}

impl Window {
    fn opened(now: u64, period: u64) -> Self {
        Self { used: 0, closes_at: now.saturating_add(period), own: OwnUses::NONE }
    }

    /// In Unix seconds, rounded up.
    fn closing_time(self, now: u64, time_of_day: i64) -> Option<i64> {
        let seconds = self.closes_at.saturating_sub(now).div_ceil(1_000_000);
        (self.closes_at != NEVER).then(|| time_of_day.saturating_add_unsigned(seconds))
    }

    fn take(&mut self, now: u64, allowance: Allowance) -> Result<Reading, MeterError> {
        if self.used >= allowance.most {
            return Err(MeterError::Spent(self.reading(now, allowance)));
        }
        self.used += 1;
        self.own = OwnUses::unwritten(self.own.count() + 1);
        Ok(self.reading(now, allowance))
    }

    fn reading(self, now: u64, Allowance { most, .. }: Allowance) -> Reading {
        let refills_in = (self.closes_at != NEVER)
            .then(|| Duration::from_micros(self.closes_at.saturating_sub(now)));
        Reading { most, left: most.saturating_sub(self.used), refills_in }
    }
}

fn micros(duration: Duration) -> u64 {
    u64::try_from(duration.as_micros()).unwrap_or(NEVER)
}

#[cfg(test)]
mod tests {
    use super::*;

    const MINUTE: Duration = Duration::from_secs(60);
    const ONE_A_MINUTE: Allowance = Allowance { most: 1, period: Some(MINUTE) };

    #[test]
    fn threads_together_get_exactly_the_allowance() {
        let meters = Meters::new(10, Clock::manual(0));
        let key = MeterKey::of(&["a"]);
        let allowance = Allowance { most: 1000, period: None };
        let take_many = || (0..500).filter(|_| meters.take(key, allowance).is_ok()).count();
        let granted: usize = std::thread::scope(|scope| {
            [(); 8]
                .map(|()| scope.spawn(take_many))
                .map(|thread| thread.join().unwrap())
                .iter()
                .sum()
        });
        assert_eq!(granted, 1000);
    }

    #[test]
    fn a_flood_of_new_keys_refills_no_old_one() {
        let clock = Clock::manual(0);
        let meters = Meters::new(100, clock.clone());
        let take = |number: u32| meters.take(MeterKey::of(&[&number.to_string()]), ONE_A_MINUTE);
        assert_eq!((0..1000).filter(|&number| take(number).is_ok()).count(), 100);
        assert!(matches!(take(0), Err(MeterError::Spent(_))));
        assert_eq!(take(999), Err(MeterError::Full));
        clock.advance(MINUTE);
        assert_eq!((1000..2000).filter(|&number| take(number).is_ok()).count(), 100);
    }

    #[test]
    fn a_short_period_does_not_refill_a_long_one() {
        let clock = Clock::manual(0);
        let meters = Meters::new(10, clock.clone());
        let key = MeterKey::of(&["a"]);
        let daily = Allowance { most: 1, period: Some(MINUTE * 1440) };
        assert!(meters.take(key, ONE_A_MINUTE).is_ok() && meters.take(key, daily).is_ok());
        clock.advance(MINUTE);
        assert!(meters.take(key, ONE_A_MINUTE).is_ok() && meters.take(key, daily).is_err());
    }

    #[test]
    fn a_restored_window_closes_when_it_would_have() {
        let before = Meters::new(10, Clock::manual(1000));
        let key = MeterKey::of(&["a"]);
        before.take(key, ONE_A_MINUTE).unwrap();
        // The last clock has stepped back by an hour, which must not stretch the window.
        for (restarted_at, left, seconds) in [(1045, 0, 15), (1060, 1, 60), (-2600, 0, 60)] {
            let after = Meters::new(10, Clock::manual(restarted_at));
            after.restore(before.save()).unwrap();
            let refills_in = Some(Duration::from_secs(seconds));
            assert_eq!(after.read(key, ONE_A_MINUTE), Reading { most: 1, left, refills_in });
        }
    }
}
