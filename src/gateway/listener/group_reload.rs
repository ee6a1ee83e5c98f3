//! Has every node that shares the Redis reload when one of them is asked to.

use super::server::Gateway;
use crate::gateway::process::problem::LoadError;

impl Gateway {
    /// Call it once this node has reloaded. An error says why no other will.
    pub(super) async fn ask_others_to_reload(&self) -> Result<(), String> {
        let redis = self.runtime.context().redis.as_ref().ok_or("no Redis is configured")?;
        let mut mark = self.reload_mark.lock().await;
        let (before, after) = redis.ask_for_reload().await.map_err(|error| {
            tracing::error!(%error, "cannot ask the other nodes to reload");
            "Redis does not answer; call again once it is back"
        })?;
        // Otherwise another node has asked meanwhile, and this one has yet to act on that.
        if *mark == before {
            *mark = after;
        }
        Ok(())
    }

    /// A node that has just read its files need not read them again.
    pub(super) async fn skip_earlier_reloads(&self) {
        if let Some(redis) = &self.runtime.context().redis {
            *self.reload_mark.lock().await = redis.reload_mark().await.unwrap_or_default();
        }
    }

    /// Reloads once if another node has asked. For a job to run twice a second.
    pub async fn follow_reloads(&self) -> Result<(), LoadError> {
        let Some(redis) = &self.runtime.context().redis else { return Ok(()) };
        let mut mark = self.reload_mark.lock().await;
        // The job that keeps the connection reports a Redis that is down.
        let Ok(latest) = redis.reload_mark().await else { return Ok(()) };
        // Zero is a Redis that has lost its data, which asks for nothing.
        if std::mem::replace(&mut *mark, latest) == latest || latest == 0 {
            return Ok(());
        }
        drop(mark);
        self.reload().await?;
        tracing::info!("the gateway has reloaded, as another node asked");
        Ok(())
    }
}
