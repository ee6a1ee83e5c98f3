//! Replaces a database's content with a backup's, in one transaction.
//!
//! The tables are made at the backup's schema, filled, and then migrated as that database would have been.

use super::file::{Backup, Cell, Rows, damaged, refusal};
use crate::base::{Timestamp, base64url};
use crate::jose::MasterKey;
use crate::model::{Event, EventKind, KeyRole};
use crate::store::tables::{OnRecovery, VIEWS, current_tables, tables_at};
use crate::store::{ExclusiveLock, Query, Result, Tx, api_keys, schema};

/// SQLite finds a parameter by searching, so longer statements are slower.
const ROWS_PER_STATEMENT: usize = 25;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RestoreKind {
    /// Things may have happened since the backup, so whatever gives access ends.
    Recovery,
    /// Nothing has happened since, and everything is kept.
    Migration,
}

impl ExclusiveLock {
    /// Whether a server, a gateway or a command has stored anything here.
    pub async fn has_data(&self) -> Result<bool> {
        if self.0.has_api_keys().await? {
            return Ok(true);
        }
        let tenants = Query::new("SELECT COUNT(*) FROM tenants");
        Ok(self.0.version().await? > 0 && tenants.fetch_one(&self.0.0).await?.get::<i64>(0)? > 0)
    }

    /// `key` is the backup's.
    pub async fn restore(
        &self,
        backup: &Backup,
        key: MasterKey,
        kind: RestoreKind,
        now: Timestamp,
    ) -> Result<()> {
        let mut tx = self.0.begin_with(key).await?;
        let store = tx.db.store.clone();
        let (mut reader, manifest) = backup.read(store.master_key())?;
        tx.recreate_schema(manifest.schema).await?;
        while let Some(rows) = reader.next_rows()? {
            tx.insert(&rows, manifest.schema).await?;
        }
        schema::migrate_to(&mut tx.sql, schema::LATEST).await?;
        if !tx.sql.is_sqlite() {
            // Without statistics, the first queries would be planned for empty tables.
            let names: Vec<_> = current_tables().map(|table| table.name).collect();
            tx.execute(format!("ANALYZE {}", names.join(", "))).await?;
        }
        if kind == RestoreKind::Recovery {
            tx.end_everyones_access(now).await?;
            api_keys::begin_epoch(&mut tx.sql).await?;
        }
        let event = Event::new(EventKind::BackupRestored)
            .with("made_at", manifest.made_at.to_string())
            .with("migration", kind == RestoreKind::Migration);
        tx.audit_in_every_tenant(&event, now).await?;
        tx.commit().await
    }
}

impl Tx {
    /// Drops only what our own migrations made: the database may hold the tables of others.
    async fn recreate_schema(&mut self, version: i64) -> Result<()> {
        let present = schema::version(&mut self.sql).await?;
        schema::migrate_to(&mut self.sql, present).await?;
        for (view, _) in VIEWS.iter().rev().filter(|(_, since)| *since <= present) {
            self.execute(format!("DROP VIEW IF EXISTS {view}")).await?;
        }
        for table in tables_at(present).rev() {
            self.execute(format!("DROP TABLE IF EXISTS {}", table.name)).await?;
        }
        self.execute("DELETE FROM _sqlx_migrations".into()).await?;
        schema::migrate_to(&mut self.sql, version).await?;
        // The backup has its own copy of the rows that migrations add.
        for table in tables_at(version).rev() {
            self.execute(format!("DELETE FROM {}", table.name)).await?;
        }
        Ok(())
    }

    /// `version` is the backup's schema.
    async fn insert(&mut self, Rows { table, columns, rows }: &Rows, version: i64) -> Result<()> {
        let is_name = |name: &String| {
            name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'))
        };
        if !tables_at(version).any(|known| known.name == table) || !columns.iter().all(is_name) {
            return Err(damaged());
        }
        for rows in rows.chunks(ROWS_PER_STATEMENT) {
            let sql = format!(
                "INSERT INTO {table} ({}) VALUES {}",
                columns.join(", "),
                placeholders(rows)
            );
            let query = rows.iter().flatten().try_fold(Query::new(sql), bind)?;
            self.run(query).await.map_err(|error| refusal(&format!("in {table}, {error}")))?;
        }
        Ok(())
    }

    async fn end_everyones_access(&mut self, now: Timestamp) -> Result<()> {
        self.queue_every_logout_notice(now).await?;
        // A supplied key stays, so gateways must be told of each grant whose tokens it may have signed.
        let grants = "UPDATE grants SET revoked_at = $3
                      WHERE tenant_id = $1 AND provider_id = $2 AND revoked_at IS NULL AND EXISTS
                          (SELECT 1 FROM provider_keys WHERE tenant_id = $1 AND provider_id = $2 AND role != $4)
                      RETURNING provider_id, id";
        for provider in self.providers().await? {
            self.enter(provider.realm);
            let update = self.query(grants).bind(now).bind(KeyRole::Scheduled.as_str());
            self.revoke_grants(update, now).await?;
        }
        for table in current_tables().rev() {
            let delete = format!("DELETE FROM {}", table.name);
            match table.on_recovery {
                OnRecovery::Keep => {}
                OnRecovery::KeepOnly(kept) => {
                    self.execute(format!("{delete} WHERE NOT ({kept})")).await?;
                }
                OnRecovery::Empty => self.execute(delete).await?,
            }
        }
        // The revision jumps ahead. Counting on from the backup's would repeat some that a disconnected node has seen.
        let revision = now.0.saturating_mul(1000);
        self.run(
            Query::new("UPDATE instance SET revision = $1 WHERE revision < $1").bind(revision),
        )
        .await?;
        // Any generated key may have been revoked since the backup. New ones are made when they are first needed.
        let generated = "SELECT kid FROM provider_keys
                         WHERE tenant_id = $1 AND provider_id = $2 AND role = $3 AND revoked_at IS NULL";
        for provider in self.providers().await? {
            self.enter(provider.realm);
            self.announce_change().await?;
            let keys = self.query(generated).bind(KeyRole::Scheduled.as_str());
            for key in keys.fetch_all(&mut self.sql).await? {
                self.revoke_key(&key.get::<String>(0)?, now).await?;
            }
        }
        Ok(())
    }

    async fn execute(&mut self, sql: String) -> Result<()> {
        self.run(Query::new(sql)).await.map(drop)
    }
}

/// A null is written out, since PostgreSQL wants a bound one to have its column's type.
fn placeholders(rows: &[Vec<Cell>]) -> String {
    let mut bound = 0;
    let mut placeholder = |cell: &Cell| match cell {
        Cell::Null => "NULL".to_owned(),
        _ => {
            bound += 1;
            format!("${bound}")
        }
    };
    let row = |row: &Vec<Cell>| row.iter().map(&mut placeholder).collect::<Vec<_>>().join(", ");
    format!("({})", rows.iter().map(row).collect::<Vec<_>>().join("), ("))
}

fn bind(query: Query, cell: &Cell) -> Result<Query> {
    Ok(match cell {
        Cell::Null => query,
        Cell::Integer(number) => query.bind(*number),
        Cell::Text(text) => query.bind(text),
        Cell::Bytes { base64url } => query.bind(base64url::decode(base64url).ok_or_else(damaged)?),
    })
}
