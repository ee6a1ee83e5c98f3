//! PostgreSQL: two pools, so that a transaction which also reads cannot starve itself.

mod connection;
mod tls;
mod warnings;

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use sqlx::postgres::PgPoolOptions;
use sqlx::{Connection as _, Executor, PgConnection, PgPool};

pub use self::connection::Connection;

use super::{Purpose, Query, QueryResult, Result, SqlError, TIMEOUT};
use crate::base::Secret;

/// The size of each pool.
const CONNECTIONS: u32 = 8;
/// Short, so that one request clears out several connections to a server that is gone.
const PING_TIMEOUT: Duration = Duration::from_secs(1);
/// "postern" in ASCII. Every ordinary connection shares this advisory lock.
const LOCK: i64 = 0x0070_6f73_7465_726e;

/// The level is named because "lock a row, then read" relies on it, and a database may have another default.
/// A process that stalls or is cut off would otherwise keep its locks until TCP gave up, hours later.
const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL idle_in_transaction_session_timeout = '60s'";
/// PostgreSQL does not notice that a waiting client has left, so it has to give up by itself, and first.
const BEGIN_WHILE_SERVING: &str = "BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL idle_in_transaction_session_timeout = '8s'; SET LOCAL statement_timeout = '3500ms'";
const BEGIN_SNAPSHOT: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";
const READER_SETUP: &str = "SET lock_timeout = '3500ms'";
const IS_READ_ONLY: &str = "SELECT COUNT(*) WHERE current_setting('transaction_read_only') = 'on'";

#[derive(Debug)]
pub struct Pool {
    readers: PgPool,
    writers: PgPool,
    _relay: Option<tls::Relay>,
    is_serving: AtomicBool,
    is_read_only: AtomicBool,
}

impl Pool {
    pub async fn open(url: &Secret) -> Result<Self> {
        warnings::check_url(url.expose());
        let writers = pool_of(CONNECTIONS)
            .before_acquire(|connection, _| Box::pin(can_write(connection)))
            .after_connect(|connection, _| Box::pin(set_up(connection)));
        let readers =
            pool_of(CONNECTIONS).before_acquire(|connection, _| Box::pin(ping(connection)));
        let readers = readers.after_connect(|connection, _| {
            Box::pin(async {
                set_up(connection).await?;
                connection.execute(READER_SETUP).await.map(drop)
            })
        });
        let (writers, relay) = tls::connect(writers, url).await?;
        Ok(Self {
            readers: readers.connect_lazy_with((*writers.connect_options()).clone()),
            writers,
            _relay: relay,
            is_serving: false.into(),
            is_read_only: false.into(),
        })
    }

    /// Its one connection is never exchanged for a fresh one, which would lack the lock.
    pub async fn open_exclusive(url: &Secret) -> Result<Option<Self>> {
        let (pool, relay) =
            tls::connect(pool_of(1).max_lifetime(None).idle_timeout(None), url).await?;
        let lock = sqlx::query_scalar("SELECT pg_try_advisory_lock($1)").bind(LOCK);
        let has_lock: bool = lock.fetch_one(&pool).await?;
        if !has_lock {
            pool.close().await;
            return Ok(None);
        }
        Ok(Some(Self {
            readers: pool.clone(),
            writers: pool,
            _relay: relay,
            is_serving: false.into(),
            is_read_only: false.into(),
        }))
    }

    pub async fn begin(&self, purpose: Purpose) -> Result<Connection> {
        let statement = match (purpose, self.timeout()) {
            (Purpose::Snapshot, _) => BEGIN_SNAPSHOT,
            (_, None) => BEGIN,
            (_, Some(_)) => BEGIN_WHILE_SERVING,
        };
        Connection::acquire(&self.writers, self.timeout()).await?.begin(statement).await
    }

    pub async fn read(&self, query: Query) -> Result<QueryResult> {
        Connection::acquire(&self.readers, self.timeout()).await?.run(query).await
    }

    /// If the server does not answer, `is_read_only` keeps its last value.
    pub async fn check(&self) -> Result<()> {
        let mut connection = Connection::acquire(&self.writers, self.timeout()).await?;
        let answer = connection.run(Query::new(IS_READ_ONLY)).await?;
        let is_read_only = answer.rows.first().ok_or(SqlError::Ended)?.get::<i64>(0)? > 0;
        self.is_read_only.store(is_read_only, Ordering::Relaxed);
        if is_read_only { Err(SqlError::ReadOnly) } else { Ok(()) }
    }

    pub fn is_read_only(&self) -> bool {
        self.is_read_only.load(Ordering::Relaxed)
    }

    pub fn start_serving(&self) {
        self.is_serving.store(true, Ordering::Relaxed);
    }

    pub async fn close(&self) {
        self.readers.close().await;
        self.writers.close().await;
    }

    fn timeout(&self) -> Option<Duration> {
        self.is_serving.load(Ordering::Relaxed).then_some(TIMEOUT)
    }
}

fn pool_of(connections: u32) -> PgPoolOptions {
    PgPoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(TIMEOUT)
        .test_before_acquire(false)
}

async fn ping(connection: &mut PgConnection) -> sqlx::Result<bool> {
    let answer = tokio::time::timeout(PING_TIMEOUT, connection.ping()).await;
    answer.map_err(std::io::Error::from)?.map(|()| true)
}

/// A session that began read-only stays so after the database has changed back, so it is not used again.
async fn can_write(connection: &mut PgConnection) -> sqlx::Result<bool> {
    let question = sqlx::query_scalar(IS_READ_ONLY).fetch_one(connection);
    let answer = tokio::time::timeout(PING_TIMEOUT, question).await;
    answer.map_err(std::io::Error::from)?.map(|found: i64| found == 0)
}

/// Prepares a new connection. On an error, the pool tries another.
async fn set_up(connection: &mut PgConnection) -> sqlx::Result<()> {
    // During a failover the host name may lead to a standby, which would fail writes and miss revocations.
    if sqlx::query_scalar("SELECT pg_is_in_recovery()").fetch_one(&mut *connection).await? {
        return Err(sqlx::Error::Configuration("PostgreSQL is a standby; name the primary".into()));
    }
    let share = sqlx::query_scalar("SELECT pg_try_advisory_lock_shared($1)").bind(LOCK);
    let has_lock: bool = share.fetch_one(connection).await?;
    if !has_lock {
        return Err(sqlx::Error::Protocol("a restore or a change of key is under way".into()));
    }
    Ok(())
}
