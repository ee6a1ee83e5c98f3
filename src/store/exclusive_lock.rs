//! Locks every other process out of a database, for a restore or a change of the master key.

use std::time::Duration;

use super::open::Database;
use super::sql::{Location, Pool, Query, SqlError};
use super::{Result, StoreError};

/// PostgreSQL takes a moment to notice that a process has gone.
const ATTEMPTS: u32 = 5;
const PAUSE: Duration = Duration::from_millis(100);

/// A database that nothing else has open, or can open until this is closed. It is not migrated.
#[derive(Debug)]
pub struct ExclusiveLock(pub(super) Database);

impl ExclusiveLock {
    pub async fn take(location: &Location) -> Result<Self> {
        Self::try_take(location).await?.map_err(StoreError::Open)
    }

    /// The inner error says why the database must be taken to be in use.
    pub(super) async fn try_take(location: &Location) -> Result<std::result::Result<Self, String>> {
        for _ in 0..ATTEMPTS {
            let pool = match Pool::open_exclusive(location).await {
                Ok(pool) => pool,
                Err(error @ SqlError::Pooled) => return Ok(Err(error.to_string())),
                Err(error) => return Err(StoreError::Open(location.cannot_open(&error))),
            };
            if let Some(pool) = pool {
                let lock = Self(Database(pool));
                if !lock.may_have_nodes_without_the_lock().await? {
                    return Ok(Ok(lock));
                }
                lock.close().await;
            }
            tokio::time::sleep(PAUSE).await;
        }
        let problem = "the database is in use; stop every server and command on it first";
        let of_poolers = match location {
            Location::Sqlite(_) => "",
            Location::Postgres(_) => ", and have any pooler close its connections",
        };
        Ok(Err(format!("{problem}{of_poolers}")))
    }

    pub fn database(&self) -> &Database {
        &self.0
    }

    pub async fn close(self) {
        self.0.0.close().await;
    }

    /// Nodes of the first release take no lock on PostgreSQL. So at its schema, any connection of our role may be one.
    async fn may_have_nodes_without_the_lock(&self) -> Result<bool> {
        let Database(pool) = &self.0;
        if pool.is_sqlite() || self.0.version().await? != 1 {
            return Ok(false);
        }
        let others = "SELECT COUNT(*) FROM pg_stat_activity WHERE datname = current_database()
                      AND usename = session_user AND backend_type = 'client backend' AND pid != pg_backend_pid()";
        Ok(Query::new(others).fetch_one(pool).await?.get::<i64>(0)? > 0)
    }
}
