//! Chooses where API keys are kept: in the database if there is one, and otherwise in a file.

use tokio::sync::OnceCell;

use super::{Config, Failure};
use crate::admin::ops::{DatabaseKeyStore, KeyStorage};
use crate::base::Clock;
use crate::gateway::{
    Author, FileKeyStore, KeyChanges, KeyCursor, KeyFuture, KeyStore, KeyStoreError, KeyWrite,
};
use crate::store::{Database, Location, Store};

/// For a process that needs the database for nothing else. It never makes one, and opens it at the first
/// use, so a gateway without keys starts while the database is away, and a running one follows its keys
/// into a database that appears.
pub struct ConfiguredKeyStore {
    location: Location,
    file: FileKeyStore,
    database: OnceCell<DatabaseKeyStore>,
    purpose: KeyStorePurpose,
    clock: Clock,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum KeyStorePurpose {
    /// Statements have a time limit.
    Serving,
    Changing,
    /// Keys that are still in the file stay there.
    Reading,
}

impl ConfiguredKeyStore {
    pub fn new(config: &Config, clock: &Clock, purpose: KeyStorePurpose) -> Self {
        Self {
            location: config.database.clone(),
            file: FileKeyStore::new(&config.data_dir),
            database: OnceCell::new(),
            purpose,
            clock: clock.clone(),
        }
    }

    pub async fn storage(&self) -> Result<KeyStorage, KeyStoreError> {
        if !self.database.initialized() && self.stays_in_file() {
            return Ok(KeyStorage::File(self.file.clone()));
        }
        let database = self.database.get_or_try_init(|| self.open()).await?;
        Ok(KeyStorage::Database(database.clone()))
    }

    /// The database, once keys have been read from it.
    pub(super) fn open_database(&self) -> Option<&Store> {
        self.database.get().map(DatabaseKeyStore::store)
    }

    fn stays_in_file(&self) -> bool {
        matches!(&self.location, Location::Sqlite(path) if matches!(path.try_exists(), Ok(false)))
            || (self.purpose == KeyStorePurpose::Reading && self.file.is_in_use())
    }

    async fn open(&self) -> Result<DatabaseKeyStore, KeyStoreError> {
        let opened = Database::open(&self.location).await.and_then(Database::without_master_key);
        let store = opened.map_err(|error| KeyStoreError::Unavailable(error.to_string()))?;
        let database = DatabaseKeyStore::new(store.clone(), self.clock.clone());
        move_keys(&self.file, &database).await?;
        if self.purpose == KeyStorePurpose::Serving {
            store.start_serving();
        }
        Ok(database)
    }
}

impl KeyStore for ConfiguredKeyStore {
    fn write<'a>(&'a self, writes: &'a [KeyWrite], author: &'a Author) -> KeyFuture<'a, ()> {
        Box::pin(async move { self.storage().await?.as_store().write(writes, author).await })
    }

    fn changes<'a>(&'a self, cursor: Option<&'a KeyCursor>) -> KeyFuture<'a, KeyChanges> {
        Box::pin(async move { self.storage().await?.as_store().changes(cursor).await })
    }
}

/// For `postern serve`, which has the database open.
pub(super) async fn move_into(
    store: &Store,
    config: &Config,
    clock: &Clock,
) -> Result<(), Failure> {
    let database = DatabaseKeyStore::new(store.clone(), clock.clone());
    Ok(move_keys(&FileKeyStore::new(&config.data_dir), &database).await?)
}

async fn move_keys(file: &FileKeyStore, database: &DatabaseKeyStore) -> Result<(), KeyStoreError> {
    let author = Author { name: "key file".into(), address: None };
    let keys = file.move_to(database, &author).await?;
    if keys > 0 {
        tracing::info!(keys, "the API keys have moved from their file into the database");
    }
    Ok(())
}
