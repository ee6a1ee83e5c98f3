//! An API as the gateway runs it, whichever kind of definition it came from.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use http::{HeaderMap, HeaderName, Method};

use super::auth::{Authentication, KeySource};
use super::browser::BrowserApp;
use super::denial::{API_EXPIRED, Denial, NO_VERSION, UNKNOWN_VERSION, VERSION_EXPIRED};
use super::endpoints::Endpoints;
use super::headers::HeaderRules;
use super::proxy::Target;
use super::resource::ProtectedResource;
use super::route::{Pattern, RoutedPath, query};
use super::template::Template;
use crate::base::{Clock, Timestamp};
use crate::ledger::{Allowance, MeterKey};
use crate::web::server::Places;

#[derive(Debug, Default)]
pub struct Api {
    pub id: String,
    pub org: String,
    pub file: PathBuf,
    /// The definition as JSON, with its references unresolved.
    pub source: Box<str>,
    pub is_oas: bool,
    pub listen_path: String,
    pub domain: Option<String>,
    pub expires: Option<Timestamp>,
    /// `None` for a keyless API.
    pub authentication: Option<Authentication>,
    /// `None` if there is just one version, which policies need not name.
    pub versioning: Option<Versioning>,
    pub versions: Vec<Version>,
    /// For all callers together.
    pub rate: Option<SharedRate>,
    pub skips_rate: bool,
    pub skips_quota: bool,
    pub has_context_variables: bool,
    pub forwarding: Forwarding,
    pub resource: Option<ProtectedResource>,
    pub browser_app: Option<Arc<BrowserApp>>,
}

#[derive(Debug)]
pub struct Versioning {
    pub carrier: VersionCarrier,
    pub default: Option<String>,
    pub falls_back: bool,
    pub strips: bool,
}

#[derive(Debug)]
pub enum VersionCarrier {
    Header(HeaderName),
    Parameter(String),
    /// Every request gets the default version.
    Nothing,
}

#[derive(Debug, Default)]
pub struct Version {
    pub name: String,
    pub expires: Option<Timestamp>,
    /// `None` only under the tower layer, which forwards nothing.
    pub target: Option<Target>,
    pub endpoints: Endpoints,
    pub request_headers: HeaderRules,
    pub response_headers: HeaderRules,
    /// For the endpoints that have none of their own.
    pub timeout: Option<Duration>,
    pub timeouts: Vec<(Endpoint, Duration)>,
    pub rates: Vec<(Endpoint, SharedRate)>,
}

/// Requests of one method, or of any, whose path matches a pattern.
#[derive(Debug)]
pub struct Endpoint {
    pub method: Option<String>,
    pub pattern: Pattern,
}

#[derive(Clone, Copy, Debug)]
pub struct SharedRate {
    pub key: MeterKey,
    pub allowance: Allowance,
}

#[derive(Debug, Default)]
pub struct Forwarding {
    pub strips_listen_path: bool,
    pub keeps_host: bool,
    pub keeps_trailing_slash: bool,
    /// Requests that wait for the upstream now.
    pub waiting: Places,
}

impl Api {
    /// The version that a request asks for, if it is still served.
    pub fn version(
        &self,
        headers: &HeaderMap,
        query: Option<&str>,
        clock: &Clock,
    ) -> Result<&Version, Denial> {
        let has_passed = |time: &Timestamp| clock.now() >= *time;
        if let Some(time) = self.expires.filter(has_passed) {
            return Err(API_EXPIRED.because(format!("the API expired at {time}")));
        }
        let version = match &self.versioning {
            Some(versioning) => self.named_version(versioning, headers, query)?,
            None => self.versions.first().ok_or_else(|| NO_VERSION.because("there is none"))?,
        };
        match version.expires.filter(has_passed) {
            Some(time) => Err(VERSION_EXPIRED.because(format!("the version expired at {time}"))),
            None => Ok(version),
        }
    }

    pub fn key_sources(&self) -> impl Iterator<Item = &Arc<KeySource>> {
        self.authentication.iter().flat_map(Authentication::key_sources)
    }

    fn named_version(
        &self,
        versioning: &Versioning,
        headers: &HeaderMap,
        query: Option<&str>,
    ) -> Result<&Version, Denial> {
        let mut names: Vec<_> = match &versioning.carrier {
            VersionCarrier::Header(name) => {
                let lines = headers.get_all(name).iter();
                lines.map(|line| String::from_utf8_lossy(line.as_bytes())).collect()
            }
            VersionCarrier::Parameter(name) => query::values(query, name).collect(),
            VersionCarrier::Nothing => Vec::new(),
        };
        // The upstream might read another of them than we would.
        if names.len() > 1 {
            return Err(UNKNOWN_VERSION.because("the request names several versions"));
        }
        let (asked, default) = (names.pop(), versioning.default.as_deref());
        let name = asked.as_deref().filter(|name| !name.is_empty()).or(default);
        let name = name.ok_or_else(|| NO_VERSION.because("the request names no version"))?;
        let find = |name| self.versions.iter().find(|version| version.name == name);
        find(name)
            .or_else(|| default.filter(|_| versioning.falls_back).and_then(find))
            .ok_or_else(|| UNKNOWN_VERSION.because(format!("there is no version {name:?}")))
    }
}

impl Version {
    pub fn templates(&self) -> impl Iterator<Item = &Template> {
        self.request_headers.templates().chain(self.response_headers.templates())
    }
}

impl Endpoint {
    pub fn matches(&self, method: &Method, path: &RoutedPath<'_>) -> bool {
        // Servers answer HEAD by running GET, so what restricts the one restricts the other.
        let also = (method == Method::HEAD && self.pattern.restricts()).then_some("GET");
        self.method.as_deref().is_none_or(|ours| ours == method.as_str() || Some(ours) == also)
            && self.pattern.matches(path)
    }

    /// The value of the first rule that matches.
    pub fn first<'a, T>(
        rules: &'a [(Self, T)],
        method: &Method,
        path: &RoutedPath<'_>,
    ) -> Option<&'a T> {
        rules.iter().find(|(endpoint, _)| endpoint.matches(method, path)).map(|(_, value)| value)
    }
}

impl std::fmt::Display for Endpoint {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {}", self.method.as_deref().unwrap_or("*"), self.pattern.text)
    }
}
