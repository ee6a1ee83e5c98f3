//! The two places that can hold API keys, as the operations need them.

use super::database::{DatabaseKeyStore, WriteError};
use super::view::search_words;
use crate::admin::ops::{OpError, Result};
use crate::gateway::{
    ApiKey, Author, FileKeyStore, KeyId, KeyStore, KeyStoreError, KeyWrite, all_keys,
};
use crate::store::{Listing, Search};

#[derive(Clone)]
pub enum KeyStorage {
    Database(DatabaseKeyStore),
    /// For a gateway without a database.
    File(FileKeyStore),
}

impl KeyStorage {
    pub fn as_store(&self) -> &dyn KeyStore {
        match self {
            Self::Database(database) => database,
            Self::File(file) => file,
        }
    }

    /// Newest first.
    pub(super) async fn all(&self) -> Result<Vec<ApiKey>> {
        let mut keys = all_keys(self.as_store()).await?;
        keys.sort_unstable_by(|one, other| {
            (other.created_at, &other.public_id).cmp(&(one.created_at, &one.public_id))
        });
        Ok(keys)
    }

    pub(super) async fn with_public_id(&self, id: &str) -> Result<Option<ApiKey>> {
        Ok(match self {
            Self::Database(database) => database.with_public_id(id).await?,
            Self::File(file) => all_keys(file).await?.into_iter().find(|key| key.public_id == id),
        })
    }

    pub(super) async fn with_ids(&self, ids: &[KeyId]) -> Result<Vec<ApiKey>> {
        Ok(match self {
            Self::Database(database) => database.with_ids(ids).await?,
            Self::File(file) => {
                all_keys(file).await?.into_iter().filter(|key| ids.contains(&key.id)).collect()
            }
        })
    }

    pub(super) async fn find(&self, search: &Search) -> Result<Listing<ApiKey>> {
        if let Self::Database(database) = self {
            return Ok(database.find(search).await?);
        }
        let (items, next_page) = search.within(self.all().await?.into_iter(), search_words);
        Ok(Listing { items, next_page })
    }

    /// Writes nothing, and gives false, unless `expected` is still stored just so.
    pub(super) async fn commit(
        &self,
        writes: &[KeyWrite],
        expected: Option<&ApiKey>,
        author: &Author,
    ) -> Result<bool> {
        match self {
            Self::File(file) => Ok(file.write_if_unchanged(writes, expected, author).await?),
            Self::Database(database) => match database.commit(writes, expected, author).await {
                Ok(()) => Ok(true),
                Err(WriteError::Stale) => Ok(false),
                Err(WriteError::Refused(error)) => Err(error.into()),
                Err(WriteError::Store(error)) => Err(error.into()),
            },
        }
    }
}

impl From<KeyStoreError> for OpError {
    fn from(error: KeyStoreError) -> Self {
        match error {
            KeyStoreError::Exists(_) => Self::conflict("this API key exists already"),
            KeyStoreError::NotFound(_) => super::no_such_key(),
            KeyStoreError::Unavailable(cause) => Self::conflict(cause),
        }
    }
}
