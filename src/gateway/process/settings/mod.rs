//! The `[gateway]` table. Settings that Tyk also has keep Tyk's names.

mod auth;
mod public_url;
mod uptime_tests;

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZero;
use std::path::{Path, PathBuf};

use http::Method;
use serde::Deserialize;
use serde_json::{Map, Value};

pub use auth::{
    AppSettings, ForwardAuthSettings, IssuerSettings, ResourceSettings, SecuritySettings,
    StepUpSettings,
};
pub use public_url::PublicUrl;
pub use uptime_tests::UptimeTests;

use crate::base::{Seconds, Secret};
use crate::oauth::Issuer;

const MIB: usize = 1024 * 1024;
const CONNECT_SECONDS: u32 = 10;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    #[serde(deserialize_with = "crate::net::listen_address::deserialize")]
    pub listen: SocketAddr,
    pub source: Source,
    /// How many revisions of the definitions the database keeps.
    pub revisions_kept: NonZero<u32>,
    /// The clients that may read the definitions in this server's database.
    pub followers: Vec<String>,
    /// For a gateway that runs alone: the one of `issuers` whose definitions it serves.
    pub definitions_from: Option<Issuer>,
    /// A folder of definitions, or one definition.
    pub apis: PathBuf,
    /// A policies file or folder. Unset, it is `policies.json`, which need not exist.
    pub policies: Option<PathBuf>,
    /// For `x-tyk-authorization`. Without it the control API is off.
    pub secret: Option<Secret>,
    pub semantics: Semantics,
    /// `"stdout"`, `"off"`, or a file to append to.
    pub access_log: AccessLogTarget,
    /// How long the database keeps this node's traffic. Zero records none.
    pub traffic_retention: Seconds,
    pub split_tokens: Vec<SplitTokens>,
    pub issuers: Vec<IssuerSettings>,
    pub resources: Vec<ResourceSettings>,
    pub browser_apps: Vec<AppSettings>,
    /// The language of browser apps' pages for those who ask for none on offer.
    pub default_locale: Option<String>,
    pub step_up: Vec<StepUpSettings>,
    pub forward_auth: Option<ForwardAuthSettings>,
    /// Where callers reach the gateway. If any is listed, a DPoP proof must be for one of them.
    pub origins: Vec<PublicUrl>,
    pub without_redis: Option<WithoutRedis>,
    pub allow_encoded_slashes: bool,
    /// Requests that may wait for one API's upstream at a time.
    pub max_requests_per_api: usize,
    /// Open rate windows, and as many quota windows.
    pub max_counters: usize,
    /// The largest request body that a rule may read.
    pub max_buffered_body: usize,
    pub buffered_body_bytes: usize,
    pub token_cache_bytes: usize,
    pub split_token_bytes: usize,
    pub response_cache_bytes: usize,
    pub max_cached_response: usize,
    /// Request headers that differ each time, and so are left out of the cache's key.
    pub cache_ignored_headers: Vec<String>,
    pub dpop_proof_bytes: usize,
    pub browser_session_bytes: usize,
    pub hash_key_function: HashKeyFunction,
    pub http_server_options: HttpServerOptions,
    pub ignore_endpoint_case: bool,
    pub jwks: Jwks,
    pub proxy_default_timeout: Seconds,
    pub proxy_connect_timeout: Seconds,
    pub uptime_tests: UptimeTests,
    pub rate_limit_response_headers: ReportedLimit,
    pub secrets: BTreeMap<String, Secret>,
    pub kv: Stores,
    /// The PEM files of the certificates that definitions name by id.
    pub certificate_folder: Option<PathBuf>,
    pub security: SecuritySettings,
    /// As a Classic definition writes them. They apply to every API, after its own.
    pub error_overrides: Map<String, Value>,
    /// The folder of the templates that error overrides name.
    pub template_path: PathBuf,
    /// Where relative paths start.
    #[serde(skip)]
    base: PathBuf,
}

