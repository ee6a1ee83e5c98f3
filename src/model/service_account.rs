//! What a client is when it acts for itself, under `client_credentials`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Invalid, Member, RoleId, check_claims, check_user_id, check_username};
use crate::jose::Claims;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ServiceAccount {
    /// Its `sub` at a provider that is compatible with Keycloak.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub username: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub roles: Vec<RoleId>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<String>,
    /// For claim mappings to read.
    #[serde(skip_serializing_if = "Claims::is_empty")]
    pub claims: Claims,
}

impl ServiceAccount {
    /// Keycloak's names are this and the client's id.
    pub const NAME_PREFIX: &str = "service-account-";

    pub fn is_like_a_name(name: &str) -> bool {
        super::username_key(name.trim()).starts_with(Self::NAME_PREFIX)
    }

    /// As [`User::claim`](super::User::claim).
    pub fn claim(&self, name: &str) -> Option<Value> {
        let stored = self.claims.get(name).filter(|value| !value.is_null() && *value != "");
        stored.cloned().or_else(|| match name {
            "preferred_username" => self.username.as_deref().map(Value::from),
            _ => None,
        })
    }

    pub fn check(&self) -> Result<(), Invalid> {
        self.id.as_deref().map_or(Ok(()), check_user_id)?;
        self.username.as_deref().map_or(Ok(()), check_username)?;
        check_claims(&self.claims)
    }
}

impl Member for ServiceAccount {
    fn direct_groups(&self) -> impl Iterator<Item = &str> {
        self.groups.iter().map(String::as_str)
    }

    fn direct_roles(&self) -> impl Iterator<Item = &RoleId> {
        self.roles.iter()
    }
}
