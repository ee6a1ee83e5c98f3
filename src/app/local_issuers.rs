//! Hands the gateway this process's own keys, so that it needs no request to itself.

use std::sync::Arc;

use url::Url;

use super::{Config, Failure, storage};
use crate::base::Clock;
use crate::gateway::LocalIssuers;
use crate::net::PublishedKeys;
use crate::provider::JWKS_PATH;
use crate::store::Location;
use crate::tenant::{Directory, Provider};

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
        self.keys_of_exactly(jwks_url, |provider| provider.issuer.url(JWKS_PATH) == jwks_url)
    }

    fn keys_of(&self, issuer: &str) -> Option<Arc<PublishedKeys>> {
        self.keys_of_exactly(issuer, |provider| provider.issuer.as_str() == issuer)
    }
}

impl Directory {
    /// The directory ignores scheme and port, and another server may differ from ours in only those.
    fn keys_of_exactly(
        &self,
        url: &str,
        is_meant: impl Fn(&Provider) -> bool,
    ) -> Option<Arc<PublishedKeys>> {
        let url = Url::parse(url).ok()?;
        let (provider, _) = self.find(url.host_str()?, url.path())?;
        is_meant(&provider).then(|| provider.keys.published.clone())
    }
}
