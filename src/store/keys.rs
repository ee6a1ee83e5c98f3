//! A provider's keys, with their private halves sealed.

use super::columns::{json, named, to_json, unreadable};
use super::{Db, Result, Row, Tx};
use crate::base::{Seconds, Timestamp};
use crate::jose::{Jwk, PrivateKey};
use crate::model::{KeyPurpose, KeyRecord, KeyRole, KeyTerm};
use crate::oauth::revocation::Revoked;

const USABLE: &str = "
    SELECT kid, purpose, role, public_jwk, sealed_private, activates_at, expires_at FROM provider_keys
    WHERE tenant_id = $1 AND provider_id = $2 AND sealed_private IS NOT NULL
    ORDER BY activates_at, expires_at, purpose, kid";
pub(super) const PRIVATE_KEY: &str = "private key";

impl Db {
    /// The keys that are neither discarded nor revoked.
    pub async fn usable_keys(&self) -> Result<Vec<KeyRecord>> {
        self.query(USABLE)
            .fetch_all(self.readers())
            .await?
            .iter()
            .map(|row| self.read_key(row))
            .collect()
    }

    /// The public half of a key that is usable or discarded, but not revoked.
    pub async fn public_key(&self, kid: &str) -> Result<Option<Jwk>> {
        let sql = "SELECT public_jwk FROM provider_keys
                   WHERE tenant_id = $1 AND provider_id = $2 AND kid = $3 AND revoked_at IS NULL";
        let row = self.query(sql).bind(kid).fetch_optional(self.readers()).await?;
        row.map(|row| json(&row, "public_jwk")).transpose()
    }

    /// The longest lifetime that a token of any published key can have.
    pub async fn longest_signed_token(&self) -> Result<Seconds> {
        let sql = "SELECT COALESCE(MAX(longest_token), 0) FROM provider_keys
                   WHERE tenant_id = $1 AND provider_id = $2 AND sealed_private IS NOT NULL";
        let seconds: i64 = self.query(sql).fetch_one(self.readers()).await?.get(0)?;
        Ok(Seconds::from_seconds(u32::try_from(seconds).unwrap_or(u32::MAX)))
    }

    fn read_key(&self, row: &Row) -> Result<KeyRecord> {
        let kid: String = row.get("kid")?;
        let sealed: Vec<u8> = row.get("sealed_private")?;
        Ok(KeyRecord {
            private: PrivateKey(
                self.store.master_key().open(&self.seal_context(PRIVATE_KEY, &kid), &sealed)?,
            ),
            kid,
            purpose: row.get::<String>("purpose")?.parse().map_err(unreadable)?,
            role: named(row, "role")?,
            public: json(row, "public_jwk")?,
            term: KeyTerm {
                activates_at: row.get("activates_at")?,
                expires_at: row.get("expires_at")?,
            },
        })
    }
}

impl Tx {
    pub async fn usable_keys(&mut self) -> Result<Vec<KeyRecord>> {
        self.query(USABLE)
            .fetch_all(&mut self.sql)
            .await?
            .iter()
            .map(|row| self.db.read_key(row))
            .collect()
    }

    pub async fn revoked_keys(&mut self) -> Result<Vec<Jwk>> {
        let sql = "SELECT public_jwk FROM provider_keys
                   WHERE tenant_id = $1 AND provider_id = $2 AND revoked_at IS NOT NULL";
        self.query(sql)
            .fetch_all(&mut self.sql)
            .await?
            .iter()
            .map(|row| json(row, "public_jwk"))
            .collect()
    }

