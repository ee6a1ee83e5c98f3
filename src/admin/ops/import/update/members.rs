//! Tells which members of a record the realm has changed since its last import.
//!
//! Only those are brought over, so what was changed here stays until the realm changes that same member.

use std::collections::BTreeMap;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::admin::ops::{OpError, Result};
use crate::base::{MacKey, base64url};
use crate::store::Fingerprints;

pub(super) type Members = BTreeMap<String, Value>;

/// The members to set, and as `None` those to remove.
pub(super) type Patch = BTreeMap<String, Option<Value>>;

/// The value of `disabled` where that is the import's doing. So if the record is enabled here, and the realm
/// then disables it, that counts as a change.
pub(super) const HELD: &str = "held";

const FINGERPRINT_BYTES: usize = 9;

/// Keyed, so that the database alone lets nobody test a guess at a secret.
pub(super) struct Fingerprinter(MacKey);

impl Fingerprinter {
    pub fn new(subject_salt: &[u8]) -> Self {
        Self(MacKey::new(subject_salt).derive(&["imported records"]))
    }

    pub fn of_text(&self, text: &str) -> String {
        let digest = self.0.sign(&[text]);
        base64url::encode(digest.as_bytes().get(..FINGERPRINT_BYTES).unwrap_or_default())
    }

    /// `id` is the record's, so that two records' equal secrets do not look alike.
    pub fn of(&self, id: &str, members: &Members) -> Fingerprints {
        let of_value = |value: &Value| match value {
            Value::Bool(true) => String::new(),
            _ => self.of_text(&format!("{id} {value}")),
        };
        members.iter().map(|(name, value)| (name.clone(), of_value(value))).collect()
    }
}

/// What to change in `current`, given the fingerprints of the last import and those of `wanted`.
pub(super) fn patch(
    current: &Members,
    wanted: &Members,
    last: &Fingerprints,
    next: &Fingerprints,
) -> Patch {
    let names = last.keys().chain(next.keys());
    let changed = names.filter(|name| last.get(*name) != next.get(*name));
    let changed = changed.filter(|name| current.get(*name) != wanted.get(*name));
    changed.map(|name| (name.clone(), wanted.get(name).cloned())).collect()
}

/// Makes the next import see `name` as the last one did.
pub(super) fn keep(name: &str, last: &Fingerprints, next: &mut Fingerprints) {
    next.remove(name);
    next.extend(last.get(name).map(|fingerprint| (name.to_owned(), fingerprint.clone())));
}

pub(super) fn members_of(record: &impl Serialize) -> Members {
    match serde_json::to_value(record) {
        Ok(Value::Object(members)) => members.into_iter().collect(),
        _ => Members::new(),
    }
}

pub(super) fn record_of<T: DeserializeOwned>(id: &str, members: Members) -> Result<T> {
    serde_json::from_value(Value::Object(members.into_iter().collect())).map_err(|_| {
        OpError::conflict(format!(
            "the realm's changes do not fit {id:?}; delete it, and import it again"
        ))
    })
}
