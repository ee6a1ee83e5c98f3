//! A realm's roles: those that it defines, those that it only names, and those that Keycloak adds to every realm.

use std::collections::BTreeMap;

use super::clients::is_built_in;
use super::plan::RolePlan;
use super::reader::Field;
use super::realm::Realm;
use crate::admin::ops::import::report::Diagnostics;
use crate::model::{Hierarchy, Role, RoleId};

/// What Keycloak 26 gives the client `account`, each with the role that it includes.
const ACCOUNT_ROLES: [(&str, Option<&str>); 8] = [
    ("delete-account", None),
    ("manage-account", Some("manage-account-links")),
    ("manage-account-links", None),
    ("manage-consent", Some("view-consent")),
    ("view-applications", None),
    ("view-consent", None),
    ("view-groups", None),
    ("view-profile", None),
];

#[derive(Default)]
pub(super) struct Roles {
    all: BTreeMap<RoleId, RolePlan>,
    /// What Keycloak gives each account that it makes.
    pub default: Vec<RoleId>,
    /// Set if Keycloak's own roles are left out.
    left_out: Option<LeftOut>,
}

struct LeftOut {
    realm: String,
    /// The realm's roles that each one includes, which its holders get in its place.
    replacements: BTreeMap<RoleId, Vec<RoleId>>,
}

impl Roles {
    pub fn read(realm: &Realm<'_>) -> Self {
        let mut roles = Self::default();
        let listed = realm.root.get("roles");
        for role in listed.get("realm").items() {
            roles.define(role, None);
        }
        for (client, own) in listed.get("client").entries() {
            own.items().for_each(|role| drop(roles.define(role, Some(client))));
        }
        roles.read_default(realm);
        if !realm.context.settings.keycloak_compatible {
            roles.leave_out_keycloaks(&realm.name);
        }
        roles
    }

    /// The roles of a user, a group or a composite. Keycloak makes those that are not defined.
    pub fn held(&mut self, of_realm: Field<'_>, of_clients: Field<'_>) -> Vec<RoleId> {
        let mut ids = self.named(of_realm, None);
        for (client, names) in of_clients.entries() {
            ids.extend(self.named(names, Some(client)));
        }
        ids.sort();
        ids.dedup();
        ids
    }

    pub fn named(&mut self, names: Field<'_>, client: Option<&str>) -> Vec<RoleId> {
        let mut ids = Vec::new();
        for name in names.texts() {
            let id = RoleId::new(name.trim(), client);
            match self.left_out.as_mut().filter(|it| is_keycloaks(&id, &it.realm)) {
                Some(left_out) => {
                    ids.extend_from_slice(left_out.replacements.entry(id).or_default())
                }
                None => ids.extend(Some(self.add(name.trim(), client)).filter(is_valid)),
            }
        }
        ids
    }

    /// The roles with all that they include.
    pub fn expanded(&self, ids: &[RoleId]) -> Vec<RoleId> {
        let hierarchy = Hierarchy::new([], self.all.values().map(|plan| plan.role.clone()));
        hierarchy.expand(ids).into_iter().map(|(id, _)| id.clone()).collect()
    }

    pub fn finish(self, diagnostics: &mut Diagnostics) -> Vec<RolePlan> {
        for id in self.left_out.iter().flat_map(|left_out| left_out.replacements.keys()) {
            diagnostics.note(
                "Without keycloak_compatible, the roles for Keycloak itself are left out",
                id,
            );
        }
        let mut plans = Vec::new();
        for (id, mut plan) in self.all {
            plan.role.includes.retain(|included| *included != id);
            plan.role.includes.sort();
            plan.role.includes.dedup();
            if plan.role.check().is_err() && plan.role.description.take().is_some() {
                diagnostics.note("The descriptions of these roles were too long to keep", &id);
            }
            match plan.role.check() {
                Ok(()) => plans.push(plan),
                Err(invalid) => {
                    diagnostics.note(&format!("These roles were left out: {invalid}"), &id)
                }
            }
        }
        plans
    }

    fn define(&mut self, role: Field<'_>, client: Option<&str>) -> RoleId {
        // They repeat what the role's place and its composites say.
        role.get("composite").ignore();
        role.get("clientRole").ignore();
        let id = self.add(role.get("name").text().unwrap_or_default().trim(), client);
        let composites = role.get("composites");
        let includes = self.held(composites.get("realm"), composites.get("client"));
        let description = description(role.get("description"));
        self.edit(&id, |plan| {
            plan.is_defined = true;
            plan.role.description = description.or(plan.role.description.take());
            plan.role.includes.extend(includes);
        });
        id
    }

