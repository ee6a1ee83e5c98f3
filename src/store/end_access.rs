//! Ends a person's access at every provider of their tenant. Whatever can carry access is listed here.

use super::app_sessions::AppsToTell;
use super::columns::json;
use super::grants::grant;
use super::{Result, Tx};
use crate::base::Timestamp;
use crate::model::{Link, TokenSource, User, ViaUpstream};

/// How much of a person's access ends.
#[derive(Clone, Copy, Debug)]
pub enum AccessToEnd<'a> {
    Everything,
    /// Everything but the session with this id, and its grants. The devices that it let in do end.
    AllButSession(&'a str),
    /// What came through this link's upstream, and all unfinished logins and one-time links.
    Link(&'a Link),
    /// One session, with its offline grants too.
    Session(&'a str),
    Grant(&'a str),
    /// The grants of one client whose ID tokens name one session: a device's, or an app's from one sign-in.
    Holder {
        session: &'a str,
        client: &'a str,
    },
}

impl AccessToEnd<'_> {
    fn covers_session(self, id: &str, via: Option<&ViaUpstream>) -> bool {
        match self {
            Self::Everything => true,
            Self::AllButSession(kept) => id != kept,
            Self::Link(link) => via.is_some_and(|via| link.is_from(&via.issuer)),
            Self::Session(ended) => id == ended,
            Self::Grant(_) | Self::Holder { .. } => false,
        }
    }

    fn covers_api_token(self, source: &TokenSource) -> bool {
        match (self, source) {
            (Self::Everything | Self::AllButSession(_), _) => true,
            (Self::Link(link), TokenSource::Upstream(via)) => link.is_from(&via.issuer),
            (Self::Link(_) | Self::Session(_) | Self::Grant(_) | Self::Holder { .. }, _) => false,
        }
    }

    fn covers_unfinished(self) -> bool {
        !matches!(self, Self::Session(_) | Self::Grant(_) | Self::Holder { .. })
    }
}

impl Tx {
    /// Nothing that this ends comes back when the user is enabled, or admitted, again.
    ///
    /// | What carries access | How it ends |
    /// |---|---|
    /// | One-time links, also in mail that has yet to leave | They name the user's stamp, which changes |
    /// | Logins that wait for a second factor | The same |
    /// | Resets that were asked for and not yet mailed | Deleted |
    /// | Sessions | Deleted |
    /// | Sign-ins at clients, also from sessions that have expired | The client is sent a logout notice |
    /// | Codes, device approvals, access and refresh tokens | They name a grant, which is revoked |
    /// | Streams at a gateway | The gateway hears of the revoked grant |
    /// | Admin tokens | Deleted |
    pub async fn end_access(
        &mut self,
        user: &User,
        extent: AccessToEnd<'_>,
        now: Timestamp,
    ) -> Result<()> {
        if extent.covers_unfinished() {
            let sql = "UPDATE users SET access_generation = access_generation + 1 WHERE tenant_id = $1 AND id = $2";
            self.run(self.tenant_query(sql).bind(&user.id)).await?;
            self.delete_reset_requests(user).await?;
        }
        let own_realm = self.db.realm.clone();
        let ended_sessions = self.end_sessions(&user.id, extent).await?;
        self.hold_clients_of(&user.id).await?;
        self.end_app_sessions(&user.id, extent, &ended_sessions, now).await?;
        self.end_grants(&user.id, extent, &ended_sessions, now).await?;
        self.enter(own_realm);
        self.end_api_tokens(&user.id, extent).await
    }

    /// Ends what the password of `user` may have given to someone else. That includes the upstream accounts
    /// that were linked with it, which wait until the new password or an administrator confirms them.
    /// What their upstreams gave is also taken out of `user`, so that saving it brings nothing back.
    pub async fn retire_password(&mut self, user: &mut User, now: Timestamp) -> Result<()> {
        self.end_access(user, AccessToEnd::Everything, now).await?;
        if user.has_own_login() {
            self.suspend_links(&user.id, now).await?;
            user.assignments.by_upstream.clear();
        }
        Ok(())
    }

    /// Gives the ids of the sessions that it ended.
    async fn end_sessions(
        &mut self,
        user_id: &str,
        extent: AccessToEnd<'_>,
    ) -> Result<Vec<String>> {
        // The sessions are locked first, so that no client joins and no grant is made unseen.
        let sql = "UPDATE sessions SET methods = methods WHERE tenant_id = $1 AND user_id = $2
                   RETURNING provider_id, id, via";
        let mut ended = Vec::new();
        for row in self.tenant_query(sql).bind(user_id).fetch_all(&mut self.sql).await? {
            let id: String = row.get("id")?;
            let via: Option<ViaUpstream> = json(&row, "via")?;
            if !extent.covers_session(&id, via.as_ref()) {
                continue;
            }
            self.db.realm.provider = row.get("provider_id")?;
            self.delete_session(&id).await?;
            ended.push(id);
        }
        Ok(ended)
    }

    async fn end_app_sessions(
        &mut self,
        user_id: &str,
        extent: AccessToEnd<'_>,
        ended_sessions: &[String],
        now: Timestamp,
    ) -> Result<()> {
        let to_tell = match extent {
            AccessToEnd::Everything => vec![AppsToTell::All],
            AccessToEnd::AllButSession(kept) => vec![AppsToTell::OfOtherSessions(kept)],
            AccessToEnd::Session(id) => vec![AppsToTell::OfSession(id)],
            AccessToEnd::Link(_) | AccessToEnd::Grant(_) | AccessToEnd::Holder { .. } => {
                ended_sessions.iter().map(|id| AppsToTell::OfSession(id)).collect()
            }
        };
        for apps in to_tell {
            self.tell_apps(user_id, apps, now).await?;
        }
        Ok(())
    }

    async fn end_grants(
        &mut self,
        user_id: &str,
        extent: AccessToEnd<'_>,
        ended_sessions: &[String],
        now: Timestamp,
    ) -> Result<()> {
        let sql = "SELECT provider_id, id, client_id, user_id, session_id, scope, terms, revoked_at FROM grants
                   WHERE tenant_id = $1 AND user_id = $2 AND revoked_at IS NULL";
        for row in self.tenant_query(sql).bind(user_id).fetch_all(&mut self.sql).await? {
            let grant = grant(&row)?;
            let is_covered = match extent {
                AccessToEnd::Grant(ended) => grant.id == ended,
                AccessToEnd::Holder { session, client } => {
                    grant.named_session() == session && grant.client_id == client
                }
                AccessToEnd::AllButSession(_) if grant.is_on_a_device() => true,
                // An offline grant outlasts its session, and a later login may have come another way.
                AccessToEnd::Link(_) => {
                    ended_sessions.contains(&grant.session_id)
                        || extent.covers_session(&grant.session_id, grant.terms.via.as_ref())
                }
                _ => extent.covers_session(&grant.session_id, None),
            };
            if !is_covered {
                continue;
            }
            self.db.realm.provider = row.get("provider_id")?;
            self.tell_apps(user_id, AppsToTell::OfGrant(&grant), now).await?;
            self.revoke_grant(&grant.id, now).await?;
        }
        Ok(())
    }

    async fn end_api_tokens(&mut self, user_id: &str, extent: AccessToEnd<'_>) -> Result<()> {
        let sql = "SELECT id, source FROM api_tokens WHERE tenant_id = $1 AND user_id = $2";
        for row in self.tenant_query(sql).bind(user_id).fetch_all(&mut self.sql).await? {
            if extent.covers_api_token(&json(&row, "source")?) {
                self.delete_api_token(user_id, &row.get::<String>("id")?).await?;
            }
        }
        Ok(())
    }
}
