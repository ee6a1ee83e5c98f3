//! Which clients must be told when a sign-in ends.
//!
//! A client's own sign-in does not end when ours expires, so these rows outlive their session. Each is deleted in
//! the transaction that queues its logout notice.

use super::{Db, Query, Result, Row, Tx};
use crate::base::{Timestamp, random};
use crate::model::{AppSession, Grant, Session};

/// Deletes the rows of the user `$2`, at any provider of the tenant, that meet the condition.
macro_rules! delete_app_sessions {
    ($condition:literal) => {
        concat!(
            "DELETE FROM app_sessions WHERE tenant_id = $1 AND user_id = $2",
            $condition,
            " RETURNING provider_id, session_id, client_id, user_id, ends_with, expires_at"
        )
    };
}

/// The session's row is purged soon after it expires, and its clients' rows much later.
const USER_OF_EXPIRED: &str = "SELECT user_id FROM (
        SELECT user_id FROM app_sessions WHERE tenant_id = $1 AND provider_id = $2 AND ends_with = $3
        UNION SELECT user_id FROM sessions WHERE tenant_id = $1 AND provider_id = $2 AND id = $3) AS known
    WHERE NOT EXISTS
        (SELECT 1 FROM sessions WHERE tenant_id = $1 AND provider_id = $2 AND id = $3 AND expires_at > $4)";

