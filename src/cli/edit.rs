//! Changes to a record from the command line: `KEY=VALUE` to set a key, and `KEY` to remove one.

use clap::Args;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::admin::ops::{self, OpError};
use crate::app::{Failure, config};
use crate::jose::Claims;
use crate::model::{Invalid, check_claims, set_listed};

#[derive(Debug, Args)]
pub(super) struct Changes {
    /// Any other key of its entry in the configuration; repeat it for more
    #[arg(long = "set", value_name = "KEY=VALUE")]
    assignments: Vec<String>,
    /// Return a key to its default; repeat it for more
    #[arg(long = "unset", value_name = "KEY")]
    removals: Vec<String>,
}

impl Changes {
    /// `record` with the `options` that were given, and then these changes.
    pub fn apply<T: Serialize + DeserializeOwned>(
        &self,
        record: &T,
        options: Value,
    ) -> ops::Result<T> {
        let read = |fields| config::deserialize(fields, "", &[]);
        edited(json!(record), options, &self.assignments, &self.removals, read)
    }
}

/// A user's claims or a group's attributes, with these changes.
pub(super) fn edited_claims(
    claims: &Claims,
    options: Value,
    assignments: &[String],
    removals: &[String],
) -> ops::Result<Claims> {
    edited(json!(claims), options, assignments, removals, read_claims)
}

pub(super) fn read_claims(fields: Value) -> Result<Claims, Invalid> {
    let claims = config::deserialize(fields, "", &[])?;
    check_claims(&claims).map(|()| claims)
}

/// What no option, assignment or removal names stays as it is, an empty list too: it may mean nobody.
fn edited<T>(
    mut fields: Value,
    options: Value,
    assignments: &[String],
    removals: &[String],
    read: impl Fn(Value) -> Result<T, Invalid>,
) -> ops::Result<T> {
    for key in removals {
        remove(&mut fields, key).ok_or_else(|| Invalid::new(key, "it is not set"))?;
    }
    if let (Value::Object(fields), Value::Object(options)) = (&mut fields, options) {
        fields.extend(options.into_iter().filter(|(_, value)| is_given(value)));
    }
    assign(fields, assignments, read).map_err(|error| OpError::conflict(error.to_string()))
}

/// Adds and removes names, and keeps the order of the others.
pub(super) fn edit_list<T: Clone + PartialEq>(list: &mut Vec<T>, added: &[T], removed: &[T]) {
    removed.iter().for_each(|item| set_listed(list, item, false));
    added.iter().for_each(|item| set_listed(list, item, true));
}

/// `fields` with each `KEY=VALUE` laid over it, as a `T`.
pub(super) fn with_assignments<T: DeserializeOwned>(
    fields: Value,
    assignments: &[String],
) -> Result<T, Failure> {
    read_with_assignments(fields, assignments, |fields| config::deserialize(fields, "", &[]))
}

/// For a new record, whose `fields` come from options.
pub(super) fn read_with_assignments<T>(
    mut fields: Value,
    assignments: &[String],
    read: impl Fn(Value) -> Result<T, Invalid>,
) -> Result<T, Failure> {
    if let Value::Object(fields) = &mut fields {
        fields.retain(|_, value| is_given(value));
    }
    assign(fields, assignments, read)
}

/// An option that was left out is null, or an empty list.
pub(super) fn is_given(value: &Value) -> bool {
    !value.is_null() && value.as_array().is_none_or(|items| !items.is_empty())
}

/// A value is read as TOML, unless the field takes it only as text, as with a postal code.
fn assign<T>(
    mut fields: Value,
    assignments: &[String],
    read: impl Fn(Value) -> Result<T, Invalid>,
) -> Result<T, Failure> {
    for assignment in assignments {
        let (key, text) = assignment.split_once('=').ok_or("expected KEY=VALUE")?;
        let with = |value| {
            let mut fields = fields.clone();
            *config::value_at_mut(&mut fields, key.trim())? = value;
            Some(fields)
        };
        let as_text = with(text.into()).ok_or_else(|| format!("{key:?} is not a key"))?;
        let fits = |fields: &Value| read(fields.clone()).is_ok();
        let in_notation = config::parse_value(text).and_then(with);
        fields = in_notation.filter(|fields| fits(fields) || !fits(&as_text)).unwrap_or(as_text);
    }
    Ok(read(fields)?)
}

/// A name may have dots of its own, as a claim that is a URL does.
fn remove(value: &mut Value, path: &str) -> Option<Value> {
    if let Some(removed) = value.as_object_mut().and_then(|table| table.shift_remove(path)) {
        return Some(removed);
    }
    match (value, path.split_once('.')) {
        (Value::Object(table), Some((key, rest))) => remove(table.get_mut(key)?, rest),
        (Value::Array(items), Some((index, rest))) => {
            remove(items.get_mut(index.parse::<usize>().ok()?)?, rest)
        }
        (Value::Array(items), None) => {
            let index = path.parse().ok().filter(|index| *index < items.len())?;
            Some(items.remove(index))
        }
        _ => None,
    }
}
