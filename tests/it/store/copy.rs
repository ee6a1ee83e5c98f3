//! Puts a release's SQLite database into PostgreSQL as it is, so that later migrations meet its rows there too.

use std::path::Path;

use crate::support::*;

const MIGRATIONS_TABLE: &str = "CREATE TABLE _sqlx_migrations (
    version BIGINT PRIMARY KEY, description TEXT NOT NULL, installed_on TIMESTAMPTZ NOT NULL DEFAULT now(),
    success BOOLEAN NOT NULL, checksum BYTEA NOT NULL, execution_time BIGINT NOT NULL)";

pub async fn to_postgres(sqlite: &Database, postgres: &Database) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("migrations");
    let scripts = sorted(folder.read_dir().unwrap().map(|entry| entry.unwrap().path()));
    let version = usize::try_from(sqlite.count("_sqlx_migrations").await).unwrap();
    for script in &scripts[..version] {
        postgres.execute(&std::fs::read_to_string(script).unwrap()).await;
    }
    // With foreign keys unchecked, the order of the tables does not matter.
    let mut statements =
        vec![MIGRATIONS_TABLE.into(), "SET session_replication_role = replica".into()];
    let tables = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'";
    for table in texts(sqlite, tables).await {
        let columns =
            texts(sqlite, &format!("SELECT name FROM pragma_table_info('{table}')")).await;
        let literals: Vec<_> = columns.iter().map(|column| literal(column)).collect();
        let rows = format!("SELECT {} FROM {table}", literals.join(" || ', ' || "));
        statements.push(format!("DELETE FROM {table}"));
        for row in texts(sqlite, &rows).await {
            statements.push(format!("INSERT INTO {table} ({}) VALUES ({row})", columns.join(", ")));
        }
    }
    postgres.execute(&statements.join(";\n")).await;
}

/// An expression of SQLite's that writes the column's value as PostgreSQL reads it.
fn literal(column: &str) -> String {
    format!(
        r"CASE typeof({column}) WHEN 'blob' THEN '''\x' || hex({column}) || ''''
          ELSE quote(CAST({column} AS TEXT)) END"
    )
}

async fn texts(database: &Database, sql: &str) -> Vec<String> {
    database.cells(sql).await.into_iter().map(|cell| String::from_utf8(cell).unwrap()).collect()
}
