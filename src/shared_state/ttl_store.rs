//! Values that expire: in Redis, where nodes share one, and otherwise in memory.

use std::sync::Arc;
use std::time::Duration;

use super::Full;
use super::redis::{self as shared, Redis, Unavailable};
use super::ttl_map::TtlMap;
use crate::base::{Clock, Digest};

#[derive(Debug)]
pub struct TtlStore {
    /// With Redis, this only counts the bytes that this node has stored there.
    memory: TtlMap,
    redis: Option<Arc<Redis>>,
    kind: &'static str,
}

/// What must be true of the key for a value to be stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PutCondition {
    Always,
    Absent,
    Present,
}

#[derive(Debug)]
pub enum TtlStoreError {
    Full,
    Unavailable(Unavailable),
}

impl TtlStore {
    /// `most_bytes` bounds what this node stores, wherever that is.
    pub fn new(
        kind: &'static str,
        most_bytes: usize,
        redis: Option<&Arc<Redis>>,
        clock: &Clock,
    ) -> Self {
        Self { memory: TtlMap::new(most_bytes, clock.clone()), redis: redis.cloned(), kind }
    }

    /// Says whether it was stored. Of several callers that race with `Absent`, only one succeeds.
    pub async fn put(
        &self,
        key: Digest,
        value: &[u8],
        lifetime: Duration,
        condition: PutCondition,
    ) -> Result<bool, TtlStoreError> {
        let Some(redis) = &self.redis else {
            return Ok(self.memory.put(key, value, lifetime, condition)?);
        };
        let was_reserved = self.memory.get(&key).is_some();
        self.memory.reserve(key, value.len(), lifetime)?;
        let flag = match condition {
            PutCondition::Always => None,
            PutCondition::Absent => Some("NX"),
            PutCondition::Present => Some("XX"),
        };
        let mut set = redis::cmd("SET");
        set.arg(self.name(&key)).arg(value).arg("PX").arg(shared::millis(lifetime)).arg(flag);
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

impl From<Full> for TtlStoreError {
    fn from(_: Full) -> Self {
        Self::Full
    }
}

impl From<Unavailable> for TtlStoreError {
    fn from(cause: Unavailable) -> Self {
        Self::Unavailable(cause)
    }
}
