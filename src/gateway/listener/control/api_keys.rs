//! `/tyk/keys`. A name that is no API key's may be that of a token's session.

use std::collections::BTreeSet;
use std::net::IpAddr;

use http::request::Parts;
use http::{Method, StatusCode};
use serde_json::{Value, json};

use super::{ACTOR, Failure, changed, key_sessions, sessions};
use crate::base::Secret;
use crate::gateway::listener::key_rules::KeyRules;
use crate::gateway::listener::server::Gateway;
use crate::gateway::process::api_keys::{
    ApiKey, InvalidKey, KeyId, KeyStoreError, KeyWrite, fingerprint_in, generate_key, token_of,
};
use crate::gateway::process::audit::Author;
use crate::gateway::request::{SessionId, query};
use crate::web::respond::{self, Response};

struct Call<'a> {
    gateway: &'a Gateway,
    rules: KeyRules,
    query: Option<&'a str>,
    body: &'a [u8],
    author: Author,
}

pub(super) async fn answer(
    gateway: &Gateway,
    head: &Parts,
    name: Option<&str>,
    body: &[u8],
    address: IpAddr,
) -> Result<Response, Failure> {
    let author = Author { name: ACTOR.into(), address: Some(address) };
    let call = Call { gateway, rules: gateway.key_rules(), query: head.uri.query(), body, author };
    let keys = &gateway.runtime.auth.api_keys;
    let method = &head.method;
    let caught_up = keys.catch_up().await;
    let session = name.filter(|name| {
        let is_hash = call.is_hashed() && KeyId::of_tyk_hash(name).is_ok();
        matches!(*method, Method::GET | Method::DELETE)
            && !is_hash
            && SessionId::plain_of(name).is_some()
    });
    // A gateway that takes no keys does not need their store to end a session.
    if session.is_none() || keys.is_needed() {
        caught_up?;
    }
    let Some(name) = name else {
        return match *method {
            Method::GET => call.list().await,
            Method::POST => call.create().await,
            _ => Err(Failure::wrong_method()),
        };
    };
    match (method, name, name.strip_prefix("policy/")) {
        (&Method::POST, "create", _) => call.create().await,
        (&Method::POST, "preview", _) => call.preview(),
        (&Method::POST, _, Some(hash)) => call.set_policies(hash).await,
        (&Method::POST, ..) => call.add_named(name).await,
        (&Method::PUT, ..) => call.replace(name).await,
        (&Method::GET | &Method::DELETE, ..) => {
            match (call.find(name, &call.org_in_query()), session, method == Method::GET) {
                (Some(key), _, true) => Ok(ok(&key_sessions::describe(gateway, &key))),
                (Some(key), _, false) => call.delete(&key, name).await,
                (None, Some(session), true) => sessions::show(gateway, session),
                (None, Some(session), false) if gateway.runtime.table.load().takes_tokens() => {
                    call.check_is_no_key(name)?;
                    sessions::delete(gateway, session).await
                }
                (None, _, true) => Err(not_found("Key not found")),
                (None, _, false) => Err(not_found("There is no such key found")),
            }
        }
        _ => Err(Failure::wrong_method()),
    }
}

