//! Tokens that Keycloak issued before a provider took over its issuer and its signing keys.

use serde_json::Value;

use super::revocation::is_random_id;
use crate::jose::Claims;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeycloakToken {
    Access,
    Id,
    /// Such as a refresh token or a mailed link, which old versions signed with the same key.
    Other,
}

impl KeycloakToken {
    /// For claims that one of the provider's keys has signed. A compatible provider's own tokens have
    /// Keycloak's `typ` too, so the `jti` tells them apart.
    pub fn of(claims: &Claims) -> Option<Self> {
        let text = |name: &str| claims.get(name).and_then(Value::as_str);
        let kind = match text("typ")? {
            "Bearer" | "DPoP" => Self::Access,
            "ID" => Self::Id,
            _ => Self::Other,
        };
        (!text("jti")?.split('.').next().is_some_and(is_random_id)).then_some(kind)
    }
}
