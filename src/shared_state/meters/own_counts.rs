//! What this server has counted since its start, as records for its journal.

use std::sync::atomic::Ordering;

use super::{MeterKey, Meters, NEVER, SavedWindow, micros};
use crate::base::{self, base64url};

/// This server's share of a window's uses. The lowest bit says that the journal lacks some, which spares each
/// window a field.
#[derive(Clone, Copy, Debug)]
pub(super) struct OwnUses(u64);

/// One record. A later one for the same window replaces it.
#[derive(Clone, Copy, Debug)]
pub struct OwnCount {
    key: MeterKey,
    period: u64,
    closes_at: Option<i64>,
    used: u64,
}

impl Meters {
    pub fn has_new_uses(&self) -> bool {
        self.has_new_uses.load(Ordering::Relaxed)
    }

    /// The open windows that this server has counted in, or with `only_new` those since the last call.
    /// A shard is locked only while its records are copied.
    pub fn own_counts(&self, only_new: bool) -> impl Iterator<Item = OwnCount> {
        self.has_new_uses.store(false, Ordering::Relaxed);
        self.shards.iter().flat_map(move |shard| {
            let (now, time_of_day) = (micros(self.clock.monotonic()), self.clock.now().0);
            let mut counts = Vec::new();
            for (&(key, period), window) in base::lock(shard).iter_mut() {
                let used = window.own.count();
                let is_wanted = if only_new { window.own.is_unwritten() } else { used > 0 };
                if is_wanted && now < window.closes_at {
                    window.own = OwnUses::written(used);
                    let closes_at = window.closing_time(now, time_of_day);
                    counts.push(OwnCount { key, period, closes_at, used });
                }
            }
            counts
        })
    }
}

impl OwnUses {
    pub const NONE: Self = Self(0);

    pub fn unwritten(count: u64) -> Self {
        Self((count << 1) | 1)
    }

    fn written(count: u64) -> Self {
        Self(count << 1)
    }

    pub fn count(self) -> u64 {
        self.0 >> 1
    }

    fn is_unwritten(self) -> bool {
        self.0 & 1 == 1
    }
}

impl OwnCount {
    pub const BYTES: usize = 40;

    pub fn window(&self) -> (MeterKey, u64) {
        (self.key, self.period)
    }

    pub fn to_bytes(self) -> [[u8; 8]; 5] {
        let key = &self.key.0;
        [
            key.first_chunk().copied().unwrap_or_default(),
            key.last_chunk().copied().unwrap_or_default(),
            self.period.to_be_bytes(),
            self.closes_at.unwrap_or(i64::MAX).to_be_bytes(),
            self.used.to_be_bytes(),
        ]
    }

    pub fn from_bytes(record: &[u8; Self::BYTES]) -> Option<Self> {
        let (key, numbers) = record.split_first_chunk()?;
        let (&[period, closes_at, used], _) = numbers.as_chunks::<8>() else { return None };
        Some(Self {
            key: MeterKey(*key),
            period: u64::from_be_bytes(period),
            closes_at: Some(i64::from_be_bytes(closes_at)).filter(|time| *time != i64::MAX),
            used: u64::from_be_bytes(used),
        })
    }
}

impl From<OwnCount> for SavedWindow {
    fn from(OwnCount { key, period, closes_at, used }: OwnCount) -> Self {
        let period_micros = (period != NEVER).then_some(period);
        Self { key: base64url::encode(key.0), used, period_micros, closes_at }
    }
}
