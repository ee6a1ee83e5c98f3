//! Reads a document field by field. A fault is recorded with its location and reading goes on, so
//! that one run names them all.

use std::cell::{Cell, RefCell};
use std::collections::HashSet;

use serde_json::{Map, Value};

use crate::base::ReadMarks;
use crate::gateway::definition::documents::Document;
use crate::gateway::definition::json::{is_set, member};
use crate::gateway::definition::spec::{
    Diagnostics, DurationSpec, Field, FieldPath, Location, Text, TextList, UnsupportedKind, Written,
};

pub struct Reader<'a> {
    document: &'a Document,
    diagnostics: RefCell<Diagnostics>,
    is_reporting: Cell<bool>,
    /// How many locations have been handed out.
    locations: Cell<usize>,
    /// What was not read is what Postern would ignore.
    read: ReadMarks,
    /// The addresses of the objects in which an unknown field is an error.
    strict: RefCell<HashSet<*const Value>>,
}

/// Points at a field, which may be absent. `null` counts as absent, as it does in Tyk.
#[derive(Clone)]
pub struct Cursor<'a> {
    pub value: &'a Value,
    path: FieldPath,
    reader: &'a Reader<'a>,
}

impl<'a> Reader<'a> {
    pub fn new(document: &'a Document) -> Self {
        Self {
            document,
            diagnostics: RefCell::default(),
            is_reporting: Cell::new(true),
            locations: Cell::new(0),
            read: ReadMarks::default(),
            strict: RefCell::default(),
        }
    }

    pub fn root(&'a self) -> Cursor<'a> {
        Cursor { value: &self.document.content, path: FieldPath::default(), reader: self }
    }
}

/// Moving about.
impl<'a> Cursor<'a> {
    /// Follows a dotted path of field names.
    pub fn at(&self, path: &str) -> Self {
        path.split('.').fold(self.clone(), |cursor, name| cursor.get(name))
    }

    pub fn get(&self, name: &str) -> Self {
        self.object();
        self.peek(name).mark_read()
    }

    /// Like `get`, but it reports nothing, and the field does not count as read.
    pub fn peek(&self, name: &str) -> Self {
        self.child(name, member(self.value, name).unwrap_or(&Value::Null))
    }

    /// This field if it says anything, else `other`. The one that is not chosen is ignored.
    pub fn or(self, other: Self) -> Self {
        let is_blank = self.is_absent()
            || self.value == ""
            || self.value.as_array().is_some_and(Vec::is_empty);
        let (chosen, unused) = if is_blank { (other, self) } else { (self, other) };
        unused.ignore();
        chosen
    }

    pub fn entries(&self) -> Vec<(&'a str, Self)> {
        self.peek_entries().into_iter().map(|(name, entry)| (name, entry.mark_read())).collect()
    }

    /// Like `entries`, but they do not count as read.
    pub fn peek_entries(&self) -> Vec<(&'a str, Self)> {
        let members = self.object().into_iter().flatten();
        members.map(|(name, value)| (name.as_str(), self.child(name, value))).collect()
    }

    pub fn items(&self) -> Vec<Self> {
        let items = self.expect("a list", Value::as_array).into_iter().flatten().enumerate();
        let item = |(index, value)| Self { value, path: self.path.item(index), ..*self };
        items.map(item).filter(|item| !item.is_absent()).collect()
    }

    /// An OAS block, if it is switched on.
    pub fn enabled(self) -> Option<Self> {
        let switch = self.get("enabled");
        if switch.is_absent() && self.object().is_some_and(|members| !members.is_empty()) {
            switch.warn_ignored("it is missing, so the block is off; set it to true or false");
        }
        if switch.flag() {
            return Some(self);
        }
        self.ignore();
        None
    }

    /// A Classic entry, unless it is switched off.
    pub fn unless_disabled(self) -> Option<Self> {
        if self.get("disabled").flag() {
            self.ignore();
            return None;
        }
        Some(self)
    }

    fn child(&self, name: &str, value: &'a Value) -> Self {
        Self { value, path: self.path.member(name), ..*self }
    }
}

/// Taking values.
impl<'a> Cursor<'a> {
    pub fn location(&self) -> Location {
        let order = self.reader.locations.get();
        self.reader.locations.set(order + 1);
        Location { path: self.path.clone(), order }
    }

    /// Gives `value` this field's location.
    pub fn locate<T>(&self, value: T) -> Field<T> {
        Field { value, location: self.location() }
    }

    /// The field's path within its file.
    pub fn display_path(&self) -> String {
        self.path.display(&self.reader.document.field)
    }

    /// The Classic definition that stands beside this OAS document.
    pub fn classic_half(&self) -> Option<&'a Value> {
        self.reader.document.classic_half.as_deref().map(|half| &half.content)
    }

