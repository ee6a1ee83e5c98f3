//! The rules for changing how groups nest and roles include each other, and the views from above.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use super::{Group, Hierarchy, Invalid, Role, RoleId, require};

impl Hierarchy {
    /// Every node holds a tenant's roles in memory, and its groups that are more than a name.
    pub const MOST_ROLES: usize = 10_000;
    pub const MOST_GROUPS: usize = 10_000;
    /// Of roles or local groups in one list.
    pub const LONGEST_LIST: usize = 1_000;

    /// The group and all that lie within it.
    pub fn group_and_subgroups<'a>(&'a self, name: &'a str) -> Vec<&'a str> {
        self.with_subgroups(vec![name])
    }

    /// The roles and the groups that give their holders or members this role, itself among them.
    pub fn sources_of<'a>(&'a self, id: &'a RoleId) -> (Vec<&'a RoleId>, Vec<&'a str>) {
        let edges = self
            .roles()
            .iter()
            .flat_map(|(outer, role)| role.includes.iter().map(move |included| (included, outer)));
        let roles = reachable(vec![id], edges);
        let known: HashSet<&RoleId> = roles.iter().copied().collect();
        let giving = self.groups().filter(|group| group.roles.iter().any(|id| known.contains(id)));
        (roles, self.with_subgroups(giving.map(|group| group.name.as_str()).collect()))
    }

    /// Refuses to let `role` include a role that includes it in turn.
    pub fn check_inclusion(&self, role: &Role, included: &RoleId) -> Result<(), String> {
        let id = role.id();
        if *included == id {
            return Err("a role cannot include itself".into());
        }
        if self.expand([included]).iter().any(|(_, inner)| inner.includes.contains(&id)) {
            return Err(format!(
                "{:?} already includes {:?}, so this would make a cycle; remove one of the two",
                included.as_str(),
                id.as_str()
            ));
        }
        Ok(())
    }

    /// Refuses a parent that lies within the group, or so deep that the group's lineage would be cut short.
    pub fn check_lineage(&self, group: &Group) -> Result<(), Invalid> {
        self.check_depth(group, 0)
    }

    /// The same, for the group's subgroups too, which move with it.
    pub fn check_parent(&self, group: &Group) -> Result<(), Invalid> {
        let distance = |inner: &&str| self.lineage(inner).position(|above| above == group.name);
        let below = self.group_and_subgroups(&group.name).iter().filter_map(distance).max();
        self.check_depth(group, below.unwrap_or_default())
    }

    fn check_depth(&self, group: &Group, levels_below: usize) -> Result<(), Invalid> {
        let Some(parent) = group.parent.as_deref() else { return Ok(()) };
        let above: Vec<&str> = self.lineage(parent).collect();
        require(
            !above.contains(&group.name.as_str()),
            "parent",
            "a group cannot lie within itself or one of its subgroups; choose another",
        )?;
        require(
            above.len() + levels_below < Self::DEEPEST,
            "parent",
            &format!("groups nest at most {} deep; choose one nearer the top", Self::DEEPEST),
        )
    }

    fn with_subgroups<'a>(&'a self, names: Vec<&'a str>) -> Vec<&'a str> {
        let edges =
            self.groups().filter_map(|group| Some((group.parent.as_deref()?, group.name.as_str())));
        reachable(names, edges)
    }
}

/// `found`, and all that `edges` lead to from there.
fn reachable<T: Copy + Eq + Hash>(
    mut found: Vec<T>,
    edges: impl Iterator<Item = (T, T)>,
) -> Vec<T> {
    let mut targets = HashMap::<T, Vec<T>>::new();
    edges.for_each(|(from, to)| targets.entry(from).or_default().push(to));
    let mut seen: HashSet<T> = found.iter().copied().collect();
    let mut next = 0;
    while let Some(from) = found.get(next) {
        let onward = targets.remove(from).unwrap_or_default();
        found.extend(onward.into_iter().filter(|to| seen.insert(*to)));
        next += 1;
    }
    found
}
