//! From a key, in any of the forms that Tyk knows, to the hash under which it is kept.
//!
//! A key has an organisation and a name. Callers write it as both joined, as both in base64 JSON, or
//! as the name alone. All three have the id of the joined form.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_json::json;

use super::murmur::murmur128;
use super::record::InvalidKey;
use crate::base::{Digest, Secret, random};

/// Tyk's own least length.
const SHORTEST_KEY: usize = 3;
const LONGEST_KEY: usize = 1024;
const SHA256: &str = "sha256";
const MURMUR64: &str = "murmur64";
const MURMUR128: &str = "murmur128";

/// A SHA-256 hash, written as 64 hex digits. It names a key, and cannot be used as one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct KeyId(pub [u8; 32]);

/// A key in base64 JSON.
#[derive(Deserialize)]
struct Wrapped {
    org: String,
    id: String,
    h: String,
}

/// A key of 160 random bits after its organisation, and its id. It is not in hex, as Tyk's are,
/// so that the control API never takes it for a session's id.
pub fn generate_key(org: &str) -> (Secret, KeyId) {
    let letter = |byte: &u8| char::from_digit(u32::from(byte % 32), 32);
    let name = Secret::new(random::bytes::<32>().iter().filter_map(letter).collect::<String>());
    let key = token_of(org, name.expose(), None);
    let id = KeyId::hash(Secret::new(joined(org, name.expose())).expose());
    (key, id)
}

/// The whole key for a name: in base64 JSON if a hash function is named, else after its organisation.
pub fn token_of(org: &str, name: &str, function: Option<&str>) -> Secret {
    let fits_any_location = org.bytes().all(|c| c.is_ascii_alphanumeric() || b"-_.".contains(&c));
    Secret::new(match function {
        _ if unwrapped(name).is_some() => name.to_owned(),
        None if fits_any_location => joined(org, name),
        _ => wrapped(org, name, function.unwrap_or(SHA256)),
    })
}

impl KeyId {
    /// The id of a key that somebody has already, or has chosen.
    pub fn of_key(org: &str, key: &str) -> Result<Self, InvalidKey> {
        let invalid = |problem: &str| Err(InvalidKey::new("key", problem));
        let parts = unwrapped(key);
        let name = parts.as_ref().map_or(key, |parts| &parts.id);
        if without_org(org, name).len() < SHORTEST_KEY || key.len() > LONGEST_KEY {
            return invalid("give it 3 to 1024 characters, apart from its organisation");
        }
        if key.trim() != key || key.chars().any(char::is_control) {
            return invalid("remove the control characters, and the spaces around it");
        }
        if parts.as_ref().is_some_and(|parts| parts.org != org) {
            return invalid("it names another organisation; give the key that org_id");
        }
        Ok(Self::hash(joined(org, name)))
    }

    /// The id of a key of which only Tyk's hash is known.
    pub fn of_tyk_hash(hash: &str) -> Result<Self, InvalidKey> {
        let problem = match from_hex(hash) {
            Some(bytes) if matches!(bytes.len(), 8 | 16) => return Ok(Self::of_murmur(&bytes)),
            Some(bytes) if bytes.len() == 4 => {
                "a murmur32 hash is so short that a stranger could guess a key that has it; \
                 import the key itself, or issue another"
            }
            _ => "expected Tyk's sha256, murmur128 or murmur64 hash: 64, 32 or 16 hex digits",
        };
        Self::parse(hash).ok_or_else(|| InvalidKey::new("key_hash", problem))
    }

    pub fn parse(text: &str) -> Option<Self> {
        from_hex(text)?.try_into().ok().map(Self)
    }

    /// The ids that `key` may have, likeliest first. With `true`, only if the key is of `org`.
    pub fn candidates<'a>(org: &'a str, key: &'a str) -> impl Iterator<Item = (Self, bool)> + 'a {
        let is_possible = (SHORTEST_KEY..=LONGEST_KEY).contains(&key.len());
        let parts = if is_possible { unwrapped(key) } else { None };
        let as_tyk_hashed = move |function| Self::as_in_tyk(&wrapped(org, key, function), function);
        (0..if is_possible { 6 } else { 0 }).filter_map(move |at| match (&parts, at) {
            (Some(parts), 0) => Some((Self::hash(joined(&parts.org, &parts.id)), false)),
            (Some(parts), 1) => Some((Self::as_in_tyk(key, &parts.h)?, false)),
            (Some(parts), 2) => Some((Self::after_org_twice(&parts.org, &parts.id)?, false)),
            (Some(_), _) => None,
            (None, 0) => Some((Self::hash(key), false)),
            (None, 1) => Some((Self::hash(joined(org, key)), true)),
            (None, 2) => Some((as_tyk_hashed(SHA256)?, true)),
            (None, 3) => Some((as_tyk_hashed(MURMUR128)?, true)),
            (None, 4) => Some((as_tyk_hashed(MURMUR64)?, true)),
            (None, _) => Some((Self::after_org_twice(org, key)?, true)),
        })
    }

    /// A name may itself begin like its organisation, as one in 16 of Tyk's does for the `org_id` 1.
    fn after_org_twice(org: &str, name: &str) -> Option<Self> {
        name.starts_with(org).then(|| Self::hash([org, name].concat()))
    }

    fn as_in_tyk(token: &str, function: &str) -> Option<Self> {
        match function {
            SHA256 => Some(Self::hash(token)),
            MURMUR128 => Some(Self::of_murmur(&murmur128(token.as_bytes()))),
            MURMUR64 => Some(Self::of_murmur(murmur128(token.as_bytes()).get(..8)?)),
            _ => None,
        }
    }

    /// A murmur hash can be reversed, so it is hashed again. No text begins with the byte 0xFF, so
    /// that the murmur hash is no key either.
    fn of_murmur(hash: &[u8]) -> Self {
        Self::hash([&[0xFF], hash].concat())
    }

    fn hash(bytes: impl AsRef<[u8]>) -> Self {
        Self(*Digest::of(bytes).as_bytes())
    }
}

/// The part of a key that is secret, whichever form it has.
pub(super) fn name_in(org: &str, key: &str) -> Secret {
    let parts = unwrapped(key);
    Secret::new(without_org(org, parts.as_ref().map_or(key, |parts| &parts.id)))
}

fn without_org<'a>(org: &str, name: &'a str) -> &'a str {
    name.strip_prefix(org).unwrap_or(name)
}

fn joined(org: &str, name: &str) -> String {
    [org, without_org(org, name)].concat()
}

fn wrapped(org: &str, name: &str, function: &str) -> String {
    let name = without_org(org, name);
    STANDARD.encode(json!({"org": org, "id": name, "h": function}).to_string())
}

fn unwrapped(key: &str) -> Option<Wrapped> {
    let json = key.starts_with("ey").then(|| STANDARD.decode(key))?.ok()?;
    serde_json::from_slice(&json).ok()
}

fn from_hex(text: &str) -> Option<Vec<u8>> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let (pairs, []) = text.as_bytes().as_chunks::<2>() else { return None };
    pairs.iter().map(|&[high, low]| Some((digit(high)? * 16 + digit(low)?) as u8)).collect()
}

impl fmt::Display for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl fmt::Debug for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for KeyId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for KeyId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(&String::deserialize(deserializer)?)
            .ok_or_else(|| de::Error::custom("expected 64 hex digits"))
    }
}
