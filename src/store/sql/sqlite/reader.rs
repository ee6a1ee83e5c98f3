//! A read begins on the caller's thread. If it turns out long, or meets a lock, it starts over on another.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use rusqlite::{Connection, ErrorCode};
use tokio::sync::Semaphore;

use super::connection::{self, patiently};
use super::files::Files;
use super::{code_of, is_busy, off_thread};
use crate::base;
use crate::store::sql::{Answer, PATIENCE, Query, Result, SqlError, within};

/// A lookup by key takes about 50 of SQLite's steps.
const STEPS_PER_CHECK: i32 = 500;
/// More than one, since steps left over from a statement's earlier runs count too.
const CHECKS_OF_A_BRIEF_READ: u64 = 2;
const LONG_READS_AT_ONCE: u32 = 4;

#[derive(Debug)]
pub struct Readers {
    files: Arc<Files>,
    /// The last one is used first, since its cache is warm.
    idle: Arc<Mutex<Vec<Reader>>>,
    places: Arc<Semaphore>,
}

#[derive(Debug)]
struct Reader {
    connection: Connection,
    checks_left: Arc<AtomicU64>,
}

impl Readers {
    pub fn new(files: Arc<Files>) -> Self {
        let places = Arc::new(Semaphore::new(LONG_READS_AT_ONCE as usize));
        Self { files, idle: Arc::default(), places }
    }

    pub async fn read(&self, query: Query) -> Result<Answer> {
        // It would otherwise never yield, and a loop of reads would keep the thread.
        tokio::task::coop::consume_budget().await;
        match self.read_briefly(&query) {
            Some(outcome) => outcome,
            None => Box::pin(self.read_at_length(query)).await,
        }
    }

    pub async fn close(&self) {
        let _all = self.places.acquire_many(LONG_READS_AT_ONCE).await;
        self.places.close();
        base::lock(&self.idle).clear();
    }

    fn read_briefly(&self, query: &Query) -> Option<Result<Answer>> {
        let reader = base::lock(&self.idle).pop()?;
        reader.checks_left.store(CHECKS_OF_A_BRIEF_READ, Ordering::Relaxed);
        let outcome = connection::run(&reader.connection, query);
        base::lock(&self.idle).push(reader);
        let needs_time =
            |error| is_busy(error) || code_of(error) == Some(ErrorCode::OperationInterrupted);
        if outcome.as_ref().is_err_and(needs_time) { None } else { Some(outcome) }
    }

    async fn read_at_length(&self, query: Query) -> Result<Answer> {
        let place =
            async { self.places.clone().acquire_owned().await.map_err(|_| SqlError::Ended) };
        let place = within(Some(PATIENCE), place).await?;
        let (idle, files) = (self.idle.clone(), self.files.clone());
        let read = move || {
            let found = base::lock(&idle).pop();
            let reader = found.map_or_else(|| Reader::open(&files), Ok)?;
            reader.checks_left.store(u64::MAX, Ordering::Relaxed);
            let outcome = patiently(&reader.connection, |it| connection::run(it, &query));
            base::lock(&idle).push(reader);
            drop(place);
            outcome
        };
        off_thread(read).await?
    }
}

impl Reader {
    fn open(files: &Files) -> Result<Self> {
        // It would otherwise create an empty database, or read another than the writer's.
        files.check()?;
        let (mut connection, checks_left) =
            (connection::open(files.path())?, Arc::new(AtomicU64::new(u64::MAX)));
        connection.execute_batch("PRAGMA query_only = ON")?;
        let left = checks_left.clone();
        let is_out_of_time = move || left.fetch_sub(1, Ordering::Relaxed) == 0;
        connection.progress_handler(STEPS_PER_CHECK, Some(is_out_of_time))?;
        Ok(Self { connection, checks_left })
    }
}
