//! Has a database to itself, for the changes that no running node may see half of.
//!
//! The locks are the engines' own, so they end with their process. In WAL mode, every open SQLite connection
//! holds a shared lock on the file. On PostgreSQL, each of ours takes a shared advisory lock.

use std::time::Duration;

use sqlx::{AnyConnection, AnyPool, Executor};

use super::open::{Database, Location, connect_alone};
use super::{Result, StoreError, schema};

/// "postern" in ASCII.
const LOCK: i64 = 0x0070_6f73_7465_726e;
/// PostgreSQL takes a moment to notice that a process has gone.
const ATTEMPTS: u32 = 5;
const PAUSE: Duration = Duration::from_millis(100);
const SQLITE_BUSY: i32 = 5;
/// `secure_delete` overwrites what is replaced.
const SQLITE_ALONE: &str = "PRAGMA busy_timeout = 0; PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL;
                            PRAGMA synchronous = FULL; PRAGMA secure_delete = ON; BEGIN EXCLUSIVE; COMMIT";

/// A database that nothing else has open, or can open until this is closed. It is not migrated.
#[derive(Debug)]
pub struct SoleUse(pub(super) Database);

impl SoleUse {
    pub async fn take(location: &Location) -> Result<Self> {
        Self::try_take(location).await?.ok_or_else(|| {
            let problem = "the database is in use; stop every server and command on it first";
            StoreError::Open(problem.into())
        })
    }

    pub(super) async fn try_take(location: &Location) -> Result<Option<Self>> {
        for _ in 0..ATTEMPTS {
            let pool = connect_alone(location).await?;
            match lock(&pool).await {
                Ok(true) => return Ok(Some(Self(Database::on_one_connection(pool, location)))),
                Ok(false) => pool.close().await,
                Err(StoreError::Database(error)) => return Err(location.cannot_open(&error)),
                Err(error) => return Err(error),
            }
            tokio::time::sleep(PAUSE).await;
        }
        Ok(None)
    }

    pub fn database(&self) -> &Database {
        &self.0
    }

    pub async fn close(self) {
        self.0.writers.close().await;
    }
}

/// For each ordinary connection to PostgreSQL. Failing makes the pool try again.
pub(super) async fn share(sql: &mut AnyConnection) -> sqlx::Result<()> {
    let lock = sqlx::query_scalar("SELECT pg_try_advisory_lock_shared($1)").bind(LOCK);
    match lock.fetch_one(sql).await? {
        true => Ok(()),
        false => Err(sqlx::Error::Protocol("a restore or a change of key is under way".into())),
    }
}

async fn lock(pool: &AnyPool) -> Result<bool> {
    let mut sql = pool.acquire().await?;
    if schema::is_sqlite(&sql) {
        return match sql.execute(SQLITE_ALONE).await {
            Ok(_) => Ok(true),
            Err(error) if is_busy(&error) => Ok(false),
            Err(error) => Err(error.into()),
        };
    }
    let lock = sqlx::query_scalar("SELECT pg_try_advisory_lock($1)").bind(LOCK);
    let is_locked: bool = lock.fetch_one(&mut *sql).await?;
    if !is_locked || schema::version(&mut sql).await? != 1 {
        return Ok(is_locked);
    }
    // The release of the first schema takes no lock, so any connection of our role may be one of its nodes.
    let others = "SELECT COUNT(*) FROM pg_stat_activity WHERE datname = current_database()
                  AND usename = session_user AND backend_type = 'client backend' AND pid != pg_backend_pid()";
    Ok(sqlx::query_scalar::<_, i64>(others).fetch_one(&mut *sql).await? == 0)
}

/// The low byte of an extended result code is its primary one.
fn is_busy(error: &sqlx::Error) -> bool {
    let code = error.as_database_error().and_then(|error| error.code()?.parse::<i32>().ok());
    code.is_some_and(|code| code & 0xff == SQLITE_BUSY)
}
