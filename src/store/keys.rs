//! Signing keys, with their private halves sealed.

use sqlx::Row;
use sqlx::any::AnyRow;

use super::columns::{json, named, to_json};
use super::{Db, Result, Tx};
use crate::base::{Span, Timestamp};
use crate::jose::{Jwk, PrivateKey};
use crate::model::{KeyRecord, KeyTerm};

const PUBLISHED: &str =
    "SELECT kid, alg, public_jwk, sealed_private, activates_at, expires_at FROM signing_keys
                         WHERE tenant_id = $1 AND provider_id = $2 AND sealed_private IS NOT NULL
                         ORDER BY activates_at, alg, kid";
const PRIVATE_KEY: &str = "signing key";

impl Db {
    pub async fn published_keys(&self) -> Result<Vec<KeyRecord>> {
        self.query(PUBLISHED)
            .fetch_all(self.readers())
            .await?
            .iter()
            .map(|row| self.read_key(row))
            .collect()
    }

    /// The public half of a key, published or discarded.
    pub async fn public_key(&self, kid: &str) -> Result<Option<Jwk>> {
        let sql = "SELECT public_jwk FROM signing_keys WHERE tenant_id = $1 AND provider_id = $2 AND kid = $3";
        self.query(sql)
            .bind(kid)
            .fetch_optional(self.readers())
            .await?
            .map(|row| json(&row, "public_jwk"))
            .transpose()
    }

    fn read_key(&self, row: &AnyRow) -> Result<KeyRecord> {
        let (kid, sealed): (String, Vec<u8>) =
            (row.try_get("kid")?, row.try_get("sealed_private")?);
        Ok(KeyRecord {
            private: PrivateKey(
                self.store.master_key().open(&self.place(PRIVATE_KEY, &kid), &sealed)?,
            ),
            kid,
            alg: named(row, "alg")?,
            public: json(row, "public_jwk")?,
            term: KeyTerm {
                activates_at: row.try_get("activates_at")?,
                expires_at: row.try_get("expires_at")?,
            },
        })
    }
}

impl Tx {
    pub async fn published_keys(&mut self) -> Result<Vec<KeyRecord>> {
        self.query(PUBLISHED)
            .fetch_all(&mut *self.sql)
            .await?
            .iter()
            .map(|row| self.db.read_key(row))
            .collect()
    }

    /// Adds a key, and ends its predecessors with the last token that they can sign before it takes over.
    pub async fn add_key(&mut self, key: &KeyRecord, longest_token: Span) -> Result<()> {
        let sql = "UPDATE signing_keys SET expires_at = $4 + longest_token
                   WHERE tenant_id = $1 AND provider_id = $2 AND alg = $3 AND expires_at > $4 + longest_token";
        self.run(self.query(sql).bind(key.alg.as_str()).bind(key.term.activates_at)).await?;
        let sealed = self
            .db
            .store
            .master_key()
            .seal(&self.db.place(PRIVATE_KEY, &key.kid), &key.private.0)?;
        let sql = "INSERT INTO signing_keys (tenant_id, provider_id, kid, alg, public_jwk, sealed_private,
                                             longest_token, activates_at, expires_at)
                   VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)";
        let query = self
            .query(sql)
            .bind(&key.kid)
            .bind(key.alg.as_str())
            .bind(to_json(&key.public)?)
            .bind(sealed)
            .bind(longest_token.seconds())
            .bind(key.term.activates_at)
            .bind(key.term.expires_at);
        self.run(query).await.map(drop)
    }

    /// Destroys the private halves of keys that expired by `line`, and forgets those that expired by `forget_line`.
    pub async fn discard_keys(&mut self, line: Timestamp, forget_line: Timestamp) -> Result<()> {
        let sql = "UPDATE signing_keys SET sealed_private = NULL
                   WHERE tenant_id = $1 AND provider_id = $2 AND expires_at <= $3 AND sealed_private IS NOT NULL";
        self.run(self.query(sql).bind(line)).await?;
        let sql = "DELETE FROM signing_keys WHERE tenant_id = $1 AND provider_id = $2 AND expires_at <= $3";
        self.run(self.query(sql).bind(forget_line)).await.map(drop)
    }

    pub(super) async fn note_longest_token(&mut self, lifetime: Span) -> Result<()> {
        let sql = "UPDATE signing_keys SET longest_token = $3 WHERE tenant_id = $1 AND provider_id = $2 AND longest_token < $3";
        self.run(self.query(sql).bind(lifetime.seconds())).await.map(drop)
    }
}
