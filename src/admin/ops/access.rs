//! Operations on sign-ins and grants.

use super::{Operator, Result, missing};
use crate::model::Event;
use crate::store::{Extent, GrantSummary, Listing, Search, SessionSummary};

impl Operator {
    pub async fn find_sessions(&self, search: &Search) -> Result<Listing<SessionSummary>> {
        Ok(self.db.find_sessions(search, self.clock.now()).await?)
    }

    pub async fn find_grants(&self, search: &Search) -> Result<Listing<GrantSummary>> {
        Ok(self.db.find_grants(search, self.clock.now()).await?)
    }

    /// As if the person had signed out there.
    pub async fn end_session(&self, id: &str) -> Result<()> {
        let Some(user_id) = self.db.user_of_session(id).await? else {
            return missing("there is no such sign-in".into());
        };
        let (mut tx, user) = self.begin_with_user(&super::by_id(&user_id)).await?;
        tx.end_session_of(&user.id, id, self.clock.now()).await?;
        self.commit(tx, Event::new("sign_in.ended").about_user(&user)).await
    }

    pub async fn revoke_grant(&self, id: &str) -> Result<()> {
        let Some(grant) = self.db.grant(id).await? else {
            return missing("there is no such grant".into());
        };
        let (mut tx, user) = self.begin_with_user(&super::by_id(&grant.user_id)).await?;
        tx.revoke_grant(id, self.clock.now()).await?;
        self.commit(
            tx,
            Event::new("grant.revoked").about_user(&user).with("client", &grant.client_id),
        )
        .await
    }

    /// Ends all that the user has been given, at every provider of the tenant.
    pub async fn sign_out_everywhere(&self, name: &str) -> Result<()> {
        let (mut tx, user) = self.begin_with_user(name).await?;
        tx.end_access(&user, Extent::Everything, self.clock.now()).await?;
        self.commit(tx, Event::new("user.signed_out").about_user(&user)).await
    }
}
