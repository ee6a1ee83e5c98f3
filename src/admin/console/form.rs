//! Forms whose fields are named by their path in a record, so that one list both fills and reads them.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::desk::Desk;
use crate::admin::ops::{OpError, Result};
use crate::model::{Invalid, fields};

pub(super) struct Form {
    /// Posted as `do`. Empty for a form that only asks, by GET.
    pub action: &'static str,
    pub button: &'static str,
    pub fields: Vec<Field>,
    /// If set, the form is folded away under its button's name, and says this before it can be sent.
    pub warning: Option<String>,
    /// What the fields were filled from. Members that no field names are kept.
    record: Value,
}

#[derive(Clone)]
pub(super) struct Field {
    pub name: String,
    pub label: String,
    pub hint: String,
    pub kind: Kind,
    pub value: String,
    pub is_required: bool,
    pub problem: Option<String>,
}

/// Each option's value and text.
pub(super) type Options = Vec<(String, String)>;

#[derive(Clone)]
pub(super) enum Kind {
    Text,
    /// Never written into a page.
    Secret,
    /// A list, one item a line.
    Lines,
    Flag,
    One(Options),
    Many(Options),
    /// The members of the table at this path that no other field names, as JSON.
    Rest,
    Hidden,
    Heading,
}

impl Form {
    pub fn new(
        action: &'static str,
        button: &'static str,
        fields: impl IntoIterator<Item = Field>,
    ) -> Self {
        Self {
            action,
            button,
            fields: fields.into_iter().collect(),
            warning: None,
            record: Value::Null,
        }
    }

    /// For what cannot be undone.
    pub fn dangerous(action: &'static str, button: &'static str, warning: &str) -> Self {
        Self { warning: Some(warning.to_owned()), ..Self::new(action, button, []) }
    }

    pub fn filled(mut self, record: &impl Serialize) -> Self {
        self.record = serde_json::json!(record);
        let names: Vec<String> = self.fields.iter().map(|field| field.name.clone()).collect();
        for field in &mut self.fields {
            let value = field
                .name
                .split('.')
                .filter(|it| !it.is_empty())
                .try_fold(&self.record, |at, part| at.get(part));
            field.value = match (&field.kind, value) {
                (Kind::Secret, _) | (_, None | Some(Value::Null)) => String::new(),
                (Kind::Rest, Some(table)) => rest_of(table, &field.name, &names),
                (_, Some(Value::Array(items))) => {
                    items.iter().map(plain).collect::<Vec<_>>().join("\n")
                }
                (_, Some(one)) => plain(one),
            };
        }
        self
    }

    /// The record with what was posted. A field that is empty leaves its member to the default.
    pub fn read<T: DeserializeOwned>(mut self, desk: &Desk) -> Result<T> {
        self.take_posted(desk);
        let mut record =
            if self.record.is_object() { self.record.take() } else { serde_json::json!({}) };
        // The rest first, since it replaces the table that the others then write into.
        self.fields.sort_by_key(|field| !matches!(field.kind, Kind::Rest));
        for field in self.fields.iter().filter(|field| !matches!(field.kind, Kind::Heading)) {
            let value = field.parsed()?;
            match field.name.as_str() {
                "" => record = value,
                name => fields::place_for(&mut record, name)
                    .into_iter()
                    .for_each(|place| *place = value.clone()),
            }
        }
        drop_nulls(&mut record);
        Ok(fields::typed(record, "", &[])?)
    }

    /// Puts back what was posted. If the problem is with one of its fields, says what to say at the top.
    pub fn refill(&mut self, desk: &Desk, problem: &OpError) -> Option<String> {
        self.take_posted(desk);
        let OpError::Invalid(Invalid { field: path, problem }) = problem else { return None };
        let is_about = |field: &&mut Field| {
            !matches!(field.kind, Kind::Heading | Kind::Hidden)
                && (field.name == *path
                    || field.name.is_empty()
                    || path.starts_with(&format!("{}.", field.name)))
        };
        let field = self.fields.iter_mut().filter(is_about).max_by_key(|field| field.name.len())?;
        let text = if matches!(field.kind, Kind::Rest) {
            format!("{path}: {problem}")
        } else {
            sentence(problem)
        };
        field.problem = Some(text);
        Some(format!("Nothing was saved. Check “{}”.", field.label))
    }

