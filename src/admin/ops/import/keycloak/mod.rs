//! Reads what `kc.sh export` writes. Keycloak leaves out what is unset, and so does a hand-written realm.

mod clients;
mod credentials;
mod mappers;
mod realm;
mod users;

use serde::de::DeserializeOwned;
use serde_json::Value;

use self::realm::Realm;
use super::report::{Fault, Location};
use super::{Contents, Context};
use crate::model::fields::{DeserializeError, Shape, ValueDeserializer};

pub(super) fn is_realm(record: &Value) -> bool {
    record.get("realm").is_some_and(Value::is_string) && record.get("username").is_none()
}

/// `documents` are realms, or the files of one realm's export, one after another.
pub(super) fn read(
    documents: Vec<Value>,
    context: &Context,
    contents: &mut Contents,
) -> Result<(), Fault> {
    let mut merged = chosen_realm(documents, context.options.realm.as_deref())?;
    let mut list = |name| match merged.remove(name) {
        Some(Value::Array(items)) => Ok(items),
        None | Some(Value::Null) => Ok(Vec::new()),
        Some(_) => Err(Fault::of_file(format!("{name}: expected a list"))),
    };
    let users = list("users")?;
    let clients = list("clients")?;
    let outside_users = list("federatedUsers")?;
    let mut realm: Realm = deserialize(merged.into()).map_err(Fault::of_file)?;
    let diagnostics = &mut contents.diagnostics;

    let mut known_clients = Vec::new();
    for (index, client) in clients.into_iter().enumerate() {
        match deserialize::<clients::Client>(client) {
            Ok(client) => known_clients.push((Location::Client(index + 1), client)),
            Err(problem) => diagnostics.fault(Location::Client(index + 1), problem),
        }
    }
    realm.prepare(known_clients.iter().flat_map(|(_, client)| &client.protocol_mappers));
    realm.note_settings_left_out(diagnostics);
    if users.is_empty() {
        let note = "The realm has no users. The admin console exports none; `kc.sh export` does";
        diagnostics.note(note, &realm.realm);
    }
    for user in outside_users {
        let note = "These users live in an outside store, such as LDAP, and were left out";
        diagnostics.note(note, user.get("id").and_then(Value::as_str).unwrap_or_default());
    }
    for (index, user) in users.into_iter().enumerate() {
        let location = Location::User(index + 1);
        let user = deserialize::<users::User>(user);
        match user.and_then(|user| user.into_entry(location, &realm, context, diagnostics)) {
            Ok(entry) => contents.users.extend(entry),
            Err(problem) => diagnostics.fault(location, problem),
        }
    }
    if context.options.users_only {
        return Ok(());
    }
    for (location, client) in known_clients {
        match client.to_entry(location, &realm, context, diagnostics) {
            Ok(entry) => contents.clients.extend(entry),
            Err(problem) => {
                diagnostics.fault(location, format!("{:?}: {problem}", client.client_id))
            }
        }
    }
    Ok(())
}

fn chosen_realm(
    documents: Vec<Value>,
    wanted: Option<&str>,
) -> Result<serde_json::Map<String, Value>, Fault> {
    let name_of = |document: &Value| Some(document.get("realm")?.as_str()?.to_owned());
    let names: std::collections::BTreeSet<String> = documents.iter().filter_map(name_of).collect();
    let name = match wanted {
        Some(wanted) => names.get(wanted),
        None if names.len() == 1 => names.first(),
        None => None,
    };
    let name = name.ok_or_else(|| {
        let names: Vec<String> = names.iter().map(|name| format!("{name:?}")).collect();
        Fault::of_file(format!("its realms are {}; choose one (--realm)", names.join(", ")))
    })?;
    let mut merged = serde_json::Map::new();
    for document in
        documents.into_iter().filter(|document| name_of(document).as_ref() == Some(name))
    {
        let Value::Object(members) = document else { continue };
        for (key, value) in members {
            match (merged.get_mut(&key), value) {
                (Some(Value::Array(items)), Value::Array(more)) => items.extend(more),
                (_, value) => drop(merged.insert(key, value)),
            }
        }
    }
    Ok(merged)
}

/// Null counts as unset. The error names the member but not its value, which may be a secret.
fn deserialize<T: DeserializeOwned>(mut value: Value) -> Result<T, String> {
    drop_nulls(&mut value);
    serde_path_to_error::deserialize(ValueDeserializer(value)).map_err(|error| {
        let expected = match error.inner() {
            DeserializeError::Mismatch { shape: Some(Shape::Struct), .. } => "an object",
            DeserializeError::Mismatch { expected, .. } => expected.as_str(),
            _ => "another value",
        };
        match error.path().iter().next() {
            Some(_) => format!("{}: expected {expected}", error.path()),
            None => format!("expected {expected}"),
        }
    })
}

fn drop_nulls(value: &mut Value) {
    match value {
        Value::Object(members) => {
            members.retain(|_, member| !member.is_null());
            members.values_mut().for_each(drop_nulls);
        }
        Value::Array(items) => items.iter_mut().for_each(drop_nulls),
        _ => {}
    }
}

/// Keycloak's settings are text, but people write `true` and `300` too.
#[derive(Debug, Default, serde::Deserialize)]
struct Settings(std::collections::BTreeMap<String, Value>);

impl Settings {
    fn get(&self, name: &str) -> Option<String> {
        let value = self.0.get(name)?;
        let value = value.as_array().map_or(Some(value), |items| items.first())?;
        Some(value.as_str().map_or_else(|| value.to_string(), str::to_owned))
            .filter(|text| !text.is_empty())
    }

    fn is_on(&self, name: &str) -> bool {
        self.get(name).is_some_and(|value| value == "true")
    }
}
