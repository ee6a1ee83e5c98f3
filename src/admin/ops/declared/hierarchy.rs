//! The `[[roles]]` and `[[groups]]` of one tenant, whichever of its providers declares them.
//!
//! The file names only roles and parents that it declares. So it can be checked without a database, and
//! applied to an empty one.

use std::collections::{HashMap, HashSet};

use super::{DeclaredProvider, Warnings, audit};
use crate::admin::ops::Result;
use crate::admin::ops::name_lists::{NamesOthers, check_length};
use crate::base::Timestamp;
use crate::model::fields::join;
use crate::model::{EventKind, GroupRecord, Hierarchy, Invalid, Origin, RoleRecord};
use crate::store::Tx;

const ROLE_EVENTS: (EventKind, EventKind) = (EventKind::RoleAdded, EventKind::RoleChanged);
const GROUP_EVENTS: (EventKind, EventKind) = (EventKind::GroupAdded, EventKind::GroupChanged);

type Checked<T = ()> = std::result::Result<T, Invalid>;

pub(super) fn check(providers: &[&DeclaredProvider]) -> Checked<Warnings> {
    let hierarchy = Hierarchy::new(
        providers.iter().flat_map(|provider| provider.groups.clone()),
        providers.iter().flat_map(|provider| provider.roles.clone()),
    );
    let warnings = check_roles(providers, &hierarchy)?;
    check_groups(providers, &hierarchy)?;
    for provider in providers {
        check_named(&hierarchy, &provider.settings, &provider.path)?;
        for (index, client) in provider.clients.iter().enumerate() {
            check_named(&hierarchy, client, &provider.path_of("clients", index))?;
        }
        for (index, upstream) in provider.upstreams.iter().enumerate() {
            check_named(&hierarchy, upstream, &provider.path_of("upstreams", index))?;
        }
        for (index, user) in provider.users.iter().enumerate() {
            check_named(&hierarchy, &user.assignments(), &provider.path_of("users", index))?;
        }
    }
    Ok(warnings)
}

fn check_roles(providers: &[&DeclaredProvider], hierarchy: &Hierarchy) -> Checked<Warnings> {
    let clients = providers.iter().flat_map(|provider| &provider.clients);
    let clients: HashSet<&str> = clients.map(|client| client.client_id.as_str()).collect();
    let mut warnings = Warnings::new();
    let mut ids = HashSet::new();
    for (path, role) in entries(providers, "roles", |provider| &provider.roles) {
        role.check().map_err(|invalid| invalid.under(&path))?;
        if !ids.insert(role.id()) {
            return Err(Invalid::new("name", "an earlier entry has this name").under(&path));
        }
        if ids.len() > Hierarchy::MOST_ROLES {
            let problem = format!("a tenant has at most {} roles", Hierarchy::MOST_ROLES);
            return Err(Invalid::new(path, problem));
        }
        check_named(hierarchy, role, &path)?;
        for (index, included) in role.includes.iter().enumerate() {
            let checked = hierarchy.check_inclusion(role, included);
            checked
                .map_err(|problem| Invalid::new(join("includes", index), problem).under(&path))?;
        }
        if role.client.as_deref().is_some_and(|client| !clients.contains(client)) {
            let problem = "no [[clients]] entry of this tenant has this id; check its spelling";
            warnings.push(Invalid::new("client", problem).under(&path));
        }
    }
    Ok(warnings)
}

fn check_groups(providers: &[&DeclaredProvider], hierarchy: &Hierarchy) -> Checked {
    let mut names = HashSet::new();
    for (path, group) in entries(providers, "groups", |provider| &provider.groups) {
        let here = |invalid: Invalid| invalid.under(&path);
        group.check().map_err(here)?;
        if !names.insert(&group.name) {
            return Err(here(Invalid::new("name", "an earlier entry has this name")));
        }
        if names.len() > Hierarchy::MOST_GROUPS {
            let problem = format!("a tenant has at most {} groups", Hierarchy::MOST_GROUPS);
            return Err(Invalid::new(path, problem));
        }
        if let Some(parent) = group.parent.as_deref().filter(|it| hierarchy.group(it).is_none()) {
            let problem =
                format!("no [[groups]] entry of this tenant declares {parent:?}; add one");
            return Err(here(Invalid::new("parent", problem)));
        }
        hierarchy.check_lineage(group).map_err(here)?;
        check_named(hierarchy, group, &path)?;
    }
    Ok(())
}

