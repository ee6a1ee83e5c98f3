//! What an operator is told of a password that they give someone.

use super::{OpError, Operator, Permission, Permit, Result};
use crate::base::Secret;
use crate::jose::Claims;
use crate::model::AccountSettings;
use crate::signin::{self, OwnWords, PasswordFault};

impl Operator {
    pub async fn min_password_length(&self) -> Result<usize> {
        self.require(Permission::ManageUsers)?.min_password_length().await
    }

    /// A warning, if the person could not have chosen this password because it is easy to guess.
    /// No operation refuses it for that, since scripts set passwords too.
    pub async fn password_warning(
        &self,
        password: &Secret,
        username: &str,
        claims: &Claims,
    ) -> Result<Option<String>> {
        let permit = self.require(Permission::ManageUsers)?;
        Ok(permit.guessable(password, username, claims).await?.map(str::to_owned))
    }
}

impl Permit<'_> {
    /// The strictest of the tenant's providers decides.
    pub(super) async fn min_password_length(&self) -> Result<usize> {
        let providers = self.tenant_providers().await?;
        let lengths = providers.iter().map(|it| it.settings.accounts.min_password_length);
        Ok(lengths.fold(AccountSettings::SHORTEST_PASSWORD, usize::max))
    }

    /// Why the password is easy to guess. Its other faults are reported when it is set.
    pub(super) async fn guessable(
        &self,
        password: &Secret,
        username: &str,
        claims: &Claims,
    ) -> Result<Option<&'static str>> {
        let site_name = self.provider.settings.name.as_deref().unwrap_or("Postern");
        let own_words = OwnWords::new(username, claims, site_name, &self.provider.issuer);
        let min_length = self.min_password_length().await?;
        let fault = signin::password_fault(password, own_words, min_length, self.limits).await;
        Ok(match fault.map_err(|_| OpError::conflict("the password could not be checked"))? {
            Some(PasswordFault::IsUsername | PasswordFault::Personal) => Some(
                "this password is too close to the user's name or address, or the site's name; a few unrelated words work well",
            ),
            Some(PasswordFault::Common) => Some(
                "this password is too common or too easy to guess; a few unrelated words work well",
            ),
            Some(
                PasswordFault::TooShort(_) | PasswordFault::TooLong | PasswordFault::SeveralLines,
            )
            | None => None,
        })
    }
}
