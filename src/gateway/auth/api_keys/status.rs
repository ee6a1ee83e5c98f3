//! What can end the access of a caller who came with an API key.

use std::sync::Arc;

use tokio::sync::watch::Receiver;

use super::replica::{ApiKeys, StoredKey};
use crate::gateway::process::api_keys::KeyId;

/// A compiled record takes about this many times the room of its JSON, patterns included.
const COMPILED_FACTOR: usize = 16;

#[derive(Debug)]
pub struct KeyStatus {
    pub(super) keys: Arc<ApiKeys>,
    pub(super) id: KeyId,
    /// The record that the caller's rights were made from.
    pub(super) stored: Arc<StoredKey>,
    /// The fingerprint of the client certificate that must come with the key.
    pub(super) certificate: Option<String>,
    pub(super) bound_certificates: Vec<String>,
}

impl KeyStatus {
    /// A change to the key's alias, metadata or limits closes no stream.
    pub fn may_stream(&self) -> bool {
        let now = self.keys.clock.now();
        let holds = |current: Arc<StoredKey>| {
            current.grant == self.stored.grant && current.expires_at.is_none_or(|time| now <= time)
        };
        self.keys.is_trusted() && self.keys.get(self.id).is_some_and(holds)
    }

    pub fn changes(&self) -> Receiver<()> {
        self.keys.changes()
    }

    /// What the caller's entry in the cache takes for it.
    pub fn bytes(&self) -> usize {
        self.stored.bytes() * COMPILED_FACTOR
    }
}
