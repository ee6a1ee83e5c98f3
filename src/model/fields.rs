//! Records as JSON trees whose members go by dotted paths, as files, commands and forms all name them.

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use serde_path_to_error::Segment;

use super::Invalid;

const UNKNOWN_KEY: &str = "unknown key";
/// In thousandths of Jaro-Winkler similarity. Below it, a suggestion would be a guess.
const LEAST_LIKENESS: u32 = 600;

pub fn join(parent: &str, child: impl std::fmt::Display) -> String {
    if parent.is_empty() { child.to_string() } else { format!("{parent}.{child}") }
}

/// The value at a dotted path, made if it is missing. A number is an index, up to one past the end.
pub fn place_for<'a>(root: &'a mut Value, path: &str) -> Option<&'a mut Value> {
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

pub fn is_unknown_key(invalid: &Invalid) -> bool {
    invalid.problem.starts_with(UNKNOWN_KEY)
}

/// `also_known` are the paths of keys that `T` does not read, to suggest for a misspelt one.
pub fn typed<T: DeserializeOwned>(
    value: Value,
    place: &str,
    also_known: &[String],
) -> Result<T, Invalid> {
    serde_path_to_error::deserialize(value).map_err(|error| {
        let parts = error.path().iter().filter_map(|segment| match segment {
            Segment::Seq { index } => Some(index.to_string()),
            Segment::Map { key } => Some(key.clone()),
            Segment::Enum { .. } | Segment::Unknown => None,
        });
        let parts: Vec<String> = parts.collect();
        let field = parts.iter().fold(place.to_owned(), |path, part| join(&path, part));
        let table = parts.split_last().map(|(_, outer)| outer.join(".")).unwrap_or_default();
        let siblings = also_known.iter().map(|path| path.rsplit_once('.').unwrap_or(("", path)));
        let siblings: Vec<&str> =
            siblings.filter(|(own, _)| *own == table).map(|(_, key)| key).collect();
        reword(field, &error.inner().to_string(), &siblings)
    })
}

/// serde names Rust's types and quotes the value, which may be a secret.
fn reword(field: String, message: &str, also_known: &[&str]) -> Invalid {
    let (found, expected) = message.rsplit_once(", expected ").unwrap_or((message, ""));
    let names = || expected.split('`').skip(1).step_by(2);
    if let Some(key) = found.strip_prefix("missing field `") {
        return Invalid::new(join(&field, key.trim_end_matches('`')), "it is missing; add it");
    }
    let problem = if found.starts_with("unknown field") {
        let key = field.rsplit('.').next().unwrap_or_default();
        let likeness = |known: &&str| (strsim::jaro_winkler(key, known) * 1000.0) as u32;
        let known: Vec<&str> = also_known.iter().copied().chain(names()).collect();
        match known.iter().copied().max_by_key(likeness) {
            Some(nearest) if likeness(&nearest) < LEAST_LIKENESS => {
                format!("{UNKNOWN_KEY}; the keys here are {}", known.join(", "))
            }
            Some(nearest) => format!("{UNKNOWN_KEY}; the nearest known key is `{nearest}`"),
            None => format!("{UNKNOWN_KEY}; remove it"),
        }
    } else if found.starts_with("unknown variant") {
        let quoted: Vec<String> = names().map(|name| format!("{name:?}")).collect();
        format!("expected one of {}", quoted.join(", "))
    } else if found.starts_with("invalid type") || found.starts_with("invalid value") {
        format!("expected {}", plain_name(expected))
    } else if found.starts_with("invalid socket address") {
        r#"expected an IP address and a port, such as "127.0.0.1:8080" or "0.0.0.0:8080""#.into()
    } else {
        message.to_owned()
    };
    Invalid::new(field, problem)
}

fn plain_name(expected: &str) -> &str {
    match expected {
        "a string" | "path string" | "string or map" | "socket address" => "text in quotes",
        "a boolean" => "true or false, without quotes",
        "a sequence" => "a list in [brackets], or entries under [[double brackets]]",
        "usize" | "u64" | "u32" | "u16" => "a whole number that is not negative",
        _ if expected == "a map" || expected.starts_with("struct ") => "a table",
        _ => expected,
    }
}
