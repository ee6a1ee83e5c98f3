//! The schema's versions, and the way from each to the next.

use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::{AnyConnection, SqlSafeStr};

use super::open::MIGRATIONS;
use super::{Result, StoreError};

pub(super) const LATEST: i64 = MIGRATIONS.len() as i64;

pub(super) fn is_sqlite(sql: &AnyConnection) -> bool {
    sql.backend_name() == "SQLite"
}

/// Zero for an empty database. Fails for one that is newer than this binary.
pub(super) async fn version(sql: &mut AnyConnection) -> Result<i64> {
    let exists = match is_sqlite(sql) {
        true => "SELECT COUNT(*) FROM sqlite_master WHERE name = '_sqlx_migrations'",
        false => "SELECT COUNT(to_regclass('_sqlx_migrations'))",
    };
    if sqlx::query_scalar::<_, i64>(exists).fetch_one(&mut *sql).await? == 0 {
        return Ok(0);
    }
    let latest = sqlx::query_scalar("SELECT COALESCE(MAX(version), 0) FROM _sqlx_migrations");
    match latest.fetch_one(sql).await? {
        version @ ..=LATEST => Ok(version),
        _ => Err(too_new()),
    }
}

/// Also checks that the migrations already applied are ours.
pub(super) async fn migrate_to(sql: &mut AnyConnection, version: i64) -> Result<()> {
    let migration = |(version, (name, sql)): (i64, (&'static str, &'static str))| {
        Migration::new(version, name.into(), MigrationType::Simple, sql.into_sql_str(), false)
    };
    let migrator = Migrator::with_migrations((1..).zip(MIGRATIONS).map(migration).collect());
    migrator.run_direct(Some(version), sql, false).await.map_err(|error| match error {
        MigrateError::VersionMissing(_) => too_new(),
        error => StoreError::Open(format!("cannot migrate the database: {error}")),
    })
}

fn too_new() -> StoreError {
    StoreError::Open("the database was written by a newer Postern; upgrade this one".into())
}
