//! Notices when the files under an open database are deleted or replaced, and keeps its log short.
//!
//! SQLite itself goes on writing to a deleted file. These files are never opened here, since closing
//! one would release SQLite's locks on it.

use std::fs::Metadata;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, SystemTime};

use rusqlite::Connection;

use super::connection::command;
use crate::base;
use crate::store::sql::{Result, SqlError};

/// Twice the size at which SQLite starts the log over, unless a reader is in the way.
const LONG_LOG_BYTES: u64 = 8 * 1024 * 1024;
/// Writers wait meanwhile. Lookups are over by then, and a backup is not worth waiting for.
const WAIT_FOR_READERS: Duration = Duration::from_millis(20);

#[derive(Debug)]
pub struct Files {
    database: WatchedFile,
    log: WatchedFile,
    index: WatchedFile,
    is_missing: AtomicBool,
    is_overwritten: AtomicBool,
    seen: Mutex<LastSeen>,
}

#[derive(Debug)]
struct WatchedFile {
    path: PathBuf,
    /// The device and the inode. `None` if the file did not exist, as the `-shm` does not under an exclusive lock.
    identity: Option<(u64, u64)>,
}

/// The state of the files at the last call of [`Files::trim_log`].
#[derive(Debug, Default)]
struct LastSeen {
    log_changed_at: Option<SystemTime>,
    /// While the log is empty: when the database was changed, and SQLite's `data_version`.
    at_rest: Option<(SystemTime, i64)>,
}

impl Files {
    pub fn of(path: &Path, connection: &Connection) -> Result<Self> {
        // The first read creates the log.
        data_version(connection)?;
        let beside = |ending| {
            let mut name = path.canonicalize().unwrap_or_else(|_| path.into()).into_os_string();
            name.push(ending);
            WatchedFile::at(name.into())
        };
        Ok(Self {
            database: WatchedFile::at(path.into()),
            log: beside("-wal"),
            index: beside("-shm"),
            is_missing: false.into(),
            is_overwritten: false.into(),
            seen: Mutex::default(),
        })
    }

    pub fn path(&self) -> &Path {
        &self.database.path
    }

    /// Fails unless the paths still lead to the files that are open.
    pub fn check(&self) -> Result<()> {
        let are_unchanged =
            [&self.database, &self.log, &self.index].into_iter().all(WatchedFile::is_unchanged);
        self.is_missing.store(!are_unchanged, Ordering::Relaxed);
        self.last_check()
    }

    /// The outcome of the last check, without a look at the files.
    pub fn last_check(&self) -> Result<()> {
        let is_lost =
            self.is_missing.load(Ordering::Relaxed) || self.is_overwritten.load(Ordering::Relaxed);
        if is_lost { Err(SqlError::FileLost) } else { Ok(()) }
    }

    /// Succeeds only if the next start would find the changes.
    pub fn commit(&self, connection: &Connection) -> Result<()> {
        self.check_content(connection)?;
        command(connection, "COMMIT")?;
        self.check()
    }

    /// Moves the log into the database and empties it, if it is long or nothing was written since the last call.
    pub fn trim_log(&self, connection: &Connection) -> Result<()> {
        match self.check_content(connection) {
            // The next start would apply this log to whichever file has taken the database's place.
            Err(SqlError::FileLost) if self.log.is_unchanged() || !self.log.path.exists() => {
                *base::lock(&self.seen) = LastSeen::default();
                return empty_log(connection).and(Err(SqlError::FileLost));
            }
            outcome => outcome?,
        }
        let version = data_version(connection)?;
        let mut seen = base::lock(&self.seen);
        let changed_at = self.log.changed_at();
        let is_quiet = std::mem::replace(&mut seen.log_changed_at, changed_at) == changed_at;
        seen.at_rest = None;
        let tolerated_bytes = if is_quiet { 0 } else { LONG_LOG_BYTES };
        if self.log.bytes() > tolerated_bytes {
            empty_log(connection)?;
        }
        if self.log.bytes() == 0 {
            seen.at_rest = self.database.changed_at().map(|time| (time, version));
        }
        Ok(())
    }

    /// A copy made over the file keeps its identity. But SQLite writes to it only from the log, so a
    /// change while that stays empty and nobody commits is somebody else's.
    fn check_content(&self, connection: &Connection) -> Result<()> {
        self.check()?;
        let at_rest = base::lock(&self.seen).at_rest;
        if let Some((changed_at, version)) = at_rest
            && self.database.changed_at().is_some_and(|time| time != changed_at)
            && self.log.bytes() == 0
            && data_version(connection)? == version
        {
            self.is_overwritten.store(true, Ordering::Relaxed);
        }
        self.last_check()
    }
}

impl WatchedFile {
    fn at(path: PathBuf) -> Self {
        Self { identity: path.metadata().ok().as_ref().map(identity), path }
    }

    fn is_unchanged(&self) -> bool {
        self.identity.is_none() || self.path.metadata().ok().as_ref().map(identity) == self.identity
    }

    fn bytes(&self) -> u64 {
        self.path.metadata().map_or(0, |it| it.len())
    }

    fn changed_at(&self) -> Option<SystemTime> {
        self.path.metadata().and_then(|it| it.modified()).ok()
    }
}

#[cfg(unix)]
fn identity(metadata: &Metadata) -> (u64, u64) {
    use std::os::unix::fs::MetadataExt;
    (metadata.dev(), metadata.ino())
}

/// Windows lets nobody delete or move a file that SQLite has open.
#[cfg(windows)]
fn identity(_: &Metadata) -> (u64, u64) {
    (0, 0)
}

/// Changes when another connection commits or empties the log.
fn data_version(connection: &Connection) -> Result<i64> {
    Ok(connection.query_row("PRAGMA data_version", [], |row| row.get(0))?)
}

/// A reader or a writer in the way is no error: the log then stays as it is.
fn empty_log(connection: &Connection) -> Result<()> {
    connection.busy_timeout(WAIT_FOR_READERS)?;
    let outcome = connection.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |_| Ok(()));
    connection.busy_timeout(Duration::ZERO)?;
    Ok(outcome?)
}
