//! Tyk's session id: the name by which upstreams and the control API know a caller.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use md5::{Digest, Md5};
use serde_json::{Value, json};

use crate::gateway::process::settings::HashKeyFunction;

#[derive(Debug)]
pub struct SessionId {
    plain: Box<str>,
    /// The form that `hash_key_function` asks for.
    wrapped: Option<Box<str>>,
}

impl SessionId {
    /// MD5 is what Tyk uses, and upstreams have stored its ids. Nothing is granted by one.
    pub fn new(org: &str, names: &[String], function: HashKeyFunction) -> Self {
        let hash = |name| format!("{:032x}", u128::from_be_bytes(Md5::digest(name).into()));
        let hex: String = names.iter().map(hash).collect();
        let wrap = |name| STANDARD.encode(json!({"org": org, "id": hex, "h": name}).to_string());
        let wrapped = function.name().map(|name| wrap(name).into());
        Self { plain: [org, &hex].concat().into(), wrapped }
    }

    /// An API key's session goes by the key's public id. In Tyk it goes by the key.
    pub fn of_key(public_id: &str) -> Self {
        Self { plain: public_id.into(), wrapped: None }
    }

    pub fn id(&self) -> &str {
        self.wrapped.as_ref().unwrap_or(&self.plain)
    }

    /// The id in the form that does not depend on `hash_key_function`.
    pub fn plain(&self) -> &str {
        &self.plain
    }

    /// The plain form of an id in either form, or `None` if it is no session id.
    pub fn plain_of(id: &str) -> Option<String> {
        let unwrapped = || {
            let parts: Value = serde_json::from_slice(&STANDARD.decode(id).ok()?).ok()?;
            Some(format!("{}{}", parts.get("org")?.as_str()?, parts.get("id")?.as_str()?))
        };
        let ends_in_hash = |id: &String| {
            let hash = id.as_bytes().last_chunk::<32>();
            hash.is_some_and(|hash| {
                hash.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
            })
        };
        Some(unwrapped().unwrap_or_else(|| id.to_owned())).filter(ends_in_hash)
    }
}
