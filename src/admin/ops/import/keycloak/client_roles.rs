//! Which roles a realm's clients see and hold, and which roles its scopes are for.

use std::collections::{BTreeMap, HashMap};

use serde_json::json;

use super::plan::{ClientPlan, GroupPlan};
use super::reader::Field;
use super::realm::Realm;
use super::roles::Roles;
use super::scopes::scope_name;
use super::users;
use crate::admin::ops::import::entry::ClientEntry;
use crate::admin::ops::import::report::Diagnostics;
use crate::admin::ops::import::stored::Stored;
use crate::model::{ClaimSource, Mapping, RoleId, ScopeDefinition, Scopes, ServiceAccount};
use crate::oauth::{GrantType, Scope};

/// The realm's `scopeMappings` and `clientScopeMappings`.
#[derive(Default)]
pub(super) struct ScopeMappings {
    of_clients: HashMap<String, Vec<RoleId>>,
    of_scopes: BTreeMap<String, Vec<RoleId>>,
}

/// What `complete` needs besides the client.
pub(super) struct ClientRoles<'a> {
    pub mappings: ScopeMappings,
    /// By the id of their client.
    pub service_accounts: HashMap<String, Field<'a>>,
    pub groups: &'a [GroupPlan],
}

impl ScopeMappings {
    pub fn read(realm: &Realm<'_>, roles: &mut Roles) -> Self {
        let of_realm = realm.root.get("scopeMappings").items().map(|mapping| (None, mapping));
        let of_clients = realm.root.get("clientScopeMappings").entries();
        let of_clients = of_clients.flat_map(|(id, all)| all.items().map(move |it| (Some(id), it)));
        let mut mappings = Self::default();
        for (owner, mapping) in of_realm.chain(of_clients) {
            let is_listed = mapping.get("roles").items().next().is_some();
            let mapped = match (mapping.get("client").text(), mapping.get("clientScope").text()) {
                (Some(client), _) => mappings.of_clients.entry(client).or_default(),
                (None, Some(scope)) if is_listed => {
                    mappings.of_scopes.entry(scope_name(&scope)).or_default()
                }
                (None, _) => continue,
            };
            mapped.extend(roles.named(mapping.get("roles"), owner));
            mapped.sort();
            mapped.dedup();
        }
        // Keycloak adds this scope to a realm that lacks it, for the role of that name.
        let offline = Scope::OFFLINE_ACCESS;
        let has_offline =
            realm.root.get("clientScopes").items().any(|it| it.get("name").peek() == offline);
        if !has_offline
            && realm.context.settings.keycloak_compatible
            && !realm.context.options.is_partial
        {
            mappings.of_scopes.entry(offline.into()).or_insert(vec![RoleId::new(offline, None)]);
        }
        mappings
    }

    /// Keycloak grants a scope with such mappings only to those who have one of the roles, or one that they include.
    pub fn limit_scopes(
        &self,
        scopes: &mut Vec<ScopeDefinition>,
        realm: &Realm<'_>,
        roles: &Roles,
        diagnostics: &mut Diagnostics,
    ) {
        let is_compatible = realm.context.settings.keycloak_compatible;
        for (name, mapped) in &self.of_scopes {
            // An ordinary provider's standard scopes also serve people and apps that are not the realm's.
            let may_limit = name != Scope::OPENID && (is_compatible || !Scopes::is_standard(name));
            match scopes.iter_mut().find(|scope| scope.name == *name && may_limit) {
                Some(scope) => {
                    scope.roles = Some(roles.expanded(mapped));
                    scope.visible_roles.clone_from(mapped);
                }
                None => {
                    diagnostics.warn("Keycloak granted these scopes only to some roles. Here they have no such limit", name)
                }
            }
        }
        scopes.retain(|scope| json!(scope) != json!({"name": scope.name}));
    }
}

