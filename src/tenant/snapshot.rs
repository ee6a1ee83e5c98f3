//! One provider as it stood at one revision. A request holds one snapshot from start to end.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use quick_cache::sync::Cache;

use super::KeyRing;
use crate::base::MacKey;
use crate::jose::Alg;
use crate::model::{Client, ProviderRecord, ProviderSettings, Realm, User};
use crate::oauth::{Issuer, SubjectType};
use crate::store::{self, Db, Store};

const CACHED_CLIENTS: usize = 4096;

#[derive(Debug)]
pub struct Provider {
    pub realm: Realm,
    pub issuer: Issuer,
    pub settings: ProviderSettings,
    pub is_active: bool,
    pub keys: KeyRing,
    pub db: Db,
    /// Rendered on first use.
    pub discovery: OnceLock<Bytes>,
    pub(super) algs_in_use: BTreeSet<Alg>,
    subject_salt: MacKey,
    /// Filled lazily, so that a stale fill vanishes with the snapshot.
    clients: Cache<String, Arc<Client>>,
}

impl Provider {
    pub(super) async fn load(
        store: &Store,
        record: ProviderRecord,
        earlier: Option<&Self>,
    ) -> store::Result<Self> {
        let is_active = record.is_active();
        let ProviderRecord { realm, issuer, settings, .. } = record;
        let db = store.realm(realm.clone());
        let (mut keys, mut algs_in_use) = (Vec::new(), BTreeSet::new());
        // A disabled provider publishes nothing, so the gateway beside it refuses its tokens.
        if is_active {
            (keys, algs_in_use) = (db.published_keys().await?, db.client_key_algs().await?);
            algs_in_use.insert(settings.default_public_alg());
        }
        Ok(Self {
            keys: KeyRing::new(&keys, &issuer, earlier.map(|earlier| &earlier.keys))?,
            subject_salt: MacKey::new(&db.subject_salt().await?),
            discovery: OnceLock::new(),
            clients: Cache::new(CACHED_CLIENTS),
            realm,
            issuer,
            settings,
            is_active,
            db,
            algs_in_use,
        })
    }

    /// The client, unless it is unknown or disabled. Misses are not cached, so a new client works at once.
    pub async fn client(&self, id: &str) -> store::Result<Option<Arc<Client>>> {
        if let Some(client) = self.clients.get(id) {
            return Ok(Some(client));
        }
        // An id can come from inside a JWT, where nothing has refused NUL yet.
        if id.contains('\0') {
            return Ok(None);
        }
        let client = self.db.client(id).await?.filter(Client::is_active).map(Arc::new);
        if let Some(client) = &client {
            self.clients.insert(id.to_owned(), client.clone());
        }
        Ok(client)
    }

    /// The `sub` by which `client` knows `user` (OpenID Connect Core §8).
    pub fn subject(&self, client: &Client, user: &User) -> String {
        match client.metadata.subject_type {
            SubjectType::Public => user.id.clone(),
            SubjectType::Pairwise => {
                self.subject_salt.sign(&[&client.sector, &user.id]).to_base64url()
            }
        }
    }

    /// The `sid` by which `client` knows a session. One value for all would undo pairwise subjects.
    pub fn sid(&self, client: &Client, session_id: &str) -> String {
        self.subject_salt.sign(&["sid", &client.sector, session_id]).to_base64url()
    }

    pub fn name(&self) -> &str {
        self.settings.name.as_deref().unwrap_or("Postern")
    }
}
