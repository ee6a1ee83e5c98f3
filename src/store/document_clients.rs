//! Clients that came from a metadata document. Anyone can have one stored, so those that nobody uses are deleted.

use super::{Query, Result, Row, Store, Tx};
use crate::base::Timestamp;
use crate::model::{Event, EventKind, Realm};

/// For each run of the purge, since every node then reads their providers again.
const BATCH_ROWS: i64 = 200;

macro_rules! nothing_in {
    ($($table:literal),+) => {
        concat!($(
            " AND NOT EXISTS (SELECT 1 FROM ", $table, " t WHERE t.tenant_id = clients.tenant_id
                 AND t.provider_id = clients.provider_id AND t.client_id = clients.id)"
        ),+)
    };
}

/// `$1` is the time. A disabled client stays, since its record is what keeps it out.
const IS_UNUSED: &str = concat!(
    "kept_until <= $1 AND origin = 'registered' AND disabled_at IS NULL",
    nothing_in!("consents", "grants", "app_sessions", "app_uses", "outbox")
);

impl Store {
    /// Nothing is revoked: no token is left, and the client comes back with its next request.
    pub(super) async fn purge_document_clients(&self, now: Timestamp) -> Result<()> {
        let select = |lock: &str| {
            let sql = format!(
                "SELECT tenant_id, provider_id, id FROM clients WHERE {IS_UNUSED} LIMIT $2 {lock}"
            );
            Query::new(sql).bind(now).bind(BATCH_ROWS)
        };
        let unused = select("").fetch_all(self.readers()).await?;
        let mut realms = Vec::new();
        for row in &unused {
            let realm = realm_of(row)?;
            if !realms.contains(&realm) {
                realms.push(realm);
            }
        }
        if realms.is_empty() {
            return Ok(());
        }
        let mut tx = self.realm(Realm::default()).begin().await?;
        for realm in &realms {
            tx.enter(realm.clone());
            tx.announce_change().await?;
        }
        // Each is judged again once it is locked, since a grant may have been made just before.
        let delete = format!(
            "DELETE FROM clients WHERE {IS_UNUSED} AND tenant_id = $2 AND provider_id = $3 AND id = $4"
        );
        for row in select(self.pool.skip_locked()).fetch_all(&mut tx.sql).await? {
            let (realm, id) = (realm_of(&row)?, row.get::<String>("id")?);
            let delete =
                Query::new(delete.clone()).bind(now).bind(&realm.tenant).bind(&realm.provider);
            if realms.contains(&realm) && tx.changes_any(delete.bind(&id)).await? {
                tx.enter(realm);
                tx.audit(Event::new(EventKind::ClientDeleted).by("purge").about(&id), now).await?;
            }
        }
        tx.commit().await
    }
}

impl Tx {
    /// Keeps it from the purge for at least so long. False if it is not stored.
    pub async fn keep_document_client(&mut self, id: &str, until: Timestamp) -> Result<bool> {
        let sql =
            "UPDATE clients SET kept_until = CASE WHEN kept_until > $4 THEN kept_until ELSE $4 END
                   WHERE tenant_id = $1 AND provider_id = $2 AND id = $3";
        self.changes_any(self.query(sql).bind(id).bind(until)).await
    }
}

fn realm_of(row: &Row) -> Result<Realm> {
    Ok(Realm { tenant: row.get("tenant_id")?, provider: row.get("provider_id")? })
}
