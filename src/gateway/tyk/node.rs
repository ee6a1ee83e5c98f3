//! Reads a document field by field. A fault is noted with its place and reading goes on, so that
//! one run names them all.

use std::cell::RefCell;
use std::collections::HashSet;
use std::time::Duration;

use serde_json::{Map, Value};

use super::references::References;
use super::{Document, Loader};
use crate::gateway::Settings;
use crate::gateway::problem::{Problem, Problems};

/// Longer than any period that means something, and short enough to add to any time.
const LONGEST_SECONDS: f64 = 100.0 * 365.0 * 86_400.0;

pub struct Reader<'a> {
    pub loader: &'a Loader,
    pub references: &'a References<'a>,
    document: &'a Document,
    problems: RefCell<Problems>,
    /// The addresses of the values that were asked for. The others are what Postern would ignore.
    asked: RefCell<HashSet<*const Value>>,
    /// The addresses of the objects whose fields are mostly protections.
    guarding: RefCell<HashSet<*const Value>>,
}

/// A field, which may be absent. `null` counts as absent, as it does in Tyk.
#[derive(Clone)]
pub struct Node<'a> {
    pub value: &'a Value,
    pub path: String,
    pub reader: &'a Reader<'a>,
}

impl<'a> Reader<'a> {
    pub fn new(loader: &'a Loader, references: &'a References<'a>, document: &'a Document) -> Self {
        Self {
            loader,
            references,
            document,
            problems: RefCell::default(),
            asked: RefCell::default(),
            guarding: RefCell::default(),
        }
    }

    pub fn root(&'a self) -> Node<'a> {
        Node { value: &self.document.content, path: self.document.field.clone(), reader: self }
    }

    pub fn finish(&self, all: &mut Problems) {
        let own = self.problems.take();
        // A field that is read twice is reported once.
        for (all, own) in [(&mut all.errors, own.errors), (&mut all.warnings, own.warnings)] {
            let mut seen = HashSet::new();
            all.extend(own.iter().filter(|problem| seen.insert(*problem)).cloned());
        }
    }
}

/// Go matches field names in any letter case, so Tyk enforces `AllowedAudiences` too.
pub fn member<'v>(object: &'v Value, name: &str) -> Option<&'v Value> {
    let members = object.as_object()?;
    let alike = || members.iter().find(|(found, _)| found.eq_ignore_ascii_case(name));
    members.get(name).or_else(|| alike().map(|(_, value)| value))
}

