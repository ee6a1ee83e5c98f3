//! A role: a named right, of the tenant or of one client.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use percent_encoding::percent_decode_str;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Invalid, Origin, check_description, is_plain_line, require};

/// In bytes, of a role's name and of its client's id.
const LONGEST_PART: usize = 255;

/// `payroll` for a role of the tenant, `admin@shop` for one of the client `shop`.
/// In the role's own name, `@` is written `%40` and `%` is written `%25`.
#[derive(
    Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(try_from = "String")]
pub struct RoleId(String);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Role {
    pub name: String,
    /// The id of the client that it belongs to. Unset, it is the tenant's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub client: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// Whoever has this role has these too.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub includes: Vec<RoleId>,
    /// If true, each new account is given it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub for_new_users: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct RoleRecord {
    #[serde(flatten)]
    pub role: Role,
    pub origin: Origin,
}

impl RoleId {
    pub fn new(name: &str, client: Option<&str>) -> Self {
        let name = name.replace('%', "%25").replace('@', "%40");
        Self(match client {
            Some(client) => format!("{name}@{client}"),
            None => name,
        })
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn name(&self) -> Cow<'_, str> {
        let encoded = self.0.split_once('@').map_or(self.as_str(), |(name, _)| name);
        percent_decode_str(encoded).decode_utf8_lossy()
    }

    pub fn client(&self) -> Option<&str> {
        self.0.split_once('@').map(|(_, client)| client)
    }
}

impl TryFrom<String> for RoleId {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let id = Self(text);
        let name = id.name();
        if !is_valid_part(&name) || !id.client().is_none_or(is_valid_part) {
            return Err("a role is written NAME or NAME@CLIENT, each one line of 1 to 255 bytes");
        }
        // One role has one spelling, so that ids can be compared as text.
        Ok(if id.0.contains('%') { Self::new(&name, id.client()) } else { id })
    }
}

impl FromStr for RoleId {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.to_owned().try_into()
    }
}

impl fmt::Display for RoleId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

impl Role {
    /// With nothing set.
    pub fn named(id: &RoleId) -> Self {
        let client = id.client().map(str::to_owned);
        Self { name: id.name().into_owned(), client, ..Self::default() }
    }

    pub fn id(&self) -> RoleId {
        RoleId::new(&self.name, self.client.as_deref())
    }

    /// What can be told from the role alone. Whether the roles that it includes exist is not checked here.
    pub fn check(&self) -> Result<(), Invalid> {
        let problem = "use one line of 1 to 255 bytes";
        require(is_valid_part(&self.name), "name", problem)?;
        require(self.client.as_deref().is_none_or(is_valid_part), "client", problem)?;
        check_description(self.description.as_deref())
    }
}

fn is_valid_part(text: &str) -> bool {
    (1..=LONGEST_PART).contains(&text.len()) && is_plain_line(text)
}
