//! What is kept of an API key.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::id::{KeyId, name_in};
use crate::base::{Timestamp, random};

/// Every gateway holds every record in memory.
const LARGEST_RECORD: usize = 64 * 1024;
const LONGEST_NAME: usize = 255;
/// A shorter key can be part of an alias by chance.
const SHORTEST_RECOGNISED_KEY: usize = 8;

/// Stores keep it as JSON. It holds no secret.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ApiKey {
    /// Whoever sees it can test guesses at a weak key, so only the control API shows it.
    pub id: KeyId,
    /// Random. It names the key in logs, and to upstreams.
    pub public_id: String,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub org: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub alias: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub policies: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Timestamp>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_inactive: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tags: Vec<String>,
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    pub metadata: Map<String, Value>,
    /// The key's own rights and limits, as a policy has them: `access_rights`, `rate`, `per` and so on.
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    pub rights: Map<String, Value>,
    /// Tyk's id of the client certificate without which the key is of no use.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub certificate: String,
    /// At an API that asks for client certificates, the caller must have one of these.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub bound_certificates: Vec<String>,
    /// Raising it starts the key's quota afresh, on every node.
    #[serde(default)]
    pub quota_resets: u32,
}

/// Why a key cannot be kept. It never quotes the key.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{field}: {problem}")]
pub struct InvalidKey {
    /// As in Tyk's session JSON.
    pub field: String,
    pub problem: String,
}

impl InvalidKey {
    pub fn new(field: impl Into<String>, problem: impl Into<String>) -> Self {
        Self { field: field.into(), problem: problem.into() }
    }
}

impl ApiKey {
    /// A key that opens nothing yet.
    pub fn new(id: KeyId, org: &str, now: Timestamp) -> Self {
        Self {
            id,
            public_id: format!("{:016x}", u64::from_be_bytes(random::bytes())),
            created_at: now,
            updated_at: now,
            org: org.to_owned(),
            alias: String::new(),
            policies: Vec::new(),
            expires_at: None,
            is_inactive: false,
            tags: Vec::new(),
            metadata: Map::new(),
            rights: Map::new(),
            certificate: String::new(),
            bound_certificates: Vec::new(),
            quota_resets: 0,
        }
    }

    pub fn has_expired(&self, now: Timestamp) -> bool {
        self.expires_at.is_some_and(|time| time < now)
    }

    /// The checks that need no definition or policy.
    pub fn check(&self) -> Result<(), InvalidKey> {
        let names = [("org_id", &self.org), ("alias", &self.alias)].into_iter();
        let tags = self.tags.iter().map(|tag| ("tags", tag));
        let policies = self.policies.iter().map(|id| ("apply_policies", id));
        for (field, name) in names.chain(tags).chain(policies) {
            if name.len() > LONGEST_NAME || name.chars().any(char::is_control) {
                return Err(InvalidKey::new(
                    field,
                    "use at most 255 bytes, and no control character",
                ));
            }
        }
        let bound =
            self.bound_certificates.iter().map(|id| ("mtls_static_certificate_bindings", id));
        let own = Some(("certificate", &self.certificate)).filter(|(_, id)| !id.is_empty());
        for (field, id) in bound.chain(own) {
            if fingerprint_in(id).is_none() {
                let problem =
                    "expected the certificate's SHA-256 in hex, alone or after the org_id";
                return Err(InvalidKey::new(field, problem));
            }
        }
        if self.to_json().len() > LARGEST_RECORD {
            let problem =
                "the key's record exceeds 64 KiB; shorten it, or move rights into a policy";
            return Err(InvalidKey::new("meta_data", problem));
        }
        Ok(())
    }

    /// Refuses a record that holds `key` itself, since records are stored, logged and shown as they are.
    pub fn check_hides(&self, key: &str) -> Result<(), InvalidKey> {
        let name = name_in(&self.org, key);
        // A certificate's fingerprint is no secret.
        if self.fingerprint().is_some_and(|own| own.ends_with(name.expose())) {
            return Ok(());
        }
        let holds = |value: &Value, text: &str| {
            let quoted = json!(text).to_string();
            let is_long = text.len() >= SHORTEST_RECOGNISED_KEY;
            value.to_string().contains(if is_long { quoted.trim_matches('"') } else { &quoted })
        };
        let fields = [
            ("alias", json!(self.alias)),
            ("tags", json!(self.tags)),
            ("meta_data", json!(self.metadata)),
        ];
        match fields.iter().find(|(_, value)| holds(value, key) || holds(value, name.expose())) {
            Some((field, _)) => {
                let problem = "it holds the key, which would then be shown; take it out";
                Err(InvalidKey::new(*field, problem))
            }
            None => Ok(()),
        }
    }

    /// A key may be named after its certificate. Without that, whoever knows the fingerprint could use it.
    pub fn check_keeps_certificate(&self, old: &Self) -> Result<(), InvalidKey> {
        if self.fingerprint() != old.fingerprint() {
            let problem = "it cannot change; keep it, or create another key";
            return Err(InvalidKey::new("certificate", problem));
        }
        Ok(())
    }

    /// That of its `certificate`.
    pub fn fingerprint(&self) -> Option<String> {
        fingerprint_in(&self.certificate)
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(self).unwrap_or_default()
    }
}

/// The SHA-256 in Tyk's id of a certificate, which may have an organisation before it.
pub fn fingerprint_in(id: &str) -> Option<String> {
    let hash = id.get(id.len().checked_sub(64)?..)?;
    hash.bytes().all(|byte| byte.is_ascii_hexdigit()).then(|| hash.to_ascii_lowercase())
}
