//! Values that expire: in Redis, where nodes share one, and otherwise in memory.

use std::sync::Arc;
use std::time::Duration;

use super::Full;
use super::expiring::Expiring;
use super::redis::{self as shared, Redis, Unavailable};
use crate::base::{Clock, Digest};

#[derive(Debug)]
pub struct Shelf {
    /// With Redis it holds only the room that this node's values take there.
    memory: Expiring,
    redis: Option<Arc<Redis>>,
    kind: &'static str,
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
    /// `most_bytes` bounds what this node stores, wherever that is.
    pub fn new(
        kind: &'static str,
        most_bytes: usize,
        redis: Option<&Arc<Redis>>,
        clock: &Clock,
    ) -> Self {
        Self { memory: Expiring::new(most_bytes, clock.clone()), redis: redis.cloned(), kind }
    }

    /// Says whether it was stored. Of several callers that want a key to be absent, one is told so.
    pub async fn put(
        &self,
        key: Digest,
        value: &[u8],
        lifetime: Duration,
        when: When,
    ) -> Result<bool, ShelfError> {
        let Some(redis) = &self.redis else {
            return Ok(self.memory.put(key, value, lifetime, when)?);
        };
        let was_reserved = self.memory.get(&key).is_some();
        self.memory.reserve(key, value.len(), lifetime)?;
        let condition = match when {
            When::Always => None,
            When::Absent => Some("NX"),
            When::Present => Some("XX"),
        };
        let mut set = redis::cmd("SET");
        set.arg(self.name(&key)).arg(value).arg("PX").arg(shared::millis(lifetime)).arg(condition);
        let is_stored = redis.command::<Option<String>>(&set).await.map(|reply| reply.is_some());
        if !was_reserved && !matches!(is_stored, Ok(true)) {
            self.memory.remove(&key);
        }
        Ok(is_stored?)
    }

    pub async fn get(&self, key: &Digest) -> Result<Option<Arc<[u8]>>, Unavailable> {
        let Some(redis) = &self.redis else { return Ok(self.memory.get(key)) };
        let value: Option<Vec<u8>> = redis.command(redis::cmd("GET").arg(self.name(key))).await?;
        Ok(value.map(Arc::from))
    }

    pub async fn remove(&self, key: &Digest) -> Result<(), Unavailable> {
        if let Some(redis) = &self.redis {
            redis.command::<()>(redis::cmd("DEL").arg(self.name(key))).await?;
        }
        self.memory.remove(key);
        Ok(())
    }

    fn name(&self, key: &Digest) -> String {
        shared::key(self.kind, key.as_bytes())
    }
}

impl From<Full> for ShelfError {
    fn from(_: Full) -> Self {
        Self::Full
    }
}

impl From<Unavailable> for ShelfError {
    fn from(cause: Unavailable) -> Self {
        Self::Unavailable(cause)
    }
}