/// Which of a person's sign-ins at clients end.
#[derive(Clone, Copy, Debug)]
pub(super) enum AppsToTell<'a> {
    All,
    /// Those that end with this session.
    OfSession(&'a str),
    OfOtherSessions(&'a str),
    /// At this provider.
    OfClient(&'a str),
    /// The one whose `sid` the grant's ID tokens have.
    OfGrant(&'a Grant),
    /// Those whose `sid` is made from this id.
    KnownAs(&'a str),
}

impl Db {
    /// At every provider of the tenant.
    pub async fn app_sessions_of(&self, user_id: &str, now: Timestamp) -> Result<Vec<AppSession>> {
        let sql = "SELECT provider_id, session_id, client_id, user_id, ends_with, expires_at FROM app_sessions
                   WHERE tenant_id = $1 AND user_id = $2 AND expires_at > $3";
        let rows = self.tenant_query(sql).bind(user_id).bind(now).fetch_all(self.readers()).await?;
        rows.iter().map(app_session).collect()
    }

    /// Whose session it was, if it has expired and something of it is left to end.
    pub async fn user_of_expired_session(
        &self,
        id: &str,
        now: Timestamp,
    ) -> Result<Option<String>> {
        let query = self.query(USER_OF_EXPIRED).bind(id).bind(now);
        Ok(query.fetch_optional(self.readers()).await?.map(|row| row.get(0)).transpose()?)
    }
}

impl Tx {
    /// Records that the grant's client must be told of the sign-in's end. Call `hold_session` first.
    pub async fn join_session(&mut self, grant: &Grant, keep_until: Timestamp) -> Result<()> {
        let session_id = grant.named_session();
        // A device with offline access stays signed in when the browser that let it in signs out. Its own id
        // must not stand here: that is in its tokens, and a cookie that names `ends_with` is enough to sign out.
        let stands_alone = grant.is_on_a_device() && grant.is_offline();
        let ends_with = if stands_alone { random::id() } else { grant.session_id.clone() };
        let sql = "INSERT INTO app_sessions (tenant_id, provider_id, session_id, client_id, user_id, ends_with, expires_at, sign_outs)
                   VALUES ($1, $2, $3, $4, $5, $6, $7,
                           (SELECT sign_outs FROM sessions WHERE tenant_id = $1 AND provider_id = $2 AND id = $8))
                   ON CONFLICT DO NOTHING";
        let query = self.query(sql).bind(session_id).bind(&grant.client_id).bind(&grant.user_id);
        if self.changes_any(query.bind(ends_with).bind(keep_until).bind(&grant.session_id)).await? {
            // A notice from when the client's access was removed would now end its new sign-in.
            self.cancel_logout_notice(session_id, &grant.client_id).await?;
        }
        Ok(())
    }

    /// As `join_session`, for a grant without offline access whose client's tokens may have become longer since it
    /// began. It does nothing once the session is gone.
    pub async fn stay_in_session(&mut self, grant: &Grant, keep_until: Timestamp) -> Result<()> {
        let sql = "INSERT INTO app_sessions (tenant_id, provider_id, session_id, client_id, user_id, ends_with, expires_at, sign_outs)
                   SELECT tenant_id, provider_id, $3, $4, user_id, id, $5, sign_outs FROM sessions
                   WHERE tenant_id = $1 AND provider_id = $2 AND id = $6
                   ON CONFLICT (tenant_id, provider_id, session_id, client_id) DO UPDATE
                   SET expires_at = excluded.expires_at WHERE app_sessions.expires_at < excluded.expires_at";
        let query = self.query(sql).bind(grant.named_session()).bind(&grant.client_id);
        self.run(query.bind(keep_until).bind(&grant.session_id)).await.map(drop)
    }

    /// Call it when `session` is saved in a browser whose last session had the id `previous`. If that has expired,
    /// the same person's next sign-out reaches its clients too, and anyone else's are told now.
    pub async fn succeed_session(
        &mut self,
        previous: &str,
        session: &Session,
        keep_until: Timestamp,
        now: Timestamp,
    ) -> Result<()> {
        if previous == session.id {
            let sql = "UPDATE app_sessions SET expires_at = $4
                       WHERE tenant_id = $1 AND provider_id = $2 AND session_id = $3";
            return self.run(self.query(sql).bind(previous).bind(keep_until)).await.map(drop);
        }
        let query = self.query(USER_OF_EXPIRED).bind(previous).bind(now);
        let Some(row) = query.fetch_optional(&mut self.sql).await? else { return Ok(()) };
        let user_id: String = row.get(0)?;
        if user_id != session.user_id {
            return self.end_session_of(&user_id, previous, now).await.map(drop);
        }
        let sql = "UPDATE app_sessions SET ends_with = $4
                   WHERE tenant_id = $1 AND provider_id = $2 AND ends_with = $3";
        self.run(self.query(sql).bind(previous).bind(&session.id)).await.map(drop)
    }

    /// Queues a logout notice for each, and gives them by client, the latest first.
    pub(super) async fn tell_apps(
        &mut self,
        user_id: &str,
        which: AppsToTell<'_>,
        now: Timestamp,
    ) -> Result<Vec<AppSession>> {
        let rows = self.deletion(user_id, which).fetch_all(&mut self.sql).await?;
        let mut ended = rows.iter().map(app_session).collect::<Result<Vec<_>>>()?;
        ended.sort_by(|a, b| a.client_id.cmp(&b.client_id).then(b.expires_at.cmp(&a.expires_at)));
        for app in &ended {
            self.queue_logout_notice(app, now).await?;
        }
        Ok(ended)
    }

    fn deletion(&self, user_id: &str, which: AppsToTell<'_>) -> Query {
        let query = |sql| self.tenant_query(sql).bind(user_id);
        match which {
            AppsToTell::All => query(delete_app_sessions!("")),
            AppsToTell::OfSession(id) => {
                query(delete_app_sessions!(" AND ends_with = $3")).bind(id)
            }
            AppsToTell::OfOtherSessions(id) => {
                query(delete_app_sessions!(" AND ends_with != $3")).bind(id)
            }
            AppsToTell::OfClient(id) => {
                query(delete_app_sessions!(" AND provider_id = $3 AND client_id = $4"))
                    .bind(&self.db.realm.provider)
                    .bind(id)
            }
            AppsToTell::KnownAs(id) => query(delete_app_sessions!(" AND session_id = $3")).bind(id),
            AppsToTell::OfGrant(grant) => {
                query(delete_app_sessions!(" AND session_id = $3 AND client_id = $4"))
                    .bind(grant.named_session())
                    .bind(&grant.client_id)
            }
        }
    }
}

fn app_session(row: &Row) -> Result<AppSession> {
    Ok(AppSession {
        provider: row.get("provider_id")?,
        session_id: row.get("session_id")?,
        client_id: row.get("client_id")?,
        user_id: row.get("user_id")?,
        ends_with: row.get("ends_with")?,
        expires_at: row.get("expires_at")?,
    })
}
