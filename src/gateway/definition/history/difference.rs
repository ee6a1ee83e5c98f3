//! How two sets of documents differ, field by field.

use std::collections::{BTreeMap, HashSet};

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;

use super::KINDS;
use crate::gateway::definition::documents::{Document, Documents};
use crate::gateway::definition::source::{Change, Operation, WriteMode, design};
use crate::gateway::process::audit::{ChangeAction, DocumentKind};

/// Of one document, unless all values are asked for. An OpenAPI description can have thousands.
const MOST_FIELDS: usize = 200;
const HIDDEN: &str = "(hidden)";
/// Begins the fields of the Classic file that Tyk saves beside an OAS definition.
const TWIN: &str = "(Classic twin)";
/// Below a field with one of these in its name, a number or any text may be a secret.
const SENSITIVE: [&str; 11] = [
    "header",
    "secret",
    "password",
    "key",
    "token",
    "credential",
    "body",
    "example",
    "config_data",
    "meta_data",
    "plugin",
];
/// Elsewhere, the text of these fields only names something.
const NAMING: [&str; 12] = [
    "id",
    "api_id",
    "org_id",
    "name",
    "title",
    "path",
    "method",
    "methods",
    "action",
    "versions",
    "operationId",
    "type",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Values {
    /// Those that the console's forms show, and those that cannot be secret.
    WithoutSecrets,
    All,
}

#[derive(Serialize, JsonSchema)]
pub struct Difference {
    pub kind: DocumentKind,
    pub id: String,
    pub action: ChangeAction,
    pub fields: Vec<FieldChange>,
    /// How many further fields differ.
    pub more_fields: usize,
}

/// Each value is JSON text, or `(hidden)` if it may be a secret. It is null where there is no such field.
#[derive(Serialize, JsonSchema)]
pub struct FieldChange {
    pub field: String,
    pub before: Option<String>,
    pub after: Option<String>,
}

/// What makes `old` into `new`: the APIs and then the policies, by id.
pub fn changes(old: &Documents, new: &Documents) -> Vec<Change> {
    let mut changes = Vec::new();
    for kind in KINDS {
        // Inactive documents may share an id.
        let mut by_id: BTreeMap<&str, (Vec<&Document>, Vec<&Document>)> = BTreeMap::new();
        old.of(kind).iter().for_each(|it| by_id.entry(&it.id).or_default().0.push(it));
        for document in new.of(kind) {
            let (before, after) = by_id.entry(&document.id).or_default();
            match before.iter().position(|old| old.has_content_of(document)) {
                Some(same) => {
                    before.remove(same);
                }
                None => after.push(document),
            }
        }
        for (before, after) in by_id.into_values() {
            let (mut before, mut after) = (before.into_iter().cloned(), after.into_iter().cloned());
            loop {
                let operation = match (before.next(), after.next()) {
                    (Some(old), Some(new)) => Operation::Update { old, new },
                    (Some(old), None) => Operation::Remove(old),
                    (None, Some(new)) => Operation::Add(new),
                    (None, None) => break,
                };
                changes.push(Change { kind, mode: WriteMode::Overwrite, operation });
            }
        }
    }
    changes
}

impl Difference {
    pub(super) fn of_all(changes: &[Change], values: Values) -> Vec<Self> {
        changes.iter().map(|change| Self::of(change, values)).collect()
    }

    fn of(change: &Change, values: Values) -> Self {
        let (old, new) = (change.before(), change.after());
        let mut found = differing_fields(old, new);
        let most = if values == Values::All { usize::MAX } else { MOST_FIELDS };
        let more_fields = found.len().saturating_sub(most);
        found.truncate(most);
        let designs: Vec<_> =
            old.into_iter().chain(new).map(|it| design(change.kind, it)).collect();
        let mut in_forms = HashSet::new();
        designs.iter().for_each(|design| collect_texts(design, &mut in_forms));
        let show = |field: &str, value: &Value| {
            if values == Values::All || is_plain(field, value, &in_forms) {
                value.to_string()
            } else {
                HIDDEN.to_owned()
            }
        };
        let fields = found.into_iter().map(|Field { path, before, after }| FieldChange {
            before: before.map(|value| show(&path, value)),
            after: after.map(|value| show(&path, value)),
            field: path,
        });
        Self {
            kind: change.kind,
            id: change.document().id.clone(),
            action: change.action(),
            fields: fields.collect(),
            more_fields,
        }
    }
}

/// Neither value has anything inside it.
pub struct Field<'a> {
    pub path: String,
    pub before: Option<&'a Value>,
    pub after: Option<&'a Value>,
}

