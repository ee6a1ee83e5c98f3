//! Reads what `kc.sh export` writes. Keycloak leaves out what is unset, and so does a hand-written realm.

mod clients;
mod credentials;
mod groups;
mod identity_providers;
mod keys;
mod mappers;
mod plan;
mod reader;
mod realm;
mod scopes;
mod users;

use serde::de::DeserializeOwned;
use serde_json::Value;

pub use self::keys::SigningKeys;
pub(super) use self::plan::RealmPlan;
use self::reader::Reader;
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
    let document = Value::Object(chosen_realm(documents, context.options.realm.as_deref())?);
    let reader = Reader::default();
    let root = reader.root(&document);
    let realm = Realm { name: root.get("realm").text().unwrap_or_default(), root, context };
    let diagnostics = &mut contents.diagnostics;

    let mut summary: groups::Summary = root.parse().map_err(Fault::of_file)?;
    summary.prepare();
    summary.note_settings_left_out(diagnostics);
    for (index, user) in root.get("users").items().enumerate() {
        let location = Location::User(index + 1);
        let entry = user.parse::<users::User>().and_then(|known| {
            let Some(mut entry) = known.into_entry(location, &summary, diagnostics)? else {
                return Ok(None);
            };
            credentials::read(user, &mut entry, &realm, diagnostics)?;
            identity_providers::read_links(user, &mut entry, &realm, diagnostics);
            Ok(Some(entry))
        });
        match entry {
            Ok(entry) => contents.users.extend(entry),
            Err(problem) => diagnostics.fault(location, problem),
        }
    }
    let mut plan = RealmPlan { name: realm.name.clone(), ..RealmPlan::default() };
    if !context.options.users_only {
        plan.scopes = scopes::read(&realm, diagnostics);
        plan.keys = keys::read(&realm, diagnostics);
        plan.upstreams = identity_providers::read(&realm, diagnostics);
        for (index, client) in root.get("clients").items().enumerate() {
            let location = Location::Client(index + 1);
            match clients::read(client, location, &realm, diagnostics) {
                Ok(entry) => contents.clients.extend(entry),
                Err(problem) => diagnostics.fault(location, problem),
            }
        }
    }
    contents.realm = Some(plan);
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
