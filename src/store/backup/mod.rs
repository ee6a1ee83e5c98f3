//! Backups: every row of one moment, in a file that is the same for both engines.

mod file;
mod restore;
mod snapshot;

use serde::{Deserialize, Serialize};

pub use file::{Backup, is_backup};
pub use restore::RestoreKind;
pub use snapshot::Source;

use crate::base::Timestamp;

/// What a backup says of itself.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Manifest {
    /// The last migration that the database had.
    pub schema: i64,
    pub made_at: Timestamp,
    /// Whether nothing else had the database open, so that the backup lacks no later change.
    pub was_stopped: bool,
}
