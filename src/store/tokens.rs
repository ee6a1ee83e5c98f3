//! Refresh tokens and opaque access tokens, found by their digest.

use super::columns::{json, to_json};
use super::{Db, Result, Tx};
use crate::base::{Digest, Timestamp};
use crate::model::{OpaqueToken, RefreshToken};
use crate::oauth::revocation::Revoked;

impl Db {
    pub async fn refresh_token(&self, digest: Digest) -> Result<Option<RefreshToken>> {
        let sql = "SELECT grant_id, expires_at, spent_at FROM refresh_tokens
                   WHERE tenant_id = $1 AND provider_id = $2 AND digest = $3";
        let Some(row) = self.query(sql).bind(digest).fetch_optional(self.readers()).await? else {
            return Ok(None);
        };
        Ok(Some(RefreshToken {
            grant_id: row.get("grant_id")?,
            expires_at: row.get("expires_at")?,
            spent_at: row.get("spent_at")?,
        }))
    }

    pub async fn token_is_revoked(&self, jti: &str) -> Result<bool> {
        let sql =
            "SELECT jti FROM revoked_tokens WHERE tenant_id = $1 AND provider_id = $2 AND jti = $3";
        Ok(self.query(sql).bind(jti).fetch_optional(self.readers()).await?.is_some())
    }

    pub async fn opaque_token(&self, digest: Digest) -> Result<Option<OpaqueToken>> {
        let sql = "SELECT client_id, grant_id, claims, expires_at FROM access_tokens
                   WHERE tenant_id = $1 AND provider_id = $2 AND digest = $3";
        let Some(row) = self.query(sql).bind(digest).fetch_optional(self.readers()).await? else {
            return Ok(None);
        };
        Ok(Some(OpaqueToken {
            client_id: row.get("client_id")?,
            grant_id: row.get("grant_id")?,
            claims: json(&row, "claims")?,
            expires_at: row.get("expires_at")?,
        }))
    }
}

impl Tx {
    pub async fn add_refresh_token(
        &mut self,
        digest: Digest,
        grant_id: &str,
        expires_at: Timestamp,
    ) -> Result<()> {
        let sql = "INSERT INTO refresh_tokens (tenant_id, provider_id, digest, grant_id, expires_at) VALUES ($1, $2, $3, $4, $5)";
        self.run(self.query(sql).bind(digest).bind(grant_id).bind(expires_at)).await.map(drop)
    }

    /// True for at most one committed transaction, across all nodes.
    pub async fn spend_refresh_token(&mut self, digest: Digest, now: Timestamp) -> Result<bool> {
        let sql = "UPDATE refresh_tokens SET spent_at = $4
                   WHERE tenant_id = $1 AND provider_id = $2 AND digest = $3 AND spent_at IS NULL AND expires_at > $4";
        self.changes_any(self.query(sql).bind(digest).bind(now)).await
    }

    pub async fn revoke_token(
        &mut self,
        jti: &str,
        expires_at: Timestamp,
        now: Timestamp,
    ) -> Result<()> {
        let sql = "INSERT INTO revoked_tokens (tenant_id, provider_id, jti, expires_at) VALUES ($1, $2, $3, $4)
                   ON CONFLICT DO NOTHING";
        if self.changes_any(self.query(sql).bind(jti).bind(expires_at)).await? {
            self.publish(Revoked::Token, jti, now);
        }
        Ok(())
    }

    pub async fn delete_opaque_token(&mut self, digest: Digest) -> Result<()> {
        let sql =
            "DELETE FROM access_tokens WHERE tenant_id = $1 AND provider_id = $2 AND digest = $3";
        self.run(self.query(sql).bind(digest)).await.map(drop)
    }

    pub async fn add_opaque_token(&mut self, digest: Digest, token: &OpaqueToken) -> Result<()> {
        let sql = "INSERT INTO access_tokens (tenant_id, provider_id, digest, client_id, grant_id, claims, expires_at)
                   VALUES ($1, $2, $3, $4, $5, $6, $7)";
        let query = self
            .query(sql)
            .bind(digest)
            .bind(&token.client_id)
            .bind(token.grant_id.as_deref())
            .bind(to_json(&token.claims)?)
            .bind(token.expires_at);
        self.run(query).await.map(drop)
    }
}
