//! Operations on what people have allowed apps.

use super::{OpError, Operator, Permission, Result};
use crate::model::{Consent, Event, EventKind};

impl Operator {
    pub async fn consents(&self, username: &str) -> Result<Vec<Consent>> {
        let permit = self.require(Permission::ViewUsers)?;
        let user = permit.user(username).await?;
        Ok(permit.db.consents(&user.id).await?)
    }

    /// Also ends the app's tokens for this user, and tells it by back-channel logout.
    pub async fn withdraw_consent(&self, username: &str, client_id: &str) -> Result<()> {
        let permit = self.require(Permission::ManageUsers)?;
        let (mut tx, user) = permit.begin_with_user(username).await?;
        if tx.withdraw_consent(&user.id, client_id, self.clock.now()).await?.is_none() {
            let message = format!("{:?} has allowed {client_id:?} nothing", user.username);
            return Err(
                OpError::conflict(message).with_hint("`postern consent list` shows what they have")
            );
        }
        permit
            .commit(
                tx,
                Event::new(EventKind::ConsentWithdrawn).about_user(&user).with("client", client_id),
            )
            .await
    }
}
