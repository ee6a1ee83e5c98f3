//! Upstreams, with their secrets sealed, and the links from their subjects to our users.

use serde::Deserialize;
use serde_json::json;
use zeroize::Zeroizing;

use super::columns::{json, named, origin_name, to_json, to_sparse_json, unreadable};
use super::{Db, ImportedKind, Result, Row, Tx};
use crate::base::{Secret, Timestamp};
use crate::model::{Link, Upstream, UpstreamSettings, UserLink};
use crate::oauth::Scope;
use crate::oauth::revocation::Revoked;

const ALL: &str = "
    SELECT id, settings, sealed_secrets, stored_metadata, origin, disabled_at, created_at FROM upstreams
    WHERE tenant_id = $1 AND provider_id = $2 ORDER BY position, created_at, id";
pub(super) const SECRETS: &str = "upstream secrets";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Secrets {
    client_secret: Option<Secret>,
    private_key: Option<Secret>,
}

impl Db {
    /// In the order of their buttons.
    pub async fn upstreams(&self) -> Result<Vec<Upstream>> {
        self.query(ALL)
            .fetch_all(self.readers())
            .await?
            .iter()
            .map(|row| self.read_upstream(row))
            .collect()
    }

    pub async fn links_of(&self, user_id: &str) -> Result<Vec<UserLink>> {
        let sql =
            "SELECT issuer, claim, subject, upstream_id, created_at, suspended_at FROM user_links
                   WHERE tenant_id = $1 AND user_id = $2 ORDER BY created_at, issuer, subject";
        let link = |row: &Row| {
            let issuer = row.get("issuer")?;
            let claim = row.get("claim")?;
            Ok(UserLink {
                link: Link { issuer, claim, subject: row.get("subject")? },
                upstream: row.get("upstream_id")?,
                created_at: row.get("created_at")?,
                suspended_at: row.get("suspended_at")?,
            })
        };
        self.tenant_query(sql)
            .bind(user_id)
            .fetch_all(self.readers())
            .await?
            .iter()
            .map(link)
            .collect()
    }

    fn read_upstream(&self, row: &Row) -> Result<Upstream> {
        let id: String = row.get("id")?;
        let sealed: Vec<u8> = row.get("sealed_secrets")?;
        let secrets = self.store.master_key().open(&self.seal_context(SECRETS, &id), &sealed)?;
        let Secrets { client_secret, private_key } =
            serde_json::from_slice(&secrets).map_err(unreadable)?;
        let settings = UpstreamSettings { client_secret, private_key, ..json(row, "settings")? };
        Ok(Upstream {
            issuer: settings.issuer().map_err(unreadable)?,
            settings,
            stored_metadata: json(row, "stored_metadata")?,
            origin: named(row, "origin")?,
            disabled_at: row.get("disabled_at")?,
            created_at: row.get("created_at")?,
        })
    }
}

impl Tx {
    pub async fn upstreams(&mut self) -> Result<Vec<Upstream>> {
        self.query(ALL)
            .fetch_all(&mut self.sql)
            .await?
            .iter()
            .map(|row| self.db.read_upstream(row))
            .collect()
    }

