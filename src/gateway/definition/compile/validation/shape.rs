//! Finds the types that a schema expects, by which the text of a parameter or a form is read.

use std::collections::{BTreeMap, HashSet};

use serde_json::Value;

use super::references::target;
use crate::gateway::middleware::validation::Shape;

/// Keywords that say what type a schema without one is about.
const HINTS: [(&str, &str); 6] = [
    ("properties", "object"),
    ("items", "array"),
    ("minimum", "number"),
    ("maximum", "number"),
    ("pattern", "string"),
    ("maxLength", "string"),
];

/// Of these schemas together, down to so many levels of members and items.
pub fn shape<'a>(document: &'a Value, schemas: Vec<&'a Value>, levels: usize) -> Shape {
    let parts = parts(document, schemas);
    let mut shape = Shape { types: types(&parts), ..Shape::default() };
    let Some(levels) = levels.checked_sub(1) else { return shape };
    let mut properties = BTreeMap::<&String, Vec<&Value>>::new();
    let mut others = Vec::new();
    for part in parts {
        for (name, schema) in
            part.get("properties").and_then(Value::as_object).into_iter().flatten()
        {
            properties.entry(name).or_default().push(schema);
        }
        others.extend(["items", "additionalProperties"].iter().filter_map(|name| part.get(name)));
    }
    for (name, schemas) in properties {
        shape.properties.insert(name.clone(), self::shape(document, schemas, levels));
    }
    shape.others = (!others.is_empty()).then(|| Box::new(self::shape(document, others, levels)));
    shape
}

/// The schemas, and all that they refer to or are combined from.
fn parts<'a>(document: &'a Value, mut pending: Vec<&'a Value>) -> Vec<&'a Value> {
    let mut seen = HashSet::new();
    let mut parts = Vec::new();
    while let Some(part) = pending.pop() {
        if !seen.insert(std::ptr::from_ref(part)) {
            continue;
        }
        pending.extend(part.get("$ref").and_then(|reference| target(document, reference).ok()));
        for keyword in ["allOf", "anyOf", "oneOf"] {
            pending.extend(part.get(keyword).and_then(Value::as_array).into_iter().flatten());
        }
        parts.push(part);
    }
    parts
}

fn types(parts: &[&Value]) -> Vec<String> {
    let mut named = Vec::new();
    let mut hinted = Vec::new();
    for part in parts {
        match part.get("type") {
            Some(Value::Array(names)) => named.extend(names.iter().filter_map(Value::as_str)),
            name => named.extend(name.and_then(Value::as_str)),
        }
        hinted.extend(HINTS.iter().filter(|hint| part.get(hint.0).is_some()).map(|hint| hint.1));
        let listed = part.get("enum").and_then(Value::as_array).into_iter().flatten();
        hinted.extend(listed.chain(part.get("const")).map(|value| match value {
            Value::Bool(_) => "boolean",
            Value::Number(_) => "number",
            _ => "string",
        }));
    }
    let mut types = if named.is_empty() { hinted } else { named };
    types.sort_unstable();
    types.dedup();
    types.into_iter().map(str::to_owned).collect()
}
