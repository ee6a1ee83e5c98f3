//! Serves the definitions that other nodes and commands have stored.

use std::sync::atomic::Ordering;
use std::time::Duration;

use super::server::Gateway;
use crate::base;
use crate::gateway::process::definition_store::RevisionId;
use crate::gateway::process::problem::{LoadError, Problem};

/// What did not load is tried again, since a secret's store may only have been away.
const RETRY_AFTER: Duration = Duration::from_secs(5);

/// The latest revision that this node has tried to serve.
pub struct Followed {
    revision: RevisionId,
    tried_at: Duration,
    /// Why it is not served.
    failure: Option<Vec<Problem>>,
}

impl Gateway {
    /// Serves the latest revision. If that cannot be read or loaded, the last good one goes on
    /// serving. For a job to run twice a second.
    pub async fn follow_definitions(&self) -> Result<(), LoadError> {
        let Some(stored) = self.runtime.loader.source.stored() else { return Ok(()) };
        let outcome = match stored.revision().await {
            Ok(revision) => self.follow(&revision).await.map(|()| revision),
            Err(error) => Err(error.into()),
        };
        self.is_behind.store(outcome.is_err(), Ordering::Relaxed);
        let revision = outcome?;
        let Some(feed) = stored.feed() else { return Ok(()) };
        Ok(feed.keep(&revision).await.map_err(|why| Problem::in_settings("source", why))?)
    }

    async fn follow(&self, revision: &RevisionId) -> Result<(), LoadError> {
        let now = self.runtime.context().clock.monotonic();
        let is_whole = self.runtime.table.load().closures.is_empty();
        if let Some(last) = &*base::lock(&self.followed)
            && last.revision == *revision
            && (now < last.tried_at + RETRY_AFTER || (last.failure.is_none() && is_whole))
        {
            return last.failure.clone().map_or(Ok(()), |errors| Err(LoadError(errors)));
        }
        let _lock = self.changing.lock().await;
        let outcome = self.serve_latest().await;
        let failure = outcome.as_ref().err().map(|LoadError(errors)| errors.clone());
        *base::lock(&self.followed) =
            Some(Followed { revision: revision.clone(), tried_at: now, failure });
        outcome
    }

    async fn serve_latest(&self) -> Result<(), LoadError> {
        let loader = &self.runtime.loader;
        let serving = self.runtime.table.load_full();
        // The node that made the change serves it already, and a new table would empty its caches.
        let table = match loader.load_if_changed(&serving).await? {
            Some(table) => table,
            None if serving.closures.is_empty() => return Ok(()),
            None => match loader.load_after(&serving).await {
                Ok(table) if table.reopens_part_of(&serving) => table,
                // Trying again must close nothing more.
                _ => return Ok(()),
            },
        };
        self.prepare_and_serve(table).await;
        tracing::info!("the gateway serves the changed definitions");
        Ok(())
    }
}
