//! What an API's design and a policy's have in common.

use serde::Serialize;
use serde_json::{Value, json};

use super::patch::{InvalidField, refuse};
use crate::base::Digest;
use crate::gateway::definition::documents::Document;
use crate::gateway::definition::references::has_reference;

pub trait Editable: Serialize + Clone {
    type Spec;
    /// What is shown beside the design, and cannot be changed.
    type Facts;

    fn read(document: &Document) -> Self::Spec;

    fn of(spec: &Self::Spec) -> Self;

    fn facts(spec: &Self::Spec) -> Self::Facts;

    /// Writes where `self` differs from `spec`, which was read from `content`.
    fn patch(&self, spec: &Self::Spec, content: &mut Value) -> Result<(), InvalidField>;

    /// Adds what the gateway assumes whether or not it is written.
    fn with_implied_values(&self, _spec: &Self::Spec) -> Self {
        self.clone()
    }

    /// Succeeds only if the document then reads as this design, so nothing is accepted and ignored.
    fn apply(&self, document: &mut Document) -> Result<(), InvalidField> {
        let spec = Self::read(document);
        let before = json!(Self::of(&spec));
        let wanted = json!(self.with_implied_values(&spec));
        let fields = || wanted.as_object().into_iter().flatten();
        let new_strings = |field: &str, value| {
            let known = before.get(field).map(strings).unwrap_or_default();
            let mut found = strings(value);
            found.retain(|text| !known.contains(text));
            found
        };
        for (field, value) in fields() {
            // A reference could bring any of the server's files or variables onto a page.
            if new_strings(field, value).into_iter().any(has_reference) {
                return refuse(
                    field,
                    "a reference such as env://NAME can be added only in the file",
                );
            }
        }
        self.patch(&spec, &mut document.content)?;
        let written = json!(Self::of(&Self::read(document)));
        for (field, value) in fields() {
            // The gateway would compare outer spaces and empty list entries, which no form shows.
            let is_invisible =
                |text: &str| text != text.trim() || (text.is_empty() && value.is_array());
            if written.get(field) != Some(value)
                || new_strings(field, value).into_iter().any(is_invisible)
            {
                return refuse(field, "this kind of definition cannot hold this value");
            }
        }
        Ok(())
    }

    /// Changes whenever the design does.
    fn revision(&self) -> String {
        Digest::of(json!(self).to_string()).to_base64url()
    }
}

fn strings(value: &Value) -> Vec<&str> {
    match value {
        Value::String(text) => vec![text],
        Value::Array(items) => items.iter().flat_map(strings).collect(),
        Value::Object(members) => members.values().flat_map(strings).collect(),
        _ => Vec::new(),
    }
}
