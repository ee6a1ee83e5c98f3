//! Sign-ins, found by the digest of their cookie.

use std::collections::BTreeSet;
use std::net::IpAddr;

use super::app_sessions::AppsToTell;
use super::columns::{json, to_json};
use super::{Db, Result, Row, Tx};
use crate::base::{Digest, Timestamp};
use crate::model::{AppSession, BrowserSession, Session};

const BY_COOKIE: &str = "SELECT id, user_id, methods, via, authenticated_at, expires_at, idle_at, console_idle_at
                         FROM sessions WHERE tenant_id = $1 AND provider_id = $2 AND digest = $3 AND expires_at > $4
                           AND sign_outs = (SELECT sign_outs FROM tenants WHERE id = $1)";

impl Db {
    pub async fn session(&self, cookie: Digest, now: Timestamp) -> Result<Option<Session>> {
        let row =
            self.query(BY_COOKIE).bind(cookie).bind(now).fetch_optional(self.readers()).await?;
        row.as_ref().map(session).transpose()
    }

    /// The live sessions at every provider of the tenant, the latest first.
    pub async fn sessions_of(&self, user_id: &str, now: Timestamp) -> Result<Vec<BrowserSession>> {
        let sql = "SELECT provider_id, id, user_id, methods, via, authenticated_at, expires_at, idle_at, console_idle_at,
                          browser, address
                   FROM sessions WHERE tenant_id = $1 AND user_id = $2 AND expires_at > $3 AND idle_at > $3
                     AND sign_outs = (SELECT sign_outs FROM tenants WHERE id = $1)
                   ORDER BY authenticated_at DESC, id";
        let rows = self.tenant_query(sql).bind(user_id).bind(now).fetch_all(self.readers()).await?;
        let device = |row: &Row| {
            Ok(BrowserSession {
                session: session(row)?,
                provider: row.get("provider_id")?,
                browser: row.get("browser")?,
                address: row.get("address")?,
            })
        };
        rows.iter().map(device).collect()
    }

    pub async fn session_is_live(&self, id: &str, now: Timestamp) -> Result<bool> {
        let sql = "SELECT id FROM sessions WHERE tenant_id = $1 AND provider_id = $2 AND id = $3 AND expires_at > $4
                   AND idle_at > $4 AND sign_outs = (SELECT sign_outs FROM tenants WHERE id = $1)";
        Ok(self.query(sql).bind(id).bind(now).fetch_optional(self.readers()).await?.is_some())
    }
}

impl Tx {
    pub async fn session(&mut self, cookie: Digest, now: Timestamp) -> Result<Option<Session>> {
        let row =
            self.query(BY_COOKIE).bind(cookie).bind(now).fetch_optional(&mut self.sql).await?;
        row.as_ref().map(session).transpose()
    }

    /// At any provider of the tenant. Call `hold_user` first, which keeps the user's access from being ended.
    pub async fn has_session(&mut self, session: &Session) -> Result<bool> {
        let sql = "SELECT id FROM sessions WHERE tenant_id = $1 AND user_id = $2 AND id = $3
                   AND sign_outs = (SELECT sign_outs FROM tenants WHERE id = $1)";
        let query = self.tenant_query(sql).bind(&session.user_id).bind(&session.id);
        Ok(query.fetch_optional(&mut self.sql).await?.is_some())
    }

