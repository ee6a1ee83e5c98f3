//! A tenant's groups and roles, and what follows for a member from how they nest.

use std::collections::{HashMap, HashSet};
use std::iter::successors;

use super::{Group, Role, RoleId};

/// A user or a service account.
pub trait Member {
    fn direct_groups(&self) -> impl Iterator<Item = &str>;
    fn direct_roles(&self) -> impl Iterator<Item = &RoleId>;

    /// The direct groups that give their roles, attributes and ancestors. One that only an upstream's claim
    /// names does not: whoever can name a group there would gain the rights of ours.
    fn trusted_groups(&self) -> impl Iterator<Item = &str> {
        self.direct_groups()
    }
}

/// A role without a record counts for nothing. A group without one is only a name.
#[derive(Debug, Default)]
pub struct Hierarchy {
    groups: HashMap<String, Group>,
    /// In the order of their ids.
    roles: Vec<(RoleId, Role)>,
    positions: HashMap<RoleId, usize>,
}

/// All that a member is in and has.
#[derive(Debug, Default)]
pub struct Memberships<'a> {
    pub direct_groups: Vec<&'a str>,
    /// The direct groups, then their ancestors.
    pub groups: Vec<&'a str>,
    /// The [trusted](Member::trusted_groups) groups, then their ancestors. Only these give roles and attributes.
    pub trusted_groups: Vec<&'a str>,
    /// In the order of their ids.
    pub roles: Vec<&'a (RoleId, Role)>,
}

impl Hierarchy {
    /// Of groups within groups. It also ends a walk that a loop among parents would not.
    pub const DEEPEST: usize = 32;

    pub fn new(
        groups: impl IntoIterator<Item = Group>,
        roles: impl IntoIterator<Item = Role>,
    ) -> Self {
        let mut roles: Vec<_> = roles.into_iter().map(|role| (role.id(), role)).collect();
        roles.sort_by(|one, other| one.0.cmp(&other.0));
        Self {
            groups: groups.into_iter().map(|group| (group.name.clone(), group)).collect(),
            positions: roles.iter().map(|(id, _)| id.clone()).zip(0..).collect(),
            roles,
        }
    }

    pub fn group(&self, name: &str) -> Option<&Group> {
        self.groups.get(name)
    }

    pub fn groups(&self) -> impl Iterator<Item = &Group> {
        self.groups.values()
    }

    pub fn role(&self, id: &RoleId) -> Option<&Role> {
        self.roles.get(*self.positions.get(id)?).map(|(_, role)| role)
    }

    pub fn roles(&self) -> &[(RoleId, Role)] {
        &self.roles
    }

    /// The group, its parent, and so on.
    pub fn lineage<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        successors(Some(name), |name| self.group(name)?.parent.as_deref()).take(Self::DEEPEST)
    }

    pub fn label<'a>(&'a self, name: &'a str) -> &'a str {
        self.group(name).map_or(name, Group::label)
    }

    /// Such as `/staff/dev`.
    pub fn path(&self, name: &str) -> String {
        let labels: Vec<_> = self.lineage(name).map(|name| self.label(name)).collect();
        labels.iter().rev().flat_map(|label| ["/", label]).collect()
    }

    /// Those of `ids` that exist, with all that they include, in the order of their ids. Roles may include each other.
    pub fn expand<'a>(&self, ids: impl IntoIterator<Item = &'a RoleId>) -> Vec<&(RoleId, Role)> {
        let position = |id: &RoleId| self.positions.get(id).copied();
        let mut pending: Vec<usize> = ids.into_iter().filter_map(position).collect();
        if pending.is_empty() {
            return Vec::new();
        }
        let mut is_held = vec![false; self.roles.len()];
        while let Some(next) = pending.pop() {
            if let (Some(held @ false), Some((_, role))) =
                (is_held.get_mut(next), self.roles.get(next))
            {
                *held = true;
                pending.extend(role.includes.iter().filter_map(position));
            }
        }
        self.roles.iter().zip(is_held).filter_map(|(role, held)| held.then_some(role)).collect()
    }

    pub fn memberships<'a>(&'a self, member: &'a impl Member) -> Memberships<'a> {
        let mut seen = HashSet::new();
        let direct_groups: Vec<_> =
            member.direct_groups().filter(|name| seen.insert(*name)).collect();
        let mut is_trusted = HashSet::new();
        let ancestors = member.trusted_groups().flat_map(|name| self.lineage(name).skip(1));
        let trusted_groups: Vec<_> = member
            .trusted_groups()
            .chain(ancestors)
            .filter(|name| is_trusted.insert(*name))
            .collect();
        let ancestors = trusted_groups.iter().filter(|name| !seen.contains(*name));
        let groups: Vec<_> = direct_groups.iter().chain(ancestors).copied().collect();
        let records = trusted_groups.iter().filter_map(|name| self.group(name));
        let roles = self.expand(member.direct_roles().chain(records.flat_map(|it| &it.roles)));
        Memberships { direct_groups, groups, trusted_groups, roles }
    }

    pub fn is_in_any(&self, member: &impl Member, groups: &[String]) -> bool {
        let ancestors = member.trusted_groups().flat_map(|name| self.lineage(name).skip(1));
        let mut own = member.direct_groups().chain(ancestors);
        !groups.is_empty() && own.any(|name| groups.iter().any(|group| group == name))
    }
}

impl Memberships<'_> {
    pub fn has_role(&self, id: &RoleId) -> bool {
        self.roles.binary_search_by(|(held, _)| held.cmp(id)).is_ok()
    }
}
