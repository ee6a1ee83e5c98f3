//! Signs out everybody in a tenant.
//!
//! One write raises the tenant's `sign_outs`, and sessions and grants with a lower number no longer count. A job then
//! ends them in batches, which is what tells their apps.

use super::app_sessions::AppsToTell;
use super::{Db, Query, Result, Store, Tx};
use crate::base::{Clock, Timestamp};
use crate::model::Realm;
use crate::oauth::revocation::{EVERY_GRANT, Revoked};

/// Small enough that a sign-in waiting for the writer does not notice.
const BATCH_ROWS: u16 = 200;
const PROVIDERS: &str = "SELECT id FROM providers WHERE tenant_id = $1";

/// What is left from before everybody was signed out.
#[derive(Clone, Copy)]
enum Outdated {
    Sessions,
    /// Those of expired sessions and of devices, which no session's end reaches.
    AppSessions,
    Grants,
}

impl Tx {
    pub async fn sign_out_everybody(&mut self, now: Timestamp) -> Result<()> {
        let sql = "UPDATE tenants SET sign_outs = sign_outs + 1 WHERE id = $1";
        self.run(self.tenant_query(sql)).await?;
        let own_realm = self.db.realm.clone();
        for row in self.tenant_query(PROVIDERS).fetch_all(&mut self.sql).await? {
            self.db.realm.provider = row.get("id")?;
            // Whoever signs in again at once must pass, so the tokens of this very second are left to the job.
            self.publish_from(Revoked::Grant, EVERY_GRANT, now, now);
        }
        self.enter(own_realm);
        Ok(())
    }
}

impl Store {
    /// Several nodes may do this at once, and one that was interrupted begins again with what is left.
    pub async fn finish_sign_outs(&self, clock: &Clock) -> Result<()> {
        let sql = "SELECT id, sign_outs FROM tenants WHERE finished_sign_outs < sign_outs";
        for row in Query::new(sql).fetch_all(self.readers()).await? {
            let tenant = self.realm(Realm::of_tenant(&row.get::<String>("id")?));
            let sign_outs: i64 = row.get("sign_outs")?;
            for row in tenant.tenant_query(PROVIDERS).fetch_all(self.readers()).await? {
                let db = self.realm(Realm { provider: row.get("id")?, ..tenant.realm.clone() });
                // Sessions first: ending one waits for a grant that is being made in it.
                for kind in [Outdated::Sessions, Outdated::AppSessions, Outdated::Grants] {
                    db.end_all(kind, sign_outs, clock).await?;
                }
            }
            let sql = "UPDATE tenants SET finished_sign_outs = $2 WHERE id = $1 AND finished_sign_outs < $2";
            let mut tx = tenant.begin().await?;
            tx.run(tenant.tenant_query(sql).bind(sign_outs)).await?;
            tx.commit().await?;
        }
        Ok(())
    }
}

impl Db {
    async fn end_all(&self, kind: Outdated, sign_outs: i64, clock: &Clock) -> Result<()> {
        let mut after = String::new();
        loop {
            let query = self.query(kind.next_batch()).bind(sign_outs).bind(&after);
            let rows = query.bind(i64::from(BATCH_ROWS)).fetch_all(self.readers()).await?;
            let Some(last) = rows.last() else { return Ok(()) };
            after = last.get("id")?;
            let now = clock.now();
            let mut tx = self.begin().await?;
            for row in &rows {
                let (id, user_id): (String, String) = (row.get("id")?, row.get("user_id")?);
                match kind {
                    Outdated::Sessions => drop(tx.end_session_of(&user_id, &id, now).await?),
                    Outdated::AppSessions => {
                        tx.hold_clients_of(&user_id).await?;
                        drop(tx.tell_apps(&user_id, AppsToTell::KnownAs(&id), now).await?)
                    }
                    Outdated::Grants => {
                        tx.hold_clients_of(&user_id).await?;
                        tx.revoke_grant(&id, now).await?;
                    }
                }
            }
            tx.commit().await?;
        }
    }
}

impl Outdated {
    /// In the order of the primary key, so that no batch reads past the rows of another.
    fn next_batch(self) -> &'static str {
        match self {
            Self::Sessions => {
                "SELECT id, user_id FROM sessions
                 WHERE tenant_id = $1 AND provider_id = $2 AND sign_outs < $3 AND id > $4 ORDER BY id LIMIT $5"
            }
            Self::AppSessions => {
                "SELECT session_id AS id, user_id FROM app_sessions
                 WHERE tenant_id = $1 AND provider_id = $2 AND sign_outs < $3 AND session_id > $4
                 ORDER BY session_id LIMIT $5"
            }
            Self::Grants => {
                "SELECT id, user_id FROM grants
                 WHERE tenant_id = $1 AND provider_id = $2 AND sign_outs < $3 AND id > $4 AND revoked_at IS NULL
                 ORDER BY id LIMIT $5"
            }
        }
    }
}
