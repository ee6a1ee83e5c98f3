//! Takes away the groups and roles that an upstream gave, once the ground for them is gone.

use super::columns::json;
use super::{Result, Tx};
use crate::model::{Assignments, UpstreamSettings, Withdrawal};

impl Tx {
    /// The enabled upstreams of the whole tenant, each with its provider's id, and without secrets.
    /// After `hold_tenant`, no change to their rules is missed, as it could be in a node's snapshot.
    pub async fn enabled_upstreams_of_tenant(&mut self) -> Result<Vec<(String, UpstreamSettings)>> {
        let sql = "SELECT u.provider_id, u.settings FROM upstreams u
                   JOIN providers p ON p.tenant_id = u.tenant_id AND p.id = u.provider_id
                   WHERE u.tenant_id = $1 AND u.disabled_at IS NULL AND u.origin <> 'removed'
                   AND p.disabled_at IS NULL AND p.origin <> 'removed'";
        let rows = self.tenant_query(sql).fetch_all(&mut self.sql).await?;
        rows.iter().map(|row| Ok((row.get("provider_id")?, json(row, "settings")?))).collect()
    }

    /// Call it before the upstream `id` is saved as `next`, or is disabled or deleted.
    pub(super) async fn withdraw_for_change(
        &mut self,
        id: &str,
        next: Option<&UpstreamSettings>,
    ) -> Result<()> {
        let sql =
            "SELECT settings FROM upstreams WHERE tenant_id = $1 AND provider_id = $2 AND id = $3
                   AND disabled_at IS NULL AND origin <> 'removed'";
        let Some(row) = self.query(sql).bind(id).fetch_optional(&mut self.sql).await? else {
            return Ok(());
        };
        match json::<UpstreamSettings>(&row, "settings")?.withdrawal_for(next) {
            Some(withdrawal) => self.withdraw_from_all(Some(id), &withdrawal).await,
            None => Ok(()),
        }
    }

    /// Without `upstream`, it is about all the upstreams of this provider.
    pub(super) async fn withdraw_from_all(
        &mut self,
        upstream: Option<&str>,
        withdrawal: &Withdrawal,
    ) -> Result<()> {
        // A sign-in holds the tenant too, so none gives by the old rules behind this.
        self.hold_tenant().await?;
        let provider = self.db.realm.provider.clone();
        let withdraw = |assignments: &mut Assignments| {
            assignments.edit_given(|id, given| {
                if given.provider == provider && upstream.is_none_or(|upstream| upstream == id) {
                    withdrawal.apply(given);
                }
            })
        };
        let sql = "SELECT id, assignments FROM visible_users WHERE tenant_id = $1 AND assignments LIKE '%by_upstream%'";
        for row in self.tenant_query(sql).fetch_all(&mut self.sql).await? {
            if withdraw(&mut json(&row, "assignments")?) {
                self.withdraw_from(&row.get::<String>("id")?, withdraw).await?;
            }
        }
        Ok(())
    }

    /// Takes away what came through the user's account at `issuer`, or at any upstream.
    pub async fn withdraw_for_link(&mut self, user_id: &str, issuer: Option<&str>) -> Result<()> {
        let withdraw = |assignments: &mut Assignments| {
            assignments.edit_given(|_, given| {
                if issuer.is_none_or(|issuer| issuer == given.issuer) {
                    Withdrawal::Everything.apply(given);
                }
            })
        };
        self.withdraw_from(user_id, withdraw).await
    }

    /// `withdraw` says whether it changed anything.
    async fn withdraw_from(
        &mut self,
        user_id: &str,
        withdraw: impl FnOnce(&mut Assignments) -> bool,
    ) -> Result<()> {
        self.hold_user(user_id).await?;
        let Some(mut user) = self.user(user_id).await? else { return Ok(()) };
        if withdraw(&mut user.assignments) { self.save_user(&user).await } else { Ok(()) }
    }
}
