//! Deletes the rows that have expired, in every tenant, as the table registry says.

use super::tables::{Purge, Table, current_tables};
use super::{Query, Result, Store};
use crate::base::{Seconds, Timestamp};
use crate::model::Realm;
use crate::oauth::revocation::KEPT_PAST_EXPIRY;

/// Small enough that a sign-in waiting for the writer does not notice.
const BATCH_ROWS: u32 = 500;

/// Rows stay this long past their expiry, so that a late replay is still recognised and a clock that
/// steps back an hour revives nothing.
const GRACE_PERIOD: Seconds = KEPT_PAST_EXPIRY;

impl Store {
    pub async fn purge(&self, now: Timestamp, audit_retention: Seconds) -> Result<()> {
        // Children come before their parents, so that no deletion cascades to many rows.
        for table in current_tables().rev() {
            match table.purge {
                Purge::AfterExpiry { key, delay } => {
                    self.purge_expired(table, key, now - GRACE_PERIOD - delay).await?;
                }
                Purge::AuditRetention => self.purge_events(now, audit_retention).await?,
                Purge::AbandonedImports => self.purge_abandoned_imports(now).await?,
                Purge::OnWrite | Purge::Never => {}
            }
        }
        self.purge_document_clients(now).await
    }

    /// Repeats a `DELETE` until it finds less than a batch. Its last placeholder is the size of a batch, and is
    /// bound here. Each batch is a transaction, so that other writes get their turn.
    pub(super) async fn delete_in_batches(&self, delete: Query) -> Result<()> {
        let delete = delete.bind(i64::from(BATCH_ROWS));
        loop {
            let mut tx = self.realm(Realm::default()).begin().await?;
            let deleted = tx.run(delete.clone()).await?;
            tx.commit().await?;
            if deleted < u64::from(BATCH_ROWS) {
                return Ok(());
            }
        }
    }

    async fn purge_expired(&self, table: &Table, key: &[&str], cutoff: Timestamp) -> Result<()> {
        let unless = table.kept_while.map(|kept| format!("AND NOT {kept}")).unwrap_or_default();
        let table = table.name;
        let key = key.join(", ");
        let lock = self.pool.skip_locked();
        // The expiry is checked twice, since PostgreSQL rechecks only the outer one for a row that was just renewed.
        let sql = format!(
            "DELETE FROM {table} WHERE expires_at <= $1 AND ({key}) IN
             (SELECT {key} FROM {table} WHERE expires_at <= $1 {unless} LIMIT $2 {lock})"
        );
        self.delete_in_batches(Query::new(sql).bind(cutoff)).await
    }
}
