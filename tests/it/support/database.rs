//! A test's own database: SQLite, or PostgreSQL when `TEST_DATABASE_URL` names a superuser.

use std::path::Path;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use sqlx::any::AnyRow;
use sqlx::{AnyConnection, AssertSqlSafe, Connection, Row};

use super::random_id;

pub struct Database {
    url: String,
    /// On PostgreSQL: the server's URL and the name of this database.
    created: Option<(String, String)>,
}

impl Database {
    pub async fn create(folder: &Path) -> Self {
        let Some(server) = std::env::var("TEST_DATABASE_URL").ok().filter(|url| !url.is_empty())
        else {
            return Self::sqlite(folder);
        };
        sqlx::any::install_default_drivers();
        let name = format!("postern_test_{}", random_id());
        run(&server, &format!("CREATE DATABASE {name}")).await;
        let mut url = url::Url::parse(&server).unwrap();
        url.set_path(&name);
        Self { url: url.into(), created: Some((server, name)) }
    }

    /// Whatever `TEST_DATABASE_URL` says.
    pub fn sqlite(folder: &Path) -> Self {
        sqlx::any::install_default_drivers();
        let file = folder.join("data/postern.db");
        let file = utf8_percent_encode(file.to_str().unwrap(), NON_ALPHANUMERIC);
        Self { url: format!("sqlite:{file}"), created: None }
    }

    /// The line that makes a configuration use it.
    pub fn setting(&self) -> String {
        self.created.as_ref().map(|_| format!("database = {:?}", self.url)).unwrap_or_default()
    }

    pub fn is_postgres(&self) -> bool {
        self.created.is_some()
    }

    /// Fails the test on SQLite.
    #[track_caller]
    pub fn postgres_url(&self) -> url::Url {
        assert!(self.is_postgres(), "this test needs PostgreSQL; set TEST_DATABASE_URL");
        self.url.parse().unwrap()
    }

    /// For a test that holds a lock.
    pub async fn connect(&self) -> AnyConnection {
        AnyConnection::connect(&self.url).await.unwrap()
    }

    pub async fn execute(&self, sql: &str) {
        run(&self.url, sql).await;
    }

    pub async fn count(&self, table: &str) -> i64 {
        run(&self.url, &format!("SELECT COUNT(*) FROM {table}")).await[0].get(0)
    }

    /// The first column of each row that `sql` selects.
    pub async fn numbers(&self, sql: &str) -> Vec<i64> {
        run(&self.url, sql).await.iter().map(|row| row.get(0)).collect()
    }

    /// The text and the bytes in each row that `sql` selects.
    pub async fn cells(&self, sql: &str) -> Vec<Vec<u8>> {
        let cell = |row: &AnyRow, index| {
            row.try_get(index).or_else(|_| row.try_get(index).map(String::into_bytes)).ok()
        };
        let rows = run(&self.url, sql).await;
        rows.iter().flat_map(|row| (0..row.len()).filter_map(|index| cell(row, index))).collect()
    }

    /// What a thief of a backup would have.
    pub async fn dump(&self) -> Vec<Vec<u8>> {
        let tables = match self.created {
            Some(_) => "SELECT CAST(tablename AS TEXT) FROM pg_tables WHERE schemaname = 'public'",
            None => "SELECT name FROM sqlite_master WHERE type = 'table'",
        };
        let mut cells = Vec::new();
        for table in self.cells(tables).await {
            let table = String::from_utf8(table).unwrap();
            if !table.starts_with("_sqlx") {
                cells.extend(self.cells(&format!("SELECT * FROM {table}")).await);
            }
        }
        cells
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        let Some((server, name)) = self.created.take() else { return };
        // The test's own runtime cannot be entered from here.
        let dropping = std::thread::spawn(move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
            runtime.unwrap().block_on(run(&server, &format!("DROP DATABASE {name} WITH (FORCE)")));
        });
        let _ = dropping.join();
    }
}

async fn run(url: &str, sql: &str) -> Vec<AnyRow> {
    let mut connection = AnyConnection::connect(url).await.unwrap();
    let rows = sqlx::raw_sql(AssertSqlSafe(sql)).fetch_all(&mut connection).await.expect(sql);
    connection.close().await.unwrap();
    rows
}
