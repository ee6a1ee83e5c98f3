//! Runs one statement on either engine. Only this folder names their drivers.

mod postgres;
mod query;
mod sqlite;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

pub(super) use query::{Bind, Cell, Column, Kind, Query, Row};

use crate::base::Secret;

/// A request must be refused within five seconds when the database is away. This leaves one for the rest.
const TIMEOUT: Duration = Duration::from_secs(4);

pub(super) type Result<T> = std::result::Result<T, SqlError>;

#[derive(Clone, Debug)]
pub enum Location {
    Sqlite(PathBuf),
    Postgres(Secret),
}

#[derive(Debug, thiserror::Error)]
pub enum SqlError {
    #[error(transparent)]
    Sqlite(#[from] rusqlite::Error),
    #[error(transparent)]
    Postgres(#[from] sqlx::Error),
    #[error("it did not answer in time")]
    Timeout,
    #[error("the connection or its transaction has ended")]
    Ended,
    #[error(
        "the SQLite file, or its -wal or -shm file, was deleted or replaced while in use; \
         move it back, or restart"
    )]
    FileLost,
    #[error("PostgreSQL is read-only; check default_transaction_read_only")]
    ReadOnly,
    #[error("PostgreSQL is a standby; name the primary")]
    Standby,
    /// With what is wrong with each host.
    #[error("no host can serve as the primary ({0})")]
    NoPrimary(String),
    #[error("a restore or a change of key is under way")]
    ShutOut,
    #[error(
        "a pooler such as PgBouncer hides whether the database is in use; \
         for this command, set `database` to PostgreSQL's own address"
    )]
    Pooled,
    /// The failure of a group commit, which each of its transactions gets.
    #[error("{0}")]
    Group(Arc<SqlError>),
    #[error("the answer lacks {0}")]
    Unexpected(String),
}

/// Cheap to clone.
#[derive(Clone, Debug)]
pub(super) enum Pool {
    Sqlite(Arc<sqlite::Pool>),
    Postgres(Arc<postgres::Pool>),
}

/// An open transaction. Dropping it rolls back.
pub(super) enum Transaction {
    Sqlite(sqlite::Transaction),
    Postgres(Box<postgres::Connection>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    Write,
    /// A few writes by key, which may share their commit with others.
    BriefWrite,
    /// Sees the database as it is at its first read, and holds no other process up.
    Snapshot,
}

#[derive(Debug, Default)]
pub(super) struct QueryResult {
    rows: Vec<Row>,
    changed: u64,
}

/// Runs a statement: a pool for reads, or a transaction.
pub(super) trait Executor: Send {
    fn run(self, query: Query) -> impl Future<Output = Result<QueryResult>> + Send;
}

impl Pool {
    pub async fn open(location: &Location) -> Result<Self> {
        Ok(match location {
            Location::Sqlite(path) => Self::Sqlite(sqlite::Pool::open(path).await?.into()),
            Location::Postgres(url) => Self::Postgres(postgres::Pool::open(url).await?.into()),
        })
    }

    /// One connection that shuts out every other of ours until it is closed, or `None` if there is one.
    ///
    /// The locks are the engines' own, so they end with their process.
    pub async fn open_exclusive(location: &Location) -> Result<Option<Self>> {
        Ok(match location {
            Location::Sqlite(path) => {
                sqlite::Pool::open_exclusive(path)?.map(Arc::new).map(Self::Sqlite)
            }
            Location::Postgres(url) => {
                postgres::Pool::open_exclusive(url).await?.map(Arc::new).map(Self::Postgres)
            }
        })
    }

    pub async fn begin(&self, purpose: Purpose) -> Result<Transaction> {
        let transaction = async {
            Ok(match self {
                Self::Sqlite(pool) => Transaction::Sqlite(pool.begin(purpose).await?),
                Self::Postgres(pool) => {
                    Transaction::Postgres(Box::pin(pool.begin(purpose)).await?.into())
                }
            })
        };
        // One limit for both waits: for a connection, and then for SQLite's lock.
        within(Some(TIMEOUT), transaction).await
    }