/// Where the definitions and policies are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Source {
    #[default]
    Files,
    Database,
}

/// What becomes of requests that have a rate or a quota, while Redis is down.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum WithoutRedis {
    #[default]
    CountLocally,
    Refuse,
}

/// Which to follow where Tyk's documentation and its gateway disagree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Semantics {
    #[default]
    Documented,
    TykGateway,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(from = "String")]
pub enum AccessLogTarget {
    #[default]
    Stdout,
    Off,
    File(PathBuf),
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SplitTokens {
    pub path: String,
    pub token_endpoint: String,
    pub apis: Vec<String>,
    /// An ID token shows its holder the claims that splitting hides, so it is dropped unless this is set.
    #[serde(default)]
    pub keep_id_token: bool,
}

/// Only named in session ids: Postern stores no key, so it hashes none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum HashKeyFunction {
    #[default]
    #[serde(rename = "")]
    Unset,
    Murmur32,
    Murmur64,
    Murmur128,
    Sha256,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HttpServerOptions {
    pub enable_path_prefix_matching: Option<bool>,
    pub enable_path_suffix_matching: Option<bool>,
    pub enable_strict_routes: bool,
    pub enable_websockets: Option<bool>,
    /// Keeps a path's empty segments.
    pub skip_url_cleaning: bool,
    /// Keeps a path's escapes as they were written.
    pub skip_target_path_escaping: bool,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Jwks {
    pub cache: JwksCache,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct JwksCache {
    /// Zero means the default, as in Tyk.
    pub timeout: Seconds,
}

/// What the `X-RateLimit-*` headers are about.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ReportedLimit {
    #[default]
    Quotas,
    RateLimits,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Stores {
    pub consul: Option<Consul>,
    pub vault: Option<Vault>,
    pub file: Files,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Consul {
    /// A URL, or a host and port to go with `scheme`.
    pub address: String,
    pub scheme: Option<String>,
    pub datacenter: Option<String>,
    pub token: Option<Secret>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Vault {
    pub address: String,
    pub token: Option<Secret>,
    pub namespace: Option<String>,
    pub kv_version: Option<u8>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Files {
    /// If set, `file://` references start here and cannot leave.
    pub base_path: Option<PathBuf>,
}

impl Settings {
    pub fn resolve_paths(&mut self, base: &Path) {
        let log = match &mut self.access_log {
            AccessLogTarget::File(path) => Some(path),
            AccessLogTarget::Stdout | AccessLogTarget::Off => None,
        };
        let paths = [
            Some(&mut self.apis),
            self.policies.as_mut(),
            self.kv.file.base_path.as_mut(),
            self.certificate_folder.as_mut(),
            Some(&mut self.template_path),
            log,
        ];
        for path in paths.into_iter().flatten() {
            *path = base.join(&path);
        }
        self.base = base.to_owned();
    }

    /// The defaults, for the tower layer.
    pub fn of_files(apis: &Path, policies: &Path) -> Self {
        Self { apis: apis.to_owned(), policies: Some(policies.to_owned()), ..Self::default() }
    }

    pub fn split_at(&self, method: &Method, path: &str) -> Option<&SplitTokens> {
        self.split_tokens.iter().find(|split| method == Method::POST && split.path == path)
    }

    /// The entry that `definitions_from` names.
    pub fn definitions_issuer(&self) -> Option<&IssuerSettings> {
        self.issuers.iter().find(|entry| Some(&entry.issuer) == self.definitions_from.as_ref())
    }

    /// The key about the feed of definitions that is wrong, and why.
    pub fn feed_fault(&self) -> Option<(&'static str, &'static str)> {
        const NEEDS_DATABASE: &str = "it is for source = \"database\"; set that, or remove it";
        let (follows, is_followed) = (self.definitions_from.is_some(), !self.followers.is_empty());
        Some(match self.source {
            Source::Files if follows => ("definitions_from", NEEDS_DATABASE),
            Source::Files if is_followed => ("followers", NEEDS_DATABASE),
            _ if follows && is_followed => {
                ("followers", "it belongs in the provider's configuration; move it there")
            }
            _ if follows && self.definitions_issuer().is_none() => (
                "definitions_from",
                "no [[gateway.issuers]] entry has this issuer; add one, with the gateway's client",
            ),
            _ => return None,
        })
    }

    pub fn policies_path(&self) -> PathBuf {
        self.policies.clone().unwrap_or_else(|| self.base.join("policies.json"))
    }

    pub fn has_forward_auth_for(&self, api_id: &str) -> bool {
        self.forward_auth.as_ref().is_some_and(|forward_auth| forward_auth.has_api(api_id))
    }

    /// Where relative paths start.
    pub fn folder(&self) -> &Path {
        &self.base
    }

    pub fn files_folder(&self) -> &Path {
        self.kv.file.base_path.as_deref().unwrap_or(&self.base)
    }

    pub fn jwks_lifetime(&self) -> Seconds {
        or_if_zero(self.jwks.cache.timeout, 240)
    }

    pub fn upstream_timeout(&self) -> Seconds {
        or_if_zero(self.proxy_default_timeout, 30)
    }

    pub fn connect_timeout(&self) -> Seconds {
        or_if_zero(self.proxy_connect_timeout, CONNECT_SECONDS)
    }
}

fn or_if_zero(span: Seconds, seconds: u32) -> Seconds {
    if span == Seconds::ZERO { Seconds::from_seconds(seconds) } else { span }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 8081).into(),
            source: Source::default(),
            revisions_kept: NonZero::new(100).unwrap_or(NonZero::<u32>::MIN),
            followers: Vec::new(),
            definitions_from: None,
            apis: "apps".into(),
            policies: None,
            secret: None,
            semantics: Semantics::default(),
            access_log: AccessLogTarget::default(),
            traffic_retention: Seconds::from_hours(30 * 24),
            split_tokens: Vec::new(),
            issuers: Vec::new(),
            resources: Vec::new(),
            browser_apps: Vec::new(),
            default_locale: None,
            step_up: Vec::new(),
            forward_auth: None,
            origins: Vec::new(),
            without_redis: None,
            allow_encoded_slashes: false,
            max_requests_per_api: 2048,
            max_counters: 500_000,
            max_buffered_body: 4 << 20,
            buffered_body_bytes: 256 << 20,
            token_cache_bytes: 80 * MIB,
            split_token_bytes: 128 * MIB,
            response_cache_bytes: 64 * MIB,
            max_cached_response: MIB,
            cache_ignored_headers: Vec::new(),
            dpop_proof_bytes: 128 * MIB,
            browser_session_bytes: 256 * MIB,
            hash_key_function: HashKeyFunction::default(),
            http_server_options: HttpServerOptions::default(),
            ignore_endpoint_case: false,
            jwks: Jwks::default(),
            proxy_default_timeout: Seconds::ZERO,
            proxy_connect_timeout: Seconds::from_seconds(CONNECT_SECONDS),
            uptime_tests: UptimeTests::default(),
            rate_limit_response_headers: ReportedLimit::default(),
            secrets: BTreeMap::new(),
            kv: Stores::default(),
            certificate_folder: None,
            security: SecuritySettings::default(),
            error_overrides: Map::new(),
            template_path: "templates".into(),
            base: PathBuf::new(),
        }
    }
}

impl From<String> for AccessLogTarget {
    fn from(text: String) -> Self {
        match text.as_str() {
            "stdout" => Self::Stdout,
            "off" => Self::Off,
            _ => Self::File(text.into()),
        }
    }
}

impl HashKeyFunction {
    pub fn name(self) -> Option<&'static str> {
        match self {
            Self::Unset => None,
            Self::Murmur32 => Some("murmur32"),
            Self::Murmur64 => Some("murmur64"),
            Self::Murmur128 => Some("murmur128"),
            Self::Sha256 => Some("sha256"),
        }
    }
}