    fn read_default(&mut self, realm: &Realm<'_>) {
        let root = realm.root;
        let stated = root.get("defaultRole");
        let mut includes = Vec::new();
        // Before Keycloak 13, the realm and each client had a list.
        if stated.is_absent() {
            includes.extend(self.named(root.get("defaultRoles"), None));
            for client in root.get("clients").items() {
                let id = client.get("clientId").text();
                includes.extend(self.named(client.get("defaultRoles"), id.as_deref()));
            }
        }
        let is_listed = !includes.is_empty();
        if realm.context.settings.keycloak_compatible && !realm.context.options.is_partial {
            includes.extend(self.add_built_in(root));
        }
        if stated.is_absent() && includes.is_empty() {
            return;
        }
        let id = match stated.get("name").text() {
            Some(name) if self.all.contains_key(&RoleId::new(&name, None)) => {
                stated.ignore_members(&["description", "composite", "clientRole"]);
                RoleId::new(&name, None)
            }
            Some(_) => self.define(stated, None),
            None => self.add(&format!("default-roles-{}", realm.name.to_lowercase()), None),
        };
        self.edit(&id, |plan| {
            plan.is_defined |= is_listed;
            plan.role.for_new_users = true;
            plan.role.includes.extend(includes);
        });
        self.default = Vec::from_iter(Some(id).filter(is_valid));
    }

    /// They are for Keycloak's own consoles, and mean nothing to an ordinary provider's apps.
    fn leave_out_keycloaks(&mut self, realm: &str) {
        let hierarchy = Hierarchy::new([], self.all.values().map(|plan| plan.role.clone()));
        let mut replacements = BTreeMap::new();
        for id in self.all.keys().filter(|id| is_keycloaks(id, realm)) {
            let own = hierarchy.expand([id]).into_iter().filter(|it| is_keycloaks(&it.0, realm));
            let included = own.flat_map(|(_, role)| &role.includes);
            let kept: Vec<_> = included.filter(|it| !is_keycloaks(it, realm)).cloned().collect();
            replacements.insert(id.clone(), kept);
        }
        let replace = |ids: &[RoleId]| -> Vec<RoleId> {
            ids.iter()
                .flat_map(|id| replacements.get(id).cloned().unwrap_or(vec![id.clone()]))
                .collect()
        };
        self.default = replace(&self.default);
        self.all.retain(|id, _| !replacements.contains_key(id));
        for (id, plan) in &mut self.all {
            plan.role.includes = replace(&plan.role.includes);
            plan.role.for_new_users = self.default.contains(id);
        }
        self.left_out = Some(LeftOut { realm: realm.to_owned(), replacements });
    }

    /// Adds what Keycloak adds to a realm that lacks it, and gives those that it puts into the default role.
    fn add_built_in(&mut self, root: Field<'_>) -> Vec<RoleId> {
        let lists = |list: &str, member: &str, wanted: &str| {
            root.get(list).items().any(|item| item.get(member).peek() == wanted)
        };
        let mut defaults = Vec::new();
        let has_offline_scope = lists("clientScopes", "name", "offline_access");
        for (name, is_complete) in
            [("offline_access", has_offline_scope), ("uma_authorization", true)]
        {
            let is_defined = self.all.get(&RoleId::new(name, None)).is_some_and(|it| it.is_defined);
            if !is_defined || !is_complete {
                defaults.push(self.add(name, None));
            }
        }
        if !lists("clients", "clientId", "account") {
            let of_account = |name| RoleId::new(name, Some("account"));
            for (name, included) in ACCOUNT_ROLES {
                let id = self.add(name, Some("account"));
                self.edit(&id, |plan| plan.role.includes.extend(included.map(of_account)));
            }
            defaults.extend(["manage-account", "view-profile"].map(of_account));
        }
        defaults
    }

    fn add(&mut self, name: &str, client: Option<&str>) -> RoleId {
        let id = RoleId::new(name, client);
        if !self.all.contains_key(&id) {
            let client = client.map(str::to_owned);
            let role = Role { name: name.to_owned(), client, ..Role::default() };
            self.all.insert(id.clone(), RolePlan { role, is_defined: false });
        }
        id
    }

    fn edit(&mut self, id: &RoleId, edit: impl FnOnce(&mut RolePlan)) {
        if let Some(plan) = self.all.get_mut(id) {
            edit(plan);
        }
    }
}

/// On one line. A key for Keycloak's translations is no description.
pub(super) fn description(field: Field<'_>) -> Option<String> {
    let text = field.text().filter(|text| !text.starts_with("${"))?;
    Some(text.split_whitespace().collect::<Vec<_>>().join(" ")).filter(|text| !text.is_empty())
}

fn is_keycloaks(id: &RoleId, realm: &str) -> bool {
    match id.client() {
        Some(client) => is_built_in(client, realm),
        None => {
            let name = id.as_str();
            name.starts_with("default-roles-")
                || ["offline_access", "uma_authorization"].contains(&name)
        }
    }
}

fn is_valid(id: &RoleId) -> bool {
    id.as_str().parse::<RoleId>().is_ok()
}
