//! Where definitions and policies are kept, and the one way to change them.

mod audit;
mod change;
mod files;
mod new_file;
mod writes;

use std::path::Path;
use std::sync::Arc;

pub use change::{Change, CommitError, Operation, WriteMode};
#[cfg(any(test, fuzzing))]
pub use files::parse;
pub use new_file::{NewFile, NewFileError};

use self::files::Paths;
use self::writes::FileWrite;
use super::documents::Documents;
use crate::base::Digest;
use crate::gateway::process::audit::{AuditError, AuditLog, Author};
use crate::gateway::process::problem::{LoadError, Problem};
use crate::gateway::process::{Context, Settings, state_file};

/// The files that the settings name.
#[derive(Clone)]
pub struct DefinitionSource {
    paths: Paths,
    audit_log: Option<Arc<dyn AuditLog>>,
}

/// The changes are written.
pub struct Committed {
    /// Why they are only in the server's log, although there is an audit log.
    pub audit_error: Option<AuditError>,
}

impl DefinitionSource {
    pub fn new(settings: &Settings, context: &Context) -> Self {
        Self { paths: Paths::new(settings), audit_log: context.audit_log.clone() }
    }

    /// Differs whenever the content of any document does.
    pub async fn revision(&self) -> Result<Digest, LoadError> {
        self.read(|documents| documents.revision()).await
    }

    pub async fn load(&self) -> Result<Documents, LoadError> {
        self.read(|documents| documents).await
    }

    /// The documents that can be read, and why the others cannot. It blocks.
    pub fn read_past_errors(&self) -> (Documents, Vec<Problem>) {
        self.paths.read_past_errors()
    }

    /// Fails as [`Self::commit`] would on a file that cannot be rewritten, but writes nothing.
    pub async fn check_writable(&self, change: &Change) -> Result<(), CommitError> {
        plan(std::slice::from_ref(change)).await.map(drop)
    }

    /// Writes the changes in order and audits each, unless the source has moved on from
    /// `expected_revision`. No two changes may be to one file.
    pub async fn commit(
        &self,
        expected_revision: Digest,
        changes: Vec<Change>,
        author: Author,
    ) -> Result<Committed, CommitError> {
        if self.revision().await? != expected_revision {
            return Err(CommitError::Stale);
        }
        let writes = plan(&changes).await?;
        let audit_log = self.audit_log.clone();
        // In a task of its own, so that a caller who hangs up cannot leave a write unaudited.
        let task = tokio::spawn(async move {
            let mut audit_error = None;
            for (change, writes) in changes.iter().zip(writes) {
                let write = move || Ok(writes.into_iter().try_for_each(FileWrite::run));
                state_file::off_thread(write).await??;
                if let Err(error) = audit::record(audit_log.as_deref(), change, &author).await {
                    audit_error = Some(error);
                }
            }
            Ok(Committed { audit_error })
        });
        task.await.map_err(std::io::Error::from)?
    }

    /// Why a file cannot be changed with [`WriteMode::Preserve`], if so.
    pub async fn read_only_reason(&self, file: &Path) -> Option<String> {
        let file = file.to_owned();
        let outcome = state_file::off_thread(move || Ok(writes::read_losslessly(&file))).await;
        outcome.ok()?.err().map(|error| error.to_string())
    }

    /// Reads the files and applies `then` to them, off the threads that serve requests.
    async fn read<T: Send + 'static>(&self, then: fn(Documents) -> T) -> Result<T, LoadError> {
        let paths = self.paths.clone();
        let outcome = tokio::task::spawn_blocking(move || paths.read().map(then)).await;
        outcome.map_err(|error| Problem::new(Path::new(""), "", error.to_string()))?
    }
}

/// The writes of each change.
async fn plan(changes: &[Change]) -> Result<Vec<Vec<FileWrite>>, CommitError> {
    let changes = changes.to_vec();
    state_file::off_thread(move || Ok(changes.iter().map(FileWrite::all_for).collect())).await?
}
