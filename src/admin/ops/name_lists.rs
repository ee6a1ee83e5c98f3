//! The lists in which records name roles and groups.

use super::{Permit, Result};
use crate::model::{
    Assignments, ClientMetadata, Group, Hierarchy, Invalid, Mapping, ProviderSettings, Role,
    RoleId, ScopeDefinition, UpstreamSettings,
};
use crate::store::Tx;

/// A record that names roles or groups. Its lists are all that a check or a deletion looks at.
pub(super) trait NamesOthers: Clone {
    fn lists(&mut self) -> Vec<NameList<'_>>;

    /// Each list of roles, under its field.
    fn role_lists(&self) -> Vec<(String, Vec<RoleId>)> {
        let of_roles = |list: NameList<'_>| match list.names {
            Names::Roles(ids) => Some((list.field, ids.clone())),
            Names::Groups(_) | Names::Mapped(_) => None,
        };
        self.clone().lists().into_iter().filter_map(of_roles).collect()
    }
}

pub(super) struct NameList<'a> {
    pub field: String,
    /// It says who is let in, so that emptied it admits nobody.
    pub is_limit: bool,
    pub names: Names<'a>,
}

pub(super) enum Names<'a> {
    Roles(&'a mut Vec<RoleId>),
    Groups(&'a mut Vec<String>),
    /// The role that a claim mapping adds or renames. It need not exist, and the mapping cannot do without it.
    Mapped(&'a RoleId),
}

impl<'a> NameList<'a> {
    fn roles(field: &str, ids: &'a mut Vec<RoleId>) -> Self {
        Self { field: field.into(), is_limit: false, names: Names::Roles(ids) }
    }

    fn groups(field: &str, names: &'a mut Vec<String>) -> Self {
        Self { field: field.into(), is_limit: false, names: Names::Groups(names) }
    }

    fn limits(
        roles: &'a mut Option<Vec<RoleId>>,
        groups: &'a mut Option<Vec<String>>,
    ) -> Vec<Self> {
        let roles = roles.as_mut().map(|ids| Self::roles("roles", ids));
        let groups = groups.as_mut().map(|names| Self::groups("groups", names));
        roles.into_iter().chain(groups).map(|list| Self { is_limit: true, ..list }).collect()
    }

    fn of_mappings(mappings: &'a [Mapping]) -> impl Iterator<Item = Self> {
        mappings.iter().enumerate().filter_map(|(index, mapping)| {
            let names = Names::Mapped(mapping.role.as_ref()?);
            Some(Self { field: format!("mappings.{index}.role"), is_limit: false, names })
        })
    }

    fn under(self, parent: &str) -> Self {
        Self { field: format!("{parent}.{}", self.field), ..self }
    }
}

impl NamesOthers for Role {
    fn lists(&mut self) -> Vec<NameList<'_>> {
        vec![NameList::roles("includes", &mut self.includes)]
    }
}

impl NamesOthers for Group {
    fn lists(&mut self) -> Vec<NameList<'_>> {
        vec![NameList::roles("roles", &mut self.roles)]
    }
}

impl NamesOthers for Assignments {
    fn lists(&mut self) -> Vec<NameList<'_>> {
        let mut lists = vec![
            NameList::roles("roles", &mut self.roles),
            NameList::groups("local_groups", &mut self.local_groups),
        ];
        for given in self.by_upstream.values_mut() {
            lists.push(NameList::roles("by_upstream", &mut given.roles));
            lists.push(NameList::groups("by_upstream", &mut given.groups));
        }
        lists
    }
}

impl NamesOthers for ClientMetadata {
    fn lists(&mut self) -> Vec<NameList<'_>> {
        let mut lists = NameList::limits(&mut self.roles, &mut self.groups);
        if let Some(ids) = &mut self.visible_roles {
            lists.push(NameList::roles("visible_roles", ids));
        }
        if let Some(names) = &mut self.visible_groups {
            lists.push(NameList::groups("visible_groups", names));
        }
        if let Some(account) = &mut self.service_account {
            lists.push(NameList::roles("service_account.roles", &mut account.roles));
            lists.push(NameList::groups("service_account.groups", &mut account.groups));
        }
        lists.extend(NameList::of_mappings(&self.mappings));
        lists
    }
}

impl NamesOthers for ScopeDefinition {
    fn lists(&mut self) -> Vec<NameList<'_>> {
        let mut lists = NameList::limits(&mut self.roles, &mut self.groups);
        lists.push(NameList::roles("visible_roles", &mut self.visible_roles));
        lists.extend(NameList::of_mappings(&self.mappings));
        lists
    }
}

impl NamesOthers for UpstreamSettings {
    fn lists(&mut self) -> Vec<NameList<'_>> {
        let mut lists = Vec::new();
        for (index, rule) in self.rules.iter_mut().enumerate() {
            let path = format!("rules.{index}");
            lists.push(NameList::roles("roles", &mut rule.roles).under(&path));
            lists.push(NameList::groups("groups", &mut rule.groups).under(&path));
        }
        lists
    }
}

impl NamesOthers for ProviderSettings {
    fn lists(&mut self) -> Vec<NameList<'_>> {
        let demanding = &mut self.accounts.second_factor_groups;
        let mut lists = vec![NameList::groups("accounts.second_factor_groups", demanding)];
        for (index, scope) in self.scopes.iter_mut().enumerate() {
            let path = format!("scopes.{index}");
            lists.extend(scope.lists().into_iter().map(|list| list.under(&path)));
        }
        lists
    }
}

impl Permit<'_> {
    /// Refuses a role that does not exist, and a list that is too long. What `before` had may stay, so that
    /// a role which has left the configuration blocks no other change.
    pub(super) async fn check_named_roles<T: NamesOthers>(
        &self,
        tx: &mut Tx,
        before: Option<&T>,
        after: &T,
    ) -> Result<()> {
        let earlier = before.map(T::role_lists).unwrap_or_default();
        for (field, ids) in after.role_lists() {
            let had: Vec<&RoleId> =
                earlier.iter().filter(|(own, _)| *own == field).flat_map(|(_, ids)| ids).collect();
            if ids.len() > had.len() {
                check_length(&field, ids.len())?;
            }
            for id in ids.iter().filter(|id| !had.contains(id)) {
                if !tx.has_role(id).await? {
                    let problem = format!("there is no role {:?}; add it first", id.as_str());
                    return Err(Invalid::new(field, problem).into());
                }
            }
        }
        Ok(())
    }
}

pub(super) fn check_length(field: &str, length: usize) -> std::result::Result<(), Invalid> {
    if length > Hierarchy::LONGEST_LIST {
        return Err(Invalid::new(field, format!("list at most {}", Hierarchy::LONGEST_LIST)));
    }
    Ok(())
}
