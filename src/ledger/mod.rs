//! Expiring counters and values, in memory.

mod tally;

pub use tally::Tally;
