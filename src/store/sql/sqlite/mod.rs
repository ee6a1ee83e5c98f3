//! SQLite: any number of readers, and one writer.
//!
//! Handing a statement to another thread costs ten times as much as a lookup by key. So those run on the
//! caller's thread, and only what scans, waits for a lock or syncs goes to the blocking pool.

mod connection;
mod files;
mod reader;
mod writer;

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use rusqlite::{Connection, ErrorCode};

pub use self::writer::Transaction;

use self::connection::with_busy_timeout;
use self::files::Files;
use self::reader::Readers;
use self::writer::Writer;
use super::{Purpose, Query, QueryResult, Result, SqlError, TIMEOUT, within};

/// In WAL mode every open connection holds a shared lock on the file, which `open_exclusive` relies on.
/// A savepoint's copies of pages would otherwise spill into a temporary folder, which a container may lack.
const WRITER_SETUP: &str = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
                            PRAGMA foreign_keys = ON; PRAGMA secure_delete = FAST; PRAGMA temp_store = MEMORY";
/// `secure_delete` overwrites the values that were sealed under an old master key.
const EXCLUSIVE_SETUP: &str = "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
                           PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON; BEGIN EXCLUSIVE; COMMIT";

#[derive(Debug)]
pub struct Pool {
    files: Arc<Files>,
    writer: Writer,
    /// `None` where the writer has the file to itself.
    readers: Option<Readers>,
}

impl Pool {
    pub async fn open(path: &Path) -> Result<Self> {
        let connection = connection::open(path)?;
        let deadline = Instant::now() + TIMEOUT;
        let set_up = move || {
            loop {
                // Of two processes that turn a new file to WAL mode together, one is refused without a wait.
                match with_busy_timeout(&connection, |it| Ok(it.execute_batch(WRITER_SETUP)?)) {
                    Err(error) if is_busy(&error) && Instant::now() < deadline => {
                        std::thread::sleep(TIMEOUT / 400);
                    }
                    outcome => return outcome.map(|()| connection),
                }
            }
        };
        let connection: Connection = off_thread(set_up).await??;
        let files = Arc::new(with_busy_timeout(&connection, |it| Files::of(path, it))?);
        let readers = Some(Readers::new(files.clone()));
        Ok(Self { writer: Writer::new(connection, files.clone()), readers, files })
    }

    pub fn open_exclusive(path: &Path) -> Result<Option<Self>> {
        let connection = connection::open(path)?;
        match connection.execute_batch(EXCLUSIVE_SETUP).map_err(SqlError::from) {
            Ok(()) => {
                let files = Arc::new(Files::of(path, &connection)?);
                Ok(Some(Self {
                    writer: Writer::new(connection, files.clone()),
                    readers: None,
                    files,
                }))
            }
            Err(error) if is_busy(&error) => Ok(None),
            Err(error) => Err(error),
        }
    }

    pub async fn begin(&self, purpose: Purpose) -> Result<Transaction> {
        self.files.last_check()?;
        self.writer.begin(purpose).await
    }

    pub async fn check(&self) -> Result<()> {
        // The files are checked without the writer first, since that may be waiting for a lock.
        let found = self.files.check();
        match within(Some(TIMEOUT), self.writer.trim_log()).await {
            Err(error) if is_busy(&error) || matches!(error, SqlError::Timeout) => found,
            outcome => outcome,
        }
    }

    pub fn is_lost(&self) -> bool {
        self.files.last_check().is_err()
    }

    pub async fn read(&self, query: Query) -> Result<QueryResult> {
        // What commands revoke from now on goes to another file, so this one cannot be believed.
        self.files.last_check()?;
        match &self.readers {
            Some(readers) => readers.read(query).await,
            None => Box::pin(async { self.begin(Purpose::Snapshot).await?.run(query).await }).await,
        }
    }

    pub async fn close(&self) {
        if let Some(readers) = &self.readers {
            readers.close().await;
        }
        self.writer.close().await;
    }
}

async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(|_| SqlError::Ended)
}

fn code_of(error: &SqlError) -> Option<ErrorCode> {
    if let SqlError::Sqlite(error) = error { error.sqlite_error_code() } else { None }
}

fn is_busy(error: &SqlError) -> bool {
    code_of(error) == Some(ErrorCode::DatabaseBusy)
}
