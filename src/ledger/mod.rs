//! Expiring counters and values, in memory or in Redis.

mod expiring;
mod meters;
mod redis;
mod revocations;
mod shared;
mod shelf;
mod tally;

pub use self::redis::{Redis, RedisUrl, Unavailable};
pub use expiring::{ENTRY_BYTES, Expiring};
pub use meters::{Allowance, MeterKey, Meters, Reading, SavedCounts, SavedWindow, Shortfall};
pub use revocations::{Lapse, RevocationList, Standing};
pub use shared::{Novelty, Use};
pub use shelf::{Shelf, ShelfError, When};
pub use tally::Tally;

/// There is no room for a new entry. Nothing is evicted to make some, since that would let a flood
/// of new entries wipe out the old ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Full;

/// The least time between two sweeps of a full store, so that a flood does not cause one each.
const SWEEP_PAUSE: std::time::Duration = std::time::Duration::from_secs(1);
