//! Another provider's metadata (OpenID Connect Discovery §4) and keys, and what a node remembers of them.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use url::Url;

use super::{RpError, TENANT_PLACEHOLDER};
use crate::base::{self, Clock};
use crate::jose::{KeySet, UnverifiedJws};
use crate::net::{Outbound, PublishedKeys, Reach, RemoteKeys};
use crate::oauth::{AuthMethod, Issuer, ResponseMode};

const LIFETIME: Duration = Duration::from_secs(300);
/// How long the last good document serves while its host is down.
const STALE_AFTER: Duration = Duration::from_secs(3600);
const RETRY_AFTER: Duration = Duration::from_secs(30);

/// The members that a relying party uses. The same form holds an operator's edits.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Metadata {
    #[serde(skip_serializing_if = "String::is_empty")]
    pub issuer: String,
    pub authorization_endpoint: Option<String>,
    pub token_endpoint: Option<String>,
    pub userinfo_endpoint: Option<String>,
    pub jwks_uri: Option<String>,
    /// In place of `jwks_uri`: a JWK set, or its JSON text.
    pub jwks: Option<Value>,
    pub authorization_response_iss_parameter_supported: Option<bool>,
    pub response_types_supported: Option<Vec<String>>,
    /// This and the next only guide the console's choices, since many providers list too few.
    #[serde(skip)]
    pub response_modes: Option<Vec<String>>,
    #[serde(skip)]
    pub auth_methods: Option<Vec<String>>,
    /// This and the next two serve the gateway, which stores no metadata.
    #[serde(skip)]
    pub introspection_endpoint: Option<String>,
    #[serde(skip)]
    pub revocation_endpoint: Option<String>,
    #[serde(skip)]
    pub end_session_endpoint: Option<String>,
}

#[derive(Debug, Default)]
pub struct Remote {
    document: Mutex<Option<Cached>>,
    keys: Mutex<Option<(String, Arc<RemoteKeys>)>>,
}

/// Times are on the monotonic clock.
#[derive(Clone, Debug)]
struct Cached {
    metadata: Metadata,
    fetched_at: Duration,
    next_fetch: Duration,
}

impl Metadata {
    /// `per_tenant` lets the document name an issuer with a placeholder for the tenant.
    pub async fn fetch(
        outbound: &Outbound,
        issuer: &Issuer,
        per_tenant: bool,
    ) -> Result<Self, RpError> {
        let url = issuer.url("/.well-known/openid-configuration");
        let unusable =
            |cause: String| RpError::Unavailable(format!("its metadata at {url}: {cause}"));
        let answer = outbound.get_json(&url, Reach::Anywhere).await;
        let document = answer.map_err(|error| unusable(error.to_string()))?.into_body();
        let text = |name: &str| document.get(name).and_then(Value::as_str).map(str::to_owned);
        let is_safe = |url: &str| {
            Url::parse(url).is_ok_and(|url| {
                url.scheme() == "https"
                    || (url.scheme() == "http" && Issuer::is_local(&url) && !issuer.is_public())
            })
        };
        let if_safe = |name: &str| text(name).filter(|url| is_safe(url));
        let list = |name: &str| Vec::deserialize(document.get(name)?).ok();
        let metadata = Self {
            issuer: text("issuer").unwrap_or_default(),
            authorization_endpoint: text("authorization_endpoint"),
            token_endpoint: text("token_endpoint"),
            userinfo_endpoint: text("userinfo_endpoint"),
            jwks_uri: text("jwks_uri"),
            jwks: None,
            authorization_response_iss_parameter_supported: document
                .get("authorization_response_iss_parameter_supported")
                .and_then(Value::as_bool),
            response_types_supported: list("response_types_supported"),
            response_modes: list("response_modes_supported"),
            auth_methods: list("token_endpoint_auth_methods_supported"),
            introspection_endpoint: if_safe("introspection_endpoint"),
            revocation_endpoint: if_safe("revocation_endpoint"),
            end_session_endpoint: if_safe("end_session_endpoint"),
        };
        // §4.3.
        if metadata.issuer != issuer.as_str()
            && !(per_tenant && metadata.tenant_in(issuer.as_str()).is_some())
        {
            let theirs = &metadata.issuer;
            let ours = issuer.as_str();
            return Err(unusable(format!(
                "it names the issuer {theirs:?}, and the setting is {ours:?}; they must be the same"
            )));
        }

        if let Some((name, _)) = metadata.urls().find(|(_, url)| !is_safe(url)) {
            return Err(unusable(format!("its {name} is not an https URL")));
        }
        Ok(metadata)
    }