    /// Adds a key, or replaces the one of its kid. If it will be used, the scheduled keys before it end.
    pub async fn add_key(&mut self, key: &KeyRecord, longest_token: Seconds) -> Result<()> {
        if key.role == KeyRole::Scheduled || key.role.replaces_schedule() {
            self.end_scheduled_keys(key.purpose, key.term.activates_at).await?;
        }
        // A client may have been given a longer lifetime since the caller's snapshot.
        let longest_token = longest_token.max(self.longest_client_lifetimes().await?.token);
        let master_key = self.sealing_key().await?;
        let sealed =
            master_key.seal(&self.db.seal_context(PRIVATE_KEY, &key.kid), &key.private.0)?;
        let sql = "INSERT INTO provider_keys (tenant_id, provider_id, kid, purpose, role, public_jwk, sealed_private,
                                              longest_token, activates_at, expires_at)
                   VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)
                   ON CONFLICT (tenant_id, provider_id, kid) DO UPDATE SET
                       purpose = excluded.purpose, role = excluded.role, public_jwk = excluded.public_jwk,
                       sealed_private = excluded.sealed_private, activates_at = excluded.activates_at,
                       expires_at = excluded.expires_at,
                       longest_token = CASE WHEN provider_keys.longest_token > excluded.longest_token
                           THEN provider_keys.longest_token ELSE excluded.longest_token END";
        let query = self
            .query(sql)
            .bind(&key.kid)
            .bind(key.purpose.to_string())
            .bind(key.role.as_str())
            .bind(to_json(&key.public)?)
            .bind(sealed)
            .bind(longest_token.seconds())
            .bind(key.term.activates_at)
            .bind(key.term.expires_at);
        self.run(query).await.map(drop)
    }

    /// A supplied key stops signing, and stays published for the tokens that it has signed.
    pub async fn withdraw_key(&mut self, kid: &str, last_use: Timestamp) -> Result<()> {
        let sql = "UPDATE provider_keys SET role = 'listed', expires_at = $4 + longest_token
                   WHERE tenant_id = $1 AND provider_id = $2 AND kid = $3 AND expires_at > $4 + longest_token";
        self.run(self.query(sql).bind(kid).bind(last_use)).await.map(drop)
    }

    /// Takes a key that has signed nothing here out of the JWK set.
    pub async fn expire_key(&mut self, kid: &str, now: Timestamp) -> Result<()> {
        let sql = "UPDATE provider_keys SET sealed_private = NULL, expires_at = $4
                   WHERE tenant_id = $1 AND provider_id = $2 AND kid = $3";
        self.run(self.query(sql).bind(kid).bind(now)).await.map(drop)
    }

    /// False if there is no such key. Its row stays for good, so that the key cannot be supplied again.
    pub async fn revoke_key(&mut self, kid: &str, now: Timestamp) -> Result<bool> {
        self.publish(Revoked::Key, kid, now);
        let sql = "UPDATE provider_keys SET sealed_private = NULL, revoked_at = $4,
                       expires_at = CASE WHEN expires_at > $4 + longest_token THEN $4 + longest_token ELSE expires_at END
                   WHERE tenant_id = $1 AND provider_id = $2 AND kid = $3";
        self.changes_any(self.query(sql).bind(kid).bind(now)).await
    }

    /// Destroys the private halves of keys that expired by `cutoff`, and deletes those that expired by `delete_cutoff`.
    pub async fn discard_keys(
        &mut self,
        cutoff: Timestamp,
        delete_cutoff: Timestamp,
    ) -> Result<()> {
        let sql = "UPDATE provider_keys SET sealed_private = NULL
                   WHERE tenant_id = $1 AND provider_id = $2 AND expires_at <= $3 AND sealed_private IS NOT NULL";
        self.run(self.query(sql).bind(cutoff)).await?;
        let sql = "DELETE FROM provider_keys
                   WHERE tenant_id = $1 AND provider_id = $2 AND expires_at <= $3 AND revoked_at IS NULL";
        self.run(self.query(sql).bind(delete_cutoff)).await.map(drop)
    }

    /// A scheduled key that can still sign is kept for that much longer, so that none has to take over unannounced.
    pub(super) async fn note_longest_token(
        &mut self,
        lifetime: Seconds,
        now: Timestamp,
    ) -> Result<()> {
        let sql = "UPDATE provider_keys SET longest_token = $3,
                       expires_at = CASE WHEN role = 'scheduled' AND expires_at >= $4 + longest_token
                           THEN expires_at - longest_token + $3 ELSE expires_at END
                   WHERE tenant_id = $1 AND provider_id = $2 AND longest_token < $3 AND sealed_private IS NOT NULL";
        self.run(self.query(sql).bind(lifetime.seconds()).bind(now)).await.map(drop)
    }

    /// Records that a key which was to be next has had to begin early.
    pub async fn activate_key(&mut self, kid: &str, now: Timestamp) -> Result<()> {
        let sql = "UPDATE provider_keys SET activates_at = $4
                   WHERE tenant_id = $1 AND provider_id = $2 AND kid = $3 AND activates_at > $4";
        self.run(self.query(sql).bind(kid).bind(now)).await.map(drop)
    }

    /// Makes the scheduled keys expire with the last token that they can sign before `hand_over`, and activate no later.
    /// An imported key that signs ends like one of them.
    async fn end_scheduled_keys(
        &mut self,
        purpose: KeyPurpose,
        hand_over: Timestamp,
    ) -> Result<()> {
        let sql = "UPDATE provider_keys SET role = 'scheduled', expires_at = $4 + longest_token,
                       activates_at = CASE WHEN activates_at > $4 THEN $4 ELSE activates_at END
                   WHERE tenant_id = $1 AND provider_id = $2 AND purpose = $3
                     AND role IN ('scheduled', 'imported_signing') AND expires_at > $4 + longest_token";
        self.run(self.query(sql).bind(purpose.to_string()).bind(hand_over)).await.map(drop)
    }
}
