//! The one writing connection, behind a lock.
//!
//! Brief writes that queue up together become savepoints of one transaction, a group, and share its sync.
//! None of them returns before that. Any other transaction first commits the group, and then runs alone.

use std::sync::Arc;

use rusqlite::Connection;
use tokio::sync::{Mutex, OwnedMutexGuard, watch};

use super::connection::{self, command, with_busy_timeout};
use super::files::Files;
use super::{is_busy, off_thread};
use crate::store::sql::{Purpose, Query, QueryResult, Result, Row, SqlError};

/// Takes the lock at once, so that a transaction which reads first cannot fail when it comes to write.
const BEGIN: &str = "BEGIN IMMEDIATE";

/// How a group's commit went, or `None` until it is known.
type GroupOutcome = Option<std::result::Result<(), Arc<SqlError>>>;

/// Those who wait for the lock get it in the order in which they asked.
#[derive(Clone, Debug)]
pub struct Writer(Arc<Mutex<State>>);

#[derive(Debug)]
struct State {
    /// `None` once it is closed.
    connection: Option<Connection>,
    files: Arc<Files>,
    /// Set while a group is open. Dropping it tells the members that their changes are lost.
    group: Option<watch::Sender<GroupOutcome>>,
}

/// `None` while the guard is on another thread.
pub struct Transaction(Option<WriterGuard>);

/// Holds the lock on the connection. Dropping it rolls back what it has open, on whichever thread that happens.
struct WriterGuard {
    state: OwnedMutexGuard<State>,
    open: Open,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Open {
    Nothing,
    Transaction,
    Savepoint,
}

impl Writer {
    pub fn new(connection: Connection, files: Arc<Files>) -> Self {
        Self(Arc::new(Mutex::new(State { connection: Some(connection), files, group: None })))
    }

    pub async fn begin(&self, purpose: Purpose) -> Result<Transaction> {
        let mut guard = self.lock().await;
        if purpose != Purpose::BriefWrite {
            let sql = if purpose == Purpose::Write { BEGIN } else { "BEGIN DEFERRED" };
            return Ok(Transaction(Some(guard.commit_group().await?.begin(sql).await?)));
        }
        if guard.state.group.is_none() {
            guard = guard.begin(BEGIN).await?;
            guard.state.group = Some(watch::Sender::new(None));
            guard.open = Open::Nothing;
            // The commit waits for the lock behind the writes that are waiting now, so those make up the group.
            let writer = self.clone();
            tokio::spawn(async move { writer.lock().await.commit_group().await.map(drop) });
        }
        command(guard.state.connection()?, "SAVEPOINT member")?;
        guard.open = Open::Savepoint;
        Ok(Transaction(Some(guard)))
    }

    pub async fn trim_log(&self) -> Result<()> {
        let guard = self.lock().await.commit_group().await?;
        off_thread(move || guard.state.files.trim_log(guard.state.connection()?)).await?
    }

    pub async fn close(&self) {
        // SQLite leaves the log of a file that was moved as it is.
        let is_lost = self.lock().await.state.files.check().is_err();
        if is_lost {
            let _ = self.trim_log().await;
        }
        if let Ok(mut guard) = self.lock().await.commit_group().await {
            let _ = off_thread(move || drop(guard.state.connection.take())).await;
        }
    }

    async fn lock(&self) -> WriterGuard {
        WriterGuard { state: self.0.clone().lock_owned().await, open: Open::Nothing }
    }
}

impl Transaction {
    pub async fn run(&mut self, query: Query) -> Result<QueryResult> {
        self.perform(move |connection| connection::run(connection, &query)).await
    }

    pub async fn script(&mut self, sql: &'static str) -> Result<()> {
        self.perform(move |connection| Ok(connection.execute_batch(sql)?)).await
    }

    pub fn for_each<E: From<SqlError>>(
        &self,
        query: &Query,
        visit: impl FnMut(Row) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        connection::for_each(self.0.as_ref().ok_or(SqlError::Ended)?.transaction()?, query, visit)
    }

    pub async fn commit(mut self) -> Result<()> {
        let ungrouped = self.0.as_ref().filter(|guard| guard.open != Open::Savepoint);
        match ungrouped.map(|guard| guard.state.files.clone()) {
            Some(files) => self.perform(move |connection| files.commit(connection)).await?,
            None => self.perform(|connection| command(connection, "RELEASE member")).await?,
        }
        if let Some(guard) = &mut self.0 {
            guard.open = Open::Nothing;
        }
        self.rollback().await
    }

    /// Releases the lock, which rolls back what is still open, and waits for the group if there is one.
    pub async fn rollback(mut self) -> Result<()> {
        let group = self.0.take().and_then(|guard| Some(guard.state.group.as_ref()?.subscribe()));
        let Some(mut group) = group else { return Ok(()) };
        let outcome = group.wait_for(Option::is_some).await.map_err(|_| SqlError::Ended)?.clone();
        outcome.ok_or(SqlError::Ended)?.map_err(SqlError::Group)
    }

    async fn perform<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&Connection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        if let Some(guard) = self.0.as_ref().filter(|guard| guard.open == Open::Savepoint) {
            return work(guard.transaction()?);
        }
        let guard = self.0.take().ok_or(SqlError::Ended)?;
        let (outcome, guard) = off_thread(move || {
            (guard.transaction().and_then(|connection| with_busy_timeout(connection, work)), guard)
        })
        .await?;
        self.0 = Some(guard);
        outcome
    }
}

impl WriterGuard {
    async fn begin(mut self, sql: &'static str) -> Result<Self> {
        self.open = Open::Transaction;
        let begun = command(self.state.connection()?, sql);
        match begun {
            Err(error) if is_busy(&error) => {
                let wait = move || {
                    with_busy_timeout(self.state.connection()?, |connection| {
                        command(connection, sql)
                    })
                    .map(|()| self)
                };
                off_thread(wait).await?
            }
            outcome => outcome.map(|()| self),
        }
    }

    /// The group's members get the outcome of the commit. An error here means only that the guard was lost.
    async fn commit_group(mut self) -> Result<Self> {
        let Some(group) = self.state.group.take() else { return Ok(self) };
        self.open = Open::Transaction;
        let commit = move || {
            let outcome =
                self.transaction().and_then(|connection| self.state.files.commit(connection));
            self.roll_back();
            group.send_replace(Some(outcome.map_err(Arc::new)));
            self
        };
        off_thread(commit).await
    }

    /// After some errors, such as a full disk, SQLite has rolled back by itself. A further statement
    /// would then be committed alone.
    fn transaction(&self) -> Result<&Connection> {
        let connection = self.state.connection()?;
        if connection.is_autocommit() { Err(SqlError::Ended) } else { Ok(connection) }
    }

    fn roll_back(&mut self) {
        let is_undone = match std::mem::replace(&mut self.open, Open::Nothing) {
            Open::Nothing => true,
            Open::Savepoint => ["ROLLBACK TO member", "RELEASE member"].into_iter().all(|sql| {
                self.transaction().and_then(|connection| command(connection, sql)).is_ok()
            }),
            Open::Transaction => false,
        };
        if !is_undone {
            self.state.group = None;
            if let Ok(Err(error)) =
                self.transaction().map(|connection| command(connection, "ROLLBACK"))
            {
                tracing::error!(%error, "cannot roll a transaction back");
            }
        }
    }
}

impl Drop for WriterGuard {
    fn drop(&mut self) {
        self.roll_back();
    }
}

impl State {
    fn connection(&self) -> Result<&Connection> {
        self.connection.as_ref().ok_or(SqlError::Ended)
    }
}
