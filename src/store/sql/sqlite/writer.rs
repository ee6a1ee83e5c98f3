//! The one writing connection, taken in turns.
//!
//! Brief writes that queue up together become savepoints of one transaction, a group, and share its sync.
//! None of them returns before that. Any other transaction first commits the group, and then runs alone.

use std::sync::Arc;

use rusqlite::Connection;
use tokio::sync::{Mutex, OwnedMutexGuard, watch};

use super::connection::{self, command, patiently};
use super::files::Files;
use super::{is_busy, off_thread};
use crate::store::sql::{Answer, Purpose, Query, Result, Row, SqlError};

/// Takes the lock at once, so that a transaction which reads first cannot fail when it comes to write.
const BEGIN: &str = "BEGIN IMMEDIATE";

type Outcome = Option<std::result::Result<(), Arc<SqlError>>>;

/// Its queue is fair.
#[derive(Clone, Debug)]
pub struct Writer(Arc<Mutex<State>>);

#[derive(Debug)]
struct State {
    /// `None` once it is closed.
    connection: Option<Connection>,
    files: Arc<Files>,
    /// Set while a group is open. Dropping it tells the members that their changes are lost.
    group: Option<watch::Sender<Outcome>>,
}

/// `None` while its turn is on another thread.
pub struct Lease(Option<Turn>);

/// Dropping it rolls back what it has open, on whichever thread it then is.
struct Turn {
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

    pub async fn begin(&self, purpose: Purpose) -> Result<Lease> {
        let mut turn = self.turn().await;
        if purpose != Purpose::BriefWrite {
            let sql = if purpose == Purpose::Write { BEGIN } else { "BEGIN DEFERRED" };
            return Ok(Lease(Some(turn.commit_group().await?.begin(sql).await?)));
        }
        if turn.state.group.is_none() {
            turn = turn.begin(BEGIN).await?;
            (turn.state.group, turn.open) = (Some(watch::Sender::new(None)), Open::Nothing);
            // It queues behind those who are waiting now, so they make up the group.
            let writer = self.clone();
            tokio::spawn(async move { writer.turn().await.commit_group().await.map(drop) });
        }
        command(turn.state.connection()?, "SAVEPOINT member")?;
        turn.open = Open::Savepoint;
        Ok(Lease(Some(turn)))
    }

    pub async fn trim_log(&self) -> Result<()> {
        let turn = self.turn().await.commit_group().await?;
        off_thread(move || turn.state.files.trim_log(turn.state.connection()?)).await?
    }

    pub async fn close(&self) {
        // SQLite leaves the log of a file that was moved as it is.
        let is_lost = self.turn().await.state.files.check().is_err();
        if is_lost {
            let _ = self.trim_log().await;
        }
        if let Ok(mut turn) = self.turn().await.commit_group().await {
            let _ = off_thread(move || drop(turn.state.connection.take())).await;
        }
    }

    async fn turn(&self) -> Turn {
        Turn { state: self.0.clone().lock_owned().await, open: Open::Nothing }
    }
}

impl Lease {
    pub async fn run(&mut self, query: Query) -> Result<Answer> {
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
        let alone = self.0.as_ref().filter(|turn| turn.open != Open::Savepoint);
        match alone.map(|turn| turn.state.files.clone()) {
            Some(files) => self.perform(move |connection| files.commit(connection)).await?,
            None => self.perform(|connection| command(connection, "RELEASE member")).await?,
        }
        if let Some(turn) = &mut self.0 {
            turn.open = Open::Nothing;
        }
        self.give_up().await
    }

    /// Ends the turn, and waits for the group if there is one.
    pub async fn give_up(mut self) -> Result<()> {
        let group = self.0.take().and_then(|turn| Some(turn.state.group.as_ref()?.subscribe()));
        let Some(mut group) = group else { return Ok(()) };
        let outcome = group.wait_for(Option::is_some).await.map_err(|_| SqlError::Ended)?.clone();
        outcome.ok_or(SqlError::Ended)?.map_err(SqlError::Group)
    }

    async fn perform<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&Connection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        if let Some(turn) = self.0.as_ref().filter(|turn| turn.open == Open::Savepoint) {
            return work(turn.transaction()?);
        }
        let turn = self.0.take().ok_or(SqlError::Ended)?;
        let (outcome, turn) =
            off_thread(move || (turn.transaction().and_then(|it| patiently(it, work)), turn))
                .await?;
        self.0 = Some(turn);
        outcome
    }
}

impl Turn {
    async fn begin(mut self, sql: &'static str) -> Result<Self> {
        self.open = Open::Transaction;
        let begun = command(self.state.connection()?, sql);
        match begun {
            Err(error) if is_busy(&error) => {
                let wait = move || {
                    patiently(self.state.connection()?, |it| command(it, sql)).map(|()| self)
                };
                off_thread(wait).await?
            }
            outcome => outcome.map(|()| self),
        }
    }

    /// Its members learn how it went; the error is only that the turn was lost.
    async fn commit_group(mut self) -> Result<Self> {
        let Some(group) = self.state.group.take() else { return Ok(self) };
        self.open = Open::Transaction;
        let commit = move || {
            let outcome = self.transaction().and_then(|it| self.state.files.commit(it));
            self.roll_back();
            group.send_replace(Some(outcome.map_err(Arc::new)));
            self
        };
        off_thread(commit).await
    }

    /// After some errors, such as a full disk, SQLite has rolled back by itself. A further statement
    /// would then be committed alone.
    fn transaction(&self) -> Result<&Connection> {
        Some(self.state.connection()?).filter(|it| !it.is_autocommit()).ok_or(SqlError::Ended)
    }

    fn roll_back(&mut self) {
        let is_undone = match std::mem::replace(&mut self.open, Open::Nothing) {
            Open::Nothing => true,
            Open::Savepoint => ["ROLLBACK TO member", "RELEASE member"]
                .into_iter()
                .all(|sql| self.transaction().and_then(|it| command(it, sql)).is_ok()),
            Open::Transaction => false,
        };
        if !is_undone {
            self.state.group = None;
            if let Ok(Err(error)) = self.transaction().map(|it| command(it, "ROLLBACK")) {
                tracing::error!(%error, "cannot roll a transaction back");
            }
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        self.roll_back();
    }
}

impl State {
    fn connection(&self) -> Result<&Connection> {
        self.connection.as_ref().ok_or(SqlError::Ended)
    }
}
