//! What each scope means: its consent wording, its claims, and who may have it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::user::RESERVED_CLAIMS;
use super::{Hierarchy, Invalid, Mapping, Member, RoleId, User, is_plain_line, require};
use crate::oauth::Scope;

/// OpenID Connect Core §5.4 and §11, and `groups`: name, wording, claims.
const STANDARD: [(&str, &str, &[&str]); 7] = [
    (Scope::OPENID, "Recognise you when you sign in", &[]),
    ("profile", "See your name and basic profile", PROFILE_CLAIMS),
    ("email", "See your email address", &["email", "email_verified"]),
    ("address", "See your postal address", &["address"]),
    ("phone", "See your phone number", &["phone_number", "phone_number_verified"]),
    ("groups", "See which groups you belong to", &["groups"]),
    (Scope::OFFLINE_ACCESS, "Keep this access while you are away", &[]),
];

const PROFILE_CLAIMS: &[&str] = &[
    "name",
    "family_name",
    "given_name",
    "middle_name",
    "nickname",
    "preferred_username",
    "profile",
    "picture",
    "website",
    "gender",
    "birthdate",
    "zoneinfo",
    "locale",
    "updated_at",
];

/// A `[[scopes]]` entry. One that names a standard scope adds to it.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ScopeDefinition {
    pub name: String,
    /// The line on the consent page.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub claims: Vec<String>,
    /// Claims that it renames, nests or makes up.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub mappings: Vec<Mapping>,
    /// If set, only members of these groups are granted it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub groups: Option<Vec<String>>,
    /// If set, only people and service clients with one of these roles are granted it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub roles: Option<Vec<RoleId>>,
    /// Roles that an app with this scope sees, besides its own `visible_roles`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub visible_roles: Vec<RoleId>,
    /// If true, it is granted like any other, but no token lists it in `scope`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub hidden: bool,
    /// If false, a standard scope gives only what is defined here.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub standard_claims: Option<bool>,
    /// If true, a person cannot untick it on the consent page.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub required: bool,
}

/// The standard scopes together with a provider's own.
#[derive(Clone, Copy, Debug)]
pub struct Scopes<'a>(pub(super) &'a [ScopeDefinition]);

impl ScopeDefinition {
    pub fn check(&self) -> Result<(), Invalid> {
        let is_valid_name = Scope::is_valid_value(&self.name) && self.name.len() <= 255;
        require(
            is_valid_name,
            "name",
            "use ASCII without spaces, quotes or backslashes, up to 255 characters",
        )?;
        require(
            self.description.as_deref().is_none_or(is_plain_line),
            "description",
            "write it on one line",
        )?;
        if let Some(claim) =
            self.claims.iter().find(|claim| RESERVED_CLAIMS.contains(&claim.as_str()))
        {
            return Err(Invalid::new(
                "claims",
                format!("{claim} belongs to the protocol; remove it"),
            ));
        }
        for (field, is_set) in [("groups", self.groups.is_some()), ("roles", self.roles.is_some())]
        {
            let problem = format!("to limit who may sign in, set {field} on the client instead");
            require(self.name != Scope::OPENID || !is_set, field, &problem)?;
        }
        Mapping::check_all(&self.mappings)
    }
}

impl<'a> Scopes<'a> {
    /// Whether a scope means nothing without a person, and so is no use to `client_credentials`.
    pub fn is_about_a_person(self, name: &str) -> bool {
        standard(name).is_some() || self.defined(name).is_some_and(|scope| !scope.claims.is_empty())
    }

    pub fn is_standard(name: &str) -> bool {
        standard(name).is_some()
    }

    pub fn names(self) -> Scope {
        STANDARD
            .iter()
            .map(|(name, ..)| *name)
            .chain(self.0.iter().map(|scope| scope.name.as_str()))
            .collect()
    }

    pub fn description(self, name: &str) -> Option<&'a str> {
        self.own_description(name).or(standard(name).map(|(wording, _)| wording))
    }

    /// The operator's wording, if they gave one.
    pub fn own_description(self, name: &str) -> Option<&'a str> {
        self.defined(name)?.description.as_deref()
    }

    /// Whether a person may keep it from a client that asks for it.
    pub fn is_optional(self, name: &str) -> bool {
        name != Scope::OPENID && self.defined(name).is_none_or(|scope| !scope.required)
    }

    pub fn claims(self, name: &str) -> impl Iterator<Item = &'a str> + use<'a> {
        let own = self
            .defined(name)
            .into_iter()
            .flat_map(|scope| scope.claims.iter().map(String::as_str));
        standard(name).into_iter().flat_map(|(_, claims)| claims.iter().copied()).chain(own)
    }

    pub fn is_for_groups(self, name: &str) -> bool {
        self.defined(name).is_some_and(|scope| scope.groups.is_some())
    }

    pub fn is_open_to(self, name: &str, hierarchy: &Hierarchy, user: &User) -> bool {
        let groups = self.defined(name).and_then(|scope| scope.groups.as_deref());
        groups.is_none_or(|groups| hierarchy.is_in_any(user, groups))
            && self.admits_roles_of(name, hierarchy, user)
    }

    /// Whether `member` has a role that the scope asks for, if it asks for any.
    pub fn admits_roles_of(self, name: &str, hierarchy: &Hierarchy, member: &impl Member) -> bool {
        let roles = self.defined(name).and_then(|scope| scope.roles.as_deref());
        roles.is_none_or(|roles| hierarchy.has_any_role(member, roles))
    }

    pub(super) fn check(self) -> Result<(), Invalid> {
        for (index, scope) in self.0.iter().enumerate() {
            let is_first = self.0.iter().position(|other| other.name == scope.name) == Some(index);
            let locate = |invalid: Invalid| invalid.under(&format!("scopes.{index}"));
            scope.check().map_err(locate)?;
            require(is_first, "name", "this scope is defined twice; merge the entries")
                .map_err(locate)?;
        }
        Ok(())
    }

    fn defined(self, name: &str) -> Option<&'a ScopeDefinition> {
        self.0.iter().find(|scope| scope.name == name)
    }
}

fn standard(name: &str) -> Option<(&'static str, &'static [&'static str])> {
    STANDARD
        .iter()
        .find(|(known, ..)| *known == name)
        .map(|&(_, wording, claims)| (wording, claims))
}
