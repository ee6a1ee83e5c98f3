//! Refresh tokens and opaque access tokens, found by their digest.

use super::columns::{json, to_json};
use super::{Db, Result, Row, Tx};
use crate::base::{Digest, Timestamp};
use crate::model::{OpaqueToken, RefreshToken};
use crate::oauth::revocation::Revoked;

/// The most spent successors that a grant keeps for retries, however fast it is refreshed.
const KEPT_SUCCESSORS: i64 = 8;

impl Db {
    pub async fn refresh_token(&self, digest: Digest) -> Result<Option<RefreshToken>> {
        let sql = "SELECT grant_id, expires_at, spent_at, generation FROM refresh_tokens
                   WHERE tenant_id = $1 AND provider_id = $2 AND digest = $3";
        let row = self.query(sql).bind(digest).fetch_optional(self.readers()).await?;
        row.as_ref().map(refresh_token).transpose()
    }

    /// Stands for any successor of the token `first` whose row is gone, and so counts as spent long ago.
    /// The expiry is not that of `first`, which a change of the master key may have cut short.
    pub async fn forgotten_refresh_token(&self, first: Digest) -> Result<Option<RefreshToken>> {
        let sql = "SELECT grant_id, 0 AS spent_at, generation,
                          (SELECT MAX(expires_at) FROM refresh_tokens
                           WHERE tenant_id = $1 AND provider_id = $2 AND grant_id = t.grant_id) AS expires_at
                   FROM refresh_tokens t WHERE tenant_id = $1 AND provider_id = $2 AND digest = $3 AND spent_at IS NOT NULL";
        let row = self.query(sql).bind(first).fetch_optional(self.readers()).await?;
        row.as_ref().map(refresh_token).transpose()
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

fn refresh_token(row: &Row) -> Result<RefreshToken> {
    Ok(RefreshToken {
        grant_id: row.get("grant_id")?,
        expires_at: row.get("expires_at")?,
        spent_at: row.get("spent_at")?,
        generation: row.get("generation")?,
    })
}

impl Tx {
    /// Call `hold_grant` first.
    pub async fn add_refresh_token(
        &mut self,
        digest: Digest,
        grant_id: &str,
        generation: i64,
        expires_at: Timestamp,
    ) -> Result<()> {
        let sql = "INSERT INTO refresh_tokens (tenant_id, provider_id, digest, grant_id, expires_at, generation)
                   VALUES ($1, $2, $3, $4, $5, $6)";
        let query = self.query(sql).bind(digest).bind(grant_id).bind(expires_at);
        self.run(query.bind(generation)).await.map(drop)
    }

    /// Deletes the successors that can no longer be retried. `latest` is the generation of the unspent one.
    pub async fn forget_refresh_tokens(
        &mut self,
        grant_id: &str,
        latest: i64,
        spent_before: Timestamp,
    ) -> Result<()> {
        // Until then there is only the first token, and the one that was just spent.
        if latest <= 2 {
            return Ok(());
        }
        let sql = "DELETE FROM refresh_tokens WHERE tenant_id = $1 AND provider_id = $2 AND grant_id = $3
                   AND generation > 0 AND spent_at IS NOT NULL AND (spent_at < $4 OR generation < $5)";
        let query = self.query(sql).bind(grant_id).bind(spent_before);
        self.run(query.bind(latest - KEPT_SUCCESSORS)).await.map(drop)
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
