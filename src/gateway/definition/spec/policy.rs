//! A policy, as its document describes it.

use serde_json::{Map, Value};

use super::diagnostics::{Diagnostics, Unsupported};
use super::location::Location;
use super::mcp::McpRightSpec;
use super::value::{DurationSpec, Field, RateSpec, Text, TextList};

pub struct PolicySpec {
    pub name: Text,
    pub org: Text,
    /// If not, the policy is not loaded.
    pub is_active: bool,
    /// Tyk's `is_inactive`: the policy is loaded, and refuses every token that earns it.
    pub is_suspended: bool,
    pub partitions: PartitionsSpec,
    pub limits: LimitsSpec,
    pub rights: Vec<RightSpec>,
    pub tags: TextList,
    pub metadata: Map<String, Value>,
    pub counter_pattern: Option<Text>,
    /// In seconds. Zero or less sets none.
    pub key_lifetime: f64,
    /// How grave each is depends on whether the API that it concerns is served.
    pub unsupported: Vec<Unsupported>,
    /// What else the reader found wrong.
    pub diagnostics: Diagnostics,
}

pub struct PartitionsSpec {
    pub acl: bool,
    pub rate_limit: bool,
    pub quota: bool,
    pub complexity: bool,
    pub per_api: bool,
    pub location: Location,
}

pub struct LimitsSpec {
    /// Zero sets no limit, and less than zero lifts any.
    pub quota: f64,
    pub rate: RateSpec,
    pub quota_period: DurationSpec,
    pub throttle: Option<ThrottleSpec>,
}

/// Tyk writes both 0 and -1 for "off".
pub struct ThrottleSpec {
    pub seconds: Field<f64>,
    pub retries: f64,
}

/// What a policy says about one API.
pub struct RightSpec {
    pub api: String,
    pub limits: Field<LimitsSpec>,
    pub versions: TextList,
    /// With none, every path is allowed.
    pub urls: Vec<UrlRuleSpec>,
    pub endpoints: Vec<EndpointRatesSpec>,
    pub mcp: McpRightSpec,
    pub location: Location,
}

pub struct UrlRuleSpec {
    pub methods: TextList,
    pub url: Text,
    pub location: Location,
}

pub struct EndpointRatesSpec {
    pub path: Text,
    /// By method.
    pub rates: Vec<(Text, RateSpec)>,
}
