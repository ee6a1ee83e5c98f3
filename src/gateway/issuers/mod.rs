//! The issuers that can tell the gateway more than their keys do: what is revoked, and what an opaque
//! token stands for.

mod remote;

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

pub use remote::{IssuerSettings, RemoteIssuer};

use super::auth::{KeySource, KeySources};
use super::{Context, Settings};
use crate::jose::Claims;
use crate::ledger::Standing;
use crate::net::PublishedKeys;

/// The claims of an active token, `None` for any other, or why the issuer cannot say.
pub type Description = Result<Option<Claims>, String>;

/// The providers in this process, which need no fetch.
pub trait LocalIssuers: Send + Sync {
    /// This and the next are called on every request. Verified tokens stay cached for as long as the
    /// same `Arc` comes back.
    fn keys_at(&self, jwks_url: &str) -> Option<Arc<PublishedKeys>>;

    fn keys_of(&self, issuer: &str) -> Option<Arc<PublishedKeys>>;

    fn standing(&self, issuer: &str, claims: &Claims, kid: Option<&str>) -> Option<Standing>;

    fn hears_revocations(&self) -> bool;

    fn describe<'a>(
        &'a self,
        issuer: &'a str,
        token: &'a str,
    ) -> Pin<Box<dyn Future<Output = Description> + Send + 'a>>;
}

pub struct Issuers {
    pub local: Option<Arc<dyn LocalIssuers>>,
    pub remote: Vec<Arc<RemoteIssuer>>,
    key_sources: Arc<KeySources>,
    key_lifetime: Duration,
    /// Held, so that what was fetched for the followed issuers is kept.
    followed_keys: Vec<Arc<KeySource>>,
}

impl Issuers {
    /// An entry for a provider in this process is not needed here, so one file serves both commands.
    pub fn new(settings: &Settings, context: &Context, key_sources: Arc<KeySources>) -> Self {
        let mut issuers = Self {
            local: context.local.clone(),
            remote: Vec::new(),
            key_sources,
            key_lifetime: settings.jwks_lifetime().duration(),
            followed_keys: Vec::new(),
        };
        for entry in &settings.issuers {
            if !issuers.is_local(entry.issuer.as_str()) {
                issuers.remote.push(Arc::new(RemoteIssuer::new(entry.clone(), context)));
            }
        }
        issuers.followed_keys =
            issuers.followed().filter_map(|it| issuers.keys_of_provider(it.name())).collect();
        issuers
    }

    /// Whether it is known to be a Postern provider: it is in this process, or its feed is followed.
    pub fn is_provider(&self, issuer: &str) -> bool {
        self.is_local(issuer) || self.followed().any(|remote| remote.name() == issuer)
    }

    /// What such a provider itself publishes.
    pub fn keys_of_provider(&self, issuer: &str) -> Option<Arc<KeySource>> {
        self.is_provider(issuer).then(|| self.key_sources.of_issuer(issuer, self.key_lifetime))
    }

    pub fn flush_keys(&self) {
        self.followed_keys.iter().for_each(|source| source.flush());
    }

    pub fn is_local(&self, issuer: &str) -> bool {
        self.local.as_ref().is_some_and(|local| local.keys_of(issuer).is_some())
    }

    pub fn remote(&self, issuer: &str) -> Option<&Arc<RemoteIssuer>> {
        self.remote.iter().find(|remote| remote.name() == issuer)
    }

    /// Those with a feed of revocations.
    pub fn followed(&self) -> impl Iterator<Item = &Arc<RemoteIssuer>> {
        self.remote.iter().filter(|remote| remote.revocations.is_some())
    }

    /// `None` if nothing here hears of this issuer's revocations.
    pub fn standing(&self, issuer: &str, claims: &Claims, kid: Option<&str>) -> Option<Standing> {
        let own = self.local.as_ref().and_then(|local| local.standing(issuer, claims, kid));
        own.or_else(|| Some(self.remote(issuer)?.revocations.as_ref()?.standing("", claims, kid)))
    }
}
