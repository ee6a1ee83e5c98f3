//! A group of people, which gives its members roles and attributes.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::user::claim_problem;
use super::{Invalid, Origin, RoleId, check_description, is_plain_line, require};
use crate::jose::Claims;

const LARGEST_ATTRIBUTES: usize = 64 * 1024;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Group {
    /// What users, clients and scopes name it by. A slash in it nests nothing.
    pub name: String,
    /// Its members are in this group too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub parent: Option<String>,
    /// Its part of a path such as `/staff/dev`. Unset, it is the name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// For claim mappings to read.
    #[serde(default, skip_serializing_if = "Claims::is_empty")]
    pub attributes: Claims,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub roles: Vec<RoleId>,
    /// If true, each new account is put into it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub for_new_users: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct GroupRecord {
    #[serde(flatten)]
    pub group: Group,
    pub origin: Origin,
}

impl Group {
    /// In characters. PostgreSQL cannot index much more.
    pub const LONGEST_NAME: usize = 400;

    /// What a name stands for that has no record.
    pub fn named(name: &str) -> Self {
        Self { name: name.to_owned(), ..Self::default() }
    }

    pub fn is_only_a_name(&self) -> bool {
        *self == Self::named(&self.name)
    }

    pub fn label(&self) -> &str {
        self.label.as_deref().unwrap_or(&self.name)
    }

    /// What can be told from the group alone. Whether its parent and roles exist is not checked here.
    pub fn check(&self) -> Result<(), Invalid> {
        let is_valid = |name: &str| {
            (1..=Self::LONGEST_NAME).contains(&name.chars().count()) && is_plain_line(name)
        };
        let problem = "use one line of 1 to 400 characters";
        require(is_valid(&self.name), "name", problem)?;
        require(self.parent.as_deref().is_none_or(is_valid), "parent", problem)?;
        require(self.label.as_deref().is_none_or(is_valid), "label", problem)?;
        check_description(self.description.as_deref())?;
        let size = serde_json::to_vec(&self.attributes).map_or(0, |json| json.len());
        require(size <= LARGEST_ATTRIBUTES, "attributes", "keep them within 64 KiB of JSON")?;
        let mut attributes = self.attributes.iter();
        let fault = attributes.find_map(|(name, value)| Some((name, claim_problem(name, value)?)));
        fault.map_or(Ok(()), |(name, problem)| {
            Err(Invalid::new(format!("attributes.{name}"), problem))
        })
    }
}
