//! Operations on what people have allowed apps.

use super::{Operator, Result, refuse};
use crate::model::{Consent, Event};

impl Operator {
    pub async fn consents(&self, username: &str) -> Result<Vec<Consent>> {
        let user = self.user(username).await?;
        Ok(self.db.consents(&user.id).await?)
    }

    /// Also ends the app's tokens for this user.
    pub async fn withdraw_consent(&self, username: &str, client_id: &str) -> Result<()> {
        let (mut tx, user) = self.begin_with_user(username).await?;
        if !tx.withdraw_consent(&user.id, client_id, self.clock.now()).await? {
            return refuse(format!(
                "{:?} has allowed {client_id:?} nothing; `postern consent list` shows what they have",
                user.username
            ));
        }
        self.commit(tx, Event::new("consent.withdrawn").about_user(&user).with("client", client_id))
            .await
    }
}
