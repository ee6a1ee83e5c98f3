//! What a definition says about caching responses.

use super::api::EndpointSpec;
use super::location::Location;
use super::value::{Field, Text, TextList};

/// A cache that is switched on, for one version.
pub struct CacheSpec {
    pub location: Location,
    pub rule: CacheRuleSpec,
    pub has_all_safe_requests: bool,
    pub keyed_headers: TextList,
    pub obeys_upstream: bool,
    pub lifetime_header: Text,
    /// One without a method stands for the safe methods.
    pub endpoints: Vec<(EndpointSpec, CacheRuleSpec)>,
}

/// What an endpoint leaves empty or zero is the API's.
#[derive(Default)]
pub struct CacheRuleSpec {
    pub seconds: f64,
    pub statuses: Vec<Field<f64>>,
    pub body_pattern: Option<Text>,
}
