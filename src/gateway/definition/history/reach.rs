//! Keeps a rollback in the console from reaching more of the server than an edit there can.

use std::collections::HashSet;

use serde_json::Value;

use super::difference::differing_fields;
use crate::gateway::definition::documents::Document;
use crate::gateway::definition::encoding::text_from_base64;
use crate::gateway::definition::references::{has_reference, may_read_a_secret};
use crate::gateway::definition::source::Change;

/// Fields with one of these in their names may name a file without a reference.
const NAMES_FILES: [&str; 2] = ["certificate", "template"];

/// Refuses a change that gives a document a reference that it does not have in that field now.
/// Whoever took it out may have meant it, and the console could then send its value anywhere.
pub fn check(change: &Change) -> Result<(), String> {
    let known: HashSet<_> = references(change.before()).into_iter().collect();
    match references(change.after()).into_iter().find(|found| !known.contains(found)) {
        Some((field, _)) => Err(format!(
            "this would give {:?} a reference to a variable, a file or a store, in {field}; \
             only `postern api rollback` on the server can do that",
            change.document().id
        )),
        None => Ok(()),
    }
}

/// Each with its field, in which positions in lists are left out.
fn references(document: Option<&Document>) -> Vec<(String, &str)> {
    let mut found = Vec::new();
    for field in differing_fields(None, document) {
        let Some(text) = field.after.and_then(Value::as_str).filter(|text| !text.is_empty()) else {
            continue;
        };
        let lower = field.path.to_lowercase();
        if may_read_a_secret(text)
            || text_from_base64(text).is_some_and(|decoded| has_reference(&decoded))
            || NAMES_FILES.iter().any(|word| lower.contains(word))
        {
            let mut parts = field.path.split('[');
            let first = parts.next();
            let rest = parts.map(|part| part.split_once(']').map_or(part, |(_, rest)| rest));
            found.push((first.into_iter().chain(rest).collect(), text));
        }
    }
    found
}
