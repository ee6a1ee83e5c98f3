//! Values that work once.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::columns::{json, to_json};
use super::{Db, Result, Tx};
use crate::base::{Digest, Timestamp};
use crate::model::InitialAccessToken;

/// The kind of the tickets that a change of the master key voids.
pub const UNFINISHED_SIGN_IN: &str = "interaction";

/// A payload kept under the digest of a short-lived secret.
pub trait Ticket: Serialize + DeserializeOwned + Sync {
    const KIND: &'static str;
}

impl Ticket for InitialAccessToken {
    const KIND: &'static str = "invitation";
}

/// A stored ticket. It may be spent or expired, so that the caller can tell a replay from a guess.
#[derive(Debug)]
pub struct Stored<T> {
    pub payload: T,
    pub expires_at: Timestamp,
    pub is_spent: bool,
}

impl Db {
    pub async fn ticket<T: Ticket>(&self, digest: Digest) -> Result<Option<Stored<T>>> {
        let sql = "SELECT payload, expires_at, spent_at FROM tickets
                   WHERE tenant_id = $1 AND provider_id = $2 AND kind = $3 AND digest = $4";
        let Some(row) =
            self.query(sql).bind(T::KIND).bind(digest).fetch_optional(self.readers()).await?
        else {
            return Ok(None);
        };
        Ok(Some(Stored {
            payload: json(&row, "payload")?,
            expires_at: row.get("expires_at")?,
            is_spent: row.get::<Option<Timestamp>>("spent_at")?.is_some(),
        }))
    }

    pub async fn has_spent_id(&self, purpose: &str, sender: &str, id: &str) -> Result<bool> {
        let sql =
            "SELECT 1 FROM spent_ids WHERE tenant_id = $1 AND provider_id = $2 AND digest = $3";
        let query = self.query(sql).bind(Digest::of_parts(&[purpose, sender, id]));
        Ok(query.fetch_optional(self.readers()).await?.is_some())
    }
}

impl Tx {
    pub async fn add_ticket<T: Ticket>(
        &mut self,
        digest: Digest,
        payload: &T,
        expires_at: Timestamp,
    ) -> Result<()> {
        let sql = "INSERT INTO tickets (tenant_id, provider_id, kind, digest, payload, expires_at) VALUES ($1, $2, $3, $4, $5, $6)";
        self.run(
            self.query(sql).bind(T::KIND).bind(digest).bind(to_json(payload)?).bind(expires_at),
        )
        .await
        .map(drop)
    }

    /// Of several transactions that change an open ticket from `before`, true for at most one.
    pub async fn replace_ticket<T: Ticket>(
        &mut self,
        digest: Digest,
        (before, after): (&T, &T),
        now: Timestamp,
    ) -> Result<bool> {
        let sql = "UPDATE tickets SET payload = $6
                   WHERE tenant_id = $1 AND provider_id = $2 AND kind = $3 AND digest = $4
                     AND payload = $5 AND spent_at IS NULL AND expires_at > $7";
        let query = self.query(sql).bind(T::KIND).bind(digest).bind(to_json(before)?);
        self.changes_any(query.bind(to_json(after)?).bind(now)).await
    }

    pub async fn update_ticket<T: Ticket>(&mut self, digest: Digest, payload: &T) -> Result<()> {
        let sql = "UPDATE tickets SET payload = $5 WHERE tenant_id = $1 AND provider_id = $2 AND kind = $3 AND digest = $4";
        self.run(self.query(sql).bind(T::KIND).bind(digest).bind(to_json(payload)?)).await.map(drop)
    }

    /// True for at most one committed transaction, across all nodes.
    pub async fn spend_ticket(
        &mut self,
        kind: &'static str,
        digest: Digest,
        now: Timestamp,
    ) -> Result<bool> {
        let sql = "UPDATE tickets SET spent_at = $5
                   WHERE tenant_id = $1 AND provider_id = $2 AND kind = $3 AND digest = $4
                     AND spent_at IS NULL AND expires_at > $5";
        self.changes_any(self.query(sql).bind(kind).bind(digest).bind(now)).await
    }

    /// Like spending it, for a ticket whose replay need not be told from a guess.
    pub async fn delete_ticket(&mut self, kind: &'static str, digest: Digest) -> Result<bool> {
        let sql = "DELETE FROM tickets WHERE tenant_id = $1 AND provider_id = $2 AND kind = $3 AND digest = $4 AND spent_at IS NULL";
        self.changes_any(self.query(sql).bind(kind).bind(digest)).await
    }

    /// Undoes `spend_id`.
    pub async fn release_id(&mut self, purpose: &str, sender: &str, id: &str) -> Result<()> {
        let sql = "DELETE FROM spent_ids WHERE tenant_id = $1 AND provider_id = $2 AND digest = $3";
        self.run(self.query(sql).bind(Digest::of_parts(&[purpose, sender, id]))).await.map(drop)
    }

    /// True the first time that `sender` uses `id` for `purpose`, across all nodes.
    pub async fn spend_id(
        &mut self,
        purpose: &str,
        sender: &str,
        id: &str,
        expires_at: Timestamp,
    ) -> Result<bool> {
        let sql = "INSERT INTO spent_ids (tenant_id, provider_id, digest, expires_at) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING";
        self.changes_any(
            self.query(sql).bind(Digest::of_parts(&[purpose, sender, id])).bind(expires_at),
        )
        .await
    }
}
