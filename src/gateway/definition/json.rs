//! Looks at JSON as Tyk does.

use serde_json::Value;

/// Go matches field names in any letter case, so Tyk enforces `AllowedAudiences` too.
pub fn member<'v>(object: &'v Value, name: &str) -> Option<&'v Value> {
    let members = object.as_object()?;
    let in_any_case = || members.iter().find(|(found, _)| found.eq_ignore_ascii_case(name));
    members.get(name).or_else(|| in_any_case().map(|(_, value)| value))
}

/// The member that [`member`] would find. It is added if it is missing.
pub fn member_mut<'v>(object: &'v mut Value, name: &str) -> &'v mut Value {
    if !object.is_object() {
        *object = Value::Object(Default::default());
    }
    let Value::Object(members) = object else { return object };
    let spelling = match members.keys().find(|found| found.eq_ignore_ascii_case(name)) {
        Some(found) if !members.contains_key(name) => found.clone(),
        _ => name.to_owned(),
    };
    members.entry(spelling).or_insert(Value::Null)
}

/// Whether a value switches anything on. Tyk's exports spell out every default.
pub fn is_set(value: &Value) -> bool {
    match value {
        Value::Null => false,
        Value::Bool(truth) => *truth,
        // Tyk writes both 0 and -1 for "off".
        Value::Number(number) => number.as_f64().is_some_and(|number| number > 0.0),
        Value::String(text) => !text.is_empty(),
        Value::Array(items) => items.iter().any(is_set),
        Value::Object(members) => {
            let switches =
                ["enabled", "enable", "is_enabled", "enable_cache", "use_discovery_service"];
            match switches.iter().find_map(|name| member(value, name)) {
                Some(switch) => is_set(switch),
                None => {
                    !member(value, "disabled").is_some_and(is_set) && members.values().any(is_set)
                }
            }
        }
    }
}
