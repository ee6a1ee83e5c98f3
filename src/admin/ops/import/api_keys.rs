//! Imports API keys that their holders have already, from Tyk's session JSON or from CSV.

use std::collections::HashMap;

use encoding_rs::Encoding;
use serde::Serialize;
use serde_json::{Map, Value};

use super::report::{Diagnostics, Fault, ImportError, Location, Note};
use super::{api_key_table, decode, json};
use crate::admin::ops::ApiKeyOperator;
use crate::gateway::{ApiKey, InvalidKey, KeyId};

/// Tyk's dashboard says `key_id`, and wraps the session in `data`.
const KEY_NAMES: [&str; 2] = ["key", "key_id"];
const HASH_NAME: &str = "key_hash";
const SESSION_NAMES: [&str; 2] = ["session", "data"];
const SHA256_DIGITS: usize = 64;
const WEAK_HASH: &str =
    "Whoever knows a murmur hash can make a key that has it, so have these keys replaced";
const EXISTING: &str = "These keys exist already, and were left as they are";

#[derive(Clone, Copy, Debug, Default)]
pub struct KeyImportOptions {
    /// Checks everything, and writes nothing.
    pub dry_run: bool,
    /// Leaves out keys that exist, instead of refusing the file.
    pub skip_existing: bool,
    /// Of a file without a byte-order mark, in place of a guess.
    pub encoding: Option<&'static Encoding>,
}

/// What was imported, or in a dry run would be.
#[derive(Debug, Serialize)]
pub struct KeyImportReport {
    pub dry_run: bool,
    pub keys: usize,
    pub disabled: usize,
    pub expired: usize,
    /// Keys that existed already.
    pub skipped: usize,
    pub notes: Vec<Note>,
}

/// A session in Tyk's terms, with a member `key` or `key_hash`.
pub(super) type KeyEntry = (Location, Map<String, Value>);

impl ApiKeyOperator {
    /// All of the file's keys, or none. Tells the format from the content.
    pub async fn import(
        &self,
        bytes: &[u8],
        options: KeyImportOptions,
    ) -> Result<KeyImportReport, ImportError> {
        let now = self.clock.now();
        let mut diagnostics = Diagnostics::default();
        let text = decode::text(bytes, options.encoding, &mut diagnostics)?;
        let entries = if json::is_json(&text)? {
            read_json(&text, &mut diagnostics)?
        } else {
            api_key_table::read(&text, now, &mut diagnostics)?
        };
        if entries.is_empty() && diagnostics.has_no_faults() {
            return Err(Fault::of_file("it holds no keys").into());
        }
        let existing = self.all().await?;
        let existing: HashMap<_, _> = existing.iter().map(|key| (key.id, key)).collect();
        let mut places = HashMap::new();
        let mut keys = Vec::new();
        let mut skipped = 0;
        for (location, session) in entries {
            let (key, ids) = match self.key_of(session, location, &mut diagnostics) {
                Ok(found) => found,
                Err(invalid) => {
                    diagnostics.fault(location, invalid);
                    continue;
                }
            };
            let mut twins = ids.iter().filter_map(|id| existing.get(id));
            let stored = existing.get(&key.id).or_else(|| twins.find(|twin| twin.org == key.org));
            match (places.insert(key.id, location), stored.map(|stored| &stored.public_id)) {
                (Some(first), _) => {
                    diagnostics.fault(location, format!("{first} has the same key; remove one"));
                }
                (None, Some(_)) if options.skip_existing => {
                    diagnostics.note(EXISTING, location);
                    skipped += 1;
                }
                (None, Some(id)) => {
                    let fix = "remove it from the file, or skip what exists (--skip-existing)";
                    diagnostics.fault(location, format!("this key exists already, as {id}; {fix}"));
                }
                (None, None) => keys.push(key),
            }
        }
        let report = KeyImportReport {
            dry_run: options.dry_run,
            keys: keys.len(),
            disabled: keys.iter().filter(|key| key.is_inactive).count(),
            expired: keys.iter().filter(|key| key.has_expired(now)).count(),
            skipped,
            notes: diagnostics.into_notes()?,
        };
        if !options.dry_run && !keys.is_empty() {
            self.add_all(keys).await?;
        }
        Ok(report)
    }