pub fn differing_fields<'a>(
    old: Option<&'a Document>,
    new: Option<&'a Document>,
) -> Vec<Field<'a>> {
    let mut found = Vec::new();
    compare("", old.map(|it| &it.content), new.map(|it| &it.content), &mut found);
    compare(
        TWIN,
        old.and_then(Document::half_content),
        new.and_then(Document::half_content),
        &mut found,
    );
    found
}

fn compare<'a>(
    path: &str,
    old: Option<&'a Value>,
    new: Option<&'a Value>,
    found: &mut Vec<Field<'a>>,
) {
    if old == new {
        return;
    }
    // An empty list or object is no value of its own where the other side has a full one.
    let leaf = |value: Option<&'a Value>, other: Option<&Value>| {
        value.filter(|value| match value {
            Value::Array(items) => items.is_empty() && !other.is_some_and(Value::is_array),
            Value::Object(members) => members.is_empty() && !other.is_some_and(Value::is_object),
            _ => true,
        })
    };
    let (before, after) = (leaf(old, new), leaf(new, old));
    if before.is_some() || after.is_some() {
        found.push(Field { path: path.to_owned(), before, after });
    }

    let (old_members, new_members) =
        (old.and_then(Value::as_object), new.and_then(Value::as_object));
    let is_added = |name: &&String| !old_members.is_some_and(|old| old.contains_key(*name));
    let added = new_members.into_iter().flat_map(|it| it.keys()).filter(is_added);
    for name in old_members.into_iter().flat_map(|it| it.keys()).chain(added) {
        let path = if path.is_empty() { name.clone() } else { format!("{path}.{name}") };
        let (old, new) =
            (old_members.and_then(|it| it.get(name)), new_members.and_then(|it| it.get(name)));
        compare(&path, old, new, found);
    }

    let items = |value: Option<&'a Value>| {
        value.and_then(Value::as_array).map(Vec::as_slice).unwrap_or_default()
    };
    let (mut old_items, mut new_items) = (items(old), items(new));
    // Without their common end, so that one inserted item does not make all later ones differ.
    while let (Some((one, old_rest)), Some((other, new_rest))) =
        (old_items.split_last(), new_items.split_last())
        && one == other
    {
        (old_items, new_items) = (old_rest, new_rest);
    }
    for at in 0..old_items.len().max(new_items.len()) {
        compare(&format!("{path}[{at}]"), old_items.get(at), new_items.get(at), found);
    }
}

/// Whether it is known not to be a secret. What is not known is hidden.
fn is_plain(field: &str, value: &Value, in_forms: &HashSet<&str>) -> bool {
    let lower = field.to_lowercase();
    let is_sensitive = SENSITIVE.iter().any(|word| lower.contains(word));
    let name = field.rsplit('.').next().and_then(|last| last.split('[').next()).unwrap_or_default();
    match value {
        Value::Number(_) => !is_sensitive,
        Value::String(text) => {
            text.is_empty()
                || (!is_sensitive && (NAMING.contains(&name) || in_forms.contains(text.as_str())))
        }
        _ => true,
    }
}

fn collect_texts<'a>(value: &'a Value, texts: &mut HashSet<&'a str>) {
    match value {
        Value::String(text) => texts.extend([text.as_str()]),
        Value::Array(items) => items.iter().for_each(|item| collect_texts(item, texts)),
        Value::Object(members) => members.values().for_each(|item| collect_texts(item, texts)),
        _ => {}
    }
}
