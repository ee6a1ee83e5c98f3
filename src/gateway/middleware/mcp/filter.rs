//! Takes what a caller may not use out of one of the server's messages.

use std::sync::Arc;

use serde_json::{Map, Value};

use crate::gateway::request::mcp::outline::Outline::{self, Members, Scalar};
use crate::gateway::request::mcp::{Kind, Message, Name, NameLists};

/// A method that lists something, the list's member in its result, and the member that names an item.
const LISTS: [(&str, &str, &str, Kind); 4] = [
    ("tools/list", "tools", "name", Kind::Tool),
    ("prompts/list", "prompts", "name", Kind::Prompt),
    ("resources/list", "resources", "uri", Kind::Resource),
    ("resources/templates/list", "resourceTemplates", "uriTemplate", Kind::Resource),
];

/// As in Tyk, a capability is hidden unless all of its methods are allowed.
const CAPABILITIES: [(&str, &[&str]); 3] = [
    ("tools", &["tools/list", "tools/call"]),
    ("prompts", &["prompts/list", "prompts/get"]),
    ("resources", &["resources/list", "resources/templates/list", "resources/read"]),
];

const RESULT: Outline = Members(&[(
    "result",
    Members(&[
        ("tools", Scalar),
        ("prompts", Scalar),
        ("resources", Scalar),
        ("resourceTemplates", Scalar),
        ("capabilities", Scalar),
    ]),
)]);

pub enum Filtered {
    Unchanged,
    Changed(String),
    Unreadable,
}

/// Whether the answer to `message` is one that `lists` take something out of.
pub fn must_be_filtered(message: &Message, lists: &[Arc<NameLists>]) -> bool {
    let Some(method) = &message.method else { return false };
    let method = method.text.to_ascii_lowercase();
    let kind = match method.as_str() {
        "initialize" | "server/discover" => Some(Kind::Method),
        _ => LISTS.iter().find(|(listing, ..)| *listing == method).map(|&(.., kind)| kind),
    };
    kind.is_some_and(|kind| lists.iter().any(|own| own.has_kind(kind)))
}

/// The members of a result that `lists` take something out of.
pub fn ruled_members(lists: &[Arc<NameLists>]) -> Vec<&'static str> {
    let members = LISTS.into_iter().map(|(_, member, _, kind)| (member, kind));
    members
        .chain([("capabilities", Kind::Method)])
        .filter(|&(_, kind)| lists.iter().any(|own| own.has_kind(kind)))
        .map(|(member, _)| member)
        .collect()
}

/// A result is known by its members, since a resumed stream does not tell what was asked.
pub fn filter(text: &[u8], lists: &[Arc<NameLists>]) -> Filtered {
    let Some(outline) = RESULT.read(text).ok().filter(Value::is_object) else {
        return Filtered::Unreadable;
    };
    if outline.get("result").and_then(Value::as_object).is_none_or(Map::is_empty) {
        return Filtered::Unchanged;
    }
    let Ok(mut message) = serde_json::from_slice::<Value>(text) else {
        return Filtered::Unreadable;
    };
    let result = message.get_mut("result").and_then(Value::as_object_mut);
    match result.and_then(|result| filter_result(result, lists)) {
        Some(true) => Filtered::Changed(message.to_string()),
        Some(false) => Filtered::Unchanged,
        None => Filtered::Unreadable,
    }
}

/// Whether a rule applied. `None` if a list is not a list.
fn filter_result(result: &mut Map<String, Value>, lists: &[Arc<NameLists>]) -> Option<bool> {
    let has_rules = |kind| lists.iter().any(|own| own.has_kind(kind));
    let allows = |kind, text: &str| {
        let name = Name::new(kind, text);
        lists.iter().all(|own| own.allows(&name))
    };
    let mut is_filtered = false;
    for (_, member, key, kind) in LISTS {
        // Go writes an empty list as null.
        if let Some(items) = result.get_mut(member).filter(|it| has_rules(kind) && !it.is_null()) {
            let is_allowed = |item: &Value| {
                item.get(key).and_then(Value::as_str).is_some_and(|name| allows(kind, name))
            };
            items.as_array_mut()?.retain(is_allowed);
            is_filtered = true;
        }
    }
    if let Some(Value::Object(offered)) = result.get_mut("capabilities")
        && has_rules(Kind::Method)
    {
        for (capability, methods) in CAPABILITIES {
            if !methods.iter().all(|method| allows(Kind::Method, method)) {
                offered.shift_remove(capability);
            }
        }
        is_filtered = true;
    }
    // What is left depends on the caller, so no cache may share it.
    if let Some(scope) = result.get_mut("cacheScope").filter(|_| is_filtered) {
        *scope = "private".into();
    }
    Some(is_filtered)
}
