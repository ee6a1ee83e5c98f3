//! Locks every other process out of a database, for a restore or a change of the master key.

use std::time::Duration;

use super::open::Database;
use super::sql::{Location, Pool, Query};
use super::{Result, StoreError};

/// PostgreSQL takes a moment to notice that a process has gone.
const ATTEMPTS: u32 = 5;
const PAUSE: Duration = Duration::from_millis(100);

/// A database that nothing else has open, or can open until this is closed. It is not migrated.
#[derive(Debug)]
pub struct ExclusiveLock(pub(super) Database);

impl ExclusiveLock {
    pub async fn take(location: &Location) -> Result<Self> {
        Self::try_take(location).await?.ok_or_else(|| {
            let problem = "the database is in use; stop every server and command on it first";
            StoreError::Open(problem.into())
        })
    }

    pub(super) async fn try_take(location: &Location) -> Result<Option<Self>> {
        let failed = |error| StoreError::Open(location.cannot_open(&error));
        for _ in 0..ATTEMPTS {
            if let Some(pool) = Pool::open_exclusive(location).await.map_err(failed)? {
                let lock = Self(Database(pool));
                if !lock.may_have_nodes_without_the_lock().await? {
                    return Ok(Some(lock));
                }
                lock.close().await;
            }
            tokio::time::sleep(PAUSE).await;
        }
        Ok(None)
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