    /// Saving a session again replaces its cookie.
    pub async fn save_session(&mut self, session: &Session, cookie: Digest) -> Result<()> {
        let sql = "INSERT INTO sessions (tenant_id, provider_id, id, digest, user_id, methods, authenticated_at, expires_at, via,
                                         idle_at, console_idle_at, sign_outs)
                   VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, (SELECT sign_outs FROM tenants WHERE id = $1))
                   ON CONFLICT (tenant_id, provider_id, id) DO UPDATE SET
                       digest = excluded.digest, methods = excluded.methods, via = excluded.via,
                       authenticated_at = excluded.authenticated_at, expires_at = excluded.expires_at,
                       idle_at = excluded.idle_at, console_idle_at = excluded.console_idle_at";
        let query = self
            .query(sql)
            .bind(&session.id)
            .bind(cookie)
            .bind(&session.user_id)
            .bind(session.methods.join(" "))
            .bind(session.authenticated_at)
            .bind(session.expires_at)
            .bind(to_json(&session.via)?)
            .bind(session.idle_at)
            .bind(session.console_idle_at);
        self.run(query).await.map(drop)
    }

    pub async fn note_device(&mut self, id: &str, browser: &str, address: IpAddr) -> Result<()> {
        let sql = "UPDATE sessions SET browser = $4, address = $5 WHERE tenant_id = $1 AND provider_id = $2 AND id = $3";
        self.run(self.query(sql).bind(id).bind(browser).bind(address.to_string())).await.map(drop)
    }

    /// False if the session has ended. Otherwise it cannot end until this transaction does.
    pub async fn hold_session(&mut self, id: &str) -> Result<bool> {
        let sql = "UPDATE sessions SET methods = methods WHERE tenant_id = $1 AND provider_id = $2 AND id = $3
                   AND sign_outs = (SELECT sign_outs FROM tenants WHERE id = $1)";
        self.changes_any(self.query(sql).bind(id)).await
    }

    /// Ends a session and the grants that depend on it, and queues a logout notice for each of its clients.
    pub async fn end_session(&mut self, session: &Session, now: Timestamp) -> Result<()> {
        self.end_session_of(&session.user_id, &session.id, now).await.map(drop)
    }

    /// It may have expired. Gives the sign-ins at clients that end with it.
    pub async fn end_session_of(
        &mut self,
        user_id: &str,
        id: &str,
        now: Timestamp,
    ) -> Result<Vec<AppSession>> {
        // The session is locked first, so that no client joins it without getting a notice.
        let sql = "UPDATE sessions SET methods = methods WHERE tenant_id = $1 AND provider_id = $2 AND id = $3";
        self.run(self.query(sql).bind(id)).await?;
        self.hold_clients_of(user_id).await?;
        let apps = self.tell_apps(user_id, AppsToTell::OfSession(id), now).await?;
        self.delete_session(id).await?;
        let earlier = apps.iter().map(|app| app.session_id.as_str());
        let ended: BTreeSet<_> = earlier.chain([id]).collect();
        for id in ended {
            self.revoke_held_online_grants(user_id, id, now).await?;
        }
        Ok(apps)
    }

    /// Revokes those of a session's grants that do not outlive it.
    pub async fn revoke_online_grants(
        &mut self,
        user_id: &str,
        id: &str,
        now: Timestamp,
    ) -> Result<()> {
        self.hold_clients_of(user_id).await?;
        self.revoke_held_online_grants(user_id, id, now).await
    }

    async fn revoke_held_online_grants(
        &mut self,
        user_id: &str,
        id: &str,
        now: Timestamp,
    ) -> Result<()> {
        let sql = "UPDATE grants SET revoked_at = $4
                   WHERE tenant_id = $1 AND user_id = $2 AND session_id = $3 AND offline = 0 AND revoked_at IS NULL
                   RETURNING provider_id, id";
        self.revoke_grants(self.tenant_query(sql).bind(user_id).bind(id).bind(now), now)
            .await
            .map(drop)
    }

    pub(super) async fn delete_session(&mut self, id: &str) -> Result<()> {
        let sql = "DELETE FROM sessions WHERE tenant_id = $1 AND provider_id = $2 AND id = $3";
        self.run(self.query(sql).bind(id)).await.map(drop)
    }
}

fn session(row: &Row) -> Result<Session> {
    let methods: String = row.get("methods")?;
    Ok(Session {
        id: row.get("id")?,
        user_id: row.get("user_id")?,
        methods: methods.split_whitespace().map(str::to_owned).collect(),
        via: json(row, "via")?,
        authenticated_at: row.get("authenticated_at")?,
        expires_at: row.get("expires_at")?,
        idle_at: row.get("idle_at")?,
        console_idle_at: row.get("console_idle_at")?,
    })
}