impl<'a> Node<'a> {
    pub fn settings(&self) -> &'a Settings {
        &self.reader.loader.settings
    }

    /// Follows a dotted path of field names.
    pub fn at(&self, path: &str) -> Self {
        path.split('.').fold(self.clone(), |node, name| node.get(name))
    }

    pub fn get(&self, name: &str) -> Self {
        self.object();
        self.child(name, member(self.value, name).unwrap_or(&Value::Null)).asked()
    }

    /// This field if it says anything, else `other`.
    pub fn or(self, other: Self) -> Self {
        let is_blank = self.is_absent()
            || self.value == ""
            || self.value.as_array().is_some_and(Vec::is_empty);
        if is_blank { other.or_skip(&self) } else { self.or_skip(&other) }
    }

    pub fn entries(&self) -> Vec<(&'a str, Self)> {
        self.members().into_iter().map(|(name, node)| (name, node.asked())).collect()
    }

    /// Like `entries`, but they do not count as asked for.
    pub fn members(&self) -> Vec<(&'a str, Self)> {
        let members = self.object().into_iter().flatten();
        members.map(|(name, value)| (name.as_str(), self.child(name, value))).collect()
    }

    pub fn items(&self) -> Vec<Self> {
        let items = self.expect("a list", Value::as_array).into_iter().flatten().enumerate();
        let item = |(at, value)| Self { value, path: format!("{}[{at}]", self.path), ..*self };
        items.map(item).filter(|item| !item.is_absent()).collect()
    }

    pub fn object(&self) -> Option<&'a Map<String, Value>> {
        self.expect("an object", Value::as_object)
    }

    pub fn is_absent(&self) -> bool {
        self.value.is_null()
    }

    pub fn flag(&self) -> bool {
        self.flag_or(false)
    }

    pub fn flag_or(&self, default: bool) -> bool {
        self.expect("true or false, without quotes", Value::as_bool).unwrap_or(default)
    }

    /// An OAS block, if it is switched on.
    pub fn enabled(self) -> Option<Self> {
        let switch = self.get("enabled");
        if switch.is_absent() && self.object().is_some_and(|members| !members.is_empty()) {
            switch.warn("it is missing, so the block is off; set it to true or false");
        }
        if switch.flag() { Some(self) } else { self.skip() }
    }

    /// A Classic entry, unless it is switched off.
    pub fn unless_disabled(self) -> Option<Self> {
        if self.get("disabled").flag() { self.skip() } else { Some(self) }
    }

    pub fn number(&self) -> f64 {
        self.expect("a number, without quotes", Value::as_f64).unwrap_or_default()
    }

    /// With its reference resolved. `None` if absent or empty.
    pub fn text(&self) -> Option<String> {
        let written = self.expect("text in quotes", Value::as_str)?;
        self.checked(self.reader.references.resolve(written)).filter(|text| !text.is_empty())
    }

    pub fn required_text(&self) -> Option<String> {
        if self.is_absent() || self.value == "" {
            self.fail("it is missing; give it a value");
        }
        self.text()
    }

    pub fn texts(&self) -> Vec<String> {
        // An empty entry stays: dropping it could empty a list, and an empty list allows anything.
        self.items().iter().map(|item| item.text().unwrap_or_default()).collect()
    }

    /// A number of seconds, or Go's notation, such as `1m30s`. `None` unless it is above zero.
    pub fn duration(&self) -> Option<Duration> {
        let seconds = match self.value {
            Value::String(_) => self.checked(go_seconds(&self.text()?).ok_or(
                r#"expected a duration such as "500ms", "90s" or "1h30m", or a number of seconds"#,
            ))?,
            _ => self.number(),
        };
        Duration::try_from_secs_f64(seconds.min(LONGEST_SECONDS))
            .ok()
            .filter(|time| !time.is_zero())
    }

    pub fn checked<T>(&self, outcome: Result<T, impl Into<String>>) -> Option<T> {
        outcome.map_err(|why| self.fail(why)).ok()
    }

    pub fn fail(&self, message: impl Into<String>) {
        self.note(&mut self.reader.problems.borrow_mut().errors, message.into());
    }

    pub fn warn(&self, message: impl Into<String>) {
        self.note(&mut self.reader.problems.borrow_mut().warnings, message.into());
    }

    /// Marks all of this field as dealt with.
    pub fn skip<T>(&self) -> Option<T> {
        let mut pending = vec![self.value];
        while let Some(value) = pending.pop() {
            self.reader.asked.borrow_mut().insert(value);
            pending.extend(value.as_array().into_iter().flatten());
            pending.extend(value.as_object().into_iter().flat_map(Map::values));
        }
        None
    }

    pub fn was_asked_for(&self) -> bool {
        self.reader.asked.borrow().contains(&std::ptr::from_ref(self.value))
    }

    /// Marks an object in which an unknown field may well be a protection, misspelt or newer than Postern.
    pub fn of_protections(self) -> Self {
        self.reader.guarding.borrow_mut().insert(self.value);
        self
    }

    pub fn holds_protections(&self) -> bool {
        self.reader.guarding.borrow().contains(&std::ptr::from_ref(self.value))
    }

    fn or_skip(self, other: &Self) -> Self {
        other.skip().unwrap_or(self)
    }

    fn asked(self) -> Self {
        self.reader.asked.borrow_mut().insert(self.value);
        self
    }

    fn child(&self, name: &str, value: &'a Value) -> Self {
        let dot = if self.path.is_empty() { "" } else { "." };
        Self { value, path: format!("{}{dot}{name}", self.path), ..*self }
    }

    fn expect<T>(&self, wanted: &str, read: impl Fn(&'a Value) -> Option<T>) -> Option<T> {
        let found = read(self.value);
        if found.is_none() && !self.is_absent() {
            self.fail(format!("expected {wanted}"));
        }
        found
    }

    fn note(&self, list: &mut Vec<Problem>, message: String) {
        list.push(Problem::new(&self.reader.document.file, &self.path, message));
    }
}

pub fn go_seconds(text: &str) -> Option<f64> {
    let is_digit = |letter: char| letter.is_ascii_digit() || letter == '.';
    let (mut rest, mut seconds) = (text.trim(), 0.0);
    if rest.chars().all(is_digit) {
        return rest.parse().ok();
    }
    while !rest.is_empty() {
        let (count, after) = rest.split_at_checked(rest.find(|letter| !is_digit(letter))?)?;
        let (unit, after) = after.split_at_checked(after.find(is_digit).unwrap_or(after.len()))?;
        let units = [("ms", 0.001), ("s", 1.0), ("m", 60.0), ("h", 3600.0)];
        seconds += count.parse::<f64>().ok()? * units.iter().find(|(name, _)| *name == unit)?.1;
        rest = after;
    }
    Some(seconds)
}
