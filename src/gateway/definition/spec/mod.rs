//! The one model of an API and of a policy, whichever of Tyk's formats they were written in.
//!
//! A spec is plain data. Each value knows where it was written, and references such as `env://NAME`
//! are not resolved. The compiler and the console both read it.

mod access;
mod api;
mod auth;
mod cache;
mod diagnostics;
mod error_overrides;
mod location;
mod mcp;
mod out_of_scope;
mod policy;
mod rewrites;
mod scopes;
mod tracking;
mod upstream;
mod validation;
mod value;

pub use access::{AccessSpec, CallersSpec, ClientCertificatesSpec, CorsRulesSpec, CorsSpec};
pub use api::{
    ApiSpec, ClassicHalfSpec, EndpointSpec, HeaderChangesSpec, HeaderRulesSpec, TimeoutSpec,
    VersionSpec, VersioningSpec,
};
pub use auth::{
    ApiKeySpec, AuthSpec, CarrierSpec, CarriersSpec, ClaimNames, CustomClaimSpec, Declaration,
    HalfModesSpec, JwksSpec, JwtSpec, KeysSpec, ModeSpec, OpenIdSpec, PolicyMapping, ProviderSpec,
    ScopesSpec, SeveralSpec, TokenAuthSpec,
};
pub use cache::{CacheRuleSpec, CacheSpec};
pub use diagnostics::{Diagnostics, Unsupported, UnsupportedKind};
pub use error_overrides::OverrideSpec;
pub use location::{FieldPath, Location};
pub use mcp::{McpEntrySpec, McpListsSpec, McpRightSpec};
pub use out_of_scope::OutOfScope;
pub use policy::{
    EndpointRatesSpec, LimitsSpec, PartitionsSpec, PolicySpec, RightSpec, ThrottleSpec, UrlRuleSpec,
};
pub use rewrites::{
    ChildVersionsSpec, ConditionSpec, InputKind, LinksSpec, MockRuleSpec, MockSpec,
    ResponseUrlsSpec, RewritesSpec, TriggerSpec, UrlRewriteSpec,
};
pub use scopes::{MetadataSpec, OperationScopesSpec, ScopeCheckSpec};
pub use tracking::TrackingSpec;
pub use upstream::{
    BalancingSpec, BreakerSpec, CredentialsSpec, HealthCheckSpec, OAuthClientSpec,
    TlsStrictnessSpec, TlsVersionSpec, UpstreamSpec,
};
pub use validation::{OperationRuleSpec, SchemaRuleSpec, ValidationSpec};
pub use value::{DurationSpec, Field, RateSpec, Switched, Text, TextList, Written};
