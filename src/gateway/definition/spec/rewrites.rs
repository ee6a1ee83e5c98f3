//! Rewrites, mocks and the links between APIs, as a definition describes them.

use super::api::{EndpointSpec, VersioningSpec};
use super::location::Location;
use super::value::{Field, Text, TextList};
use crate::gateway::middleware::Examples;
use crate::gateway::request::Purpose;

pub struct LinksSpec {
    pub is_internal: bool,
    pub database_id: Text,
    pub children: Option<ChildVersionsSpec>,
}

/// Versions that are APIs of their own.
pub struct ChildVersionsSpec {
    pub versioning: VersioningSpec,
    pub default: Text,
    pub own_name: Text,
    /// Each version's name, and its API's id.
    pub apis: Vec<(Text, Text)>,
}

/// Of one version.
#[derive(Default)]
pub struct RewritesSpec {
    pub urls: Vec<(EndpointSpec, UrlRewriteSpec)>,
    pub methods: Vec<(EndpointSpec, Text)>,
    /// Classic mocks, which need no token.
    pub replies: Vec<MockRuleSpec>,
    /// OAS mocks.
    pub mocks: Vec<MockRuleSpec>,
    pub response_urls: Vec<ResponseUrlsSpec>,
}

pub struct UrlRewriteSpec {
    pub location: Location,
    pub pattern: Text,
    pub target: Text,
    pub triggers: Vec<TriggerSpec>,
}

pub struct TriggerSpec {
    pub is_any: bool,
    pub conditions: Vec<ConditionSpec>,
    pub target: Text,
}

pub struct ConditionSpec {
    pub input: InputKind,
    pub name: String,
    pub pattern: Text,
    pub is_negated: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum InputKind {
    Header,
    Parameter,
    PathSegment,
    Metadata,
    Context,
    Body,
}

/// One without a mock keeps later rules from the requests that it matches.
pub struct MockRuleSpec {
    pub endpoint: EndpointSpec,
    pub purpose: Purpose,
    pub mock: Option<Field<MockSpec>>,
}

pub enum MockSpec {
    Fixed { code: Field<f64>, headers: Vec<(Text, Text)>, body: Text },
    Examples(Examples),
}

pub struct ResponseUrlsSpec {
    pub headers: TextList,
    pub public_url: Text,
}

impl UrlRewriteSpec {
    /// Stands before "is ignored" in the warning about a faulty one.
    pub const LEFT_OUT: &str = "its requests go to the API's own upstream, and this rewrite";
}
