//! All SQL, written once for SQLite and PostgreSQL.
//!
//! [`Db`] reads and [`Tx`] writes. Both belong to a realm, which their `query` binds as `$1` (the tenant)
//! and `$2` (the provider); `tenant_query` binds only `$1`.

mod access;
mod administrators;
mod audit;
mod backup;
mod clients;
mod columns;
mod consents;
mod factors;
mod grants;
mod imports;
mod keys;
mod listing;
mod logouts;
mod mail;
mod open;
mod providers;
mod purge;
mod resealing;
mod revocations;
mod schema;
mod scopes;
mod sessions;
mod sole_use;
mod tables;
mod tickets;
mod tokens;
mod upstreams;
mod users;

use std::sync::Arc;

use sqlx::any::{AnyArguments, AnyQueryResult};
use sqlx::{Any, AnyPool, Transaction};

pub use access::{GrantSummary, SessionSummary};
pub use administrators::ApiToken;
pub use backup::{Backup, Manifest, RestoreKind, Source, is_backup};
pub use imports::Taken;
pub use listing::{Listing, Search};
pub use mail::QueuedMail;
pub use open::{Database, Location};
pub use sole_use::SoleUse;
pub use tickets::{Ticket, UNFINISHED_SIGN_IN};

use crate::jose::{KeyError, MasterKey};
use crate::model::Realm;
use crate::oauth::OAuthError;

pub type Result<T> = std::result::Result<T, StoreError>;
type Query = sqlx::query::Query<'static, Any, AnyArguments>;

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("the database failed: {0}")]
    Database(#[from] sqlx::Error),
    #[error("a stored record cannot be read: {0}")]
    Record(String),
    #[error(transparent)]
    Sealing(#[from] KeyError),
    #[error("{0}")]
    Open(String),
    #[error("the master key was changed; restart with the new one")]
    KeyChanged,
    #[error("{0}")]
    Backup(String),
    #[error(transparent)]
    File(#[from] std::io::Error),
}

/// The database, unlocked by the master key. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Store(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    readers: AnyPool,
    writers: AnyPool,
    begin: &'static str,
    master_key: Arc<MasterKey>,
}

/// Reads the records of one realm.
#[derive(Clone, Debug)]
pub struct Db {
    store: Store,
    realm: Realm,
}

/// A transaction; dropping it rolls back. SQLite has one writer, so never begin a second while holding one,
/// and do nothing slow in it: no network, no hashing, no signing.
pub struct Tx {
    sql: Transaction<'static, Any>,
    db: Db,
    unpublished: Vec<revocations::Unpublished>,
}

impl Store {
    pub fn realm(&self, realm: Realm) -> Db {
        Db { store: self.clone(), realm }
    }

    pub fn master_key(&self) -> &MasterKey {
        &self.0.master_key
    }

    /// Waits for the connections to close, which lets SQLite fold its log into the file.
    pub async fn close(&self) {
        self.0.readers.close().await;
        self.0.writers.close().await;
    }

    fn readers(&self) -> &AnyPool {
        &self.0.readers
    }
}

impl Db {
    /// Every write goes through here.
    pub async fn begin(&self) -> Result<Tx> {
        let Shared { writers, begin, .. } = &*self.store.0;
        Ok(Tx { sql: writers.begin_with(*begin).await?, db: self.clone(), unpublished: Vec::new() })
    }

    fn query(&self, sql: &'static str) -> Query {
        self.tenant_query(sql).bind(&self.realm.provider)
    }

    fn tenant_query(&self, sql: &'static str) -> Query {
        sqlx::query(sql).bind(&self.realm.tenant)
    }

    fn readers(&self) -> &AnyPool {
        self.store.readers()
    }

    /// Where a sealed value belongs.
    fn place<'a>(&'a self, purpose: &'a str, record: &'a str) -> [&'a str; 4] {
        [purpose, &self.realm.tenant, &self.realm.provider, record]
    }
}

impl Tx {
    /// Returns once the changes are on disk.
    pub async fn commit(mut self) -> Result<()> {
        self.write_revocations().await?;
        Ok(self.sql.commit().await?)
    }

    /// Goes on in another realm, for changes that span several.
    pub fn enter(&mut self, realm: Realm) {
        self.db.realm = realm;
    }

    fn query(&self, sql: &'static str) -> Query {
        self.db.query(sql)
    }

    fn tenant_query(&self, sql: &'static str) -> Query {
        self.db.tenant_query(sql)
    }

    async fn run(&mut self, query: Query) -> Result<AnyQueryResult> {
        Ok(query.execute(&mut *self.sql).await?)
    }

    /// Runs a conditional write, and says whether it took effect.
    async fn won(&mut self, query: Query) -> Result<bool> {
        Ok(self.run(query).await?.rows_affected() > 0)
    }
}

impl From<StoreError> for OAuthError {
    /// Never `invalid_grant`: a client would throw a good token away.
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Database(_) | StoreError::KeyChanged => Self::unavailable(error),
            _ => Self::internal(error),
        }
    }
}
