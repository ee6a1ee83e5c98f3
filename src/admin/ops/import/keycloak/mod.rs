//! Reads what `kc.sh export` writes. Keycloak leaves out what is unset, and so does a hand-written realm.

mod clients;
mod credentials;
mod mappers;
mod realm;
mod users;

use serde::de::DeserializeOwned;
use serde_json::Value;

use self::realm::Realm;
use super::report::{Fault, Place};
use super::{Contents, Context};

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
    let (users, clients, outside_users) =
        (list("users")?, list("clients")?, list("federatedUsers")?);
    let mut realm: Realm = typed(merged.into()).map_err(Fault::of_file)?;
    let findings = &mut contents.findings;

    let mut known_clients = Vec::new();
    for (index, client) in clients.into_iter().enumerate() {
        match typed::<clients::Client>(client) {
            Ok(client) => known_clients.push((Place::Client(index + 1), client)),
            Err(problem) => findings.fault(Place::Client(index + 1), problem),
        }
    }
    realm.prepare(known_clients.iter().flat_map(|(_, client)| &client.protocol_mappers));
    realm.note_what_stays_behind(findings);
    if users.is_empty() {
        let note = "The realm has no users. The admin console exports none; `kc.sh export` does";
        findings.note(note, &realm.realm);
    }
    for user in outside_users {
        let note = "These users live in an outside store, such as LDAP, and were left out";
        findings.note(note, user.get("id").and_then(Value::as_str).unwrap_or_default());
    }
    for (index, user) in users.into_iter().enumerate() {
        let place = Place::User(index + 1);
        let user = typed::<users::User>(user);
        match user.and_then(|user| user.into_entry(place, &realm, context, findings)) {
            Ok(entry) => contents.users.extend(entry),
            Err(problem) => findings.fault(place, problem),
        }
    }
    for (place, client) in known_clients.into_iter().filter(|_| !context.options.users_only) {
        match client.to_entry(place, &realm, context, findings) {
            Ok(entry) => contents.clients.extend(entry),
            Err(problem) => findings.fault(place, format!("{:?}: {problem}", client.client_id)),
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
        None => names.first().filter(|_| names.len() == 1),
    };
    let name = name.ok_or_else(|| {
        let names: Vec<String> = names.iter().map(|name| format!("{name:?}")).collect();
        Fault::of_file(format!("its realms are {}; choose one (--realm)", names.join(", ")))
    })?;
    let mut merged = serde_json::Map::new();
    for document in documents.into_iter().filter(|it| name_of(it).as_ref() == Some(name)) {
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
fn typed<T: DeserializeOwned>(mut value: Value) -> Result<T, String> {
    drop_nulls(&mut value);
    serde_path_to_error::deserialize(value).map_err(|error| {
        let message = error.inner().to_string();
        let expected = message.rsplit_once(", expected ").map_or("another value", |(_, it)| it);
        let expected = if expected.starts_with("struct") { "an object" } else { expected };
        match error.path().to_string().as_str() {
            "." => format!("expected {expected}"),
            path => format!("{path}: expected {expected}"),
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
            .filter(|it| !it.is_empty())
    }

    fn is_on(&self, name: &str) -> bool {
        self.get(name).is_some_and(|value| value == "true")
    }
}
