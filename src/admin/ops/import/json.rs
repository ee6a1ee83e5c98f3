//! Reads JSON: a list of users, one user a line, Django's `dumpdata`, or Keycloak's realms.

use std::collections::{BTreeSet, HashMap};

use serde_json::{Map, Value};

use super::fields::{self, Field, UNKNOWN_FIELDS};
use super::report::{Fault, ImportFormat, Location};
use super::table::Column;
use super::{Contents, keycloak};

pub(super) fn read(text: &str, contents: &mut Contents) -> Result<(), Fault> {
    let are_realms = |all: &Vec<Value>| !all.is_empty() && all.iter().all(keycloak::is_realm);
    let mut records = records(text).or_else(|fault| {
        records(&keycloak::quote_bare(text)).ok().filter(are_realms).ok_or(fault)
    })?;
    if are_realms(&records) {
        contents.format = ImportFormat::Keycloak;
        contents.realms = records;
        return Ok(());
    }
    contents.format = ImportFormat::Json;
    let mut unknown = BTreeSet::new();
    if let [Value::Object(wrapper)] = records.as_mut_slice()
        && let Some(Value::Array(users)) = wrapper.remove("users")
    {
        unknown.extend(wrapper.keys().cloned());
        records = users;
    }
    for (index, record) in records.into_iter().enumerate() {
        let location = Location::User(index + 1);
        let Value::Object(record) = record else {
            contents
                .diagnostics
                .fault(location, r#"expected an object, such as {"username": "ada"}"#);
            continue;
        };
        let mut named = Vec::new();
        let mut values = Vec::new();
        let mut names = HashMap::new();
        for (name, value) in without_django_wrapper(record) {
            let Some(field) = Field::named(&name) else {
                unknown.insert(name);
                continue;
            };
            if let Some(other) = names.get(&field) {
                contents
                    .diagnostics
                    .fault(location, format!("{other} and {name} mean the same; remove one"));
                continue;
            }
            names.insert(field.clone(), name.clone());
            named.push((name, field));
            values.push(value);
        }
        // Only our own exports have an origin, and no spreadsheet has been at their JSON.
        let is_exact = names.contains_key(&Field::Origin);
        let fields = named
            .iter()
            .zip(values)
            .map(|((name, field), value)| (&**name, field, value, is_exact));
        contents.users.push(fields::entry(location, fields, &mut contents.diagnostics));
    }
    unknown.iter().for_each(|name| contents.diagnostics.note(UNKNOWN_FIELDS, name));
    Ok(())
}

/// Whether the text is JSON and not a table.
pub(super) fn is_json(text: &str) -> Result<bool, Fault> {
    if text.trim_start().starts_with(['{', '[']) {
        return Ok(true);
    }
    let problem = "JSON starts here; remove the comment or other text around it";
    let start = text.lines().take(5).position(|line| ["{", "["].contains(&line.trim()));
    start.map_or(Ok(false), |index| Err(Fault::at(Location::Line(index + 1), problem)))
}

/// The items of each list, and each other document.
pub(super) fn records(text: &str) -> Result<Vec<Value>, Fault> {
    let mut records = Vec::new();
    for document in serde_json::Deserializer::from_str(text).into_iter() {
        match document.map_err(syntax_fault)? {
            Value::Array(items) => records.extend(items),
            record => records.push(record),
        }
    }
    Ok(records)
}

fn without_django_wrapper(mut record: Map<String, Value>) -> Map<String, Value> {
    if record.contains_key("model")
        && let Some(Value::Object(mut fields)) = record.remove("fields")
    {
        fields.extend(record.remove("pk").map(|id| ("id".to_owned(), id)));
        return fields;
    }
    record
}

/// A syntax error quotes nothing from the text.
fn syntax_fault(error: serde_json::Error) -> Fault {
    let message = error.to_string();
    // serde_json offers the cause only with the position after it, which we word ourselves.
    let position = format!(" at line {} column {}", error.line(), error.column());
    let cause = message.strip_suffix(&position).unwrap_or(&message);
    let problem = format!("the JSON is broken at column {}: {cause}", error.column());
    Fault::at(Location::Line(error.line()), problem)
}
