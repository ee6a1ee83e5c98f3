//! Values that are forgotten after their lifetime, within a budget of memory.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::{Full, PutCondition, SWEEP_PAUSE};
use crate::base::{self, Clock, Digest};

/// What an entry takes besides its value.
pub const ENTRY_BYTES: usize = 128;

#[derive(Debug)]
pub struct TtlMap {
    most_bytes: usize,
    clock: Clock,
    state: Mutex<State>,
}

#[derive(Debug, Default)]
struct State {
    entries: HashMap<Digest, Entry>,
    bytes: usize,
    next_sweep: Duration,
}

#[derive(Debug)]
struct Entry {
    value: Arc<[u8]>,
    weight: usize,
    ends_at: Duration,
}

impl TtlMap {
    pub fn new(most_bytes: usize, clock: Clock) -> Self {
        Self { most_bytes, clock, state: Mutex::default() }
    }

    /// Says whether it was stored.
    pub fn put(
        &self,
        key: Digest,
        value: &[u8],
        lifetime: Duration,
        condition: PutCondition,
    ) -> Result<bool, Full> {
        self.insert(key, (value.into(), value.len()), lifetime, condition)
    }

    /// Counts a value that is kept in Redis against the budget.
    pub fn reserve(&self, key: Digest, bytes: usize, lifetime: Duration) -> Result<(), Full> {
        self.insert(key, (Arc::default(), bytes), lifetime, PutCondition::Always).map(drop)
    }

    pub fn remove(&self, key: &Digest) {
        let mut state = base::lock(&self.state);
        state.bytes -= state.entries.remove(key).map_or(0, |entry| entry.weight);
    }

    pub fn get(&self, key: &Digest) -> Option<Arc<[u8]>> {
        let now = self.clock.monotonic();
        let state = base::lock(&self.state);
        state.entries.get(key).filter(|entry| now < entry.ends_at).map(|entry| entry.value.clone())
    }

    fn insert(
        &self,
        key: Digest,
        (value, bytes): (Arc<[u8]>, usize),
        lifetime: Duration,
        condition: PutCondition,
    ) -> Result<bool, Full> {
        let now = self.clock.monotonic();
        let weight = bytes + ENTRY_BYTES;
        let mut state = base::lock(&self.state);
        let is_present = state.entries.get(&key).is_some_and(|entry| now < entry.ends_at);
        let may_put = match condition {
            PutCondition::Always => true,
            PutCondition::Absent => !is_present,
            PutCondition::Present => is_present,
        };
        if !may_put {
            return Ok(false);
        }
        let fits = |state: &State| {
            let replaced = state.entries.get(&key).map_or(0, |entry| entry.weight);
            state.bytes - replaced + weight <= self.most_bytes
        };
        let would_grow = state.entries.len() == state.entries.capacity();
        if (would_grow || !fits(&state)) && now >= state.next_sweep {
            state.entries.retain(|_, entry| now < entry.ends_at);
            state.bytes = state.entries.values().map(|entry| entry.weight).sum();
            state.next_sweep = now + SWEEP_PAUSE;
        }
        if !fits(&state) {
            return Err(Full);
        }
        let entry = Entry { value, weight, ends_at: now.saturating_add(lifetime) };
        let replaced = state.entries.insert(key, entry);
        state.bytes += weight;
        state.bytes -= replaced.map_or(0, |entry| entry.weight);
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_store_keeps_its_values_until_they_expire() {
        let clock = Clock::manual(0);
        let store = TtlMap::new(ENTRY_BYTES + 1, clock.clone());
        let first = Digest::of("a");
        let second = Digest::of("b");
        let minute = Duration::from_secs(60);
        assert_eq!(store.put(first, b"1", minute, PutCondition::Always), Ok(true));
        assert_eq!(store.put(second, b"2", minute, PutCondition::Always), Err(Full));
        assert_eq!(store.get(&first).as_deref(), Some(&b"1"[..]));
        assert_eq!(store.put(first, b"3", minute, PutCondition::Present), Ok(true));
        clock.advance(minute);
        assert_eq!(store.get(&first), None);
        assert_eq!(store.put(second, b"2", minute, PutCondition::Always), Ok(true));
    }
}
