//! Reads the documents from the files that a database holds, and writes revisions of them.

use std::num::NonZero;
use std::path::Path;
use std::sync::Arc;

use super::audit;
use super::change::{Change, CommitError};
use super::files::parse;
use super::writes::{FileWrite, Files};
use crate::base::{Digest, text};
use crate::gateway::definition::documents::{self, Documents};
use crate::gateway::process::audit::Author;
use crate::gateway::process::definition_feed::DefinitionFeed;
use crate::gateway::process::definition_store::{
    APIS_FOLDER, DefinitionSet, DefinitionStore, DefinitionStoreError, NewRevision, RevisionCause,
    RevisionId, StoredFiles,
};
use crate::gateway::process::problem::{LoadError, Problem};
use crate::gateway::process::{Context, Settings, state_file};

#[derive(Clone)]
pub struct Stored {
    store: Option<Arc<dyn DefinitionStore>>,
    revisions_kept: NonZero<u32>,
}

impl Stored {
    pub fn new(settings: &Settings, context: &Context) -> Self {
        Self { store: context.definition_store.clone(), revisions_kept: settings.revisions_kept }
    }

    /// `None` unless the definitions are another server's.
    pub fn feed(&self) -> Option<&DefinitionFeed> {
        self.store.as_ref()?.as_feed()
    }

    pub async fn revision(&self) -> Result<RevisionId, DefinitionStoreError> {
        self.store()?.revision().await
    }

    /// The files as of that revision, or else of the latest.
    pub async fn read(&self, number: Option<u64>) -> Result<DefinitionSet, DefinitionStoreError> {
        self.store()?.read(number).await
    }

    /// Writes the changes as one revision, unless the documents have moved on from `expected`.
    pub(super) async fn commit(
        &self,
        expected: Digest,
        changes: Vec<Change>,
        author: Author,
    ) -> Result<(), CommitError> {
        let parent = self.read(None).await?;
        let planned = state_file::off_thread(move || {
            let files = with_changes(&parent.files, expected, &changes);
            Ok((parent, files, changes))
        });
        let (parent, files, changes) = planned.await?;
        let files = files?;
        if !changes.iter().all(Change::changes_nothing) {
            self.write(&parent, files, &changes, RevisionCause::Edit, author).await?;
        }
        Ok(())
    }

    /// Makes `files` the revision after `parent`. `changes` are what that does to the documents.
    pub async fn write(
        &self,
        parent: &DefinitionSet,
        files: StoredFiles,
        changes: &[Change],
        cause: RevisionCause,
        author: Author,
    ) -> Result<RevisionId, DefinitionStoreError> {
        let removed = parent.files.keys().filter(|name| !files.contains_key(*name));
        let mut differing: Vec<_> = removed.map(|name| (name.clone(), None)).collect();
        let written = files.into_iter().filter(|(name, text)| parent.files.get(name) != Some(text));
        differing.extend(written.map(|(name, text)| (name, Some(text))));
        let revision = NewRevision {
            parent: parent.revision.clone(),
            files: differing,
            changes: changes.iter().filter_map(|it| audit::describe(it, &author)).collect(),
            author,
            cause,
            kept: self.revisions_kept,
        };
        self.store()?.write(revision).await
    }

    fn store(&self) -> Result<&dyn DefinitionStore, DefinitionStoreError> {
        let why = "this process has no database; name the provider in gateway.definitions_from";
        self.store.as_deref().ok_or_else(|| DefinitionStoreError::Unavailable(why.into()))
    }
}

fn with_changes(
    files: &StoredFiles,
    expected: Digest,
    changes: &[Change],
) -> Result<StoredFiles, CommitError> {
    if documents_in(files)?.revision() != expected {
        return Err(CommitError::Stale);
    }
    let mut files = files.clone();
    for change in changes {
        for write in FileWrite::all_for(change, Files::Stored(&files))? {
            write.apply_to(&mut files);
        }
    }
    Ok(files)
}

pub fn documents_in(files: &StoredFiles) -> Result<Documents, LoadError> {
    let (documents, errors) = read_past_errors(files);
    if errors.is_empty() { Ok(documents) } else { Err(LoadError(errors)) }
}

/// The documents that can be read, and why the others cannot.
pub fn read_past_errors(files: &StoredFiles) -> (Documents, Vec<Problem>) {
    let (mut apis, mut policies, mut errors) = (Vec::new(), Vec::new(), Vec::new());
    for (name, written) in files {
        let file = Path::new(name);
        let decoded = text::decode(written.as_bytes()).map_err(|error| error.to_string());
        match decoded.and_then(|text| parse(file, &text)) {
            Ok(content) if file.starts_with(APIS_FOLDER) => {
                apis.extend(documents::definitions(file, content));
            }
            Ok(content) => policies.extend(documents::policies(file, content)),
            Err(why) => errors.push(Problem::new(file, "", why)),
        }
    }
    (Documents { apis: documents::pair_up(apis, &mut errors), policies }, errors)
}

impl From<DefinitionStoreError> for LoadError {
    fn from(error: DefinitionStoreError) -> Self {
        Problem::in_settings("source", format!("cannot read the definitions: {error}")).into()
    }
}
