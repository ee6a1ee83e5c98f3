//! The roles and groups that a user has been given, apart from the claim `groups`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::RoleId;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Assignments {
    pub roles: Vec<RoleId>,
    /// Kept apart from the claims, which an upstream replaces at each sign-in.
    pub local_groups: Vec<String>,
    /// What each upstream's rules gave at the last sign-in through it.
    pub by_upstream: BTreeMap<String, UpstreamAssignments>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct UpstreamAssignments {
    pub groups: Vec<String>,
    pub roles: Vec<RoleId>,
}

impl Assignments {
    pub fn all_groups(&self) -> impl Iterator<Item = &str> {
        let mapped = self.by_upstream.values().flat_map(|given| &given.groups);
        self.local_groups.iter().chain(mapped).map(String::as_str)
    }

    pub fn all_roles(&self) -> impl Iterator<Item = &RoleId> {
        self.roles.iter().chain(self.by_upstream.values().flat_map(|given| &given.roles))
    }
}
