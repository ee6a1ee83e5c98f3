//! Connects, migrates, and checks the master key.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use sqlx::any::AnyPoolOptions;
use sqlx::{AnyPool, Executor};

use super::lease::PATIENCE;
use super::{Engine, Result, Shared, Store, StoreError, Tx, postgres, schema};
use crate::base::Secret;
use crate::jose::MasterKey;
use crate::model::Realm;

/// In order. A released migration is never edited: its checksum is stored.
pub(super) const MIGRATIONS: [(&str, &str); 2] = [
    ("initial", include_str!("../../migrations/0001_initial.sql")),
    ("revocations", include_str!("../../migrations/0002_revocations.sql")),
];

const SQLITE_SETUP: &str = "PRAGMA busy_timeout = 4000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = FAST";
pub(super) const PROOF_PLACE: &[&str] = &["master key proof"];

#[derive(Clone, Debug)]
pub enum Location {
    Sqlite(PathBuf),
    Postgres(Secret),
}

/// A database whose sealed values cannot be read yet.
#[derive(Debug)]
pub struct Database {
    readers: AnyPool,
    pub(super) writers: AnyPool,
    engine: Engine,
}

impl Database {
    /// Migrates it too.
    pub async fn open(location: &Location) -> Result<Self> {
        let database = Self::connect(location).await?;
        database.migrate().await?;
        Ok(database)
    }

    pub(super) async fn connect(location: &Location) -> Result<Self> {
        sqlx::any::install_default_drivers();
        let connected = match location {
            Location::Sqlite(path) => Self::sqlite(path).await,
            Location::Postgres(url) => Self::postgres(url.expose()).await,
        };
        connected.map_err(|error| location.cannot_open(&error))
    }

    pub(super) fn on_one_connection(pool: AnyPool, location: &Location) -> Self {
        let engine = match location {
            Location::Sqlite(_) => Engine::Sqlite,
            Location::Postgres(_) => Engine::Postgres,
        };
        Self { readers: pool.clone(), writers: pool, engine }
    }

    /// Whether a master key has been used here, so that making a new one would be a mistake.
    pub async fn is_sealed(&self) -> Result<bool> {
        Ok(self.proof().await?.is_some())
    }

    pub async fn is_sealed_with(&self, master_key: &MasterKey) -> Result<bool> {
        Ok(proves(self.proof().await?, master_key))
    }

    pub async fn check_key(&self, master_key: &MasterKey) -> Result<()> {
        if self.is_sealed_with(master_key).await? {
            return Ok(());
        }
        let fix = "restore the original master.key to data_dir, or set master_key to its content";
        Err(StoreError::Open(format!(
            "the master key is not the one that sealed this database; {fix}"
        )))
    }

    /// Fails unless `master_key` is this database's, or the first that it sees.
    pub async fn unlock(self, master_key: MasterKey) -> Result<Store> {
        if !self.is_sealed().await? {
            let claim =
                sqlx::query("UPDATE instance SET sealed_proof = $1 WHERE sealed_proof IS NULL");
            claim.bind(master_key.seal(PROOF_PLACE, &[])?).execute(&self.writers).await?;
        }
        self.check_key(&master_key).await?;
        Ok(self.store(master_key))
    }

    /// A transaction under a key that nothing has checked.
    pub(super) async fn begin_with(&self, master_key: MasterKey) -> Result<Tx> {
        self.store(master_key).realm(Realm::default()).begin().await
    }

    fn store(&self, master_key: MasterKey) -> Store {
        let (readers, writers) = (self.readers.clone(), self.writers.clone());
        Store(Arc::new(Shared {
            readers,
            writers,
            engine: self.engine,
            is_serving: false.into(),
            master_key: master_key.into(),
        }))
    }

    async fn sqlite(path: &Path) -> sqlx::Result<Self> {
        let url = sqlite_url(path)?;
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
        let mut sql = self.writers.acquire().await?;
        let mut outcome = schema::migrate_to(&mut sql, schema::LATEST).await;
        // SQLite has no lock for migrations: of two processes starting at once, the loser finds the work
        // done. It can lose once for each.
        for _ in MIGRATIONS {
            if self.engine == Engine::Sqlite && outcome.is_err() {
                outcome = schema::migrate_to(&mut sql, schema::LATEST).await;
            }
        }
        outcome
    }

    async fn proof(&self) -> Result<Option<Vec<u8>>> {
        let mut sql = self.writers.acquire().await?;
        if schema::version(&mut sql).await? == 0 {
            return Ok(None);
        }
        Ok(sqlx::query_scalar("SELECT sealed_proof FROM instance").fetch_one(&mut *sql).await?)
    }
}

impl Location {
    pub(super) fn cannot_open(&self, error: &sqlx::Error) -> StoreError {
        StoreError::Open(match (self, error) {
            (Self::Sqlite(path), _) => {
                format!("cannot open {}: {error}; check data_dir and its permissions", path.display())
            }
            (Self::Postgres(_), sqlx::Error::PoolTimedOut) => "cannot connect to PostgreSQL: \
                it does not answer, or a restore or a change of key is under way; check the setting `database`"
                .into(),
            (Self::Postgres(_), _) => {
                format!("cannot connect to PostgreSQL: {error}; check the setting `database`")
            }
        })
    }
}

/// One connection, which takes no lock yet and is never exchanged for a fresh one.
pub(super) async fn connect_alone(location: &Location) -> Result<AnyPool> {
    sqlx::any::install_default_drivers();
    let pool = pool_of(1).test_before_acquire(false).max_lifetime(None).idle_timeout(None);
    let connected = match location {
        Location::Sqlite(path) => pool.connect(&sqlite_url(path)?).await,
        Location::Postgres(url) => pool.connect(url.expose()).await,
    };
    connected.map_err(|error| location.cannot_open(&error))
}

pub(super) fn proves(proof: Option<Vec<u8>>, master_key: &MasterKey) -> bool {
    proof.is_some_and(|proof| master_key.open(PROOF_PLACE, &proof).is_ok())
}

fn sqlite_url(path: &Path) -> std::io::Result<String> {
    let path = std::path::absolute(path)?;
    let path = percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC);
    Ok(format!("sqlite:{path}?mode=rwc"))
}

fn pool_of(connections: u32) -> AnyPoolOptions {
    AnyPoolOptions::new().max_connections(connections).acquire_timeout(PATIENCE)
}
