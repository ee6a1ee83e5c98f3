//! Values that expire: in Redis, where nodes share one, and otherwise in memory.

use std::sync::Arc;
use std::time::Duration;

use super::Full;
use super::expiring::Expiring;
use super::redis::{self as shared, Redis, Unavailable};
use crate::base::{Clock, Digest};

#[derive(Debug)]
pub enum Shelf {
    Memory(Expiring),
    /// With the name of its kind of value.
    Redis(Arc<Redis>, &'static str),
}

/// When a value is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    Always,
    Absent,
    Present,
}

#[derive(Debug)]
pub enum ShelfError {
    Full,
    Unavailable(Unavailable),
}

impl Shelf {
    /// `most_bytes` bounds only the memory of this process.
    pub fn new(
        kind: &'static str,
        most_bytes: usize,
        redis: Option<&Arc<Redis>>,
        clock: &Clock,
    ) -> Self {
        match redis {
            Some(redis) => Self::Redis(redis.clone(), kind),
            None => Self::Memory(Expiring::new(most_bytes, clock.clone())),
        }
    }

    /// Says whether it was stored. Of several callers that want a key to be absent, one is told so.
    pub async fn put(
        &self,
        key: Digest,
        value: &[u8],
        lifetime: Duration,
        when: When,
    ) -> Result<bool, ShelfError> {
        match self {
            Self::Memory(store) => {
                store.put(key, value, lifetime, when).map_err(|Full| ShelfError::Full)
            }
            Self::Redis(redis, kind) => {
                let condition = match when {
                    When::Always => None,
                    When::Absent => Some("NX"),
                    When::Present => Some("XX"),
                };
                let mut set = redis::cmd("SET");
                set.arg(shared::key(kind, key.as_bytes())).arg(value);
                set.arg("PX").arg(shared::millis(lifetime)).arg(condition);
                Ok(redis.command::<Option<String>>(&set).await?.is_some())
            }
        }
    }

    pub async fn get(&self, key: &Digest) -> Result<Option<Arc<[u8]>>, Unavailable> {
        match self {
            Self::Memory(store) => Ok(store.get(key)),
            Self::Redis(redis, kind) => {
                let name = shared::key(kind, key.as_bytes());
                Ok(redis
                    .command::<Option<Vec<u8>>>(redis::cmd("GET").arg(name))
                    .await?
                    .map(Arc::from))
            }
        }
    }

    pub async fn remove(&self, key: &Digest) -> Result<(), Unavailable> {
        match self {
            Self::Memory(store) => store.remove(key),
            Self::Redis(redis, kind) => {
                let name = shared::key(kind, key.as_bytes());
                redis.command::<()>(redis::cmd("DEL").arg(name)).await?;
            }
        }
        Ok(())
    }
}

impl From<Unavailable> for ShelfError {
    fn from(cause: Unavailable) -> Self {
        Self::Unavailable(cause)
    }
}
