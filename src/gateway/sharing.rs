//! Keeps the connection to Redis up, and this node's deleted sessions the same as every other's.

use super::Gateway;
use crate::ledger::Redis;
use crate::oauth::dpop;

type Outcome = Result<(), Box<dyn std::error::Error + Send + Sync>>;

impl Gateway {
    /// For a job to run twice a second.
    pub async fn keep_in_step(&self) -> Outcome {
        let context = self.guard.context();
        let Some(redis) = &context.redis else { return Ok(()) };
        redis.connect().await?;
        // At once after a loss, so that as few new proofs as possible are taken for old ones.
        redis.first_use(None, dpop::WINDOW.duration(), context.clock.now()).await?;
        self.share_deletions(redis).await
    }

    /// Each node has them all, in memory and in its file, and gives Redis back those that it lacks.
    pub(super) async fn share_deletions(&self, redis: &Redis) -> Outcome {
        let mut shared_version = self.guard.cut_offs.shared_version.lock().await;
        let version = redis.cut_offs_version().await?;
        if shared_version.as_ref() == Some(&version) {
            return Ok(());
        }
        let _turn = self.changing.lock().await;
        let (own, mut all) = (self.guard.cut_offs.current(), redis.cut_offs().await?);
        let is_news = |(id, time): &(&String, _)| all.get(*id).is_none_or(|known| known < *time);
        let news: Vec<_> =
            own.iter().filter(is_news).map(|(id, time)| (id.as_str(), *time)).collect();
        redis.add_cut_offs(&news).await?;
        all.extend(news.iter().map(|&(id, time)| (id.to_owned(), time)));
        if all != *own {
            self.enforce_deletions(all).await?;
        }
        // Adding changes the version, so the next round reads again.
        *shared_version = news.is_empty().then_some(version);
        Ok(())
    }
}
