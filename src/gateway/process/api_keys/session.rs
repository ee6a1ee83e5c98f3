//! A key as Tyk's session JSON.

use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use super::id::KeyId;
use super::record::{ApiKey, InvalidKey};
use crate::base::{Timestamp, distinct};

/// The last second of the year 9999.
const LATEST: i64 = 253_402_300_799;

/// What a session has in common with a policy. The policies' reader judges these.
const RIGHTS: [&str; 11] = [
    "access_rights",
    "rate",
    "per",
    "quota_max",
    "quota_renewal_rate",
    "throttle_interval",
    "throttle_retry_limit",
    "max_query_depth",
    "smoothing",
    "enable_detailed_recording",
    "enable_detail_recording",
];

/// Tyk's own bookkeeping, and what only its dashboard and its Redis read.
const BOOKKEEPING: [&str; 11] = [
    "allowance",
    "last_check",
    "last_updated",
    "quota_remaining",
    "quota_renews",
    "id_extractor_deadline",
    "data_expires",
    "key_id",
    "post_expiry_action",
    "post_expiry_grace_period",
    "session_lifetime",
];

impl ApiKey {
    /// The `org_id` of a session, which the key's id depends on.
    pub fn org_of_session(session: &Value) -> &str {
        session.get("org_id").and_then(Value::as_str).unwrap_or_default()
    }

    /// Refuses what Postern would have to ignore.
    pub fn from_session(id: KeyId, session: &Value, now: Timestamp) -> Result<Self, InvalidKey> {
        let members = session.as_object();
        let members = members.ok_or_else(|| InvalidKey::new("session", "expected an object"))?;
        let mut key = Self::new(id, "", now);
        let mut single_policy = String::new();
        for (name, value) in members.iter().filter(|(_, value)| !value.is_null()) {
            let refuse = |problem: &str| Err(InvalidKey::new(name, problem));
            match name.as_str() {
                "org_id" => key.org = typed(name, value, "text")?,
                "alias" => key.alias = typed(name, value, "text")?,
                "apply_policies" => key.policies = typed(name, value, "a list of texts")?,
                "apply_policy_id" => single_policy = typed(name, value, "text")?,
                "is_inactive" => key.is_inactive = typed(name, value, "true or false")?,
                "tags" => key.tags = typed(name, value, "a list of texts")?,
                "meta_data" => key.metadata = typed(name, value, "an object")?,
                "certificate" => key.certificate = typed(name, value, "text")?,
                "mtls_static_certificate_bindings" => {
                    key.bound_certificates = typed(name, value, "a list of texts")?;
                }
                "expires" => {
                    let time: i64 = typed(name, value, "a time in Unix seconds")?;
                    key.expires_at = (time > 0).then_some(Timestamp(time.min(LATEST)));
                }
                "date_created" => {
                    let time = value.as_str().map(|text| OffsetDateTime::parse(text, &Rfc3339));
                    let time = time.and_then(Result::ok).map(OffsetDateTime::unix_timestamp);
                    key.created_at = time.filter(|time| *time > 0).map_or(now, Timestamp);
                }
                _ if is_blank(value) && !value.is_object() => {}
                name if RIGHTS.contains(&name) => {
                    drop(key.rights.insert(name.into(), value.clone()))
                }
                "session_lifetime" if value.as_i64().is_some_and(|seconds| seconds > 0) => {
                    return refuse("Postern does not delete keys by age; set expires instead");
                }
                name if BOOKKEEPING.contains(&name) || is_blank(value) => {}
                "basic_auth_data" => {
                    return refuse("Postern lacks Basic authentication; remove it");
                }
                "hmac_enabled"
                | "hmac_string"
                | "enable_http_signature_validation"
                | "rsa_certificate_id" => {
                    return refuse("Postern lacks signed requests; remove it");
                }
                "jwt_data" => return refuse("Postern takes no JWT secret from a key; remove it"),
                "oauth_client_id" | "oauth_keys" => {
                    return refuse(
                        "Postern lacks Tyk's OAuth server; use a client of the provider",
                    );
                }
                "monitor" => return refuse("Postern lacks quota monitors; remove it"),
                // It may be a session under its key, so the name is not repeated.
                _ if value.is_object() => {
                    let problem = "it holds an object under a name that Postern does not know; \
                                   remove that, or make it a session of its own";
                    return Err(InvalidKey::new("session", problem));
                }
                _ => return refuse("Postern does not know this field; correct it, or remove it"),
            }
        }
        if key.policies.is_empty() && !single_policy.is_empty() {
            key.policies.push(single_policy);
        }
        key.policies = distinct(key.policies.iter().map(String::as_str));
        key.check()?;
        Ok(key)
    }

    /// `from_session` reads it back. As in Tyk, what is not set is left out.
    pub fn to_session(&self) -> Map<String, Value> {
        let created = OffsetDateTime::from_unix_timestamp(self.created_at.0).ok();
        let own = [
            ("org_id", json!(self.org)),
            ("alias", json!(self.alias)),
            ("apply_policies", json!(self.policies)),
            ("expires", json!(self.expires_at)),
            ("is_inactive", json!(self.is_inactive)),
            ("tags", json!(self.tags)),
            ("certificate", json!(self.certificate)),
            ("mtls_static_certificate_bindings", json!(self.bound_certificates)),
            ("date_created", json!(created.and_then(|time| time.format(&Rfc3339).ok()))),
            ("last_updated", json!(self.updated_at.0.to_string())),
        ];
        let set = own.into_iter().filter(|(_, value)| !is_blank(value));
        let mut session: Map<_, _> = set.map(|(name, value)| (name.to_owned(), value)).collect();
        if !self.metadata.is_empty() {
            session.insert("meta_data".into(), self.metadata.clone().into());
        }
        session.extend(self.rights.clone());
        session
    }
}

fn typed<T: DeserializeOwned>(name: &str, value: &Value, wanted: &str) -> Result<T, InvalidKey> {
    T::deserialize(value).map_err(|_| InvalidKey::new(name, format!("expected {wanted}")))
}

/// Older versions of Tyk write every field of a session, set or not.
fn is_blank(value: &Value) -> bool {
    match value {
        Value::Null => true,
        Value::Bool(flag) => !flag,
        Value::Number(number) => number.as_f64() == Some(0.0),
        Value::String(text) => text.is_empty(),
        Value::Array(items) => items.is_empty(),
        Value::Object(members) => members.values().all(is_blank),
    }
}
