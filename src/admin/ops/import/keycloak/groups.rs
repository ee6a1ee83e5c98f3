//! What a realm's users and clients refer to: groups, roles, scopes and identity providers.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::Deserialize;

use super::Settings;
use super::clients::is_built_in;
use crate::admin::ops::import::report::Diagnostics;

/// A client's id, or none for the realm, and the role's name.
pub(super) type Role = (Option<String>, String);

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Summary {
    pub realm: String,
    client_scopes: Vec<ClientScope>,
    clients: Vec<ClientScope>,
    groups: Vec<Group>,
    roles: Roles,
    components: Components,
    /// Where older exports have their user stores.
    user_federation_providers: Vec<UserStore>,
    #[serde(skip)]
    group_names: GroupNames,
    /// By path, with those of the groups above.
    #[serde(skip)]
    roles_of_groups: HashMap<String, Vec<Role>>,
    #[serde(skip)]
    composite_roles: HashMap<Role, Vec<Role>>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct ClientScope {
    protocol_mappers: Vec<Mapper>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Mapper {
    protocol_mapper: String,
    config: Settings,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct UserStore {
    #[serde(alias = "displayName")]
    name: String,
    #[serde(alias = "providerName")]
    provider_id: String,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
struct Components {
    #[serde(rename = "org.keycloak.storage.UserStorageProvider")]
    user_stores: Vec<UserStore>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Group {
    name: String,
    realm_roles: Vec<String>,
    client_roles: BTreeMap<String, Vec<String>>,
    attributes: Settings,
    sub_groups: Vec<Group>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
struct Roles {
    realm: Vec<RoleDefinition>,
    client: BTreeMap<String, Vec<RoleDefinition>>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
struct RoleDefinition {
    name: String,
    composites: Composites,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
struct Composites {
    realm: Vec<String>,
    client: BTreeMap<String, Vec<String>>,
}

/// How apps have seen the group `/staff/dev`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum GroupNames {
    /// No mapper sends groups. It becomes `staff/dev`.
    #[default]
    Unmapped,
    Path,
    LastPart,
    /// Some apps saw the path and some the last part. The path is used, since it is unambiguous.
    Mixed,
}

impl Summary {
    pub fn prepare(&mut self) {
        let of_clients = self.clients.iter().flat_map(|client| &client.protocol_mappers);
        let style = |mapper: &Mapper| {
            (mapper.protocol_mapper == "oidc-group-membership-mapper")
                .then(|| mapper.config.is_on("full.path"))
        };
        let of_scopes = self.client_scopes.iter().flat_map(|scope| &scope.protocol_mappers);
        let styles: BTreeSet<bool> =
            of_clients.filter_map(style).chain(of_scopes.filter_map(style)).collect();
        self.group_names = match (styles.contains(&true), styles.contains(&false)) {
            (false, false) => GroupNames::Unmapped,
            (true, false) => GroupNames::Path,
            (false, true) => GroupNames::LastPart,
            (true, true) => GroupNames::Mixed,
        };

        let mut pending: Vec<_> =
            self.groups.iter().map(|group| (group, String::new(), Vec::new())).collect();
        while let Some((group, above, mut held)) = pending.pop() {
            let path = format!("{above}/{}", group.name);
            held.extend(roles(&group.realm_roles, &group.client_roles));
            pending
                .extend(group.sub_groups.iter().map(|group| (group, path.clone(), held.clone())));
            self.roles_of_groups.insert(path, held);
        }

        let of_clients = self.roles.client.iter().map(|(client, all)| (Some(client), all));
        for (client, definitions) in of_clients.chain([(None, &self.roles.realm)]) {
            for RoleDefinition { name, composites } in definitions {
                let parts = roles(&composites.realm, &composites.client).collect();
                self.composite_roles.insert((client.cloned(), name.clone()), parts);
            }
        }
    }

    pub fn note_settings_left_out(&self, diagnostics: &mut Diagnostics) {
        let note = "The realm's own settings, such as its flows, lifetimes, keys and themes, are not imported";
        diagnostics.note(note, &self.realm);
        for store in self.components.user_stores.iter().chain(&self.user_federation_providers) {
            let note = "These outside stores of users, such as LDAP, are not imported. Their people cannot sign in here";
            diagnostics.note(note, format!("{} ({})", store.name, store.provider_id));
        }
        if self.group_names == GroupNames::Mixed {
            let note = "Some apps saw groups by their last name only. All now see the full path";
            diagnostics.note(note, &self.realm);
        }
        let mut pending: Vec<&Group> = self.groups.iter().collect();
        while let Some(group) = pending.pop() {
            pending.extend(&group.sub_groups);
            if !group.attributes.0.is_empty() {
                diagnostics.note("The attributes of these groups were left out", &group.name);
            }
        }
    }

    pub fn group_name(&self, path: &str) -> String {
        let relative = path.trim_start_matches('/');
        match self.group_names {
            GroupNames::Unmapped => relative.to_owned(),
            GroupNames::Path | GroupNames::Mixed => format!("/{relative}"),
            GroupNames::LastPart => relative.rsplit('/').next().unwrap_or_default().to_owned(),
        }
    }

    /// With those that groups and composite roles bring, and without Keycloak's own.
    pub fn effective_roles(
        &self,
        own: impl Iterator<Item = Role>,
        groups: &[String],
    ) -> BTreeSet<Role> {
        let of_group =
            |path: &String| self.roles_of_groups.get(&format!("/{}", path.trim_start_matches('/')));
        let mut pending: Vec<Role> =
            own.chain(groups.iter().filter_map(of_group).flatten().cloned()).collect();
        let mut held = BTreeSet::new();
        while let Some(role) = pending.pop() {
            let parts = self.composite_roles.get(&role);
            if held.insert(role) {
                pending.extend(parts.into_iter().flatten().cloned());
            }
        }
        held.retain(|(client, name)| match client {
            Some(client) => !is_built_in(client, &self.realm),
            None => {
                !name.starts_with("default-roles-")
                    && !["offline_access", "uma_authorization"].contains(&name.as_str())
            }
        });
        held
    }
}

pub(super) fn roles<'a>(
    of_realm: &'a [String],
    of_clients: &'a BTreeMap<String, Vec<String>>,
) -> impl Iterator<Item = Role> + 'a {
    let of_clients = of_clients
        .iter()
        .flat_map(|(client, names)| names.iter().map(|name| (Some(client.clone()), name.clone())));
    of_realm.iter().map(|name| (None, name.clone())).chain(of_clients)
}
