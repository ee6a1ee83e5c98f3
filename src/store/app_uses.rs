//! The clients that a person has signed in to without being asked for consent.

use super::columns::named;
use super::{Db, Result, Row, Tx};
use crate::base::Timestamp;
use crate::model::{AppUse, Grant};

impl Db {
    pub async fn app_uses(&self, user_id: &str) -> Result<Vec<AppUse>> {
        let sql = "SELECT client_id, scope, used_at FROM app_uses
                   WHERE tenant_id = $1 AND provider_id = $2 AND user_id = $3";
        let app_use = |row: &Row| {
            Ok(AppUse {
                client_id: row.get("client_id")?,
                scope: named(row, "scope")?,
                used_at: row.get("used_at")?,
            })
        };
        self.query(sql).bind(user_id).fetch_all(self.readers()).await?.iter().map(app_use).collect()
    }
}

impl Tx {
    pub async fn note_app_use(&mut self, grant: &Grant, now: Timestamp) -> Result<()> {
        let sql =
            "INSERT INTO app_uses (tenant_id, provider_id, user_id, client_id, scope, used_at)
                   VALUES ($1, $2, $3, $4, $5, $6)
                   ON CONFLICT (tenant_id, user_id, provider_id, client_id) DO UPDATE SET
                       scope = excluded.scope, used_at = excluded.used_at";
        let query = self.query(sql).bind(&grant.user_id).bind(&grant.client_id);
        self.run(query.bind(grant.scope.to_string()).bind(now)).await.map(drop)
    }

    /// False if there was none.
    pub(super) async fn forget_app_use(&mut self, user_id: &str, client_id: &str) -> Result<bool> {
        let sql = "DELETE FROM app_uses WHERE tenant_id = $1 AND provider_id = $2 AND user_id = $3 AND client_id = $4";
        self.changes_any(self.query(sql).bind(user_id).bind(client_id)).await
    }
}
