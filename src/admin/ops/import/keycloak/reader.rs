//! Reads an export member by member, and remembers what was taken. `unread` reports the rest.

use std::cell::RefCell;
use std::collections::HashMap;

use serde_json::Value;

use crate::base::{ReadMarks, Secret};

#[derive(Default)]
pub(super) struct Reader {
    pub marks: ReadMarks,
    /// By the address of a value that has the wrong type, what was expected. It stops the import.
    pub mismatches: RefCell<HashMap<*const Value, &'static str>>,
}

/// A member of the export, which may be absent. Null counts as absent, as it does in Keycloak.
///
/// Going to a member does not read it; taking its value does.
#[derive(Clone, Copy)]
pub(super) struct Field<'a> {
    value: &'a Value,
    reader: &'a Reader,
}

impl Reader {
    pub fn root<'a>(&'a self, value: &'a Value) -> Field<'a> {
        Field { value, reader: self }
    }
}

/// Moving about.
impl<'a> Field<'a> {
    /// The name is taken whole: Keycloak's attributes have dots in theirs.
    pub fn get(self, name: &str) -> Self {
        let members = self.take("an object", Value::as_object);
        self.at(members.and_then(|members| members.get(name)).unwrap_or(&Value::Null))
    }

    pub fn entries(self) -> impl Iterator<Item = (&'a str, Self)> {
        let members = self.take("an object", Value::as_object).into_iter().flatten();
        members.map(move |(name, value)| (name.as_str(), self.at(value)))
    }

    pub fn items(self) -> impl Iterator<Item = Self> {
        let items = self.take("a list", Value::as_array).into_iter().flatten();
        items.filter(|item| !item.is_null()).map(move |item| self.at(item))
    }

    /// This member, or else `older`, which is where earlier versions of Keycloak had it.
    pub fn or(self, older: Self) -> Self {
        if self.is_absent() { older } else { self }
    }

    pub fn is_absent(self) -> bool {
        self.value.is_null()
    }

    /// The value, without reading it.
    pub fn peek(self) -> &'a Value {
        self.value
    }

    fn at(self, value: &'a Value) -> Self {
        Self { value, ..self }
    }
}

/// Taking values. Keycloak writes most settings as text, and a component's as a list of one text.
/// People write `true` and `300` too. Each method takes all of these.
impl<'a> Field<'a> {
    /// `None` if it is absent or empty.
    pub fn text(self) -> Option<String> {
        self.single().take("text", scalar_text).filter(|text| !text.is_empty())
    }

    /// The items of a list, or a single text as a list of one.
    pub fn texts(self) -> Vec<String> {
        if self.value.is_array() {
            return self.items().filter_map(|item| item.take("text", scalar_text)).collect();
        }
        self.text().into_iter().collect()
    }

    pub fn flag(self) -> Option<bool> {
        self.single().take("true or false", |value| match value {
            Value::Bool(flag) => Some(*flag),
            // Java's parseBoolean takes any other text for false.
            Value::String(text) => Some(text.trim().eq_ignore_ascii_case("true")),
            _ => None,
        })
    }

    /// For a member that is a boolean in Keycloak too, which refuses any other text there.
    pub fn boolean(self) -> Option<bool> {
        if self.value.as_str().is_some_and(|text| text.contains("${")) {
            return self.flag();
        }
        self.single().take("a boolean", |value| scalar_text(value)?.to_lowercase().parse().ok())
    }

    pub fn is_on(self) -> bool {
        self.flag() == Some(true)
    }

    pub fn number(self) -> Option<i64> {
        let field = self.single();
        // A placeholder that was not resolved has been reported.
        if field.value.as_str().is_some_and(|text| text.contains("${")) {
            field.ignore();
            return None;
        }
        field.take("a whole number", |value| {
            let text = scalar_text(value)?;
            // Some JSON writers end every number with a point and a zero.
            text.trim().trim_end_matches(".0").parse().ok()
        })
    }

    /// `None` also for what only stands for a secret: the console's mask, or a placeholder that was not resolved.
    pub fn secret(self) -> Option<Secret> {
        let secret = Secret::new(self.text()?);
        let text = secret.expose();
        let has_placeholder = text.split_once("${").is_some_and(|(_, rest)| rest.contains('}'));
        (!has_placeholder && !text.bytes().all(|byte| byte == b'*')).then_some(secret)
    }

    /// Keeps all of the member out of the report: nothing is lost with it, or a note has said so.
    pub fn ignore(self) {
        self.reader.marks.mark_all(self.value);
    }

    pub fn ignore_members(self, names: &[&str]) {
        names.iter().for_each(|name| self.get(name).ignore());
    }

    /// Ignores the member if it says what Postern does anyway. With any other value it is reported.
    pub fn ignore_if(self, usual: &str) {
        let value = match self.value.as_array().map(Vec::as_slice) {
            Some([only]) => only,
            _ => self.value,
        };
        if scalar_text(value).is_some_and(|text| text == usual) {
            self.ignore();
        }
    }

    /// Says which value in the member had the wrong type, if any did. None of them then stops the import.
    pub fn take_mismatch(self) -> Option<String> {
        let own = self.reader.mismatches.borrow_mut().remove(&std::ptr::from_ref(self.value));
        let members = self.value.as_object().into_iter().flatten().filter_map(|(name, value)| {
            Some(format!("{name}: {}", self.at(value).take_mismatch()?))
        });
        let items = self.value.as_array().into_iter().flatten();
        let items = items.filter_map(|item| self.at(item).take_mismatch());
        let inner: Vec<_> = members.chain(items).collect();
        own.map(|expected| format!("expected {expected}")).or(inner.into_iter().next())
    }

    /// The first item of a list, or else the value. Empty text is absent.
    fn single(self) -> Self {
        let first = if self.value.is_array() { self.items().next() } else { Some(self) };
        first.filter(|field| field.value != "").unwrap_or(self.at(&Value::Null))
    }

    fn take<T>(self, expected: &'static str, read: impl Fn(&'a Value) -> Option<T>) -> Option<T> {
        if self.is_absent() {
            return None;
        }
        self.reader.marks.mark(self.value);
        let taken = read(self.value);
        if taken.is_none() {
            self.reader.mismatches.borrow_mut().insert(self.value, expected);
        }
        taken
    }
}

fn scalar_text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Bool(_) | Value::Number(_) => Some(value.to_string()),
        _ => None,
    }
}
