//! Hands the gateway this process's own keys, so that it needs no request to itself.

use std::sync::Arc;

use super::{Config, Failure, storage};
use crate::base::Clock;
use crate::gateway::LocalIssuers;
use crate::net::PublishedKeys;
use crate::provider::JWKS_PATH;
use crate::store::Location;
use crate::tenant::Directory;

/// For a command beside the server. `None` where no provider has run, so that no database is made.
pub async fn stored_issuers(
    config: &Config,
    clock: &Clock,
) -> Result<Option<Arc<dyn LocalIssuers>>, Failure> {
    if matches!(&config.database, Location::Sqlite(file) if !file.exists()) {
        return Ok(None);
    }
    Ok(Some(Directory::load(storage::open(config).await?, clock.clone()).await?))
}

impl LocalIssuers for Directory {
    fn keys_at(&self, jwks_url: &str) -> Option<Arc<PublishedKeys>> {
        Some(self.under(jwks_url.strip_suffix(JWKS_PATH)?)?.keys.published.clone())
    }

    fn keys_of(&self, issuer: &str) -> Option<Arc<PublishedKeys>> {
        let provider = self.under(issuer.trim_end_matches('/'))?;
        (provider.issuer.as_str() == issuer).then(|| provider.keys.published.clone())
    }
}
