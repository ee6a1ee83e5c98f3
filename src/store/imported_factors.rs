//! The second factors that an import brings. It never touches one that a person has set up here.

use super::{Result, Tx};
use crate::base::Timestamp;
use crate::model::Passkey;

impl Tx {
    /// Codes that were spent stay spent.
    pub async fn import_totp(&mut self, user_id: &str, apps: &[u8], now: Timestamp) -> Result<()> {
        let sealed = self.sealing_key().await?.seal(&self.db.totp_context(user_id), apps)?;
        let sql = "INSERT INTO totp_secrets (tenant_id, user_id, sealed_secret, last_step, created_at, imported)
                   VALUES ($1, $2, $3, 0, $4, 1)
                   ON CONFLICT (tenant_id, user_id) DO UPDATE SET sealed_secret = excluded.sealed_secret
                   WHERE totp_secrets.imported = 1";
        self.run(self.tenant_query(sql).bind(user_id).bind(sealed).bind(now)).await.map(drop)
    }

    pub async fn delete_imported_totp(&mut self, user_id: &str) -> Result<()> {
        let sql = "DELETE FROM totp_secrets WHERE tenant_id = $1 AND user_id = $2 AND imported = 1";
        self.run(self.tenant_query(sql).bind(user_id)).await.map(drop)
    }

    pub async fn imported_passkey_ids(&mut self, user_id: &str) -> Result<Vec<String>> {
        let sql =
            "SELECT id FROM passkeys WHERE tenant_id = $1 AND user_id = $2 AND kind <> 'enrolled'";
        let rows = self.tenant_query(sql).bind(user_id).fetch_all(&mut self.sql).await?;
        rows.iter().map(|row| Ok(row.get(0)?)).collect()
    }

    /// Its name and its counter stay as they are here.
    pub async fn update_imported_passkey(&mut self, passkey: &Passkey) -> Result<()> {
        let sql = "UPDATE passkeys SET host = $4, kind = $5 WHERE tenant_id = $1 AND user_id = $2 AND id = $3";
        let query = self.tenant_query(sql).bind(&passkey.user_id).bind(&passkey.id);
        self.run(query.bind(&passkey.host).bind(passkey.kind.as_str())).await.map(drop)
    }
}
