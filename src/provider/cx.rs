//! What a request has to work with.

use std::sync::Arc;
use std::time::Duration;

use quick_cache::sync::Cache;

use super::authorize::PendingLogins;
use crate::base::{Clock, Limits, MacKey, Timestamp};
use crate::jose::{Claims, KeySet, MasterKey, UnverifiedJws};
use crate::model::{Client, ProviderSettings, Realm};
use crate::net::{Network, Outbound, Reach, RemoteKeys};
use crate::oauth::{Issuer, OAuthError};
use crate::signin::PasswordLogin;
use crate::store::Db;
use crate::tenant::{Directory, Provider};
use crate::web::page::Frame;
use crate::web::server::Shutdown;

const CACHED_KEY_SETS: usize = 4096;
const CLIENT_KEYS_LIFETIME: Duration = Duration::from_secs(300);

/// What all providers of one process share. It answers the provider's listener.
#[derive(Debug)]
pub struct Node {
    pub(super) directory: Arc<Directory>,
    pub(super) clock: Clock,
    pub(super) outbound: Outbound,
    pub(super) trusted_proxies: Vec<Network>,
    pub(super) shutdown: Shutdown,
    pub(super) passwords: PasswordLogin,
    pub(super) pending_logins: PendingLogins,
    pub(super) form_key: MacKey,
    pub(super) refresh_key: MacKey,
    /// By provider, client and URL. Outside the snapshots, so that a reload does not reset the refetch limit.
    client_keys: Cache<(Realm, String, String), Arc<RemoteKeys>>,
}

/// One request's provider, with the node around it.
#[derive(Clone, Debug)]
pub(super) struct Cx {
    pub node: Arc<Node>,
    pub provider: Arc<Provider>,
}

impl Node {
    pub fn new(
        directory: Arc<Directory>,
        master_key: &MasterKey,
        outbound: Outbound,
        trusted_proxies: Vec<Network>,
        clock: Clock,
        shutdown: Shutdown,
    ) -> Arc<Self> {
        Arc::new(Self {
            passwords: PasswordLogin::new(outbound.limits(), &clock),
            pending_logins: PendingLogins::default(),
            form_key: master_key.derive(&["form tokens"]),
            refresh_key: master_key.derive(&["refresh token successors"]),
            client_keys: Cache::new(CACHED_KEY_SETS),
            directory,
            clock,
            outbound,
            trusted_proxies,
            shutdown,
        })
    }
}

impl Cx {
    pub fn now(&self) -> Timestamp {
        self.node.clock.now()
    }

    pub fn db(&self) -> &Db {
        &self.provider.db
    }

    pub fn issuer(&self) -> &Issuer {
        &self.provider.issuer
    }

    pub fn settings(&self) -> &ProviderSettings {
        &self.provider.settings
    }

    pub fn limits(&self) -> &Limits {
        self.node.outbound.limits()
    }

    pub fn frame(&self) -> Frame<'_> {
        Frame { name: self.provider.name(), base: self.issuer().path() }
    }

    /// Verifies `jws` with the client's registered public keys, or says why not.
    pub async fn verify_with_client_keys(
        &self,
        client: &Client,
        jws: &UnverifiedJws<'_>,
    ) -> Result<Claims, String> {
        let verified = match (&client.metadata.jwks, &client.metadata.jwks_uri) {
            (Some(jwks), _) => KeySet::from_json(jwks, self.limits().fetch_keys)
                .map_err(|error| error.to_string())?
                .verify(jws),
            (None, Some(url)) => {
                self.remote_keys(client, url).get(jws.kid()).await?.keys.verify(jws)
            }
            (None, None) => return Err("the client has registered no keys".into()),
        };
        verified.map_err(|error| error.to_string())
    }

    pub async fn revoke_grant(&self, id: &str) -> Result<(), OAuthError> {
        let mut tx = self.db().begin().await?;
        tx.revoke_grant(id, self.now()).await?;
        Ok(tx.commit().await?)
    }

    fn remote_keys(&self, client: &Client, url: &str) -> Arc<RemoteKeys> {
        let Node { client_keys, outbound, clock, .. } = &*self.node;
        let key = (self.provider.realm.clone(), client.id().to_owned(), url.to_owned());
        let new = || {
            RemoteKeys::new(
                url.to_owned(),
                Reach::Anywhere,
                CLIENT_KEYS_LIFETIME,
                outbound.clone(),
                clock.clone(),
            )
        };
        let Ok(keys) =
            client_keys.get_or_insert_with(&key, || Ok::<_, std::convert::Infallible>(new()));
        keys
    }
}
