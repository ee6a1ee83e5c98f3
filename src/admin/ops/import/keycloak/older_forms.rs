//! Rewrites what earlier versions of Keycloak exported into today's form, as Keycloak's import does.

use serde_json::{Value, json};

pub(super) fn rewrite(realm: &mut Value) {
    applications_to_clients(realm);
    rename(realm, "applicationScopeMappings", "clientScopeMappings");
    rename(realm, "clientTemplates", "clientScopes");
    for mapping in items(realm.get_mut("scopeMappings")) {
        rename(mapping, "clientTemplate", "clientScope");
    }
    for mapping in values(realm.get_mut("clientScopeMappings")).flat_map(|all| items(Some(all))) {
        rename(mapping, "clientTemplate", "clientScope");
    }
    if let Some(roles) = realm.get_mut("roles") {
        rename(roles, "application", "client");
        let rename_composites = |role: &mut Value| {
            if let Some(composites) = role.get_mut("composites") {
                rename(composites, "application", "client");
            }
        };
        items(roles.get_mut("realm")).for_each(rename_composites);
        values(roles.get_mut("client"))
            .flat_map(|all| items(Some(all)))
            .for_each(rename_composites);
    }
    for user in items(realm.get_mut("users")) {
        rename(user, "applicationRoles", "clientRoles");
        for link in items(user.get_mut("socialLinks")) {
            rename(link, "socialProvider", "identityProvider");
            rename(link, "socialUserId", "userId");
            rename(link, "socialUsername", "userName");
        }
        rename(user, "socialLinks", "federatedIdentities");
    }
}

fn applications_to_clients(realm: &mut Value) {
    let Some(realm) = realm.as_object_mut() else { return };
    for list in ["applications", "oauthClients"] {
        let Some(applications) = realm.get_mut(list).and_then(Value::as_array_mut) else {
            continue;
        };
        let mut applications = std::mem::take(applications);
        for application in &mut applications {
            rename(application, "name", "clientId");
            if let Some(members) = application.as_object_mut().filter(|_| list == "oauthClients") {
                members.insert("consentRequired".into(), true.into());
                members.insert("fullScopeAllowed".into(), false.into());
            }
        }
        if let Value::Array(clients) = realm.entry("clients").or_insert(json!([])) {
            clients.extend(applications);
        }
    }
}

/// If both are there, the older stays where it is, and is reported as unread.
fn rename(object: &mut Value, older: &str, newer: &str) {
    if let Some(members) = object.as_object_mut()
        && members.get(newer).is_none_or(Value::is_null)
        && let Some(value) = members.shift_remove(older)
    {
        members.insert(newer.into(), value);
    }
}

fn items(list: Option<&mut Value>) -> impl Iterator<Item = &mut Value> {
    list.and_then(Value::as_array_mut).into_iter().flatten()
}

fn values(object: Option<&mut Value>) -> impl Iterator<Item = &mut Value> {
    object.and_then(Value::as_object_mut).into_iter().flat_map(|members| members.values_mut())
}
