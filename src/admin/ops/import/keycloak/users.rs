//! A realm's users.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;
use serde_json::{Value, json};

use super::groups::{Role, Summary, roles};
use crate::admin::ops::import::entry::UserEntry;
use crate::admin::ops::import::report::{Diagnostics, Location};
use crate::base::Timestamp;
use crate::jose::Claims;
use crate::model::check_claims;

/// People may have been able to edit their own attributes, so none stands in for these.
const NOT_FROM_ATTRIBUTES: [&str; 6] =
    ["email", "email_verified", "groups", "preferred_username", "realm_access", "resource_access"];

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct User {
    id: Option<String>,
    username: String,
    /// Keycloak too takes a user without it for disabled.
    enabled: bool,
    email: String,
    email_verified: bool,
    first_name: String,
    last_name: String,
    created_timestamp: Option<i64>,
    attributes: BTreeMap<String, Value>,
    groups: Vec<String>,
    realm_roles: Vec<String>,
    client_roles: BTreeMap<String, Vec<String>>,
    required_actions: Vec<String>,
    client_consents: Vec<Value>,
    service_account_client_id: Option<String>,
    federation_link: Option<String>,
}

impl User {
    pub fn into_entry(
        self,
        location: Location,
        realm: &Summary,
        diagnostics: &mut Diagnostics,
    ) -> Result<Option<UserEntry>, String> {
        let name = &self.username;
        if let Some(client) = &self.service_account_client_id {
            let note = "These clients' service accounts and their roles were left out. Their tokens' sub is now the client id";
            diagnostics.note(note, client);
            return Ok(None);
        }
        if self.federation_link.is_some() {
            let note = "These users are copies from an outside store, such as LDAP, which keeps their passwords and no longer updates them";
            diagnostics.note(note, name);
        }
        let mut entry = UserEntry::at(location);
        entry.claims = self.claims(realm, diagnostics);
        for action in &self.required_actions {
            diagnostics.note(&format!("The required action {action:?} was left out"), name);
        }
        if !self.client_consents.is_empty() {
            diagnostics.note("Consents were left out, so these users are asked again", name);
        }
        if self.id.is_none() {
            diagnostics.note("These users have no id in the file, so they get a new sub", name);
        }
        Ok(Some(UserEntry {
            id: self.id,
            username: self.username,
            is_disabled: !self.enabled,
            created_at: self.created_timestamp.map(timestamp),
            ..entry
        }))
    }

    fn claims(&self, realm: &Summary, diagnostics: &mut Diagnostics) -> Claims {
        let mut claims = Claims::new();
        for (attribute, value) in &self.attributes {
            let (name, value) = attribute_as_claim(attribute, value);
            let claim = Claims::from_iter([(name.to_owned(), value)]);
            if NOT_FROM_ATTRIBUTES.contains(&name) || check_claims(&claim).is_err() {
                let note =
                    format!("The attribute {attribute:?} cannot be a claim, and was left out");
                diagnostics.note(&note, &self.username);
            } else {
                claims.extend(claim);
            }
        }
        let full_name = format!("{} {}", self.first_name.trim(), self.last_name.trim());
        for (claim, text) in [
            ("name", &full_name),
            ("given_name", &self.first_name),
            ("family_name", &self.last_name),
            ("email", &self.email),
        ] {
            if !text.trim().is_empty() {
                claims.insert(claim.into(), text.trim().into());
            }
        }
        if claims.contains_key("email") {
            claims.insert("email_verified".into(), self.email_verified.into());
        }
        let groups: BTreeSet<String> =
            self.groups.iter().map(|path| realm.group_name(path)).collect();
        if !groups.is_empty() {
            claims.insert("groups".into(), json!(groups));
        }
        let roles =
            realm.effective_roles(roles(&self.realm_roles, &self.client_roles), &self.groups);
        if !roles.is_empty() {
            let note = "Roles are kept in the claims realm_access and resource_access, which apps get once a scope named roles lists them";
            diagnostics.note(note, &self.username);
            claims.extend(role_claims(roles));
        }
        claims
    }
}

/// Under the names that Keycloak's built-in mappers give. An attribute is a list, mostly of one.
fn attribute_as_claim<'a>(name: &'a str, value: &Value) -> (&'a str, Value) {
    let value = match value.as_array().map(Vec::as_slice) {
        Some([only]) => only.clone(),
        _ => value.clone(),
    };
    match name {
        "phoneNumber" => ("phone_number", value),
        "phoneNumberVerified" => ("phone_number_verified", (value == "true").into()),
        "middleName" => ("middle_name", value),
        _ => (name, value),
    }
}

/// Keycloak counts milliseconds, and scripts that write realms often seconds.
fn timestamp(count: i64) -> Timestamp {
    let seconds = if count < 100_000_000_000 { count } else { count / 1000 };
    Timestamp(seconds.clamp(0, Timestamp::NEVER.0))
}

fn role_claims(roles: BTreeSet<Role>) -> Claims {
    let mut by_client = BTreeMap::<Option<String>, Vec<String>>::new();
    for (client, name) in roles {
        by_client.entry(client).or_default().push(name);
    }
    let mut claims = Claims::new();
    let mut resources = Claims::new();
    for (client, roles) in by_client {
        match client {
            Some(client) => resources.insert(client, json!({"roles": roles})),
            None => claims.insert("realm_access".into(), json!({"roles": roles})),
        };
    }
    if !resources.is_empty() {
        claims.insert("resource_access".into(), resources.into());
    }
    claims
}