    /// Also gives the ids that the key has if it came earlier by Tyk's hash.
    fn key_of(
        &self,
        mut session: Map<String, Value>,
        location: Location,
        diagnostics: &mut Diagnostics,
    ) -> Result<(ApiKey, Vec<KeyId>), InvalidKey> {
        let mut take = |name: &str| match session.shift_remove(name) {
            None | Some(Value::Null) => Ok(None),
            Some(Value::String(text)) => Ok(Some(text).filter(|text| !text.is_empty())),
            Some(_) => Err(InvalidKey::new(name, "expected text in quotes")),
        };
        let [plain, other] = KEY_NAMES.map(&mut take);
        let plain = plain?.or(other?);
        let hash = take(HASH_NAME)?;
        if plain.is_none() && hash.is_none() {
            return Err(InvalidKey::new("key", "it is missing; give the key, or Tyk's key_hash"));
        }
        let has_org = session.get("org_id").is_some_and(|org| !org.is_null());
        // The id depends on the organisation, which may depend on the policies, so it is set last.
        let mut key = ApiKey::from_session(KeyId([0; 32]), &session.into(), self.clock.now())?;
        if !has_org {
            key.org = self.org_for(&key.policies);
        }
        let mut ids = Vec::new();
        if let Some(plain) = plain {
            key.id = KeyId::of_key(&key.org, &plain)?;
            key.check_hides(&plain)?;
            ids.extend(KeyId::candidates(&key.org, &plain).map(|(id, _)| id));
        } else if let Some(hash) = hash {
            key.id = KeyId::of_tyk_hash(&hash)?;
            if hash.len() < SHA256_DIGITS {
                diagnostics.note(WEAK_HASH, location);
            }
        }
        self.admit(&mut key, false)?;
        Ok((key, ids))
    }
}

/// A list of sessions, one session a line, or one object that maps each key to its session.
fn read_json(text: &str, diagnostics: &mut Diagnostics) -> Result<Vec<KeyEntry>, Fault> {
    let mut records = json::records(text)?;
    if let [Value::Object(wrapper)] = records.as_mut_slice()
        && let Some(inner) = wrapper.shift_remove("keys")
    {
        records = if let Value::Array(items) = inner { items } else { vec![inner] };
    }
    let mut entries = Vec::new();
    for (index, record) in records.into_iter().flat_map(unmapped).enumerate() {
        let location = Location::Key(index + 1);
        match record {
            Value::Object(record) => entries.push((location, unwrapped(record))),
            _ => {
                let example = r#"{"key": "…", "apply_policies": ["gold"]}"#;
                diagnostics.fault(location, format!("expected an object, such as {example}"));
            }
        }
    }
    Ok(entries)
}

/// The sessions of an object that maps keys to them, each with its `key`. Any other record stays as it is.
fn unmapped(record: Value) -> Vec<Value> {
    let is_session = |value: &Value| {
        ["apply_policies", "apply_policy_id", "access_rights"]
            .iter()
            .any(|it| value.get(it).is_some())
    };
    let names_a_key = |name: &String| KEY_NAMES.contains(&name.as_str()) || name == HASH_NAME;
    match record {
        Value::Object(members)
            if members.values().any(is_session)
                && !members.keys().any(|it| names_a_key(it) || SESSION_NAMES.contains(&&**it)) =>
        {
            let with_key = |(key, mut session): (String, Value)| {
                if let Some(session) = session.as_object_mut() {
                    session.insert("key".into(), key.into());
                }
                session
            };
            members.into_iter().map(with_key).collect()
        }
        other => vec![other],
    }
}

fn unwrapped(mut record: Map<String, Value>) -> Map<String, Value> {
    for name in SESSION_NAMES {
        if record.get(name).is_some_and(Value::is_object)
            && let Some(Value::Object(mut session)) = record.shift_remove(name)
        {
            session.append(&mut record);
            return session;
        }
    }
    record
}
