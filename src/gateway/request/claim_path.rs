//! Finds a claim by name or by dotted path.

use serde_json::Value;

use crate::base::dotted::steps;
use crate::jose::Claims;

/// The claim of this very name, else the path: dots, array indexes, and `\.` for a dot in a name.
pub fn find<'a>(claims: &'a Claims, name: &str) -> Option<&'a Value> {
    if let Some(value) = claims.get(name) {
        return Some(value);
    }
    let mut steps = steps(name);
    let first = claims.get(&steps.next()?)?;
    steps.try_fold(first, |value, step| match value {
        Value::Array(items) => items.get(step.parse::<usize>().ok()?),
        _ => value.get(&step),
    })
}

/// A string, or the strings in an array.
pub fn strings(value: &Value) -> impl Iterator<Item = &str> {
    let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    items.iter().filter_map(Value::as_str)
}
