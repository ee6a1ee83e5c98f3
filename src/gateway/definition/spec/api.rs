//! An API, as its definition describes it.

use super::access::{AccessSpec, CallersSpec};
use super::auth::{AuthSpec, HalfModesSpec};
use super::cache::CacheSpec;
use super::diagnostics::Diagnostics;
use super::error_overrides::OverrideSpec;
use super::location::{FieldPath, Location};
use super::mcp::McpEntrySpec;
use super::rewrites::{LinksSpec, RewritesSpec};
use super::scopes::{MetadataSpec, ScopeCheckSpec};
use super::tracking::{TrackedEndpointsSpec, TrackingSpec};
use super::upstream::{BreakerSpec, TlsStrictnessSpec, UpstreamSpec};
use super::validation::ValidationSpec;
use super::value::{DurationSpec, Field, RateSpec, Switched, Text, TextList};

pub struct ApiSpec {
    pub is_oas: bool,
    pub id: Text,
    pub name: Text,
    pub org: Text,
    pub active: Field<bool>,
    /// False if the API is inactive, or the document is no definition.
    pub is_served: bool,
    pub port: Field<f64>,
    pub protocol: Text,
    pub listen_path: Text,
    pub domain: Option<Text>,
    pub expires: Text,
    pub access: AccessSpec,
    pub auth: AuthSpec,
    pub scope_check: Option<ScopeCheckSpec>,
    pub metadata: Option<MetadataSpec>,
    /// Set if it is an MCP server's.
    pub mcp: Option<Vec<McpEntrySpec>>,
    pub error_overrides: Vec<OverrideSpec>,
    /// For all callers together.
    pub rate: Option<RateSpec>,
    pub tracking: TrackingSpec,
    pub skips_rate: bool,
    pub skips_quota: bool,
    pub has_context_variables: bool,
    /// Of the versions that have none of their own.
    pub upstream: Text,
    pub strips_listen_path: Field<bool>,
    pub keeps_host: bool,
    pub forwarding: UpstreamSpec,
    pub keeps_trailing_slash: bool,
    /// `None` if requests do not choose a version, so that only one is served.
    pub versioning: Option<VersioningSpec>,
    pub default_version: Option<Text>,
    /// At least one. [`Self::served_versions`] says which are in force.
    pub versions: Vec<VersionSpec>,
    pub links: LinksSpec,
    /// What the reader found wrong.
    pub diagnostics: Diagnostics,
}

/// Where a request names its version.
pub struct VersioningSpec {
    /// `header`, `url-param` or `url`.
    pub carrier: Text,
    pub key: Text,
    /// Which segments of a path are stripped as versions.
    pub pattern: Text,
    pub falls_back: bool,
    pub strips: bool,
}

pub struct VersionSpec {
    pub name: String,
    pub location: Location,
    pub expires: Option<Text>,
    /// Its own, or else the API's.
    pub upstream: Text,
    pub blocked: Vec<EndpointSpec>,
    pub internal: Vec<EndpointSpec>,
    /// If there is such a list, nothing else is served.
    pub allowed: Option<Vec<EndpointSpec>>,
    /// Served without a token.
    pub open: Vec<EndpointSpec>,
    pub tracking: TrackedEndpointsSpec,
    pub validation: ValidationSpec,
    pub cache: Option<CacheSpec>,
    pub open_if_mocked: Vec<EndpointSpec>,
    pub rewrites: RewritesSpec,
    pub size_limit: Option<u64>,
    pub size_limits: Vec<(EndpointSpec, Option<u64>)>,
    pub request_headers: HeaderRulesSpec,
    pub response_headers: HeaderRulesSpec,
    pub timeout: Option<Switched<TimeoutSpec>>,
    pub timeouts: Vec<(EndpointSpec, TimeoutSpec)>,
    pub breakers: Vec<(EndpointSpec, BreakerSpec)>,
    pub rates: Vec<(EndpointSpec, RateSpec)>,
}

/// Requests of one method, or of any, whose path matches a pattern.
pub struct EndpointSpec {
    /// The entry that names the endpoint and holds its rule.
    pub entry: FieldPath,
    pub method: Option<Text>,
    pub path: Text,
    pub ignores_case: bool,
}

#[derive(Default)]
pub struct HeaderRulesSpec {
    pub global: Vec<Switched<HeaderChangesSpec>>,
    pub endpoints: Vec<(EndpointSpec, HeaderChangesSpec)>,
}

pub struct HeaderChangesSpec {
    pub remove: TextList,
    /// Names and values. A value may hold variables.
    pub add: Vec<(Text, Text)>,
}

/// Tyk has a newer and an older field for it. The first that is above zero counts.
pub struct TimeoutSpec(pub Vec<DurationSpec>);

/// The Classic definition that Tyk derives from an OAS document and writes beside it.
pub struct ClassicHalfSpec {
    pub id: Text,
    pub modes: HalfModesSpec,
    pub upstream_tls: TlsStrictnessSpec,
    /// The method and path of each operation that it says is validated.
    pub validated: Vec<Field<(String, String)>>,
    pub callers: CallersSpec,
    pub is_served: bool,
    pub is_internal: bool,
    pub diagnostics: Diagnostics,
}

impl ApiSpec {
    /// The versions that are served, and those that are not.
    pub fn served_versions(
        &self,
        text: impl Fn(&Text) -> Option<String>,
    ) -> (Vec<&VersionSpec>, Vec<&VersionSpec>) {
        let mut served: Vec<_> = self.versions.iter().collect();
        if self.versioning.is_some() {
            return (served, Vec::new());
        }
        let default = self.default_version.as_ref().and_then(text);
        served.sort_by_key(|version| {
            (Some(&version.name) != default.as_ref(), version.name != "Default")
        });
        let unused = served.split_off(served.len().min(1));
        (served, unused)
    }
}

impl VersionSpec {
    /// One without any rules.
    pub fn new(name: &str, location: Location, upstream: Text) -> Self {
        Self {
            name: name.to_owned(),
            location,
            expires: None,
            upstream,
            blocked: Vec::new(),
            internal: Vec::new(),
            allowed: None,
            open: Vec::new(),
            tracking: TrackedEndpointsSpec::default(),
            validation: ValidationSpec::default(),
            cache: None,
            open_if_mocked: Vec::new(),
            rewrites: RewritesSpec::default(),
            size_limit: None,
            size_limits: Vec::new(),
            request_headers: HeaderRulesSpec::default(),
            response_headers: HeaderRulesSpec::default(),
            timeout: None,
            timeouts: Vec::new(),
            breakers: Vec::new(),
            rates: Vec::new(),
        }
    }
}
