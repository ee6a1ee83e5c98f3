//! Counts events per key in a window that opens with the first of them.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::Duration;

use crate::base::{self, Clock, Digest};

const SWEEP_INTERVAL: Duration = Duration::from_secs(60);

/// Holds a bounded number of keys. When it is full, a new key reads as over every limit, so that
/// flooding it cannot wipe another key's count.
#[derive(Debug)]
pub struct Tally {
    window: Duration,
    capacity: usize,
    clock: Clock,
    state: Mutex<State>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Count {
    pub events: u64,
    pub since_last: Duration,
    pub window_left: Duration,
}

#[derive(Debug, Default)]
struct State {
    entries: HashMap<Digest, Entry>,
    next_sweep: Duration,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    events: u64,
    last_at: Duration,
    closes_at: Duration,
}

impl Tally {
    pub fn new(window: Duration, capacity: usize, clock: Clock) -> Self {
        Self { window, capacity, clock, state: Mutex::default() }
    }

    pub fn read(&self, key: &Digest) -> Count {
        let now = self.clock.monotonic();
        let mut state = base::lock(&self.state);
        state.sweep_if_due(now);
        match state.entries.get(key) {
            Some(entry) if now < entry.closes_at => Count {
                events: entry.events,
                since_last: now.saturating_sub(entry.last_at),
                window_left: entry.closes_at - now,
            },
            None if state.entries.len() >= self.capacity => {
                Count { events: u64::MAX, since_last: Duration::ZERO, window_left: SWEEP_INTERVAL }
            }
            _ => Count::default(),
        }
    }

    pub fn add(&self, key: Digest) {
        let now = self.clock.monotonic();
        let mut state = base::lock(&self.state);
        state.sweep_if_due(now);
        let opened = Entry { events: 1, last_at: now, closes_at: now + self.window };
        let has_room = state.entries.len() < self.capacity;
        match state.entries.get_mut(&key) {
            Some(entry) if now < entry.closes_at => {
                (entry.events, entry.last_at) = (entry.events + 1, now)
            }
            Some(entry) => *entry = opened,
            None if has_room => drop(state.entries.insert(key, opened)),
            None => {}
        }
    }

    /// For an event that was counted ahead, and has turned out not to count.
    pub fn take_back(&self, key: &Digest) {
        if let Some(entry) = base::lock(&self.state).entries.get_mut(key) {
            entry.events = entry.events.saturating_sub(1);
        }
    }

    pub fn clear(&self, key: &Digest) {
        base::lock(&self.state).entries.remove(key);
    }
}

impl State {
    fn sweep_if_due(&mut self, now: Duration) {
        if now >= self.next_sweep {
            self.entries.retain(|_, entry| now < entry.closes_at);
            self.entries.shrink_to_fit();
            self.next_sweep = now + SWEEP_INTERVAL;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_tally_keeps_its_counts_and_fails_closed() {
        let clock = Clock::manual(0);
        let tally = Tally::new(Duration::from_secs(100), 1, clock.clone());
        let (first, second) = (Digest::of("a"), Digest::of("b"));
        [first, first, second].into_iter().for_each(|key| tally.add(key));
        assert_eq!((tally.read(&first).events, tally.read(&second).events), (2, u64::MAX));
        clock.advance(Duration::from_secs(100));
        assert_eq!((tally.read(&first).events, tally.read(&second).events), (0, 0));
    }
}
