//! How long a client's tokens live.

use super::ClientMetadata;
use crate::base::Seconds;
use crate::model::{Invalid, KeySchedule, ProviderSettings, require};
use crate::oauth::GrantType;

/// A client's own, or else the provider's.
#[derive(Clone, Copy, Debug)]
pub struct Lifetimes {
    pub id_token: Seconds,
    pub access_token: Seconds,
    pub refresh_token: Seconds,
}

/// The longest that any of a provider's enabled clients sets for itself. Zero where none does.
#[derive(Clone, Copy, Debug, Default)]
pub struct LongestLifetimes {
    /// Of ID tokens and access tokens.
    pub token: Seconds,
    /// The same, among the clients that renew them with a refresh token.
    pub renewed_token: Seconds,
    pub refresh_token: Seconds,
}

impl ClientMetadata {
    pub fn lifetimes(&self, settings: &ProviderSettings) -> Lifetimes {
        let tokens = &settings.tokens;
        Lifetimes {
            id_token: self.id_token_lifetime.unwrap_or(tokens.id_token_lifetime),
            access_token: self.access_token_lifetime.unwrap_or(tokens.access_token_lifetime),
            refresh_token: self.refresh_token_lifetime.unwrap_or(tokens.refresh_token_lifetime),
        }
    }

    pub(super) fn check_lifetimes(&self) -> Result<(), Invalid> {
        let allowed = Seconds::from_seconds(1)..=KeySchedule::LONGEST_TOKEN;
        for (field, lifetime) in [
            ("id_token_lifetime", self.id_token_lifetime),
            ("access_token_lifetime", self.access_token_lifetime),
            ("refresh_token_lifetime", self.refresh_token_lifetime),
        ] {
            require(
                lifetime.is_none_or(|lifetime| allowed.contains(&lifetime)),
                field,
                "it must be from one second to 100 years; remove it to use the provider's",
            )?;
        }
        Ok(())
    }
}

impl Lifetimes {
    /// Of the tokens that can be signed.
    pub fn longest_token(self) -> Seconds {
        self.id_token.max(self.access_token)
    }
}

impl LongestLifetimes {
    pub fn with(self, client: &ClientMetadata) -> Self {
        let token = client.id_token_lifetime.max(client.access_token_lifetime).unwrap_or_default();
        let renewed = if client.may_use(GrantType::RefreshToken) { token } else { Seconds::ZERO };
        let refresh_token = client.refresh_token_lifetime.unwrap_or_default();
        Self {
            token: self.token.max(token),
            renewed_token: self.renewed_token.max(renewed),
            refresh_token: self.refresh_token.max(refresh_token),
        }
    }
}
