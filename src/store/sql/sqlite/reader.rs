//! A read begins on the caller's thread. If it turns out long, or meets a lock, it starts over on another.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use rusqlite::{Connection, ErrorCode};
use tokio::sync::Semaphore;

use super::connection::{self, with_busy_timeout};
use super::files::Files;
use super::{code_of, is_busy, off_thread};
use crate::base;
use crate::store::sql::{Query, QueryResult, Result, SqlError, TIMEOUT, within};

/// A lookup by key takes about 50 of SQLite's steps.
const STEPS_PER_CHECK: i32 = 500;
/// How many checks an inline read may reach. More than one, since steps left over from a statement's earlier runs count too.
const INLINE_READ_CHECKS: u64 = 2;
const MAX_BLOCKING_READS: u32 = 4;

#[derive(Debug)]
pub struct Readers {
    files: Arc<Files>,
    /// The last one is used first, since its cache is warm.
    idle: Arc<Mutex<Vec<Reader>>>,
    permits: Arc<Semaphore>,
}

#[derive(Debug)]
struct Reader {
    connection: Connection,
    checks_left: Arc<AtomicU64>,
}

impl Readers {
    pub fn new(files: Arc<Files>) -> Self {
        let permits = Arc::new(Semaphore::new(MAX_BLOCKING_READS as usize));
        Self { files, idle: Arc::default(), permits }
    }

    pub async fn read(&self, query: Query) -> Result<QueryResult> {
        // An inline read never yields by itself, so a loop of reads would keep the thread.
        tokio::task::coop::consume_budget().await;
        match self.read_inline(&query) {
            Some(outcome) => outcome,
            None => Box::pin(self.read_blocking(query)).await,
        }
    }

    pub async fn close(&self) {
        let _all = self.permits.acquire_many(MAX_BLOCKING_READS).await;
        self.permits.close();
        base::lock(&self.idle).clear();
    }

    /// `None` if the read has to start over on the blocking pool.
    fn read_inline(&self, query: &Query) -> Option<Result<QueryResult>> {
        let reader = base::lock(&self.idle).pop()?;
        reader.checks_left.store(INLINE_READ_CHECKS, Ordering::Relaxed);
        let outcome = connection::run(&reader.connection, query);
        base::lock(&self.idle).push(reader);
        let needs_time =
            |error| is_busy(error) || code_of(error) == Some(ErrorCode::OperationInterrupted);
        if outcome.as_ref().is_err_and(needs_time) { None } else { Some(outcome) }
    }

    async fn read_blocking(&self, query: Query) -> Result<QueryResult> {
        let permit =
            async { self.permits.clone().acquire_owned().await.map_err(|_| SqlError::Ended) };
        let permit = within(Some(TIMEOUT), permit).await?;
        let idle = self.idle.clone();
        let files = self.files.clone();
        let read = move || {
            let found = base::lock(&idle).pop();
            let reader = found.map_or_else(|| Reader::open(&files), Ok)?;
            reader.checks_left.store(u64::MAX, Ordering::Relaxed);
            let outcome = with_busy_timeout(&reader.connection, |it| connection::run(it, &query));
            base::lock(&idle).push(reader);
            drop(permit);
            outcome
        };
        off_thread(read).await?
    }
}

impl Reader {
    fn open(files: &Files) -> Result<Self> {
        // If the file is gone or replaced, opening it would create an empty database, or read another one.
        files.check()?;
        let mut connection = connection::open(files.path())?;
        let checks_left = Arc::new(AtomicU64::new(u64::MAX));
        connection.execute_batch("PRAGMA query_only = ON")?;
        let left = checks_left.clone();
        let is_out_of_time = move || left.fetch_sub(1, Ordering::Relaxed) == 0;
        connection.progress_handler(STEPS_PER_CHECK, Some(is_out_of_time))?;
        Ok(Self { connection, checks_left })
    }
}
