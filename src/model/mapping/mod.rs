//! Claim mappings: what a scope or a client adds to tokens, under which name, and where.

mod check;
mod reserved;
mod value;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use reserved::is_reserved_claim;
pub use value::{find_claim, join};

use super::RoleId;
use crate::base::{dotted, wire_names};

/// One entry of `mappings`. Which of the optional fields count depends on `from`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Mapping {
    /// Dots nest, and `\.` is a dot. Mappings of audiences, and those that add or rename a role, have none.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub claim: String,
    pub from: ClaimSource,
    /// The member's claim, or else their groups' attribute. Unset, it is named like `claim`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attribute: Option<String>,
    /// If true, the attribute's values are collected from the member and all their groups.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub aggregate: bool,
    /// The fixed value, or the audience.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<Value>,
    /// How groups are written. Unset, by name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub by: Option<GroupNaming>,
    /// If true, nothing is inherited: no group's attribute, and no group above the member's own.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub direct: bool,
    /// Whose roles `client_roles` gives. Unset, every client's; `{client}` in `claim` stands for the id.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client: Option<String>,
    /// Put before each group or role.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prefix: Option<String>,
    /// The role to add or to rename.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub role: Option<RoleId>,
    /// What tokens call that role instead.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub new_name: Option<RoleId>,
    /// Unset, a value keeps the type that it has.
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub value_type: Option<ClaimType>,
    /// True for a list even of one value, false for only the first of several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub list: Option<bool>,
    /// Unset, everywhere; for an audience, the access token and introspection.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub to: Option<Vec<Place>>,
}

wire_names!(#[derive(Default)] ClaimSource {
    #[default]
    Attribute = "attribute",
    Value = "value",
    Groups = "groups",
    Roles = "roles",
    TenantRoles = "tenant_roles",
    ClientRoles = "client_roles",
    Id = "id",
    Username = "username",
    FullName = "full_name",
    CreatedAtMs = "created_at_ms",
    ClientId = "client_id",
    ClientAddress = "client_address",
    Upstream = "upstream",
    AuthTime = "auth_time",
    Audience = "audience",
    RoleAudiences = "role_audiences",
    AddedRole = "added_role",
    RenamedRole = "renamed_role",
    SessionState = "session_state",
    Nonce = "nonce",
});

wire_names!(GroupNaming { Name = "name", Path = "path", Label = "label" });

wire_names!(ClaimType {
    String = "string",
    Integer = "integer",
    Boolean = "boolean",
    Json = "json",
});

wire_names!(Place {
    IdToken = "id_token",
    AccessToken = "access_token",
    UserInfo = "userinfo",
    Introspection = "introspection",
});

impl Mapping {
    /// In the `claim` of `client_roles`, the id of the client that the roles belong to.
    pub const CLIENT_PLACEHOLDER: &str = "{client}";

    pub fn new(claim: &str, from: ClaimSource) -> Self {
        Self { claim: claim.to_owned(), from, ..Self::default() }
    }

    pub fn goes_to(&self, place: Place) -> bool {
        match &self.to {
            Some(places) => places.contains(&place),
            None if self.from.is_audience() => {
                matches!(place, Place::AccessToken | Place::Introspection)
            }
            None => true,
        }
    }

    /// The name at the top of a token under which it writes, if it writes a claim.
    pub fn outer_claim(&self) -> Option<String> {
        dotted::steps(&self.claim).next()
    }

    /// The attribute that it reads, if it reads one.
    pub fn attribute(&self) -> Option<&str> {
        let name = self.attribute.as_deref().unwrap_or(&self.claim);
        (self.from == ClaimSource::Attribute).then_some(name)
    }

    /// What it tells of a person, named like the claim that a scope would tell it by.
    pub fn detail(&self) -> Option<String> {
        match self.from {
            ClaimSource::Attribute => dotted::steps(self.attribute()?).next(),
            ClaimSource::Groups => Some("groups".into()),
            ClaimSource::Username => Some("preferred_username".into()),
            ClaimSource::FullName => Some("name".into()),
            from => from.lists_roles().then(|| "roles".into()),
        }
    }

    /// A group's or a role's name as it is written.
    pub fn prefixed(&self, name: &str) -> Value {
        [self.prefix.as_deref().unwrap_or_default(), name].concat().into()
    }
}

impl ClaimSource {
    /// Whether a mapping from here can have this field.
    pub fn uses(self, field: &str) -> bool {
        match field {
            "claim" | "type" | "list" => self.writes_a_claim(),
            "attribute" | "aggregate" => self == Self::Attribute,
            "value" => matches!(self, Self::Value | Self::Audience),
            "by" => self == Self::Groups,
            "direct" => matches!(self, Self::Attribute | Self::Groups),
            "client" => self == Self::ClientRoles,
            "prefix" => self == Self::Groups || self.lists_roles(),
            "role" => self.changes_roles(),
            "new_name" => self == Self::RenamedRole,
            "to" => self.has_places(),
            _ => false,
        }
    }

    pub fn is_audience(self) -> bool {
        matches!(self, Self::Audience | Self::RoleAudiences)
    }

    pub fn lists_roles(self) -> bool {
        matches!(self, Self::Roles | Self::TenantRoles | Self::ClientRoles)
    }

    /// Whether it changes the roles that the other mappings list.
    pub fn changes_roles(self) -> bool {
        matches!(self, Self::AddedRole | Self::RenamedRole)
    }

    /// Whether it repeats a protocol claim where Keycloak's adapters before version 24 look for it.
    pub fn repeats_a_protocol_claim(self) -> bool {
        matches!(self, Self::SessionState | Self::Nonce)
    }

    /// Whether `to` says where it goes.
    pub fn has_places(self) -> bool {
        !self.changes_roles() && !self.repeats_a_protocol_claim()
    }

    pub fn writes_a_claim(self) -> bool {
        self.has_places() && !self.is_audience()
    }
}
