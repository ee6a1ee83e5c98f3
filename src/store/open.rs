//! Connects, migrates, and checks the master key.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use sqlx::any::AnyPoolOptions;
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::{AnyPool, Executor, Row, SqlSafeStr};

use super::lease::PATIENCE;
use super::{Engine, Result, Shared, Store, StoreError, postgres};
use crate::base::Secret;
use crate::jose::MasterKey;

/// In order. A released migration is never edited: its checksum is stored.
const MIGRATIONS: [(&str, &str); 2] = [
    ("initial", include_str!("../../migrations/0001_initial.sql")),
    ("revocations", include_str!("../../migrations/0002_revocations.sql")),
];

const SQLITE_SETUP: &str = "PRAGMA busy_timeout = 4000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = FAST";
const PROOF_PLACE: &[&str] = &["master key proof"];

#[derive(Clone, Debug)]
pub enum Location {
    Sqlite(PathBuf),
    Postgres(Secret),
}

/// A migrated database whose sealed values cannot be read yet.
#[derive(Debug)]
pub struct Database {
    readers: AnyPool,
    writers: AnyPool,
    engine: Engine,
}

impl Database {
    pub async fn open(location: &Location) -> Result<Self> {
        sqlx::any::install_default_drivers();
        let database = match location {
            Location::Sqlite(path) => Self::sqlite(path).await.map_err(|error| {
                StoreError::Open(format!(
                    "cannot open {}: {error}; check data_dir and its permissions",
                    path.display()
                ))
            })?,
            Location::Postgres(url) => Self::postgres(url.expose()).await.map_err(|error| {
                let cause = if let sqlx::Error::PoolTimedOut = error {
                    "it does not answer".into()
                } else {
                    error.to_string()
                };
                StoreError::Open(format!(
                    "cannot connect to PostgreSQL: {cause}; check the setting `database`"
                ))
            })?,
        };
        database.migrate().await?;
        Ok(database)
    }

    /// Whether a master key has been used here, so that making a new one would be a mistake.
    pub async fn is_sealed(&self) -> Result<bool> {
        Ok(self.proof().await?.is_some())
    }

    /// Fails unless `master_key` is the first that this database has seen.
    pub async fn unlock(self, master_key: MasterKey) -> Result<Store> {
        if !self.is_sealed().await? {
            let claim =
                sqlx::query("UPDATE instance SET sealed_proof = $1 WHERE sealed_proof IS NULL");
            claim.bind(master_key.seal(PROOF_PLACE, &[])?).execute(&self.writers).await?;
        }
        master_key.open(PROOF_PLACE, &self.proof().await?.unwrap_or_default()).map_err(|_| {
            let fix =
                "restore the original master.key to data_dir, or set master_key to its content";
            StoreError::Open(format!(
                "the master key is not the one that sealed this database; {fix}"
            ))
        })?;
        let Self { readers, writers, engine } = self;
        let is_serving = false.into();
        Ok(Store(Arc::new(Shared { readers, writers, engine, master_key, is_serving })))
    }

    async fn sqlite(path: &Path) -> sqlx::Result<Self> {
        let path = std::path::absolute(path)?;
        let url = format!(
            "sqlite:{}?mode=rwc",
            percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC)
        );
        let pool = |connections| {
            pool_of(connections).test_before_acquire(false).max_lifetime(None).after_connect(
                |connection, _| {
                    Box::pin(async { connection.execute(SQLITE_SETUP).await.map(drop) })
                },
            )
        };
        // Several writing connections would only wait for each other, unfairly.
        let writers = pool(1).connect(&url).await?;
        Ok(Self { readers: pool(4).connect_lazy(&url)?, writers, engine: Engine::Sqlite })
    }

    async fn postgres(url: &str) -> sqlx::Result<Self> {
        let (readers, writers) = postgres::connect(url).await?;
        Ok(Self { readers, writers, engine: Engine::Postgres })
    }

    async fn migrate(&self) -> Result<()> {
        let migration = |(version, (name, sql)): (i64, (&'static str, &'static str))| {
            Migration::new(version, name.into(), MigrationType::Simple, sql.into_sql_str(), false)
        };
        let migrator = Migrator::with_migrations((1..).zip(MIGRATIONS).map(migration).collect());
        let mut connection = self.writers.acquire().await?;
        let mut outcome = migrator.run_direct(None, &mut *connection, false).await;
        // SQLite has no lock for migrations: of two processes starting at once, the loser finds the work
        // done. It can lose once for each.
        for _ in MIGRATIONS {
            if self.engine == Engine::Sqlite && outcome.is_err() {
                outcome = migrator.run_direct(None, &mut *connection, false).await;
            }
        }
        outcome.map_err(|error| {
            StoreError::Open(match error {
                MigrateError::VersionMissing(_) => {
                    "the database was written by a newer Postern; upgrade this one".into()
                }
                error => format!("cannot migrate the database: {error}"),
            })
        })
    }

    async fn proof(&self) -> Result<Option<Vec<u8>>> {
        Ok(sqlx::query("SELECT sealed_proof FROM instance")
            .fetch_one(&self.writers)
            .await?
            .try_get(0)?)
    }
}

fn pool_of(connections: u32) -> AnyPoolOptions {
    AnyPoolOptions::new().max_connections(connections).acquire_timeout(PATIENCE)
}
