//! The scopes that an OpenAPI description asks for, and the metadata that tells clients of them.

use super::location::Location;
use super::value::{Text, TextList};

pub struct ScopeCheckSpec {
    pub location: Location,
    pub claims: TextList,
    pub separator: Text,
    /// Alternatives, each of which lists the scopes that a token must all have.
    pub global: Vec<Vec<Text>>,
    pub operations: Vec<OperationScopesSpec>,
}

pub struct OperationScopesSpec {
    pub method: &'static str,
    pub path: String,
    pub scopes: Vec<Vec<Text>>,
}

/// `protectedResourceMetadata`.
pub struct MetadataSpec {
    pub location: Location,
    pub resource: Text,
    pub issuers: TextList,
    pub scopes: Vec<String>,
    /// Whether the scopes that are checked are published too.
    pub derives_scopes: bool,
    /// Below the listen path.
    pub path: Text,
}
