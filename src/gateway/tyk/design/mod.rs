//! The parts of a definition or policy that the console edits, whatever the file's format.
//!
//! Only what has changed is written, so every other field stays as it is. A design holds no secret.

mod api;
mod fields;
mod policy;
mod tokens;

use serde::Serialize;
use serde_json::Value;

pub use api::{ApiDesign, ApiFacts, ScopeRule, TokenMode};
pub use policy::{Grant, PathRule, PolicyDesign};

use super::references::has_reference;
use crate::base::Digest;

/// A field of a design that cannot be written.
#[derive(Debug)]
pub struct Unwritable {
    pub field: String,
    pub why: String,
}

pub trait Design: Serialize + Sized {
    fn read(content: &Value) -> Self;

    /// Writes where `self` differs from `old`.
    fn write(&self, old: &Self, content: &mut Value) -> Result<(), Unwritable>;

    /// Succeeds only if the content then reads as this design, so nothing is accepted and ignored.
    fn apply(&self, content: &mut Value) -> Result<(), Unwritable> {
        let old = Self::read(content);
        let (before, wanted) = (as_json(&old), as_json(self));
        let mut fields = wanted.as_object().into_iter().flatten();
        // A reference could bring any of the server's files or variables onto a page.
        if let Some((field, _)) = fields.clone().find(|(field, value)| {
            let known = strings(before.get(field).unwrap_or(&Value::Null));
            strings(value).iter().any(|text| has_reference(text) && !known.contains(text))
        }) {
            return refuse(field, "a reference such as env://NAME can be added only in the file");
        }
        self.write(&old, content)?;
        let written = as_json(&Self::read(content));
        match fields.find(|(field, value)| written.get(field) != Some(value)) {
            Some((field, _)) => refuse(field, "this kind of definition cannot hold this value"),
            None => Ok(()),
        }
    }

    /// Changes whenever the design does.
    fn revision(&self) -> String {
        Digest::of(as_json(self).to_string()).to_base64url()
    }
}

fn refuse<T>(field: &str, why: &str) -> Result<T, Unwritable> {
    Err(Unwritable { field: field.to_owned(), why: why.to_owned() })
}

fn as_json(design: &impl Serialize) -> Value {
    serde_json::to_value(design).unwrap_or_default()
}

fn strings(value: &Value) -> Vec<&str> {
    match value {
        Value::String(text) => vec![text],
        Value::Array(items) => items.iter().flat_map(strings).collect(),
        Value::Object(members) => members.values().flat_map(strings).collect(),
        _ => Vec::new(),
    }
}
