//! Locks the clients and grants that other rows belong to. [`Tx`] has the order.
//!
//! SQLite has one writer, so it needs none of this.

use super::{Query, Result, Tx};

impl Tx {
    /// Keeps the client from being deleted, and holds up nothing else.
    pub async fn hold_client(&mut self, id: &str) -> Result<()> {
        let sql = "SELECT id FROM clients WHERE tenant_id = $1 AND provider_id = $2 AND id = $3 FOR KEY SHARE";
        self.lock(self.query(sql).bind(id)).await
    }

    /// As `hold_client`, for every client at which the user has anything, at every provider of the tenant.
    pub(super) async fn hold_clients_of(&mut self, user_id: &str) -> Result<()> {
        let sql = "SELECT id FROM clients WHERE tenant_id = $1 AND (provider_id, id) IN (
                       SELECT provider_id, client_id FROM grants WHERE tenant_id = $1 AND user_id = $2
                       UNION SELECT provider_id, client_id FROM app_sessions WHERE tenant_id = $1 AND user_id = $2
                       UNION SELECT provider_id, client_id FROM consents WHERE tenant_id = $1 AND user_id = $2
                       UNION SELECT provider_id, client_id FROM app_uses WHERE tenant_id = $1 AND user_id = $2)
                   ORDER BY provider_id, id FOR KEY SHARE";
        self.lock(self.tenant_query(sql).bind(user_id)).await
    }

    /// False if the grant was revoked, replaced or deleted. Otherwise it cannot be until this transaction ends.
    pub async fn hold_grant(&mut self, id: &str) -> Result<bool> {
        macro_rules! select_live_grant {
            ($lock:literal) => {
                concat!(
                    "SELECT id FROM grants WHERE tenant_id = $1 AND provider_id = $2 AND id = $3 AND revoked_at IS NULL",
                    $lock
                )
            };
        }
        let sql = if self.sql.is_sqlite() {
            select_live_grant!("")
        } else {
            select_live_grant!(" FOR NO KEY UPDATE")
        };
        Ok(self.query(sql).bind(id).fetch_optional(&mut self.sql).await?.is_some())
    }

    async fn lock(&mut self, select: Query) -> Result<()> {
        if !self.sql.is_sqlite() {
            self.run(select).await?;
        }
        Ok(())
    }
}
