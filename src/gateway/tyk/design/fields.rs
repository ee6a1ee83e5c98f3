//! Reads and writes a document's fields as they are written, in any letter case, as the loader finds them.

use serde::Serialize;
use serde_json::{Value, json};

use super::{Unwritable, as_json, refuse};
use crate::gateway::tyk::node::member;

/// Stands for the parts of a URL that may hold a credential.
const HIDDEN: &str = "(hidden)";

pub fn at<'v>(root: &'v Value, path: &str) -> &'v Value {
    path.split('.').try_fold(root, member).unwrap_or(&Value::Null)
}

pub fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().trim().to_owned()
}

pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub fn texts(value: &Value) -> Vec<String> {
    items(value).iter().map(text).filter(|text| !text.is_empty()).collect()
}

pub fn entries(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

/// Makes the field, and the objects that lead to it, if need be.
pub fn slot<'v>(root: &'v mut Value, path: &str) -> &'v mut Value {
    path.split('.').fold(root, child)
}

pub fn child<'v>(parent: &'v mut Value, name: &str) -> &'v mut Value {
    if !parent.is_object() {
        *parent = json!({});
    }
    let Value::Object(members) = parent else { return parent };
    let alike = members.keys().find(|found| found.eq_ignore_ascii_case(name));
    let key = alike.filter(|_| !members.contains_key(name)).map_or(name, String::as_str).to_owned();
    members.entry(key).or_insert(Value::Null)
}

pub fn update<T: PartialEq + Serialize>(root: &mut Value, path: &str, old: &T, new: &T) {
    if old != new {
        *slot(root, path) = as_json(new);
    }
}

/// The URL without its user and its query.
pub fn masked(url: &str) -> String {
    let (place, query) =
        url.split_once('?').map_or((url, None), |(place, _)| (place, Some(HIDDEN)));
    let without_user = place.split_once("://").and_then(|(scheme, rest)| {
        let (user, host) = rest.rsplit_once('@')?;
        (!user.contains('/')).then(|| format!("{scheme}://{HIDDEN}@{host}"))
    });
    let place = without_user.unwrap_or_else(|| place.to_owned());
    query.map_or(place.clone(), |query| format!("{place}?{query}"))
}

/// For a URL that is about to be written.
pub fn check_url(field: &str, url: &str) -> Result<(), Unwritable> {
    if url.contains(HIDDEN) || masked(url) != url {
        return refuse(field, "a URL with a query or a user name can be changed only in the file");
    }
    Ok(())
}
