//! Keeps the connection to Redis up, and this node's deleted sessions the same as every other's.

use super::saved_state::enforce_deletions;
use super::server::Gateway;
use crate::oauth::dpop;
use crate::shared_state::Redis;

type Outcome = Result<(), Box<dyn std::error::Error + Send + Sync>>;

impl Gateway {
    /// For a job to run twice a second.
    pub async fn keep_in_step(&self) -> Outcome {
        let context = self.runtime.context();
        let Some(redis) = &context.redis else { return Ok(()) };
        redis.connect().await?;
        // At once after a loss, so that as few new proofs as possible are taken for old ones.
        redis.first_use(None, dpop::WINDOW.duration(), context.clock.now()).await?;
        self.share_deletions(redis).await
    }

    /// Each node has every deletion, in memory and in its file, and gives Redis back those that it lacks.
    pub async fn share_deletions(&self, redis: &Redis) -> Outcome {
        let mut shared_version = self.runtime.auth.deleted_sessions.shared_version.lock().await;
        let version = redis.deleted_sessions_version().await?;
        if shared_version.as_ref() == Some(&version) {
            return Ok(());
        }
        let _lock = self.changing.lock().await;
        let own = self.runtime.auth.deleted_sessions.current();
        let mut all = redis.deleted_sessions().await?;
        let is_newer = |(id, time): &(&String, _)| all.get(*id).is_none_or(|known| known < *time);
        let newer: Vec<_> =
            own.iter().filter(is_newer).map(|(id, time)| (id.as_str(), *time)).collect();
        redis.add_deleted_sessions(&newer).await?;
        all.extend(newer.iter().map(|&(id, time)| (id.to_owned(), time)));
        if all != *own {
            enforce_deletions(&self.runtime, all).await?;
        }
        // Adding changes the version, so the next round reads again.
        *shared_version = newer.is_empty().then_some(version);
        Ok(())
    }
}