    /// Turns on the timeout for statements. SQLite needs none, since it runs in this process.
    pub fn start_serving(&self) {
        if let Self::Postgres(pool) = self {
            pool.start_serving();
        }
    }

    /// Fails if writes would be refused or lost. For a job, since it also keeps SQLite's log short.
    pub async fn check(&self) -> Result<()> {
        match self {
            Self::Sqlite(pool) => pool.check().await,
            Self::Postgres(pool) => pool.check().await,
        }
    }

    /// Why nothing can be written, if the last check found a reason.
    pub fn fault(&self) -> Option<&'static str> {
        match self {
            Self::Sqlite(pool) => {
                pool.is_lost().then_some("the database's file was deleted or replaced\n")
            }
            Self::Postgres(pool) => pool.is_read_only().then_some("the database is read-only\n"),
        }
    }

    pub fn is_sqlite(&self) -> bool {
        matches!(self, Self::Sqlite(_))
    }

    /// Ends a `SELECT` of rows to delete. It leaves those in use for a later run, and so cannot deadlock.
    pub fn skip_locked(&self) -> &'static str {
        if self.is_sqlite() { "" } else { "FOR UPDATE SKIP LOCKED" }
    }

    /// Waits for the connections to close, which lets SQLite fold its log into the file.
    pub async fn close(&self) {
        match self {
            Self::Sqlite(pool) => pool.close().await,
            Self::Postgres(pool) => pool.close().await,
        }
    }
}

impl Transaction {
    /// Returns once the changes are on disk. After an error they may be there all the same.
    pub async fn commit(self) -> Result<()> {
        match self {
            Self::Sqlite(transaction) => transaction.commit().await,
            Self::Postgres(transaction) => Box::pin(transaction.commit()).await,
        }
    }

    /// Rolls back, and returns once whatever it has seen is there for readers too.
    pub async fn rollback(self) -> Result<()> {
        match self {
            Self::Sqlite(transaction) => transaction.rollback().await,
            Self::Postgres(_) => Ok(()),
        }
    }

    /// Several statements, without parameters.
    pub async fn script(&mut self, sql: &'static str) -> Result<()> {
        match self {
            Self::Sqlite(transaction) => transaction.script(sql).await,
            Self::Postgres(transaction) => transaction.script(sql).await,
        }
    }

    /// For more rows than fit into memory. It may block the thread, so it is for commands.
    pub async fn for_each<E: From<SqlError>>(
        &mut self,
        query: Query,
        visit: impl FnMut(Row) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        match self {
            Self::Sqlite(transaction) => transaction.for_each(&query, visit),
            Self::Postgres(transaction) => transaction.for_each(query, visit).await.map(drop),
        }
    }

    pub fn is_sqlite(&self) -> bool {
        matches!(self, Self::Sqlite(_))
    }
}

impl Executor for &Pool {
    async fn run(self, query: Query) -> Result<QueryResult> {
        match self {
            Pool::Sqlite(pool) => pool.read(query).await,
            Pool::Postgres(pool) => Box::pin(pool.read(query)).await,
        }
    }
}

impl Executor for &mut Transaction {
    async fn run(self, query: Query) -> Result<QueryResult> {
        match self {
            Transaction::Sqlite(transaction) => transaction.run(query).await,
            Transaction::Postgres(transaction) => Box::pin(transaction.run(query)).await,
        }
    }
}

impl Location {
    pub(super) fn cannot_open(&self, error: &SqlError) -> String {
        match (self, error) {
            (Self::Sqlite(path), _) => {
                format!("cannot open {}: {error}; check data_dir and its permissions", path.display())
            }
            (Self::Postgres(_), SqlError::Postgres(sqlx::Error::PoolTimedOut)) => "cannot connect to PostgreSQL: \
                it does not answer, or a restore or a change of key is under way; check the setting `database`"
                .into(),
            (Self::Postgres(_), _) => {
                format!("cannot connect to PostgreSQL: {error}; check the setting `database`")
            }
        }
    }
}

async fn within<T>(timeout: Option<Duration>, work: impl Future<Output = Result<T>>) -> Result<T> {
    let Some(timeout) = timeout else { return work.await };
    tokio::time::timeout(timeout, work).await.map_err(|_| SqlError::Timeout)?
}