    pub fn is_absent(&self) -> bool {
        self.value.is_null()
    }

    pub fn object(&self) -> Option<&'a Map<String, Value>> {
        self.expect("an object", Value::as_object)
    }

    pub fn flag(&self) -> bool {
        self.flag_or(false)
    }

    pub fn flag_or(&self, default: bool) -> bool {
        self.expect("true or false, without quotes", Value::as_bool).unwrap_or(default)
    }

    pub fn located_flag(&self) -> Field<bool> {
        self.locate(self.flag())
    }

    pub fn number(&self) -> f64 {
        self.expect("a number, without quotes", Value::as_f64).unwrap_or_default()
    }

    pub fn text(&self) -> Text {
        self.expect("text in quotes", Value::as_str);
        self.unchecked_text()
    }

    /// For a field that has no effect on the gateway, so that its type is not an error.
    pub fn unchecked_text(&self) -> Text {
        self.locate(match self.value {
            Value::Null => Written::Absent,
            Value::String(text) => Written::Value(text.clone()),
            _ => Written::Invalid,
        })
    }

    pub fn required_text(&self) -> Text {
        let text = self.text();
        if text.is_missing() {
            self.fail("it is missing; give it a value");
        }
        text
    }

    /// The name under which this entry stands, as text.
    pub fn key(&self, name: &str) -> Text {
        self.locate(Written::Key(name.to_owned()))
    }

    pub fn texts(&self) -> TextList {
        self.locate(self.items().iter().map(Self::text).collect())
    }

    pub fn duration(&self) -> DurationSpec {
        match self.value {
            Value::String(_) => DurationSpec::Text(self.text()),
            _ => DurationSpec::Seconds(self.locate(self.number())),
        }
    }

    fn expect<T>(&self, wanted: &str, read: impl Fn(&'a Value) -> Option<T>) -> Option<T> {
        let found = read(self.value);
        if found.is_none() && !self.is_absent() {
            self.fail(format!("expected {wanted}"));
        }
        found
    }
}

/// Reporting.
impl Cursor<'_> {
    pub fn fail(&self, message: impl Into<String>) {
        self.record(|diagnostics, location| diagnostics.error(location, message));
    }

    pub fn warn(&self, message: impl Into<String>) {
        self.record(|diagnostics, location| diagnostics.warning(location, message));
    }

    /// For a setting that has no effect, or less than it asks for.
    pub fn warn_ignored(&self, message: impl Into<String>) {
        self.record(|diagnostics, location| diagnostics.ignored(location, message));
    }

    /// Reads a feature whose absence lets nobody in. A fault in it does not stop the load: it
    /// gives `None`, and a warning that `feature` is ignored.
    pub fn optional<T>(&self, feature: &str, read: impl FnOnce(&Self) -> T) -> Option<T> {
        let count = self.reader.diagnostics.borrow().error_count();
        let value = read(self);
        if self.reader.diagnostics.borrow_mut().demote_errors(count, feature) {
            self.ignore();
            return None;
        }
        Some(value)
    }

    /// Reads a field that may keep someone out. A fault in it stops the load only if it is set.
    pub fn protection<T>(&self, read: impl FnOnce(&Self) -> T) -> Option<T> {
        if is_set(self.value) { Some(read(self)) } else { self.optional("it", read) }
    }

    pub fn report_unsupported(&self, kind: UnsupportedKind) {
        self.record(|diagnostics, location| diagnostics.unsupported(location, kind));
    }

    /// For a document that is not in force. The rest of it is read only for the console to show.
    pub fn stop_reporting(&self) {
        self.reader.is_reporting.set(false);
    }

    /// All that was reported about the document.
    pub fn take_diagnostics(&self) -> Diagnostics {
        self.reader.diagnostics.take()
    }

    /// Marks all of this field as read, so that nothing in it is reported as unsupported.
    pub fn ignore(&self) {
        self.reader.read.mark_all(self.value);
    }

    pub fn was_read(&self) -> bool {
        self.reader.read.is_marked(self.value)
    }

    /// Marks an object whose fields are mostly protections. An unknown field in it is an error.
    pub fn strict(self) -> Self {
        self.reader.strict.borrow_mut().insert(self.value);
        self
    }

    pub fn is_strict(&self) -> bool {
        self.reader.strict.borrow().contains(&std::ptr::from_ref(self.value))
    }

    fn mark_read(self) -> Self {
        self.reader.read.mark(self.value);
        self
    }

    fn record(&self, add: impl FnOnce(&mut Diagnostics, &Location)) {
        if self.reader.is_reporting.get() {
            add(&mut self.reader.diagnostics.borrow_mut(), &self.location());
        }
    }
}
