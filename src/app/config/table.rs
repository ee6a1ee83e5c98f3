//! Reads typed values out of the tree, and words what goes wrong for people.

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use serde_path_to_error::Segment;

use super::document::join;
use crate::model::Invalid;

const UNKNOWN_KEY: &str = "unknown key";

/// A table whose keys are taken one by one, and whose rest is one type's.
pub(super) struct Table {
    pub place: String,
    members: Map<String, Value>,
    /// Dotted paths, to suggest for a misspelt key.
    taken: Vec<String>,
}

impl Table {
    pub fn new(place: String, members: Map<String, Value>) -> Self {
        Self { place, members, taken: Vec::new() }
    }

    pub fn take<T: DeserializeOwned>(&mut self, key: &'static str) -> Result<Option<T>, Invalid> {
        self.taken.push(key.to_owned());
        let value = self.members.shift_remove(key);
        value.map(|value| typed(value, &join(&self.place, key), &[])).transpose()
    }

    /// One key of an inner table, whose other keys stay.
    pub fn take_within<T: DeserializeOwned>(
        &mut self,
        table: &str,
        key: &str,
    ) -> Result<Option<T>, Invalid> {
        let path = join(table, key);
        let value =
            self.members.get_mut(table).and_then(|inner| inner.as_object_mut()?.shift_remove(key));
        let taken = value.map(|value| typed(value, &join(&self.place, &path), &[])).transpose();
        self.taken.push(path);
        taken
    }

    pub fn take_or_default<T: DeserializeOwned + Default>(
        &mut self,
        key: &'static str,
    ) -> Result<T, Invalid> {
        Ok(self.take(key)?.unwrap_or_default())
    }

    pub fn take_table(&mut self, key: &'static str) -> Result<Option<Self>, Invalid> {
        Ok(self.take(key)?.map(|members| Self::new(join(&self.place, key), members)))
    }

    /// The entries of `[[key]]`, or the one of `[key]`.
    pub fn take_tables(&mut self, key: &'static str) -> Result<Vec<Self>, Invalid> {
        if self.members.get(key).is_some_and(Value::is_object) {
            return Ok(self.take_table(key)?.into_iter().collect());
        }
        let (entries, place): (Vec<_>, _) = (self.take_or_default(key)?, join(&self.place, key));
        let placed = |(index, members)| Self::new(join(&place, index), members);
        Ok(entries.into_iter().enumerate().map(placed).collect())
    }

    pub fn invalid(&self, key: &str, problem: impl Into<String>) -> Invalid {
        Invalid::new(join(&self.place, key), problem)
    }

    pub fn rest<T: DeserializeOwned>(self) -> Result<T, Invalid> {
        typed(self.members.into(), &self.place, &self.taken)
    }
}

pub(super) fn is_unknown_key(invalid: &Invalid) -> bool {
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
        match names().chain(also_known.iter().copied()).max_by_key(likeness) {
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