    pub fn edited(self, edits: &Self) -> Self {
        let edits = edits.clone();
        Self {
            authorization_endpoint: edits.authorization_endpoint.or(self.authorization_endpoint),
            token_endpoint: edits.token_endpoint.or(self.token_endpoint),
            userinfo_endpoint: edits.userinfo_endpoint.or(self.userinfo_endpoint),
            jwks_uri: edits.jwks_uri.or(self.jwks_uri),
            jwks: edits.jwks,
            authorization_response_iss_parameter_supported: edits
                .authorization_response_iss_parameter_supported
                .or(self.authorization_response_iss_parameter_supported),
            response_types_supported: edits
                .response_types_supported
                .or(self.response_types_supported),
            ..self
        }
    }

    pub fn takes_response_mode(&self, mode: ResponseMode) -> bool {
        self.response_modes
            .as_ref()
            .is_none_or(|listed| listed.iter().any(|it| it == mode.as_str()))
    }

    pub fn takes_auth_method(&self, method: AuthMethod) -> bool {
        self.auth_methods
            .as_ref()
            .is_none_or(|listed| listed.iter().any(|it| it == method.as_str()))
    }

    pub fn urls(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let urls = [
            ("authorization_endpoint", &self.authorization_endpoint),
            ("token_endpoint", &self.token_endpoint),
            ("userinfo_endpoint", &self.userinfo_endpoint),
            ("jwks_uri", &self.jwks_uri),
        ];
        urls.into_iter().filter_map(|(name, url)| Some((name, url.as_deref()?)))
    }

    pub fn inline_keys(&self, most_keys: usize) -> Option<Result<KeySet, String>> {
        let read =
            |jwks: &Value| KeySet::from_json(jwks, most_keys).map_err(|error| error.to_string());
        self.jwks.as_ref().map(|jwks| match jwks {
            Value::String(text) => read(
                &serde_json::from_str(text)
                    .map_err(|error| format!("the text is not JSON: {error}"))?,
            ),
            table => read(table),
        })
    }

    /// What `issuer` has where this one has its placeholder.
    pub(super) fn tenant_in<'a>(&self, issuer: &'a str) -> Option<&'a str> {
        let (before, after) = self.issuer.split_once(TENANT_PLACEHOLDER)?;
        let tenant = issuer.strip_prefix(before)?.strip_suffix(after)?;
        (!tenant.is_empty() && !tenant.contains('/')).then_some(tenant)
    }
}

impl Remote {
    /// [`Metadata::fetch`], at most every five minutes.
    pub async fn discover(
        &self,
        outbound: &Outbound,
        clock: &Clock,
        issuer: &Issuer,
        per_tenant: bool,
    ) -> Result<Metadata, RpError> {
        let now = clock.monotonic();
        let usable = {
            let mut document = base::lock(&self.document);
            document.take_if(|cached| now >= cached.fetched_at + STALE_AFTER);
            if let Some(cached) = document.as_mut() {
                if now < cached.next_fetch {
                    return Ok(cached.metadata.clone());
                }
                // Others go on with what there is while this caller fetches.
                cached.next_fetch = now + RETRY_AFTER;
            }
            document.clone()
        };
        match (Metadata::fetch(outbound, issuer, per_tenant).await, usable) {
            (Ok(metadata), _) => {
                let cached = Cached {
                    metadata: metadata.clone(),
                    fetched_at: now,
                    next_fetch: now + LIFETIME,
                };
                *base::lock(&self.document) = Some(cached);
                Ok(metadata)
            }
            (Err(error), Some(stale)) => {
                tracing::warn!(
                    issuer = issuer.as_str(),
                    cause = error.to_string(),
                    "using an upstream's earlier metadata"
                );
                Ok(stale.metadata)
            }
            (Err(error), None) => Err(error),
        }
    }

    /// The keys to try for `jws`.
    pub async fn keys(
        &self,
        metadata: &Metadata,
        outbound: &Outbound,
        clock: &Clock,
        jws: Option<&UnverifiedJws<'_>>,
    ) -> Result<Arc<PublishedKeys>, RpError> {
        if let Some(keys) = metadata.inline_keys(outbound.limits().fetch_keys) {
            return Ok(Arc::new(PublishedKeys {
                keys: keys.map_err(RpError::Unavailable)?,
                postern_issuer: None,
            }));
        }
        let url = metadata.jwks_uri.as_ref();
        let url = url.ok_or_else(|| RpError::Unavailable("its metadata has no jwks_uri".into()))?;
        let keys = {
            let mut slot = base::lock(&self.keys);
            slot.take_if(|(known, _)| known != url);
            let new = || {
                RemoteKeys::new(
                    url.clone(),
                    Reach::Anywhere,
                    LIFETIME,
                    outbound.clone(),
                    clock.clone(),
                )
            };
            slot.get_or_insert_with(|| (url.clone(), new())).1.clone()
        };
        keys.get(jws).await.map_err(RpError::Unavailable)
    }
}
