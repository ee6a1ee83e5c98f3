//! Counts events per key in a window that opens with the first of them.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::Duration;

use crate::base::{self, Clock, Digest};

const SWEEP_INTERVAL: Duration = Duration::from_secs(60);

/// Holds a bounded number of keys. When it is full, the lowest counts are evicted. So a flood of new keys
/// locks nobody out, and erases a count only if most of the flood's keys reach that count too.
#[derive(Debug)]
pub struct EventCounter {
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
    /// From the last event, which may be from before this process began, to the end of the window.
    last_to_close: Duration,
    closes_at: Duration,
}

impl EventCounter {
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
                since_last: entry.last_to_close.saturating_sub(entry.closes_at - now),
                window_left: entry.closes_at - now,
            },
            _ => Count::default(),
        }
    }

    pub fn add(&self, key: Digest) {
        self.add_many(key, 1);
    }

    /// For a limit. It counts first, or requests sent together would all pass.
    pub fn add_and_read(&self, key: Digest) -> Count {
        self.add(key);
        self.read(&key)
    }

    pub fn add_many(&self, key: Digest, events: u64) {
        let now = self.clock.monotonic();
        let mut state = base::lock(&self.state);
        state.sweep_if_due(now);
        if state.entries.len() >= self.capacity && !state.entries.contains_key(&key) {
            state.drop_lowest(now);
        }
        let opened = Entry { events: 0, last_to_close: self.window, closes_at: now + self.window };
        let entry = state.entries.entry(key).or_insert(opened);
        if entry.closes_at <= now {
            *entry = opened;
        }
        entry.events = entry.events.saturating_add(events);
        entry.last_to_close = entry.closes_at - now;
    }

    /// Keeps a count that was worked out elsewhere.
    pub fn set(&self, key: Digest, count: Count) {
        let now = self.clock.monotonic();
        let mut state = base::lock(&self.state);
        if count.events == 0 {
            state.entries.remove(&key);
            return;
        }
        if state.entries.len() >= self.capacity && !state.entries.contains_key(&key) {
            state.drop_lowest(now);
        }
        let closes_at = now + count.window_left;
        let last_to_close = count.since_last + count.window_left;
        state.entries.insert(key, Entry { events: count.events, last_to_close, closes_at });
    }
}

impl Count {
    /// One more event, which opens a window if it is the first.
    pub fn add(&mut self, window: Duration) {
        if self.events == 0 {
            self.window_left = window;
        }
        self.events = self.events.saturating_add(1);
        self.since_last = Duration::ZERO;
    }

    /// Fails with the time to wait, once the limit is reached.
    pub fn check(&self, limit: u64) -> Result<(), Duration> {
        if self.events < limit { Ok(()) } else { Err(self.window_left) }
    }
}

impl State {
    /// A quarter at once, so that a flood seldom causes a scan.
    fn drop_lowest(&mut self, now: Duration) {
        let count = |entry: &Entry| if now < entry.closes_at { entry.events } else { 0 };
        let mut counts: Vec<_> = self.entries.values().map(count).collect();
        let quarter = counts.len().div_ceil(4);
        let Some(last) = quarter.checked_sub(1) else { return };
        let (lower, &mut highest, _) = counts.select_nth_unstable(last);
        let mut ties = quarter - lower.iter().filter(|&&it| it < highest).count();
        self.entries.retain(|_, entry| {
            let is_tie = count(entry) == highest && ties > 0;
            ties -= usize::from(is_tie);
            count(entry) >= highest && !is_tie
        });
    }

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
    fn a_flood_of_keys_wipes_no_higher_count_and_shuts_nobody_out() {
        let clock = Clock::manual(0);
        let event_counter = EventCounter::new(Duration::from_secs(100), 8, clock.clone());
        let guessed = Digest::of("guessed");
        let newcomer = Digest::of("newcomer");
        event_counter.add_many(guessed, 2);
        (0..100u8).for_each(|index| event_counter.add(Digest::of([index])));
        assert!(base::lock(&event_counter.state).entries.len() <= 8);
        assert_eq!(
            (event_counter.read(&guessed).events, event_counter.read(&newcomer).events),
            (2, 0)
        );
        event_counter.add(newcomer);
        assert_eq!(event_counter.read(&newcomer).events, 1);
        clock.advance(Duration::from_secs(100));
        assert_eq!(event_counter.read(&guessed).events, 0);
    }
}
