//! The connections to one server: two pools, so that a transaction which also reads cannot starve itself.

use std::time::Duration;

use sqlx::postgres::{PgPoolOptions, PgRow};
use sqlx::{Connection as _, Executor, PgConnection, PgPool, Row};

use super::search::{Found, State};
use crate::store::sql::{Result, SqlError, TIMEOUT};

/// The size of each pool.
const CONNECTIONS: u32 = 8;
/// Short, so that one request clears out several connections to a server that is gone.
const PING_TIMEOUT: Duration = Duration::from_secs(1);

/// Every session that we use shares this advisory lock, "postern" in ASCII, and keeps it until it ends.
/// So does a pooler's session once it has served us, since it may serve us again.
pub const ENTER: &str =
    "SELECT pg_is_in_recovery(), pg_try_advisory_lock_shared(x'706f737465726e'::BIGINT)";
const SHUT_OUT: &str = "SELECT pg_try_advisory_lock(x'706f737465726e'::BIGINT)";

const READER_SETUP: &str = "SET lock_timeout = '3500ms'";
pub const IS_READ_ONLY: &str =
    "SELECT COUNT(*) WHERE current_setting('transaction_read_only') = 'on'";

#[derive(Debug)]
pub struct Primary {
    pub readers: PgPool,
    pub writers: PgPool,
    pub host: Found,
}

impl Primary {
    /// It connects at its first use.
    pub fn shared(host: Found) -> Self {
        let is_pooled = host.is_pooled;
        let writers = pool_of(CONNECTIONS)
            .after_connect(move |connection, _| Box::pin(set_up(connection, is_pooled)))
            .before_acquire(move |connection, _| {
                Box::pin(async move {
                    if is_pooled { ping(connection).await } else { can_write(connection).await }
                })
            });
        let readers =
            pool_of(CONNECTIONS).before_acquire(|connection, _| Box::pin(ping(connection)));
        let readers = readers.after_connect(move |connection, _| {
            Box::pin(async move {
                set_up(connection, is_pooled).await?;
                if !is_pooled {
                    connection.execute(READER_SETUP).await?;
                }
                Ok(())
            })
        });
        Self {
            readers: readers.connect_lazy_with(host.options.clone()),
            writers: writers.connect_lazy_with(host.options.clone()),
            host,
        }
    }

    /// Its one connection is never exchanged for a fresh one, which would lack the lock.
    pub async fn exclusive(host: Found) -> Result<Option<Self>> {
        // A pooler may hand us a session that holds a running node's share of the lock, which would not stop us.
        if host.is_pooled {
            return Err(SqlError::Pooled);
        }
        let pool = pool_of(1).max_lifetime(None).idle_timeout(None);
        let pool = pool.connect_with(host.options.clone()).await?;
        let has_lock: bool = sqlx::query_scalar(SHUT_OUT).fetch_one(&pool).await?;
        if !has_lock {
            pool.close().await;
            return Ok(None);
        }
        Ok(Some(Self { readers: pool.clone(), writers: pool, host }))
    }

    pub async fn close(&self) {
        self.readers.close().await;
        self.writers.close().await;
    }
}

/// Judges the answer to `ENTER`.
pub fn check_entry(answer: &PgRow) -> Result<()> {
    // During a failover the host name may lead to a standby, which would fail writes and miss revocations.
    if answer.try_get::<bool, _>(0)? {
        return Err(SqlError::Standby);
    }
    if answer.try_get::<bool, _>(1)? { Ok(()) } else { Err(SqlError::ShutOut) }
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
async fn set_up(connection: &mut PgConnection, is_pooled: bool) -> sqlx::Result<()> {
    // Our prepared statements would meet those of other connections, which have the same names.
    if !is_pooled && State::of(connection).await?.is_pooled {
        let problem = "a pooler has taken the place of PostgreSQL; restart to work through it";
        return Err(sqlx::Error::Configuration(problem.into()));
    }
    let answer = connection.fetch_one(ENTER).await?;
    check_entry(&answer).map_err(|fault| sqlx::Error::Protocol(fault.to_string()))
}
