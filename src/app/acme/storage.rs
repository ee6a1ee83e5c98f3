//! Where the records are kept: sealed in the database, or in a file for a gateway that runs alone.
//!
//! Each write gives a record a new tag, and succeeds only on the tag that was read.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::record::Record;
use crate::app::Failure;
use crate::base::random;
use crate::gateway::state_file;
use crate::model::Realm;
use crate::store::Store;

const FILE: &str = "gateway-certificates.json";

pub enum Storage {
    Database(Store),
    Folder(PathBuf),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Tagged {
    pub tag: String,
    pub record: Record,
}

impl Storage {
    /// By id.
    pub async fn tags(&self) -> Result<BTreeMap<String, String>, Failure> {
        Ok(match self {
            Self::Database(store) => store.acme_tags().await?,
            Self::Folder(folder) => {
                read_file(folder).await?.into_iter().map(|(id, it)| (id, it.tag)).collect()
            }
        })
    }

    pub async fn read(&self, id: &str) -> Result<Option<Tagged>, Failure> {
        match self {
            Self::Database(store) => {
                let Some((tag, json)) = store.acme_record(id).await? else { return Ok(None) };
                Ok(Some(Tagged { tag, record: serde_json::from_slice(&json)? }))
            }
            Self::Folder(folder) => Ok(read_file(folder).await?.remove(id)),
        }
    }

    /// Writes `record`, or without one deletes. Gives the new tag, or `None` if the stored one is not `read`.
    pub async fn replace(
        &self,
        id: &str,
        read: Option<&str>,
        record: Option<&Record>,
    ) -> Result<Option<String>, Failure> {
        let tag = random::id();
        let is_done = match self {
            Self::Database(store) => {
                let json = record.map(serde_json::to_vec).transpose()?.map(Zeroizing::new);
                let mut tx = store.realm(Realm::top_level()).begin().await?;
                let is_done = match json {
                    Some(json) => tx.save_acme_record(id, read, &tag, &json).await?,
                    None => tx.delete_acme_record(id, read.unwrap_or_default()).await?,
                };
                tx.commit().await?;
                is_done
            }
            Self::Folder(folder) => {
                let new = record.map(|it| Tagged { tag: tag.clone(), record: it.clone() });
                let (folder, id, read) = (folder.clone(), id.to_owned(), read.map(str::to_owned));
                state_file::off_thread(move || replace_in_file(&folder, id, read, new)).await?
            }
        };
        Ok(is_done.then_some(tag))
    }
}

async fn read_file(folder: &Path) -> io::Result<BTreeMap<String, Tagged>> {
    let folder = folder.to_owned();
    state_file::off_thread(move || records_in(&folder)).await
}

fn records_in(folder: &Path) -> io::Result<BTreeMap<String, Tagged>> {
    state_file::read(&folder.join(FILE)).map_err(|problem| io::Error::other(problem.to_string()))
}

fn replace_in_file(
    folder: &Path,
    id: String,
    read: Option<String>,
    new: Option<Tagged>,
) -> io::Result<bool> {
    let _lock = state_file::lock(folder)?;
    let mut records = records_in(folder)?;
    if records.remove(&id).map(|it| it.tag) != read {
        return Ok(false);
    }
    records.extend(new.map(|it| (id, it)));
    state_file::write(&folder.join(FILE), &records).map(|()| true)
}
