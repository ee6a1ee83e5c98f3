//! Where API keys are kept. The database lives above the gateway, so the process supplies it.

use std::collections::BTreeMap;
use std::pin::Pin;

use serde::{Deserialize, Serialize};

use super::id::KeyId;
use super::record::ApiKey;
use crate::gateway::process::audit::Author;

pub type KeyFuture<'a, T> = Pin<Box<dyn Future<Output = Result<T, KeyStoreError>> + Send + 'a>>;

pub trait KeyStore: Send + Sync {
    /// Makes all of the changes or none, durably, and records who made them.
    fn write<'a>(&'a self, writes: &'a [KeyWrite], author: &'a Author) -> KeyFuture<'a, ()>;

    /// The next changes after `cursor`, oldest first. With none, or with one of another epoch, from
    /// the beginning. A deletion must stay in this list for a day.
    fn changes<'a>(&'a self, cursor: Option<&'a KeyCursor>) -> KeyFuture<'a, KeyChanges>;
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum KeyWrite {
    /// Fails if the key exists.
    Add(ApiKey),
    /// Fails unless it exists, so that no edit brings a deleted key back.
    Replace(ApiKey),
    /// Fails unless it exists.
    Delete(KeyId),
}

/// How far a reader has come.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct KeyCursor {
    /// Changes when positions lose their meaning, as after a restore. Readers then start afresh.
    pub epoch: String,
    pub position: u64,
}

#[derive(Debug, Default)]
pub struct KeyChanges {
    /// `None` for a key that was deleted.
    pub keys: Vec<(KeyId, Option<ApiKey>)>,
    pub cursor: KeyCursor,
    pub has_more: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum KeyStoreError {
    #[error("the API key exists already")]
    Exists(KeyId),
    #[error("there is no such API key")]
    NotFound(KeyId),
    /// With the cause and the fix.
    #[error("{0}")]
    Unavailable(String),
}

impl KeyWrite {
    pub fn id(&self) -> KeyId {
        match self {
            Self::Add(key) | Self::Replace(key) => key.id,
            Self::Delete(id) => *id,
        }
    }
}

/// Every key of a store, in the order of their ids.
pub async fn all_keys(store: &dyn KeyStore) -> Result<Vec<ApiKey>, KeyStoreError> {
    let mut keys = BTreeMap::new();
    let mut cursor: Option<KeyCursor> = None;
    loop {
        let page = store.changes(cursor.as_ref()).await?;
        if cursor.is_some_and(|cursor| cursor.epoch != page.cursor.epoch) {
            keys.clear();
        }
        for (id, key) in page.keys {
            match key {
                Some(key) => keys.insert(id, key),
                None => keys.remove(&id),
            };
        }
        if !page.has_more {
            return Ok(keys.into_values().collect());
        }
        cursor = Some(page.cursor);
    }
}
