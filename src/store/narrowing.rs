//! Takes one scope out of a consent, and out of the grants that rest on it.

use super::app_sessions::AppsToTell;
use super::columns::to_json;
use super::grants::grant;
use super::{Result, Tx};
use crate::base::{Timestamp, random};
use crate::model::{Grant, Scopes};
use crate::oauth::Scope;

impl Tx {
    /// False if the consent did not have the scope `name`. Call `hold_user` first, so that whatever ends
    /// the user's access sees the grants that this makes.
    pub async fn narrow_consent(
        &mut self,
        (user_id, client_id): (&str, &str),
        name: &str,
        scopes: Scopes<'_>,
        now: Timestamp,
    ) -> Result<bool> {
        // A sign-out holds only its session.
        let sql = "UPDATE sessions SET methods = methods WHERE tenant_id = $1 AND provider_id = $2 AND user_id = $3";
        self.run(self.query(sql).bind(user_id)).await?;
        self.hold_client(client_id).await?;
        let allowed = self.hold_consent(user_id, client_id).await?;
        let Some(allowed) = allowed.filter(|allowed| allowed.scope.contains(name)) else {
            return Ok(false);
        };
        let left = allowed.without(name);
        let sql = "UPDATE consents SET scope = $5, resources = $6, withheld = $7
                   WHERE tenant_id = $1 AND provider_id = $2 AND user_id = $3 AND client_id = $4";
        let query = self.query(sql).bind(user_id).bind(client_id);
        let query = query.bind(left.scope.to_string()).bind(left.resources.to_string());
        self.run(query.bind(left.withheld.to_string())).await?;

        let releases = |scope: &str, claim: &str| scopes.claims(scope).any(|own| own == claim);
        let is_lost = |claim: &str| {
            (releases(name, claim) || scopes.mapped_claims(name).any(|own| own == claim))
                && !left.scope.iter().any(|other| releases(other, claim))
        };
        // The grants are locked, so that none is revoked unseen and then lives on in its replacement.
        // `|| ''` has SQLite read the user's grants, not all of the client's.
        let sql = "UPDATE grants SET offline = offline
                   WHERE tenant_id = $1 AND provider_id || '' = $2 AND user_id = $3 AND client_id = $4 AND revoked_at IS NULL
                   RETURNING id, client_id, user_id, session_id, scope, terms, revoked_at";
        for row in self.query(sql).bind(user_id).bind(client_id).fetch_all(&mut self.sql).await? {
            let wider = grant(&row)?;
            let Some(narrower) = wider.without(name, is_lost) else { continue };
            // A token response cannot say that no scope is left (RFC 6749 §3.3).
            if name != Scope::OFFLINE_ACCESS && !narrower.scope.is_empty() {
                self.replace_grant(&wider.id, &narrower).await?;
            } else if wider.is_on_a_device() {
                self.tell_apps(user_id, AppsToTell::OfGrant(&wider), now).await?;
            }
            self.revoke_grant(&wider.id, now).await?;
        }
        Ok(true)
    }

    /// Moves the refresh tokens to a copy of the grant with a new id. Gateways know tokens only by their grant's id,
    /// so revoking the old one then stops exactly those that were issued with the wider scope.
    async fn replace_grant(&mut self, old_id: &str, narrower: &Grant) -> Result<()> {
        let new_id = random::id();
        let sql = "INSERT INTO grants (tenant_id, provider_id, id, client_id, user_id, session_id, offline, scope, terms,
                                       created_at, expires_at, sign_outs)
                   SELECT tenant_id, provider_id, $4, client_id, user_id, session_id, offline, $5, $6, created_at, expires_at,
                          sign_outs
                   FROM grants WHERE tenant_id = $1 AND provider_id = $2 AND id = $3 AND EXISTS
                       (SELECT 1 FROM refresh_tokens WHERE tenant_id = $1 AND provider_id = $2 AND grant_id = $3)";
        let query = self.query(sql).bind(old_id).bind(&new_id).bind(narrower.scope.to_string());
        if self.changes_any(query.bind(to_json(&narrower.terms)?)).await? {
            let sql = "UPDATE refresh_tokens SET grant_id = $4
                       WHERE tenant_id = $1 AND provider_id = $2 AND grant_id = $3";
            self.run(self.query(sql).bind(old_id).bind(&new_id)).await?;
        }
        Ok(())
    }
}
