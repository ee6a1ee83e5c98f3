//! The tables within `[gateway]` that are about authentication.

use std::net::SocketAddr;

use serde::Deserialize;

use super::public_url::PublicUrl;
use crate::base::{IdleTimeout, Seconds, Secret};
use crate::oauth::{Issuer, Scope};

/// A `[[gateway.issuers]]` entry.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct IssuerSettings {
    pub issuer: Issuer,
    pub client_id: String,
    pub client_secret: Secret,
    /// False for an issuer that is not Postern, and so has no feed.
    #[serde(default = "default_revocations")]
    pub revocations: bool,
    /// How long its tokens pass while the feed cannot be read.
    pub stale_after: Option<Seconds>,
    /// How long an answer about an opaque token is kept.
    #[serde(default = "default_introspection_cache")]
    pub introspection_cache: Seconds,
    /// In place of the one in its discovery document.
    pub introspection_endpoint: Option<String>,
}

impl IssuerSettings {
    /// The key that is wrong, and why.
    pub fn fault(&self) -> Option<(&'static str, &'static str)> {
        let is_secure =
            |url: &String| url.split('?').next().unwrap_or_default().parse::<Issuer>().is_ok();
        match self.stale_after {
            Some(_) if !self.revocations => {
                Some(("stale_after", "it is about the feed, which is off; remove one or the other"))
            }
            Some(span) if span < Seconds::from_seconds(2) => {
                Some(("stale_after", "the feed is read twice a second; allow at least 2s"))
            }
            _ if !self.introspection_endpoint.iter().all(is_secure) => {
                Some(("introspection_endpoint", "expected an https URL"))
            }
            _ => None,
        }
    }
}

/// A `[[gateway.browser_apps]]` entry.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AppSettings {
    pub api: String,
    /// Where people open it.
    pub url: PublicUrl,
    pub issuer: Issuer,
    pub client_id: String,
    pub client_secret: Option<Secret>,
    #[serde(default = "default_scope")]
    pub scope: Scope,
    /// To ask tokens for (RFC 8707).
    pub resource: Option<PublicUrl>,
    #[serde(default = "default_lifetime")]
    pub session_lifetime: Seconds,
    /// How long a session lasts without a request; zero for no limit.
    idle_timeout: Option<Seconds>,
}

impl AppSettings {
    pub fn idle_timeout(&self) -> IdleTimeout {
        let default = IdleTimeout::default_for(self.session_lifetime, Seconds::ZERO);
        self.idle_timeout.map_or(default, IdleTimeout)
    }
}

/// A `[[gateway.step_up]]` entry: the login that one API demands of its callers.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StepUpSettings {
    pub api: String,
    /// The longest time since a token's `auth_time`.
    pub max_age: Option<Seconds>,
    /// A token's `acr` must be one of these, if there are any. The preferred one comes first.
    #[serde(default)]
    pub acr_values: Vec<String>,
}

impl StepUpSettings {
    /// What meets both demands. `None` if no `acr` does.
    pub fn and(&self, other: &Self) -> Option<Self> {
        let mut both = self.clone();
        both.max_age = self.max_age.into_iter().chain(other.max_age).min();
        if self.acr_values.is_empty() {
            both.acr_values.clone_from(&other.acr_values);
        } else if !other.acr_values.is_empty() {
            both.acr_values.retain(|value| other.acr_values.contains(value));
            if both.acr_values.is_empty() {
                return None;
            }
        }
        Some(both)
    }

    /// As a challenge and an authorization request write them.
    pub fn acr_parameter(&self) -> Option<String> {
        (!self.acr_values.is_empty()).then(|| self.acr_values.join(" "))
    }

    /// The key that is wrong, and why.
    pub fn fault(&self) -> Option<(&'static str, &'static str)> {
        match self.max_age {
            None if self.acr_values.is_empty() => {
                Some(("max_age", "the entry demands nothing; set this or acr_values"))
            }
            Some(age) if age < Seconds::from_seconds(10) => {
                Some(("max_age", "a token must have time to arrive; allow at least 10s"))
            }
            _ if !self.acr_values.iter().all(|value| Scope::is_valid_value(value)) => Some((
                "acr_values",
                "list each by itself, in ASCII without spaces, quotes or backslashes",
            )),
            _ => None,
        }
    }
}

/// A `[[gateway.resources]]` entry.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ResourceSettings {
    pub api: String,
    /// What clients connect to, and the audience that its tokens must have.
    pub url: PublicUrl,
    pub name: Option<String>,
    /// Where clients get tokens, if the definition does not tell.
    pub issuer: Option<Issuer>,
    /// What a client without a token is told to ask for. By default, a scope that allows its request.
    pub scope: Option<Scope>,
    /// The server behind could use the token elsewhere, so by default it does not get it.
    #[serde(default)]
    pub forward_token: bool,
}

/// The `[gateway.forward_auth]` table.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ForwardAuthSettings {
    #[serde(deserialize_with = "crate::net::listen_address::deserialize")]
    pub listen: SocketAddr,
    /// The ids of the APIs that it answers for. Unset, it answers for all.
    pub apis: Option<Vec<String>>,
}

impl ForwardAuthSettings {
    pub fn has_api(&self, id: &str) -> bool {
        self.apis.as_ref().is_none_or(|ids| ids.iter().any(|listed| listed == id))
    }
}

/// The `[gateway.security]` table.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SecuritySettings {
    pub certificates: SharedCertificates,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SharedCertificates {
    /// Trusted by every API that demands a client certificate.
    pub apis: Vec<String>,
}

fn default_revocations() -> bool {
    true
}

fn default_introspection_cache() -> Seconds {
    Seconds::from_seconds(30)
}

fn default_scope() -> Scope {
    "openid profile email".into()
}

fn default_lifetime() -> Seconds {
    Seconds::from_hours(12)
}
