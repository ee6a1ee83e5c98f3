//! Where definitions and policies are kept with `source = "database"`. The database lives above the
//! gateway, so the process supplies it.
//!
//! It holds whole files, so that they come out as they went in, and the readers are those of a folder.

use std::collections::BTreeMap;
use std::num::NonZero;
use std::pin::Pin;

use serde::{Deserialize, Serialize};

use super::audit::{AuditedChange, Author};
use super::definition_feed::DefinitionFeed;

/// The name of each stored file begins with one of these and a slash.
pub const APIS_FOLDER: &str = "apps";
pub const POLICIES_FOLDER: &str = "policies";
/// Takes the policies that are added one by one.
pub const POLICIES_FILE: &str = "policies/policies.json";

pub type DefinitionFuture<'a, T> =
    Pin<Box<dyn Future<Output = Result<T, DefinitionStoreError>> + Send + 'a>>;

/// The text of each file, by its name. It may hold secrets.
pub type StoredFiles = BTreeMap<String, String>;

pub trait DefinitionStore: Send + Sync {
    /// The latest. It is asked for twice a second.
    fn revision(&self) -> DefinitionFuture<'_, RevisionId>;

    /// The files as of the revision of this number, or else of the latest.
    fn read(&self, number: Option<u64>) -> DefinitionFuture<'_, DefinitionSet>;

    /// Stores the revision and its audit events, all or none, unless its parent is no longer the latest.
    fn write(&self, new: NewRevision) -> DefinitionFuture<'_, RevisionId>;

    /// `None` unless the definitions are another server's.
    fn as_feed(&self) -> Option<&DefinitionFeed> {
        None
    }
}

/// The default stands for the time before the first revision.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct RevisionId {
    pub number: u64,
    /// Random, since after a restore a number is given out again.
    pub tag: String,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct DefinitionSet {
    pub revision: RevisionId,
    pub files: StoredFiles,
}

pub struct NewRevision {
    pub parent: RevisionId,
    /// Only those that differ from the parent's. `None` removes a file.
    pub files: Vec<(String, Option<String>)>,
    pub author: Author,
    pub cause: RevisionCause,
    pub changes: Vec<AuditedChange>,
    /// How many revisions stay, with this one.
    pub kept: NonZero<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RevisionCause {
    Edit,
    Import,
    /// To the revision of this number.
    Rollback(u64),
}

#[derive(Debug, thiserror::Error)]
pub enum DefinitionStoreError {
    #[error("the definitions were changed meanwhile, so nothing was written; try again")]
    Stale,
    #[error("there is no revision {0}, or it is no longer kept")]
    NoSuchRevision(u64),
    /// After a write, the revision may be stored all the same.
    #[error("{0}")]
    Unavailable(Box<dyn std::error::Error + Send + Sync>),
}

/// A copy that never changes, for a command that only reads.
impl DefinitionStore for DefinitionSet {
    fn revision(&self) -> DefinitionFuture<'_, RevisionId> {
        Box::pin(async { Ok(self.revision.clone()) })
    }

    fn read(&self, number: Option<u64>) -> DefinitionFuture<'_, DefinitionSet> {
        Box::pin(async move {
            match number.filter(|number| *number != self.revision.number) {
                Some(other) => Err(DefinitionStoreError::NoSuchRevision(other)),
                None => Ok(self.clone()),
            }
        })
    }

    fn write(&self, _: NewRevision) -> DefinitionFuture<'_, RevisionId> {
        let why = "this copy of the definitions cannot be changed";
        Box::pin(async move { Err(DefinitionStoreError::Unavailable(why.into())) })
    }
}
