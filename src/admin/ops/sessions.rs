//! Operations on sessions and grants.

use super::{Operator, Permission, Result, missing};
use crate::model::{Event, EventKind};
use crate::store::{AccessToEnd, GrantSummary, Listing, Search, SessionSummary};

/// What an operator must know before they sign everybody out.
pub const WHAT_SIGNING_OUT_ENDS: &str = "This ends every sign-in at this tenant’s providers, administrators’ too, and every app’s tokens for a person, offline ones too. \
    It leaves passwords, consents, one-time links, admin tokens, API keys and clients’ own tokens. \
    An app keeps a session of its own unless it takes back-channel logouts.";

impl Operator {
    pub async fn find_sessions(&self, search: &Search) -> Result<Listing<SessionSummary>> {
        let permit = self.require(Permission::ViewUsers)?;
        Ok(permit.db.find_sessions(search, self.clock.now()).await?)
    }

    pub async fn find_grants(&self, search: &Search) -> Result<Listing<GrantSummary>> {
        let permit = self.require(Permission::ViewUsers)?;
        Ok(permit.db.find_grants(search, self.clock.now()).await?)
    }

    /// As if the person had signed out there.
    pub async fn end_session(&self, id: &str) -> Result<()> {
        let permit = self.require(Permission::ManageUsers)?;
        let Some(user_id) = permit.db.user_of_session(id).await? else {
            return missing("there is no such sign-in".into());
        };
        let (mut tx, user) = permit.begin_with_user(&super::by_id(&user_id)).await?;
        tx.end_session_of(&user.id, id, self.clock.now()).await?;
        permit.commit(tx, Event::new(EventKind::SignInEnded).about_user(&user)).await
    }

    pub async fn revoke_grant(&self, id: &str) -> Result<()> {
        let permit = self.require(Permission::ManageUsers)?;
        let Some(grant) = permit.db.grant(id).await? else {
            return missing("there is no such grant".into());
        };
        let (mut tx, user) = permit.begin_with_user(&super::by_id(&grant.user_id)).await?;
        tx.revoke_grant(id, self.clock.now()).await?;
        permit
            .commit(
                tx,
                Event::new(EventKind::GrantRevoked)
                    .about_user(&user)
                    .with("client", &grant.client_id),
            )
            .await
    }

    /// Ends every session and grant at every provider of the tenant, the actor's own too.
    pub async fn sign_out_everybody(&self) -> Result<()> {
        let permit = self.require(Permission::ManageUsers)?;
        let mut tx = permit.db.begin().await?;
        tx.sign_out_everybody(self.clock.now()).await?;
        let event = Event::new(EventKind::UsersSignedOut).about(&self.provider.realm.tenant);
        permit.commit(tx, event).await
    }

    /// Ends the user's sessions, tokens and one-time links, at every provider of the tenant.
    pub async fn sign_out_everywhere(&self, name: &str) -> Result<()> {
        let permit = self.require(Permission::ManageUsers)?;
        let (mut tx, user) = permit.begin_with_user(name).await?;
        tx.end_access(&user, AccessToEnd::Everything, self.clock.now()).await?;
        permit.commit(tx, Event::new(EventKind::UserSignedOut).about_user(&user)).await
    }
}
