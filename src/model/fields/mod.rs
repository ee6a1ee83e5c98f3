//! Records as JSON trees, addressed by the dotted paths that files, commands and forms use.

mod deserializer;

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use serde_path_to_error::Segment;

pub use deserializer::{DeserializeError, Shape, ValueDeserializer};

use super::Invalid;

/// In thousandths of Jaro-Winkler similarity. Below it, a suggestion would be a guess.
const MIN_SIMILARITY: u32 = 600;

pub fn join(parent: &str, child: impl std::fmt::Display) -> String {
    if parent.is_empty() { child.to_string() } else { format!("{parent}.{child}") }
}

/// The value at a dotted path, made if it is missing. A number is an index, up to one past the end.
pub fn value_at_mut<'a>(root: &'a mut Value, path: &str) -> Option<&'a mut Value> {
    path.split('.').try_fold(root, |parent, part| {
        let index = part.parse::<usize>().ok();
        if parent.is_null() {
            *parent = if index.is_some() { Value::Array(Vec::new()) } else { Map::new().into() };
        }
        match parent {
            Value::Object(table) => Some(table.entry(part).or_insert(Value::Null)),
            Value::Array(items) => {
                if index == Some(items.len()) {
                    items.push(Value::Null);
                }
                items.get_mut(index?)
            }
            _ => None,
        }
    })
}

/// Removes the members that equal those of `default`, at any depth.
pub fn drop_defaults(value: &mut Value, default: &Value) {
    if let (Value::Object(fields), Value::Object(defaults)) = (value, default) {
        fields.retain(|name, field| {
            let Some(default) = defaults.get(name) else { return true };
            let differs = field != default;
            drop_defaults(field, default);
            differs
        });
    }
}

/// `value` as a `T`. `parent` is its own path, for errors.
/// `also_known` are the paths of keys that `T` does not read, to suggest for a misspelt one.
pub fn deserialize<T: DeserializeOwned>(
    value: Value,
    parent: &str,
    also_known: &[String],
) -> Result<T, Invalid> {
    serde_path_to_error::deserialize(ValueDeserializer(value)).map_err(|error| {
        let parts = error.path().iter().filter_map(|segment| match segment {
            Segment::Seq { index } => Some(index.to_string()),
            Segment::Map { key } => Some(key.clone()),
            Segment::Enum { .. } | Segment::Unknown => None,
        });
        let parts: Vec<String> = parts.collect();
        let field = parts.iter().fold(parent.to_owned(), |path, part| join(&path, part));
        match error.into_inner() {
            DeserializeError::MissingField(key) => {
                Invalid::new(join(&field, key), "it is missing; add it")
            }
            DeserializeError::UnknownField { known } => {
                let table =
                    parts.split_last().map(|(_, outer)| outer.join(".")).unwrap_or_default();
                let mut keys = keys_in_table(also_known, &table);
                keys.extend(known);
                unknown_key(field, &keys)
            }
            DeserializeError::UnknownVariant { known } => {
                let quoted: Vec<String> = known.iter().map(|name| format!("{name:?}")).collect();
                Invalid::new(field, format!("expected one of {}", quoted.join(", ")))
            }
            DeserializeError::Mismatch { shape, expected } => {
                let expected = shape.map_or(expected.as_str(), |shape| describe(shape));
                Invalid::new(field, format!("expected {expected}"))
            }
            DeserializeError::Custom(problem) => Invalid::new(field, problem),
        }
    })
}

/// The last parts of those `paths` that are directly in `table`.
fn keys_in_table<'a>(paths: &'a [String], table: &str) -> Vec<&'a str> {
    let split = paths.iter().map(|path| path.rsplit_once('.').unwrap_or(("", path)));
    split.filter(|(parent, _)| *parent == table).map(|(_, key)| key).collect()
}

fn unknown_key(field: String, known: &[&str]) -> Invalid {
    let key = field.rsplit('.').next().unwrap_or_default();
    let similarity = |known: &&str| (strsim::jaro_winkler(key, known) * 1000.0) as u32;
    let advice = match known.iter().copied().max_by_key(similarity) {
        Some(nearest) if similarity(&nearest) < MIN_SIMILARITY => {
            format!("the keys here are {}", known.join(", "))
        }
        Some(nearest) => format!("the nearest known key is `{nearest}`"),
        None => "remove it".into(),
    };
    Invalid { is_unknown_key: true, ..Invalid::new(field, format!("unknown key; {advice}")) }
}

fn describe(shape: Shape) -> &'static str {
    match shape {
        Shape::Text => "text in quotes",
        Shape::Boolean => "true or false, without quotes",
        Shape::Unsigned => "a whole number that is not negative",
        Shape::List => "a list in [brackets], or entries under [[double brackets]]",
        Shape::Map | Shape::Struct => "a table",
    }
}
