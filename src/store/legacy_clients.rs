//! The clients that have a legacy switch. No secret is read, so no master key is needed.

use super::columns::json;
use super::{Database, Db, Location, Query, Result, Row};
use crate::model::ClientMetadata;

impl Db {
    /// Whether an enabled client has `allow_password_grant`.
    pub async fn has_password_client(&self) -> Result<bool> {
        let sql = "SELECT metadata FROM clients WHERE tenant_id = $1 AND provider_id = $2
                     AND origin IN ('declared', 'added') AND disabled_at IS NULL
                     AND metadata LIKE '%allow_password_grant%'";
        for row in self.query(sql).fetch_all(self.readers()).await? {
            if json::<ClientMetadata>(&row, "metadata")?.allow_password_grant {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl Database {
    /// Of the clients that were added, not declared, each with its provider's issuer. It migrates nothing.
    pub async fn legacy_clients(location: &Location) -> Result<Vec<(String, ClientMetadata)>> {
        let database = Self::connect(location).await?;
        if database.version().await? == 0 {
            return Ok(Vec::new());
        }
        let sql = "SELECT providers.issuer, clients.metadata FROM clients
                   JOIN providers ON providers.tenant_id = clients.tenant_id AND providers.id = clients.provider_id
                   WHERE clients.origin = 'added' AND providers.origin <> 'removed' AND clients.metadata LIKE '%allow_%'
                   ORDER BY providers.issuer, clients.id";
        let rows = Query::new(sql).fetch_all(&database.0).await?;
        let client = |row: &Row| Ok((row.get("issuer")?, json(row, "metadata")?));
        let mut clients: Vec<(String, ClientMetadata)> =
            rows.iter().map(client).collect::<Result<_>>()?;
        clients.retain(|(_, metadata)| !metadata.legacy_switches().is_empty());
        Ok(clients)
    }
}
