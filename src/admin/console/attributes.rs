//! A table of attributes, as a row for each with its name, type and value.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::context::ConsoleContext;
use super::form::{Field, Form, Kind};
use crate::admin::ops::Result;
use crate::jose::Claims;
use crate::model::{Invalid, check_claims, fields};

/// A JSON value as a person enters it.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct TypedValue {
    /// Unset, it is text.
    #[serde(skip_serializing_if = "Option::is_none")]
    kind: Option<ValueKind>,
    #[serde(rename = "value")]
    text: String,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum ValueKind {
    List,
    Number,
    Boolean,
    Json,
}

#[derive(Serialize, Deserialize)]
struct Attribute {
    name: String,
    #[serde(flatten)]
    value: TypedValue,
}

pub(super) fn field(name: &str, hint: &str) -> Field {
    let fields = [Field::text("name", "Attribute", "")].into_iter().chain(TypedValue::fields());
    Field::rows(name, "Attributes", hint, "attribute", fields)
}

/// The record, with rows in place of the attributes at `path`.
pub(super) fn in_rows(record: &impl Serialize, path: &str) -> Value {
    let mut record = json!(record);
    if let Some(member) = fields::value_at_mut(&mut record, path) {
        let row = |(name, value): (&String, _)| {
            json!(Attribute { name: name.clone(), value: TypedValue::of(value) })
        };
        *member = member.as_object().into_iter().flatten().map(row).collect();
    }
    record
}

/// Reads a form that was filled from [`in_rows`].
pub(super) fn read<T: DeserializeOwned>(
    form: Form,
    console: &ConsoleContext,
    path: &str,
) -> Result<T> {
    let mut record: Value = form.read(console)?;
    if let Some(member) = fields::value_at_mut(&mut record, path) {
        let rows: Option<Vec<Attribute>> = fields::deserialize(member.take(), path, &[])?;
        let mut attributes = Claims::new();
        for (position, row) in rows.into_iter().flatten().enumerate() {
            add(&mut attributes, row).map_err(|it| it.under(&fields::join(path, position)))?;
        }
        *member = attributes.into();
    }
    Ok(fields::deserialize(record, "", &[])?)
}

fn add(attributes: &mut Claims, row: Attribute) -> std::result::Result<(), Invalid> {
    if attributes.contains_key(&row.name) {
        return Err(Invalid::new(
            "name",
            "another row has this name; for several values, use a list",
        ));
    }
    let attribute = Claims::from_iter([(row.name, row.value.parse()?)]);
    check_claims(&attribute).map_err(|invalid| Invalid::new("name", invalid.problem))?;
    attributes.extend(attribute);
    Ok(())
}

impl TypedValue {
    pub fn fields() -> [Field; 2] {
        let kinds = [
            ("", "Text"),
            ("list", "List, one a line"),
            ("number", "Number"),
            ("boolean", "true or false"),
            ("json", "JSON"),
        ];
        let kinds = kinds.map(|(value, text)| (value.to_owned(), text.to_owned()));
        [
            Field::new(Kind::One(kinds.into()), "kind", "Kind of value", ""),
            Field::new(Kind::Multiline, "value", "Value", ""),
        ]
    }

    /// Parsing it gives exactly `value`: what the plainer kinds would change is written as JSON.
    pub fn of(value: &Value) -> Self {
        let (kind, text) = match value {
            Value::String(text) => (None, text.clone()),
            Value::Array(items) => {
                let texts: Vec<_> = items.iter().filter_map(Value::as_str).collect();
                (Some(ValueKind::List), texts.join("\n"))
            }
            Value::Number(_) => (Some(ValueKind::Number), value.to_string()),
            Value::Bool(_) => (Some(ValueKind::Boolean), value.to_string()),
            Value::Null | Value::Object(_) => (Some(ValueKind::Json), value.to_string()),
        };
        let plain = Self { kind, text };
        if !plain.is_empty() && plain.parse().is_ok_and(|parsed| parsed == *value) {
            plain
        } else {
            Self { kind: Some(ValueKind::Json), text: value.to_string() }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.text.is_empty()
    }

    pub fn parse(&self) -> std::result::Result<Value, Invalid> {
        let text = self.text.trim();
        let json = serde_json::from_str::<Value>(text);
        let parsed = match self.kind {
            None => Ok(text.replace("\r\n", "\n").into()),
            Some(ValueKind::List) => {
                Ok(text.lines().map(str::trim).filter(|it| !it.is_empty()).collect())
            }
            Some(ValueKind::Number) => {
                json.ok().filter(Value::is_number).ok_or("expected a number, such as 42".into())
            }
            Some(ValueKind::Boolean) => {
                json.ok().filter(Value::is_boolean).ok_or("expected true or false".into())
            }
            Some(ValueKind::Json) => json.map_err(|error| format!("expected JSON: {error}")),
        };
        parsed.map_err(|problem: String| Invalid::new("value", problem))
    }
}