    fn take_posted(&mut self, desk: &Desk) {
        for field in &mut self.fields {
            field.value = match &field.kind {
                Kind::Many(options) => {
                    let ticked =
                        options.iter().map(|(value, _)| desk.given(&field.option_name(value)));
                    ticked.filter(|value| !value.is_empty()).collect::<Vec<_>>().join("\n")
                }
                _ => desk.given(field.input_name()).to_owned(),
            };
        }
    }
}

impl Field {
    pub fn new(kind: Kind, name: &str, label: &str, hint: &str) -> Self {
        let (name, label, hint) = (name.to_owned(), label.to_owned(), hint.to_owned());
        Self { name, label, hint, kind, value: String::new(), is_required: false, problem: None }
    }

    pub fn text(name: &str, label: &str, hint: &str) -> Self {
        Self::new(Kind::Text, name, label, hint)
    }

    pub fn heading(text: &str) -> Self {
        Self::new(Kind::Heading, "", text, "")
    }

    pub fn hidden(name: &str) -> Self {
        Self::new(Kind::Hidden, name, "", "")
    }

    pub fn required(self) -> Self {
        Self { is_required: true, ..self }
    }

    pub fn input_name(&self) -> &str {
        if self.name.is_empty() { "other" } else { &self.name }
    }

    pub fn option_name(&self, value: &str) -> String {
        format!("{}:{value}", self.name)
    }

    pub fn has(&self, value: &str) -> bool {
        self.value.split('\n').any(|own| own == value)
    }

    fn parsed(&self) -> std::result::Result<Value, Invalid> {
        let (text, lines) = (self.value.trim(), || {
            self.value.lines().map(str::trim).filter(|line| !line.is_empty())
        });
        Ok(match self.kind {
            Kind::Flag => (!text.is_empty()).into(),
            Kind::Many(_) => lines().collect(),
            Kind::Rest if text.is_empty() => serde_json::json!({}),
            _ if text.is_empty() => Value::Null,
            Kind::Secret => self.value.as_str().into(),
            Kind::Lines => lines().collect(),
            Kind::Rest => Value::Object(serde_json::from_str(text).map_err(|error| {
                Invalid::new(
                    self.input_name(),
                    format!("expected a JSON object in braces: {error}"),
                )
            })?),
            _ => text.into(),
        })
    }
}

/// Options whose text is their value, after one for the default if that is not empty.
pub(super) fn options<T: ToString>(default: &str, values: impl IntoIterator<Item = T>) -> Options {
    let default = (!default.is_empty()).then(|| (String::new(), default.to_owned()));
    default
        .into_iter()
        .chain(values.into_iter().map(|value| (value.to_string(), value.to_string())))
        .collect()
}

/// Operations word their refusals for a command line.
pub(super) fn sentence(text: &str) -> String {
    let mut letters =
        text.split("; `postern").next().unwrap_or_default().trim_end_matches('.').chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}

fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

fn rest_of(table: &Value, path: &str, names: &[String]) -> String {
    let mut rest = table.clone();
    for name in names.iter().filter_map(|name| {
        if path.is_empty() {
            Some(name.as_str())
        } else {
            name.strip_prefix(path)?.strip_prefix('.')
        }
    }) {
        fields::place_for(&mut rest, name).into_iter().for_each(|place| *place = Value::Null);
    }
    drop_nulls(&mut rest);
    if let Value::Object(members) = &mut rest {
        members.retain(|_, value| value.as_object().is_none_or(|table| !table.is_empty()));
    }
    if rest.as_object().is_none_or(|members| members.is_empty()) {
        String::new()
    } else {
        format!("{rest:#}")
    }
}

fn drop_nulls(value: &mut Value) {
    if let Value::Object(members) = value {
        members.retain(|_, member| !member.is_null());
        members.values_mut().for_each(drop_nulls);
    }
}
