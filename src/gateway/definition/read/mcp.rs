//! Tyk's rules for MCP servers, in a definition and in a policy.

use super::cursor::Cursor;
use super::oas::{header_changes, size_limit, timeout};
use super::scopes::{self, ScopeReader};
use super::{shared, unsupported};
use crate::gateway::definition::documents::EXTENSION;
use crate::gateway::definition::json::{is_set, member};
use crate::gateway::definition::spec::{McpEntrySpec, McpListsSpec, McpRightSpec};
use crate::gateway::request::mcp::Kind;

const PROTOCOL: &str = "application_protocol";
const GROUPS: [(&str, Kind); 3] =
    [("mcpTools", Kind::Tool), ("mcpResources", Kind::Resource), ("mcpPrompts", Kind::Prompt)];
const RIGHT_FIELDS: [&str; 4] =
    ["mcp_access_rights", "json_rpc_methods_access_rights", "mcp_primitives", "json_rpc_methods"];
/// An entry with one of these makes a document an MCP server's, even without its Classic half.
const RULES: &str = "allow block internal rateLimit requestSizeLimit scopeCheck \
    transformRequestHeaders transformResponseHeaders";
/// The methods that an operation can stand for by its path alone.
const METHODS: &str = "initialize tools/list tools/call prompts/list prompts/get resources/list \
    resources/templates/list resources/read resources/subscribe resources/unsubscribe \
    completion/complete logging/setLevel notifications/initialized";

/// Whether a Classic definition, or the Classic half of a pair, is an MCP server's. Another
/// protocol is left unread, and so stops the load.
pub fn is_declared(root: &Cursor<'_>) -> bool {
    let is_mcp = root.peek(PROTOCOL).value == "mcp";
    if is_mcp {
        root.get(PROTOCOL);
    }
    is_mcp
}

pub fn is_oas_server(root: &Cursor<'_>) -> bool {
    let protocol = root.classic_half().and_then(|half| member(half, PROTOCOL));
    let middleware = root.peek(EXTENSION).peek("middleware");
    let groups = GROUPS.iter().filter_map(|(name, _)| middleware.peek(name).value.as_object());
    let has_rule =
        |entry| RULES.split_whitespace().any(|rule| member(entry, rule).is_some_and(is_set));
    protocol.is_some_and(|name| name == "mcp") || groups.flat_map(|it| it.values()).any(has_rule)
}

/// The JSON-RPC method that an MCP server's operation stands for.
pub fn method_of<'p>(path: &'p str, http_method: &str) -> Option<&'p str> {
    let name = path.strip_prefix('/').filter(|_| http_method == "post")?;
    let is_known = METHODS.split_whitespace().any(|method| method == name);
    name.strip_prefix("json-rpc-method:").or(is_known.then_some(name))
}

/// `None` if the document is not an MCP server's.
pub fn oas(
    root: &Cursor<'_>,
    middleware: &Cursor<'_>,
    scopes: &ScopeReader<'_>,
) -> Option<Vec<McpEntrySpec>> {
    let is_server = is_oas_server(root);
    let mut entries = Vec::new();
    for (group, kind) in GROUPS {
        for (name, blocks) in middleware.get(group).entries() {
            if is_server {
                let security = blocks.get("security");
                entries.push(entry((kind, name), &blocks, &security, scopes));
                security.ignore();
            }
            unsupported::report_mcp_primitive(&blocks);
        }
    }
    if !is_server {
        return None;
    }
    for (path, method, operation) in scopes::described_operations(root) {
        let id = operation.peek("operationId").value.as_str().unwrap_or_default();
        if let Some(name) = method_of(path, method)
            && let Some(blocks) = scopes::operation_middleware(&middleware.get("operations"), id)
        {
            entries.push(entry((Kind::Method, name), &blocks, &operation.peek("security"), scopes));
            unsupported::report_mcp_primitive(&blocks);
        }
    }
    Some(entries)
}

fn entry(
    (kind, name): (Kind, &str),
    blocks: &Cursor<'_>,
    security: &Cursor<'_>,
    scopes: &ScopeReader<'_>,
) -> McpEntrySpec {
    let is_on = |block| blocks.get(block).enabled().is_some();
    McpEntrySpec {
        kind,
        name: name.to_owned(),
        location: blocks.location(),
        is_allowed: is_on("allow"),
        is_blocked: ["block", "internal"].map(is_on).contains(&true),
        rate: blocks.get("rateLimit").enabled().as_ref().map(shared::rate),
        size_limit: size_limit(blocks.get("requestSizeLimit")),
        timeout: timeout(blocks.get("enforceTimeout")),
        request_headers: header_changes(blocks.get("transformRequestHeaders")),
        response_headers: header_changes(blocks.get("transformResponseHeaders")),
        scopes: scopes.required_by(blocks, security),
    }
}

/// The MCP fields of an entry of `access_rights`.
pub fn right(entry: &Cursor<'_>) -> McpRightSpec {
    let names = |kind: Kind, block: Cursor<'_>| {
        let block = block.strict();
        let allowed = block.get("allowed").texts();
        McpListsSpec { kind, allowed, blocked: block.get("blocked").texts() }
    };
    let methods = entry.get("json_rpc_methods_access_rights");
    let methods = methods.protection(|block| names(Kind::Method, block.clone()));
    let primitives = entry.get("mcp_access_rights").strict().protection(|block| {
        [(Kind::Tool, "tools"), (Kind::Resource, "resources"), (Kind::Prompt, "prompts")]
            .map(|(kind, field)| names(kind, block.get(field)))
    });
    let lists = methods.into_iter().chain(primitives.into_iter().flatten()).collect();
    let mut rates = Vec::new();
    for (list, are_methods) in [("json_rpc_methods", true), ("mcp_primitives", false)] {
        for item in entry.get(list).protection(Cursor::items).unwrap_or_default() {
            // An entry without a rate limits nothing.
            if !is_set(item.peek("limit").peek("rate").value) {
                item.ignore();
                continue;
            }
            let kind = if are_methods { Some(Kind::Method) } else { primitive_kind(&item) };
            let name = item.get("name").required_text();
            rates.extend(kind.map(|kind| (kind, name, shared::rate(&item.get("limit")))));
        }
    }
    let locations = RIGHT_FIELDS.iter().map(|name| entry.peek(name).location()).collect();
    McpRightSpec { lists, rates, locations }
}

fn primitive_kind(item: &Cursor<'_>) -> Option<Kind> {
    let word = item.get("type");
    let kind = Kind::PRIMITIVES.into_iter().find(|kind| word.value == kind.word());
    if kind.is_none() {
        word.fail(r#"expected "tool", "resource" or "prompt""#);
    }
    kind
}
