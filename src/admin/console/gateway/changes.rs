//! Writes what was changed in a form into a design, and leaves the rest of it as it is.

use std::str::FromStr;

use crate::admin::console::context::ConsoleContext;
use crate::admin::console::form::{Field, Form, Kind};
use crate::admin::ops::Result;
use crate::model::Invalid;

pub(super) struct Changes {
    fields: Vec<Field>,
    /// The revision of the design that the changes were merged into. Saving fails if it is no longer current.
    pub revision: String,
}

impl Changes {
    pub fn of(form: &Form, console: &ConsoleContext) -> Result<Self> {
        let mut fields = form.changes(console)?;
        // A value that the form has no field for is not dropped: the design's own check refuses it.
        for name in console.changed_inputs().unwrap_or_default() {
            if form.fields.iter().all(|field| field.name != name) {
                fields.push(Field::new(Kind::Lines, name, "", "").or(console.form_value(name)));
            }
        }
        let revision = fields.iter().chain(&form.fields).find(|field| field.name == "revision");
        let revision = revision.map(|field| field.value.clone()).unwrap_or_default();
        Ok(Self { fields, revision })
    }

    /// As it was posted, if it was changed.
    pub fn form_value(&self, name: &str) -> Option<&str> {
        self.field(name).map(|field| field.value.as_str())
    }

    pub fn text(&self, name: &str, old: &str) -> String {
        self.form_value(name).map_or(old, str::trim).to_owned()
    }

    pub fn flag(&self, name: &str, old: bool) -> bool {
        self.form_value(name).map_or(old, |value| !value.is_empty())
    }

    pub fn lines(&self, name: &str, old: &[String]) -> Vec<String> {
        match self.field(name) {
            Some(field) => field.items(&field.value).into_iter().map(str::to_owned).collect(),
            None => old.to_vec(),
        }
    }

    pub fn number<T: FromStr>(&self, name: &str, old: Option<T>) -> Result<Option<T>> {
        let Some(text) = self.form_value(name).map(str::trim) else { return Ok(old) };
        if text.is_empty() {
            return Ok(None);
        }
        Ok(Some(text.parse().map_err(|_| Invalid::new(name, "expected a number, such as 60"))?))
    }

    fn field(&self, name: &str) -> Option<&Field> {
        self.fields.iter().find(|field| field.name == name)
    }
}