impl Call<'_> {
    async fn list(self) -> Result<Response, Failure> {
        let api = self.parameter("api_id");
        let mut all = self.gateway.runtime.auth.api_keys.all();
        let rules = self.rules;
        let ids = tokio::task::spawn_blocking(move || {
            if let Some(api) = api {
                let opens_api = |key: ApiKey| rules.apis_of(&key).contains(api.as_str());
                all.retain(|(_, stored)| stored.record().is_some_and(opens_api));
            }
            all.sort_unstable_by_key(|(id, _)| *id);
            all.into_iter().map(|(id, _)| id).collect::<Vec<_>>()
        });
        Ok(ok(&json!({"keys": ids.await.map_err(std::io::Error::from)?})))
    }

    /// A key with a certificate is named after it.
    async fn create(&self) -> Result<Response, Failure> {
        let session = self.session()?;
        let org = ApiKey::org_of_session(&session);
        let certificate = session.get("certificate").and_then(Value::as_str);
        let name = match certificate.and_then(fingerprint_in) {
            Some(fingerprint) => Secret::new(fingerprint),
            None => generate_key(org).0,
        };
        let key = self.admitted(KeyId::of_key(org, name.expose())?, &session, true)?;
        let answer = self.added(&key, name.expose());
        self.write(&[KeyWrite::Add(key)]).await?;
        Ok(answer)
    }

    fn preview(&self) -> Result<Response, Failure> {
        let key = self.admitted(generate_key("").1, &self.session()?, true)?;
        Ok(ok(&key_sessions::describe(self.gateway, &key)))
    }

    /// As in Tyk, it replaces a key of the same name.
    async fn add_named(&self, name: &str) -> Result<Response, Failure> {
        let session = self.session()?;
        let org = ApiKey::org_of_session(&session);
        let id =
            if self.is_hashed() { KeyId::of_tyk_hash(name) } else { KeyId::of_key(org, name) }?;
        if let Some(old) = self.find(name, org) {
            return Ok(self.added(&self.update(&old, name, session).await?, name));
        }
        let now = self.gateway.runtime.context().clock.now();
        let mut key = ApiKey::from_session(id, &session, now)?;
        self.check_hides(&key, name)?;
        // A key that is brought over starts no second trial period.
        let is_old = self.is_hashed() || (key.created_at < now && key.expires_at.is_some());
        self.rules.admit(&mut key, !is_old)?;
        let answer = self.added(&key, name);
        self.write(&[KeyWrite::Add(key)]).await?;
        Ok(answer)
    }

    async fn replace(&self, name: &str) -> Result<Response, Failure> {
        let session = self.session()?;
        let old = self.find(name, ApiKey::org_of_session(&session));
        let old = old.or_else(|| self.find(name, &self.org_in_query()));
        let old = old.ok_or_else(|| not_found("Key is not found"))?;
        let key = self.update(&old, name, session).await?;
        Ok(changed(self.whole_name(&key, name).expose(), "modified"))
    }

    /// A key that was brought over both as itself and by Tyk's hash has two records, and loses both.
    async fn delete(&self, key: &ApiKey, name: &str) -> Result<Response, Failure> {
        let mut ids = BTreeSet::from([key.id]);
        if !self.is_hash_of(key, name) {
            let twins = KeyId::candidates(&key.org, name).filter_map(|(id, _)| self.stored(id));
            ids.extend(twins.filter(|twin| twin.org == key.org).map(|twin| twin.id));
        }
        let writes: Vec<KeyWrite> = ids.into_iter().map(KeyWrite::Delete).collect();
        self.write(&writes).await?;
        Ok(changed(self.whole_name(key, name).expose(), "deleted"))
    }

    /// Ending a session of this name would be answered with "deleted", and leave the key working.
    fn check_is_no_key(&self, name: &str) -> Result<(), Failure> {
        let keys = &self.gateway.runtime.auth.api_keys;
        match self.rules.orgs().into_iter().find(|org| keys.find(org, name).is_some()) {
            Some(org) => Err(Failure::bad_request(format!(
                "This is an API key of the organisation {org:?}; name that with ?org_id="
            ))),
            None => Ok(()),
        }
    }

    async fn set_policies(&self, hash: &str) -> Result<Response, Failure> {
        let old = KeyId::of_tyk_hash(hash).ok().and_then(|id| self.stored(id));
        let mut key = old.ok_or_else(|| not_found("Key not found"))?;
        let given = self.session()?;
        let single = given.get("policy").filter(|id| id.as_str().is_some_and(|id| !id.is_empty()));
        let ids = single.map(|id| json!([id])).or(given.get("apply_policies").cloned());
        key.policies = serde_json::from_value(ids.unwrap_or_default())
            .map_err(|_| InvalidKey::new("apply_policies", "expected a list of texts"))?;
        key.updated_at = self.gateway.runtime.context().clock.now();
        self.rules.admit(&mut key, false)?;
        self.write(&[KeyWrite::Replace(key)]).await?;
        Ok(changed(hash, "updated"))
    }

    /// As in Tyk, the quota starts afresh unless `suppress_reset=1`.
    async fn update(
        &self,
        old: &ApiKey,
        name: &str,
        mut session: Value,
    ) -> Result<ApiKey, Failure> {
        let org = ApiKey::org_of_session(&session);
        if !org.is_empty() && org != old.org {
            return Err(InvalidKey::new("org_id", "it cannot change; create another key").into());
        }
        if let Some(members) = session.as_object_mut() {
            members.insert("org_id".into(), old.org.as_str().into());
        }
        let new = self.admitted(old.id, &session, false)?;
        new.check_keeps_certificate(old)?;
        self.check_hides(&new, name)?;
        let is_kept = self.parameter("suppress_reset").is_some_and(|value| value == "1")
            || self.rules.keeps_quota(&new);
        let key = ApiKey {
            public_id: old.public_id.clone(),
            created_at: old.created_at,
            quota_resets: old.quota_resets.wrapping_add(u32::from(!is_kept)),
            ..new
        };
        self.write(&[KeyWrite::Replace(key.clone())]).await?;
        Ok(key)
    }

    fn admitted(&self, id: KeyId, session: &Value, is_new: bool) -> Result<ApiKey, Failure> {
        let now = self.gateway.runtime.context().clock.now();
        let mut key = ApiKey::from_session(id, session, now)?;
        self.rules.admit(&mut key, is_new)?;
        Ok(key)
    }

    fn check_hides(&self, key: &ApiKey, name: &str) -> Result<(), InvalidKey> {
        if self.is_hash_of(key, name) { Ok(()) } else { key.check_hides(name) }
    }

    /// This node obeys the change before it is acknowledged.
    async fn write(&self, writes: &[KeyWrite]) -> Result<(), Failure> {
        let keys = &self.gateway.runtime.auth.api_keys;
        keys.store.write(writes, &self.author).await?;
        if let Err(cause) = keys.catch_up().await {
            tracing::error!(%cause, "cannot read back a change to the API keys");
        }
        Ok(())
    }

    /// A key's own hash finds it even without `hashed`, or it would be taken for a session's id.
    fn find(&self, name: &str, org: &str) -> Option<ApiKey> {
        if self.is_hashed() {
            return self.stored(KeyId::of_tyk_hash(name).ok()?);
        }
        match self.gateway.runtime.auth.api_keys.find(org, name) {
            Some((_, stored)) => stored.record(),
            None => self.stored(KeyId::parse(name)?),
        }
    }

    fn stored(&self, id: KeyId) -> Option<ApiKey> {
        self.gateway.runtime.auth.api_keys.get(id)?.record()
    }

    fn added(&self, key: &ApiKey, name: &str) -> Response {
        let whole = self.whole_name(key, name);
        ok(&json!({"key": whole.expose(), "status": "ok", "action": "added", "key_hash": key.id}))
    }

    fn whole_name(&self, key: &ApiKey, name: &str) -> Secret {
        if self.is_hash_of(key, name) {
            return Secret::new(name);
        }
        token_of(&key.org, name, self.gateway.runtime.settings().hash_key_function.name())
    }

    fn session(&self) -> Result<Value, Failure> {
        serde_json::from_slice(self.body).map_err(|_| Failure::bad_request("Request malformed"))
    }

    fn org_in_query(&self) -> String {
        let of_api = self.parameter("api_id").and_then(|id| self.rules.org_of_api(&id));
        of_api.map(str::to_owned).or(self.parameter("org_id")).unwrap_or_default()
    }

    fn is_hash_of(&self, key: &ApiKey, name: &str) -> bool {
        self.is_hashed() || KeyId::parse(name) == Some(key.id)
    }

    fn is_hashed(&self) -> bool {
        self.parameter("hashed").is_some_and(|value| value != "false")
    }

    fn parameter(&self, name: &str) -> Option<String> {
        query::values(self.query, name).next().map(String::from).filter(|value| !value.is_empty())
    }
}

fn ok(body: &Value) -> Response {
    respond::json(StatusCode::OK, body)
}

fn not_found(message: &str) -> Failure {
    Failure(StatusCode::NOT_FOUND, message.into())
}

impl From<InvalidKey> for Failure {
    fn from(invalid: InvalidKey) -> Self {
        Self::bad_request(invalid.to_string())
    }
}

impl From<KeyStoreError> for Failure {
    fn from(error: KeyStoreError) -> Self {
        match error {
            KeyStoreError::Exists(_) => Self(StatusCode::CONFLICT, "The key exists already".into()),
            KeyStoreError::NotFound(_) => not_found("Key not found"),
            KeyStoreError::Unavailable(cause) => Self(StatusCode::SERVICE_UNAVAILABLE, cause),
        }
    }
}