impl ClientRoles<'_> {
    pub fn complete(
        &mut self,
        mut entry: ClientEntry,
        client: Field<'_>,
        realm: &Realm<'_>,
        roles: &mut Roles,
        diagnostics: &mut Diagnostics,
    ) -> ClientPlan {
        let metadata = &mut entry.client.metadata;
        let id = metadata.client_id.clone();
        // Keycloak's default for a client that asks for consent is to see few roles.
        let needs_consent = client.get("consentRequired").is_on();
        metadata.sees_all_roles =
            client.get("fullScopeAllowed").boolean().unwrap_or(!needs_consent);
        let mapped = self.mappings.of_clients.remove(&id).unwrap_or_default();
        metadata.visible_roles = (!metadata.sees_all_roles).then_some(mapped);
        if client.get("notBefore").number().is_some_and(|time| time > 0) {
            let note =
                "Keycloak refused these clients' tokens from before a set time. That was left out";
            diagnostics.warn(note, &id);
        }

        let is_service = metadata.may_use(GrantType::ClientCredentials);
        let user = if is_service { self.service_accounts.remove(&id) } else { None };
        if let Some(user) = user {
            metadata.service_account = Some(service_account(user, realm, roles, diagnostics));
            if user.get("enabled").boolean() != Some(true) {
                if let Some(grants) = &mut metadata.grant_types {
                    grants.retain(|grant| *grant != GrantType::ClientCredentials);
                }
                let note = "These clients' service accounts are disabled, so they cannot use client_credentials";
                diagnostics.note(note, &id);
            }
        } else if is_service {
            let defaults = self.groups.iter().filter(|plan| plan.group.for_new_users);
            metadata.service_account = Some(ServiceAccount {
                roles: roles.default.clone(),
                groups: defaults.map(|plan| plan.group.name.clone()).collect(),
                ..ServiceAccount::default()
            });
            let note = "The file lacks these clients' service accounts. A new one has the default roles, and its sub is not Keycloak's";
            diagnostics.note(note, &id);
        }
        if let Some(Err(invalid)) = metadata.service_account.as_ref().map(ServiceAccount::check) {
            diagnostics.fault(entry.location, format!("{id:?}: its service account's {invalid}"));
        }

        let secret = entry.client.secrets.client_secret.as_ref();
        let stated = client.get("secret").secret();
        ClientPlan {
            tells_secret: secret.is_none() || stated.is_some(),
            tells_service_account: !is_service || user.is_some(),
            is_held: entry.client.disabled_at.is_some()
                && client.get("enabled").flag() != Some(false),
            entry,
        }
    }

    /// Call it after the last client.
    pub fn note_unused(self, diagnostics: &mut Diagnostics) {
        for (client, user) in BTreeMap::from_iter(self.service_accounts) {
            user.ignore();
            let note = "These clients are left out or do not use client_credentials, so their service accounts were left out";
            diagnostics.note(note, client);
        }
    }
}

/// Earlier releases kept roles in two claims of each user, for a scope to list. Mappings now give them.
pub(super) fn map_listed_claims(
    clients: &mut [ClientPlan],
    realm: &Realm<'_>,
    stored: &Stored,
    diagnostics: &mut Diagnostics,
) {
    for (listed, claim, from) in [
        ("realm_access", "realm_access.roles", ClaimSource::TenantRoles),
        ("resource_access", "resource_access.{client}.roles", ClaimSource::ClientRoles),
    ] {
        let scopes = realm.context.settings.scopes.iter().chain(&stored.scopes);
        let scopes: Vec<_> = scopes.filter(|it| it.claims.iter().any(|it| it == listed)).collect();
        for scope in &scopes {
            let note = format!(
                "These scopes list the claim {listed}, which users no longer have. The realm's clients get it from a mapping; any other client needs one too"
            );
            diagnostics.note(&note, &scope.name);
        }
        for metadata in clients.iter_mut().map(|plan| &mut plan.entry.client.metadata) {
            if scopes.iter().any(|scope| metadata.scope.contains(&scope.name)) {
                metadata.mappings.push(Mapping::new(claim, from));
            }
        }
    }
}

fn service_account(
    user: Field<'_>,
    realm: &Realm<'_>,
    roles: &mut Roles,
    diagnostics: &mut Diagnostics,
) -> ServiceAccount {
    let username = user.get("username").text().map(|name| name.to_lowercase());
    let name = username.as_deref().unwrap_or_default();
    user.get("createdTimestamp").ignore();
    users::note_left_out(user, name, diagnostics);
    ServiceAccount {
        id: user.get("id").text(),
        roles: roles.held(user.get("realmRoles"), user.get("clientRoles")),
        groups: users::groups(user, name, realm, diagnostics).into_iter().collect(),
        claims: users::claims(user, name, realm, diagnostics),
        username,
    }
}
