//! What changes of a passkey with each use, and how that is stored.

use super::{Result, invalid};

/// What the authenticator reported in its latest ceremonies.
pub(super) struct State {
    pub counter: u32,
    pub can_be_synced: bool,
}

impl State {
    /// The counter in four big-endian bytes, and then the flag.
    pub fn encode(&self) -> Vec<u8> {
        [&self.counter.to_be_bytes()[..], &[self.can_be_synced.into()]].concat()
    }

    pub fn decode(stored: &[u8]) -> Result<Self> {
        let &[a, b, c, d, can_be_synced] = stored else {
            return Err(invalid("its stored record is damaged"));
        };
        Ok(Self { counter: u32::from_be_bytes([a, b, c, d]), can_be_synced: can_be_synced != 0 })
    }
}
