//! What each person has allowed each client.

use super::app_sessions::AppsToTell;
use super::columns::named;
use super::{Db, Result, Row, Tx};
use crate::base::Timestamp;
use crate::model::{AppSession, Consent, ConsentedAccess};

const CONSENT: &str = "SELECT scope, resources, withheld FROM consents WHERE tenant_id = $1 AND provider_id = $2 AND user_id = $3 AND client_id = $4";

impl Db {
    pub async fn consent(&self, user_id: &str, client_id: &str) -> Result<Option<ConsentedAccess>> {
        let row = self
            .query(CONSENT)
            .bind(user_id)
            .bind(client_id)
            .fetch_optional(self.readers())
            .await?;
        row.as_ref().map(allowed).transpose()
    }

    pub async fn consents(&self, user_id: &str) -> Result<Vec<Consent>> {
        let sql = "SELECT client_id, scope, granted_at FROM consents
                   WHERE tenant_id = $1 AND provider_id = $2 AND user_id = $3 ORDER BY granted_at DESC, client_id";
        let consent = |row: &Row| {
            Ok(Consent {
                client_id: row.get("client_id")?,
                scope: named(row, "scope")?,
                granted_at: row.get("granted_at")?,
            })
        };
        self.query(sql).bind(user_id).fetch_all(self.readers()).await?.iter().map(consent).collect()
    }
}

impl Tx {
    /// Forgets the consent, revokes the client's grants from this user, and queues a logout notice for each of their
    /// sign-ins there. Gives those sign-ins, or `None` if the client had nothing at all.
    pub async fn withdraw_consent(
        &mut self,
        user_id: &str,
        client_id: &str,
        now: Timestamp,
    ) -> Result<Option<Vec<AppSession>>> {
        self.hold_client(client_id).await?;
        let sql = "DELETE FROM consents WHERE tenant_id = $1 AND provider_id = $2 AND user_id = $3 AND client_id = $4";
        let was_remembered =
            self.changes_any(self.query(sql).bind(user_id).bind(client_id)).await?;
        let was_used = self.forget_app_use(user_id, client_id).await?;
        let apps = self.tell_apps(user_id, AppsToTell::OfClient(client_id), now).await?;
        // `|| ''` has SQLite read the user's grants, not all of the client's.
        let sql = "UPDATE grants SET revoked_at = $5
                   WHERE tenant_id = $1 AND provider_id || '' = $2 AND user_id = $3 AND client_id = $4 AND revoked_at IS NULL
                   RETURNING provider_id, id";
        let update = self.query(sql).bind(user_id).bind(client_id).bind(now);
        let had_grants = self.revoke_grants(update, now).await?;
        Ok((was_remembered || was_used || had_grants || !apps.is_empty()).then_some(apps))
    }

    /// What the consent covers, unless it has been withdrawn. It cannot change until this transaction ends.
    pub async fn hold_consent(
        &mut self,
        user_id: &str,
        client_id: &str,
    ) -> Result<Option<ConsentedAccess>> {
        let sql = "UPDATE consents SET granted_at = granted_at
                   WHERE tenant_id = $1 AND provider_id = $2 AND user_id = $3 AND client_id = $4
                   RETURNING scope, resources, withheld";
        let rows = self.query(sql).bind(user_id).bind(client_id).fetch_all(&mut self.sql).await?;
        rows.first().map(allowed).transpose()
    }

    /// Adds to what was allowed before.
    pub async fn remember_consent(
        &mut self,
        user_id: &str,
        client_id: &str,
        more: &ConsentedAccess,
        now: Timestamp,
    ) -> Result<()> {
        let earlier = self.hold_consent(user_id, client_id).await?.unwrap_or_default();
        let all = earlier.followed_by(more);
        let sql = "INSERT INTO consents (tenant_id, provider_id, user_id, client_id, scope, resources, granted_at, withheld)
                   VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
                   ON CONFLICT (tenant_id, user_id, provider_id, client_id) DO UPDATE SET
                       scope = excluded.scope, resources = excluded.resources, granted_at = excluded.granted_at,
                       withheld = excluded.withheld";
        let query = self
            .query(sql)
            .bind(user_id)
            .bind(client_id)
            .bind(all.scope.to_string())
            .bind(all.resources.to_string())
            .bind(now)
            .bind(all.withheld.to_string());
        self.run(query).await.map(drop)
    }
}

fn allowed(row: &Row) -> Result<ConsentedAccess> {
    let stored = ConsentedAccess {
        scope: named(row, "scope")?,
        resources: named(row, "resources")?,
        withheld: named(row, "withheld")?,
    };
    // A consent from before there were resources is confined to none.
    Ok(if stored.resources.is_empty() {
        ConsentedAccess { withheld: stored.withheld, ..ConsentedAccess::new(stored.scope, &[]) }
    } else {
        stored
    })
}
