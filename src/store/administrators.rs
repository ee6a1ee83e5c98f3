//! Administrators, and their tokens for the admin API.

use super::columns::{json, to_json};
use super::users::user;
use super::{Db, Query, Result, Row, Store, Ticket, Tx};
use crate::base::{Digest, Timestamp};
use crate::model::{Administrator, SetupLink, TokenSource};

macro_rules! select_administrators {
    ($rest:literal) => {
        concat!(
            "SELECT u.*, a.limited_to FROM administrators a
             JOIN visible_users u ON u.tenant_id = a.tenant_id AND u.id = a.user_id ",
            $rest
        )
    };
}

const ALL: &str = select_administrators!("ORDER BY a.tenant_id, u.search");

#[derive(Clone, Debug)]
pub struct ApiToken {
    pub id: String,
    pub label: String,
    pub expires_at: Timestamp,
    pub source: TokenSource,
    /// Whether it meets a demand for a second factor.
    pub has_two_factors: bool,
}

impl Ticket for SetupLink {
    const KIND: &'static str = "setup";
}

impl Store {
    /// The administrators of every tenant, disabled ones too.
    pub async fn administrators(&self) -> Result<Vec<Administrator>> {
        Query::new(ALL).fetch_all(self.readers()).await?.iter().map(administrator).collect()
    }

    /// The unexpired token with this digest, and whose it is.
    pub async fn api_token(
        &self,
        digest: Digest,
        now: Timestamp,
    ) -> Result<Option<(Administrator, ApiToken)>> {
        let sql = "SELECT u.*, a.limited_to, t.id AS token_id, t.label, t.expires_at, t.source, t.two_factors
                   FROM api_tokens t
                   JOIN administrators a ON a.tenant_id = t.tenant_id AND a.user_id = t.user_id
                   JOIN visible_users u ON u.tenant_id = t.tenant_id AND u.id = t.user_id
                   WHERE t.digest = $1 AND t.expires_at > $2";
        let row = Query::new(sql).bind(digest).bind(now).fetch_optional(self.readers()).await?;
        row.map(|row| Ok((administrator(&row)?, token(&row)?))).transpose()
    }
}

impl Db {
    pub async fn administrator(&self, user_id: &str) -> Result<Option<Administrator>> {
        let query =
            self.tenant_query(select_administrators!("WHERE a.tenant_id = $1 AND a.user_id = $2"));
        query
            .bind(user_id)
            .fetch_optional(self.readers())
            .await?
            .as_ref()
            .map(administrator)
            .transpose()
    }

    pub async fn api_tokens(&self, user_id: &str, now: Timestamp) -> Result<Vec<ApiToken>> {
        let sql = "SELECT id AS token_id, label, expires_at, source, two_factors FROM api_tokens
                   WHERE tenant_id = $1 AND user_id = $2 AND expires_at > $3 ORDER BY expires_at, id";
        self.tenant_query(sql)
            .bind(user_id)
            .bind(now)
            .fetch_all(self.readers())
            .await?
            .iter()
            .map(token)
            .collect()
    }
}

impl Tx {
    pub async fn administrators(&mut self) -> Result<Vec<Administrator>> {
        Query::new(ALL).fetch_all(&mut self.sql).await?.iter().map(administrator).collect()
    }

    pub async fn save_administrator(
        &mut self,
        user_id: &str,
        limited_to: Option<&str>,
    ) -> Result<()> {
        let sql = "INSERT INTO administrators (tenant_id, user_id, limited_to) VALUES ($1, $2, $3)
                   ON CONFLICT (tenant_id, user_id) DO UPDATE SET limited_to = excluded.limited_to";
        self.run(self.tenant_query(sql).bind(user_id).bind(limited_to)).await?;
        if limited_to.is_none() {
            // Links that earlier starts left in a log must not revive when this administrator goes.
            let sql = "DELETE FROM tickets WHERE tenant_id = $1 AND kind = $2 AND spent_at IS NULL";
            self.run(self.tenant_query(sql).bind(SetupLink::KIND)).await?;
        }
        Ok(())
    }

    /// Their tokens go too. False if the user was no administrator.
    pub async fn delete_administrator(&mut self, user_id: &str) -> Result<bool> {
        self.changes_any(
            self.tenant_query("DELETE FROM administrators WHERE tenant_id = $1 AND user_id = $2")
                .bind(user_id),
        )
        .await
    }

    pub async fn add_api_token(
        &mut self,
        user_id: &str,
        digest: Digest,
        token: &ApiToken,
        now: Timestamp,
    ) -> Result<()> {
        self.run(
            self.tenant_query("DELETE FROM api_tokens WHERE tenant_id = $1 AND expires_at <= $2")
                .bind(now),
        )
        .await?;
        let sql = "INSERT INTO api_tokens (tenant_id, user_id, id, digest, label, expires_at, source, two_factors)
                   VALUES ($1, $2, $3, $4, $5, $6, $7, $8)";
        let query = self
            .tenant_query(sql)
            .bind(user_id)
            .bind(&token.id)
            .bind(digest)
            .bind(&token.label)
            .bind(token.expires_at)
            .bind(to_json(&token.source)?)
            .bind(i64::from(token.has_two_factors));
        self.run(query).await.map(drop)
    }

    pub async fn delete_api_token(&mut self, user_id: &str, id: &str) -> Result<bool> {
        let sql = "DELETE FROM api_tokens WHERE tenant_id = $1 AND user_id = $2 AND id = $3";
        self.changes_any(self.tenant_query(sql).bind(user_id).bind(id)).await
    }
}

fn administrator(row: &Row) -> Result<Administrator> {
    Ok(Administrator {
        user: user(row)?,
        home: row.get("tenant_id")?,
        limited_to: row.get("limited_to")?,
    })
}

fn token(row: &Row) -> Result<ApiToken> {
    Ok(ApiToken {
        id: row.get("token_id")?,
        label: row.get("label")?,
        expires_at: row.get("expires_at")?,
        source: json(row, "source")?,
        has_two_factors: row.get::<i64>("two_factors")? == 1,
    })
}
