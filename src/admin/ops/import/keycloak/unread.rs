//! Reports the members of an export that nothing has read, and those of the wrong type. It quotes no value.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::reader::Reader;
use crate::admin::ops::import::report::{Diagnostics, Location, NoteKind};
use crate::model::fields::join;

/// Keys of Keycloak's database.
const BOOKKEEPING: [&str; 3] = ["id", "internalId", "containerId"];

/// The user, client or other named item of a list that a member belongs to.
#[derive(Clone, Copy)]
struct Owner<'a> {
    list: &'a str,
    label: &'a str,
    location: Location,
}

struct Scan<'a> {
    reader: &'a Reader,
    diagnostics: &'a mut Diagnostics,
    of_realm: BTreeSet<String>,
    /// By list and member, the owners.
    of_items: BTreeMap<(String, String), Vec<String>>,
    switched_off: BTreeSet<String>,
}

/// Call it once all that is carried over has been read.
pub(super) fn report(realm: &Value, reader: &Reader, diagnostics: &mut Diagnostics) {
    let mut scan = Scan {
        reader,
        diagnostics,
        of_realm: BTreeSet::new(),
        of_items: BTreeMap::new(),
        switched_off: BTreeSet::new(),
    };
    scan.walk(realm, "", None);
    let Scan { of_realm, of_items, switched_off, .. } = scan;

    for path in of_realm {
        diagnostics.add(NoteKind::Unread, "These members of the realm were left out", path);
    }
    let mut by_owners = BTreeMap::<(String, Vec<String>), Vec<String>>::new();
    for ((list, member), owners) in of_items {
        let member = if member.is_empty() { "all".into() } else { format!("{member:?}") };
        by_owners.entry((list, owners)).or_default().push(member);
    }
    for ((list, owners), members) in by_owners {
        let text = format!("Left out of these {list}: {}", members.join(", "));
        owners.into_iter().for_each(|owner| diagnostics.add(NoteKind::Other, &text, owner));
    }
    for path in switched_off {
        diagnostics.add(NoteKind::Off, "These members are false or zero, and were left out", path);
    }
}

/// What an item of a list is called.
pub(super) fn label_of(item: &Value) -> Option<&str> {
    ["username", "clientId", "alias", "name"].iter().find_map(|name| item.get(name)?.as_str())
}

impl Scan<'_> {
    /// `path` starts at the owner, if there is one.
    fn walk(&mut self, value: &Value, path: &str, owner: Option<Owner<'_>>) {
        let expected = self.reader.mismatches.borrow().get(&std::ptr::from_ref(value)).copied();
        if let Some(expected) = expected {
            return self.report_mismatch(path, owner, expected);
        }
        if !self.reader.marks.is_marked(value) {
            return self.report_unread(value, path, owner);
        }
        for (name, member) in value.as_object().into_iter().flatten() {
            if !BOOKKEEPING.contains(&name.as_str()) || self.reader.marks.is_marked(member) {
                self.walk(member, &join(path, name), owner);
            }
        }
        for (number, item) in (1..).zip(value.as_array().into_iter().flatten()) {
            let location = match path {
                "users" => Location::User(number),
                "clients" => Location::Client(number),
                _ => Location::Realm,
            };
            match (owner, label_of(item)) {
                (None, label) if label.is_some() || location != Location::Realm => {
                    let label = label.unwrap_or_default();
                    self.walk(item, "", Some(Owner { list: path, label, location }));
                }
                (Some(above), Some(label)) if path == "subGroups" => {
                    self.walk(item, "", Some(Owner { label, ..above }));
                }
                _ => self.walk(item, path, owner),
            }
        }
    }

    fn report_mismatch(&mut self, path: &str, owner: Option<Owner<'_>>, expected: &str) {
        let path = match owner {
            Some(Owner { list, label, location: Location::Realm }) => {
                format!("{list}[{label}].{path}")
            }
            _ => path.to_owned(),
        };
        let separator = if path.is_empty() { "" } else { ": " };
        let location = owner.map_or(Location::Realm, |owner| owner.location);
        self.diagnostics.fault(location, format!("{path}{separator}expected {expected}"));
    }

    fn report_unread(&mut self, value: &Value, path: &str, owner: Option<Owner<'_>>) {
        if !has_any(value, |_| true) {
            return;
        }
        let is_on = has_any(value, |it| !["false", "0"].contains(&it));
        match owner {
            None if is_on => drop(self.of_realm.insert(path.to_owned())),
            None => drop(self.switched_off.insert(path.to_owned())),
            Some(Owner { list, label, .. }) if is_on => {
                let owners = self.of_items.entry((list.to_owned(), path.to_owned())).or_default();
                if owners.last().is_none_or(|last| last != label) {
                    owners.push(label.to_owned());
                }
            }
            Some(owner) => drop(self.switched_off.insert(join(owner.list, path))),
        }
    }
}

/// Whether it holds a value that is not empty and passes `test`.
fn has_any(value: &Value, test: fn(&str) -> bool) -> bool {
    match value {
        Value::Null => false,
        Value::String(text) => !["", "{}", "[]"].contains(&text.as_str()) && test(text),
        Value::Array(items) => items.iter().any(|item| has_any(item, test)),
        Value::Object(members) => members.values().any(|member| has_any(member, test)),
        Value::Bool(_) | Value::Number(_) => test(&value.to_string()),
    }
}