fn check_named(hierarchy: &Hierarchy, record: &impl NamesOthers, path: &str) -> Checked {
    for (field, ids) in record.role_lists() {
        let field = join(path, field);
        check_length(&field, ids.len())?;
        if let Some((index, id)) = ids.iter().enumerate().find(|it| hierarchy.role(it.1).is_none())
        {
            let problem = format!(
                "no [[roles]] entry of this tenant declares {:?}; add one, which takes over a role of that name if there is one",
                id.as_str()
            );
            return Err(Invalid::new(join(&field, index), problem));
        }
    }
    Ok(())
}

/// An entry takes over a role or a group of its name, whose holders and members stay.
pub(super) async fn apply(
    tx: &mut Tx,
    providers: &[&DeclaredProvider],
    now: Timestamp,
) -> Result<()> {
    tx.hold_tenant().await?;
    let roles_changed = apply_roles(tx, providers, now).await?;
    if apply_groups(tx, providers, now).await? || roles_changed {
        tx.announce_hierarchy_change().await?;
    }
    Ok(())
}

async fn apply_roles(tx: &mut Tx, providers: &[&DeclaredProvider], now: Timestamp) -> Result<bool> {
    let mut stored: HashMap<_, _> =
        tx.roles().await?.into_iter().map(|record| (record.role.id(), record)).collect();
    let mut changes = Vec::new();
    for role in providers.iter().flat_map(|provider| &provider.roles) {
        let record = RoleRecord { role: role.clone(), origin: Origin::Declared };
        changes.push((stored.remove(&role.id()), record));
    }
    for record in stored.into_values().filter(|record| record.origin == Origin::Declared) {
        changes.push((Some(record.clone()), RoleRecord { origin: Origin::Removed, ..record }));
    }
    changes.retain(|(before, after)| before.as_ref() != Some(after));
    for (before, after) in &changes {
        tx.save_role(after).await?;
        audit(tx, ROLE_EVENTS, after.role.id().as_str(), (before.as_ref(), after), now).await?;
    }
    Ok(!changes.is_empty())
}

async fn apply_groups(
    tx: &mut Tx,
    providers: &[&DeclaredProvider],
    now: Timestamp,
) -> Result<bool> {
    let mut stored: HashMap<_, _> =
        tx.groups().await?.into_iter().map(|record| (record.group.name.clone(), record)).collect();
    let mut changes = Vec::new();
    for group in providers.iter().flat_map(|provider| &provider.groups) {
        let record = GroupRecord { group: group.clone(), origin: Origin::Declared };
        changes.push((stored.remove(&group.name), record));
    }
    for record in stored.into_values().filter(|record| record.origin == Origin::Declared) {
        changes.push((Some(record.clone()), GroupRecord { origin: Origin::Removed, ..record }));
    }
    changes.retain(|(before, after)| before.as_ref() != Some(after));
    for (before, after) in &changes {
        tx.save_group(after).await?;
        audit(tx, GROUP_EVENTS, &after.group.name, (before.as_ref(), after), now).await?;
    }
    if changes.is_empty() {
        return Ok(false);
    }
    // Groups that commands added may lie within the file's, and so have moved too deep.
    let hierarchy = tx.hierarchy().await?;
    for (path, group) in entries(providers, "groups", |provider| &provider.groups) {
        if changes.iter().any(|(before, after)| before.is_some() && after.group.name == group.name)
        {
            hierarchy.check_parent(group).map_err(|invalid| invalid.under(&path))?;
        }
    }
    Ok(true)
}

fn entries<'a, T>(
    providers: &[&'a DeclaredProvider],
    key: &str,
    list: impl Fn(&'a DeclaredProvider) -> &'a Vec<T>,
) -> Vec<(String, &'a T)> {
    let mut all = Vec::new();
    for provider in providers {
        let numbered = list(provider).iter().enumerate();
        all.extend(numbered.map(|(index, entry)| (provider.path_of(key, index), entry)));
    }
    all
}
