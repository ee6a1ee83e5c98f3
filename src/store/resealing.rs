//! Changes the master key, and keeps a process that still has the old one from writing with it.

use std::sync::Arc;

use super::columns::unreadable;
use super::open::{PROOF_CONTEXT, opens_proof};
use super::tables::{SealedColumn, current_tables};
use super::{ExclusiveLock, Query, Result, Row, StoreError, Tx, UNFINISHED_SIGN_IN, schema};
use crate::base::Timestamp;
use crate::jose::MasterKey;
use crate::model::{Event, EventKind};

const BATCH_ROWS: u32 = 500;

impl ExclusiveLock {
    /// In one transaction. Gives the number of values that it sealed again.
    pub async fn change_master_key(
        &self,
        old: MasterKey,
        new: &MasterKey,
        now: Timestamp,
    ) -> Result<u64> {
        let mut tx = self.0.begin_with(old).await?;
        schema::migrate_to(&mut tx.sql, schema::LATEST).await?;
        let old = tx.sealing_key().await?;
        let mut values = 0;
        for table in current_tables() {
            if let Some(column) = table.sealed {
                values += tx.reseal(table.name, column, &old, new).await?;
            }
        }
        let proof = new.seal(PROOF_CONTEXT, &[])?;
        tx.run(Query::new("UPDATE instance SET sealed_proof = $1").bind(proof)).await?;
        tx.forget_what_the_key_derived(now).await?;
        let event =
            Event::new(EventKind::MasterKeyChanged).with("from", old.id()).with("to", new.id());
        tx.audit_in_every_tenant(&event, now).await?;
        tx.commit().await?;
        Ok(values)
    }
}

impl Tx {
    /// The master key, or an error if it was changed while this process had no connection. It cannot change
    /// during this transaction, since a change needs the exclusive lock.
    pub(super) async fn sealing_key(&mut self) -> Result<Arc<MasterKey>> {
        let row = Query::new("SELECT sealed_proof FROM instance").fetch_one(&mut self.sql).await?;
        let key = self.db.store.master_key.clone();
        check_still_current(&key, &row).map(|()| key)
    }

    /// Records what a command did to the whole database.
    pub(super) async fn audit_in_every_tenant(
        &mut self,
        event: &Event,
        now: Timestamp,
    ) -> Result<()> {
        let mut tenants = std::collections::HashSet::new();
        for provider in self.providers().await? {
            if tenants.insert(provider.realm.tenant.clone()) {
                self.enter(provider.realm);
                self.audit(event.clone().by("command line"), now).await?;
            }
        }
        Ok(())
    }

    async fn reseal(
        &mut self,
        table: &str,
        SealedColumn { name, purpose, key }: SealedColumn,
        old: &MasterKey,
        new: &MasterKey,
    ) -> Result<u64> {
        let columns = key.join(", ");
        let placeholders =
            (1..=key.len()).map(|at| format!("${at}")).collect::<Vec<_>>().join(", ");
        let select = format!(
            "SELECT {columns}, {name} FROM {table} WHERE {name} IS NOT NULL AND ({columns}) > ({placeholders})
             ORDER BY {columns} LIMIT {BATCH_ROWS}"
        );
        let update = format!(
            "UPDATE {table} SET {name} = ${} WHERE ({columns}) = ({placeholders})",
            key.len() + 1
        );
        let for_row = |sql: &str, row_key: &[String]| {
            let query = Query::new(sql.to_owned());
            row_key.iter().fold(query, |query, part| query.bind(part))
        };
        let mut row_key = vec![String::new(); key.len()];
        let mut count = 0;
        loop {
            let rows = for_row(&select, &row_key).fetch_all(&mut self.sql).await?;
            if rows.is_empty() {
                return Ok(count);
            }
            for row in rows {
                row_key =
                    key.iter().map(|part| row.get(*part)).collect::<std::result::Result<_, _>>()?;
                let parts = row_key.iter().map(String::as_str);
                let context: Vec<&str> = [purpose].into_iter().chain(parts).collect();
                let plain = old.open(&context, &row.get::<Vec<u8>>(name)?).map_err(|error| {
                    unreadable(format!("{table} {row_key:?}: {error}; repair or delete that row"))
                })?;
                self.run(for_row(&update, &row_key).bind(new.seal(&context, &plain)?)).await?;
                count += 1;
            }
        }
    }

    async fn forget_what_the_key_derived(&mut self, now: Timestamp) -> Result<()> {
        // With the old key, a fingerprint would let a declared password be guessed at the speed of HMAC.
        let sql =
            "UPDATE users SET password_fingerprint = NULL WHERE password_fingerprint IS NOT NULL";
        self.run(Query::new(sql)).await?;
        // With the old key, these digests would give away names and addresses.
        self.run(Query::new("DELETE FROM throttle_counts")).await?;
        // So would a configuration's, which covers its secrets.
        self.run(Query::new("DELETE FROM configurations")).await?;
        self.run(Query::new("DELETE FROM node_configurations")).await?;
        // The form tokens, nonces and sealed parts of unfinished sign-ins came from the old key.
        self.run(Query::new("DELETE FROM tickets WHERE kind = $1").bind(UNFINISHED_SIGN_IN))
            .await?;
        // A retry with a refresh token that was just spent would derive a successor that was never stored.
        // Expiring the token refuses that retry without treating it as a theft.
        let sql = "UPDATE refresh_tokens SET expires_at = spent_at
                   WHERE tenant_id = $1 AND provider_id = $2 AND spent_at >= $3";
        for provider in self.providers().await? {
            self.enter(provider.realm);
            self.run(self.query(sql).bind(now - provider.settings.tokens.refresh_reuse_grace))
                .await?;
        }
        Ok(())
    }
}

/// Fails unless `key` opens the proof in `instance`, which is the row of that table.
pub(super) fn check_still_current(key: &MasterKey, instance: &Row) -> Result<()> {
    if opens_proof(instance.get("sealed_proof")?, key) {
        Ok(())
    } else {
        Err(StoreError::KeyChanged)
    }
}
