//! Serves the definitions that other nodes and commands have stored.

use std::time::Duration;

use super::server::Gateway;
use crate::base;
use crate::gateway::process::definition_store::RevisionId;
use crate::gateway::process::problem::{LoadError, Problem};

/// A revision that did not load is tried again, since a secret's store may only have been away.
const RETRY_AFTER: Duration = Duration::from_secs(5);

/// The latest revision that this node has tried to serve.
pub struct Followed {
    revision: RevisionId,
    /// When it was tried, and why it is not served.
    failure: Option<(Duration, Vec<Problem>)>,
}

impl Gateway {
    /// Serves the latest revision. If that cannot be read or loaded, the last good one goes on
    /// serving. For a job to run twice a second.
    pub async fn follow_definitions(&self) -> Result<(), LoadError> {
        let Some(stored) = self.runtime.loader.source.stored() else { return Ok(()) };
        let revision = stored.revision().await?;
        let now = self.runtime.context().clock.monotonic();
        match base::lock(&self.followed).as_ref().filter(|last| last.revision == revision) {
            Some(Followed { failure: None, .. }) => return Ok(()),
            Some(Followed { failure: Some((at, errors)), .. }) if now < *at + RETRY_AFTER => {
                return Err(LoadError(errors.clone()));
            }
            _ => {}
        }
        let _lock = self.changing.lock().await;
        let outcome = self.serve_latest().await;
        let failure = outcome.as_ref().err().map(|LoadError(errors)| (now, errors.clone()));
        *base::lock(&self.followed) = Some(Followed { revision, failure });
        outcome
    }

    async fn serve_latest(&self) -> Result<(), LoadError> {
        let serving = self.runtime.table.load_full();
        // The node that made the change serves it already, and a new table would empty its caches.
        let Some(table) = self.runtime.loader.load_unless(serving.revision).await? else {
            return Ok(());
        };
        serving.check_successor(&table)?;
        self.prepare_and_serve(table).await;
        tracing::info!("the gateway serves the changed definitions");
        Ok(())
    }
}
