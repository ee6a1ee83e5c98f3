//! Protocol mappers, and which of them only do what Postern does anyway.

use serde::Deserialize;

use super::Settings;

pub(super) const GROUP_MAPPER: &str = "oidc-group-membership-mapper";

/// Of Keycloak's standard scopes: the scope, the claim, and the user's attribute that fills it.
const STANDARD_CLAIMS: [(&str, &str, &str); 17] = [
    ("profile", "preferred_username", "username"),
    ("profile", "given_name", "firstName"),
    ("profile", "middle_name", "middleName"),
    ("profile", "family_name", "lastName"),
    ("profile", "nickname", "nickname"),
    ("profile", "profile", "profile"),
    ("profile", "picture", "picture"),
    ("profile", "website", "website"),
    ("profile", "gender", "gender"),
    ("profile", "birthdate", "birthdate"),
    ("profile", "zoneinfo", "zoneinfo"),
    ("profile", "locale", "locale"),
    ("profile", "updated_at", "updatedAt"),
    ("email", "email", "email"),
    ("email", "email_verified", "emailVerified"),
    ("phone", "phone_number", "phoneNumber"),
    ("phone", "phone_number_verified", "phoneNumberVerified"),
];

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Mapper {
    pub name: String,
    pub protocol_mapper: String,
    pub config: Settings,
}

impl Mapper {
    /// Whether nothing is lost by leaving it out of `scope`. It goes by what a mapper does, since names can be edited.
    pub fn is_built_into(&self, scope: &str) -> bool {
        let [claim, attribute] =
            ["claim.name", "user.attribute"].map(|key| self.config.get(key).unwrap_or_default());
        match (scope, self.protocol_mapper.as_str()) {
            (_, "oidc-usermodel-attribute-mapper" | "oidc-usermodel-property-mapper") => {
                STANDARD_CLAIMS.contains(&(scope, &claim, &attribute))
            }
            ("roles", "oidc-usermodel-realm-role-mapper") => claim == "realm_access.roles",
            ("roles", "oidc-usermodel-client-role-mapper") => {
                claim == "resource_access.${client_id}.roles"
            }
            ("basic", "oidc-usersessionmodel-note-mapper") => claim == "auth_time",
            ("profile", "oidc-full-name-mapper")
            | ("address", "oidc-address-mapper")
            | ("basic", "oidc-sub-mapper")
            | ("acr", "oidc-acr-mapper")
            | ("web-origins", "oidc-allowed-origins-mapper")
            | ("role_list" | "service_account", _) => true,
            _ => false,
        }
    }
}