    /// Without a position, a new one comes last and a known one stays where it is.
    pub async fn save_upstream(
        &mut self,
        upstream: &Upstream,
        position: Option<i64>,
        now: Timestamp,
    ) -> Result<()> {
        let next = upstream.is_active().then_some(&upstream.settings);
        self.withdraw_for_change(upstream.id(), next).await?;
        let active_since = upstream.is_active().then_some(upstream.created_at);
        self.publish_state((Revoked::Upstream, upstream.id()), active_since, now).await?;
        let UpstreamSettings { client_secret, private_key, .. } = &upstream.settings;
        let [client_secret, private_key] =
            [client_secret, private_key].map(|it| it.as_ref().map(Secret::expose));
        let secrets = Zeroizing::new(
            json!({"client_secret": client_secret, "private_key": private_key}).to_string(),
        );
        let sealed = self
            .sealing_key()
            .await?
            .seal(&self.db.seal_context(SECRETS, upstream.id()), secrets.as_bytes())?;
        let sql = "INSERT INTO upstreams (tenant_id, provider_id, id, settings, sealed_secrets, stored_metadata,
                                          origin, disabled_at, created_at, position)
                   VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, COALESCE($10, $11))
                   ON CONFLICT (tenant_id, provider_id, id) DO UPDATE SET
                       settings = excluded.settings, sealed_secrets = excluded.sealed_secrets,
                       stored_metadata = excluded.stored_metadata, origin = excluded.origin,
                       disabled_at = excluded.disabled_at, position = COALESCE($10, upstreams.position)";
        let query = self
            .query(sql)
            .bind(upstream.id())
            .bind(to_sparse_json(&upstream.settings)?)
            .bind(sealed)
            .bind(to_json(&upstream.stored_metadata)?)
            .bind(origin_name(upstream.origin)?)
            .bind(upstream.disabled_at)
            .bind(upstream.created_at)
            .bind(position)
            .bind(i64::MAX);
        self.run(query).await.map(drop)
    }

    /// Its users and their links stay, so that adding it again finds them.
    pub async fn delete_upstream(&mut self, id: &str, now: Timestamp) -> Result<()> {
        self.note_deletion(ImportedKind::Upstream, id).await?;
        self.withdraw_for_change(id, None).await?;
        self.publish(Revoked::Upstream, id, now);
        let sql = "DELETE FROM upstreams WHERE tenant_id = $1 AND provider_id = $2 AND id = $3";
        self.run(self.query(sql).bind(id)).await.map(drop)
    }

    pub async fn linked_user_id(&mut self, link: &Link) -> Result<Option<String>> {
        let sql = "SELECT user_id FROM user_links WHERE tenant_id = $1 AND issuer = $2 AND claim = $3 AND subject = $4";
        let query = self.tenant_query(sql).bind(&link.issuer).bind(&link.claim).bind(&link.subject);
        Ok(query.fetch_optional(&mut self.sql).await?.map(|row| row.get(0)).transpose()?)
    }

    pub async fn is_link_suspended(&mut self, link: &Link) -> Result<bool> {
        let sql = "SELECT user_id FROM user_links
                   WHERE tenant_id = $1 AND issuer = $2 AND claim = $3 AND subject = $4 AND suspended_at IS NOT NULL";
        let query = self.tenant_query(sql).bind(&link.issuer).bind(&link.claim).bind(&link.subject);
        Ok(query.fetch_optional(&mut self.sql).await?.is_some())
    }

    pub(super) async fn suspend_links(&mut self, user_id: &str, now: Timestamp) -> Result<()> {
        self.withdraw_for_link(user_id, None).await?;
        let sql = "UPDATE user_links SET suspended_at = $3 WHERE tenant_id = $1 AND user_id = $2 AND suspended_at IS NULL";
        self.run(self.tenant_query(sql).bind(user_id).bind(now)).await.map(drop)
    }

    /// False if it was not suspended.
    pub async fn confirm_link(&mut self, link: &Link) -> Result<bool> {
        let sql = "UPDATE user_links SET suspended_at = NULL
                   WHERE tenant_id = $1 AND issuer = $2 AND claim = $3 AND subject = $4 AND suspended_at IS NOT NULL";
        self.changes_any(
            self.tenant_query(sql).bind(&link.issuer).bind(&link.claim).bind(&link.subject),
        )
        .await
    }

    /// Gives the scopes that were stored before.
    pub async fn replace_linked_scopes(&mut self, link: &Link, scopes: &Scope) -> Result<Scope> {
        let sql = "SELECT scopes FROM user_links WHERE tenant_id = $1 AND issuer = $2 AND claim = $3 AND subject = $4";
        let query = self.tenant_query(sql).bind(&link.issuer).bind(&link.claim).bind(&link.subject);
        let earlier = named(&query.fetch_one(&mut self.sql).await?, "scopes")?;
        let sql = "UPDATE user_links SET scopes = $5 WHERE tenant_id = $1 AND issuer = $2 AND claim = $3 AND subject = $4";
        let query = self.tenant_query(sql).bind(&link.issuer).bind(&link.claim).bind(&link.subject);
        self.run(query.bind(scopes.to_string())).await.map(|_| earlier)
    }

    pub async fn add_link(
        &mut self,
        link: &Link,
        upstream_id: &str,
        user_id: &str,
        now: Timestamp,
    ) -> Result<()> {
        self.displace_staged_link(link).await?;
        let sql = "INSERT INTO user_links (tenant_id, issuer, claim, subject, user_id, created_at, upstream_id)
                   VALUES ($1, $2, $3, $4, $5, $6, $7)";
        let query = self.tenant_query(sql).bind(&link.issuer).bind(&link.claim).bind(&link.subject);
        self.run(query.bind(user_id).bind(now).bind(upstream_id)).await.map(drop)
    }

    pub async fn delete_link(&mut self, link: &Link, user_id: &str) -> Result<()> {
        self.withdraw_for_link(user_id, Some(&link.issuer)).await?;
        let sql = "DELETE FROM user_links WHERE tenant_id = $1 AND issuer = $2 AND claim = $3 AND subject = $4 AND user_id = $5";
        let query = self.tenant_query(sql).bind(&link.issuer).bind(&link.claim).bind(&link.subject);
        self.run(query.bind(user_id)).await.map(drop)
    }
}
