//! What a definition and a policy say about the messages to an MCP server.

use super::api::{HeaderChangesSpec, TimeoutSpec};
use super::location::Location;
use super::value::{RateSpec, Text, TextList};
use crate::gateway::request::mcp::Kind;

/// A definition's rules for one method, tool, resource or prompt.
pub struct McpEntrySpec {
    pub kind: Kind,
    /// It may have wildcards.
    pub name: String,
    pub location: Location,
    pub is_allowed: bool,
    pub is_blocked: bool,
    pub rate: Option<RateSpec>,
    pub size_limit: Option<u64>,
    pub timeout: Option<TimeoutSpec>,
    pub request_headers: Option<HeaderChangesSpec>,
    pub response_headers: Option<HeaderChangesSpec>,
    /// As for an operation.
    pub scopes: Vec<Vec<Text>>,
}

/// A policy's rules for one API.
pub struct McpRightSpec {
    pub lists: Vec<McpListsSpec>,
    pub rates: Vec<(Kind, Text, RateSpec)>,
    /// The fields that hold these.
    pub locations: Vec<Location>,
}

/// Of regular expressions.
pub struct McpListsSpec {
    pub kind: Kind,
    pub allowed: TextList,
    pub blocked: TextList,
}
