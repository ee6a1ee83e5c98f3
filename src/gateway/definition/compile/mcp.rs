//! Builds the rules for an MCP server's messages, from its definition and from a policy.

use std::sync::Arc;

use super::compiler::Compiler;
use super::version::{header_changes, shared_rate};
use crate::gateway::definition::spec::{
    HeaderChangesSpec, Location, McpEntrySpec, RightSpec, Text,
};
use crate::gateway::middleware::mcp::{MessageChange, MessageRules};
use crate::gateway::middleware::{HeaderChange, MiddlewareSettings};
use crate::gateway::policy::{Limit, McpRights, MessageRate};
use crate::gateway::request::mcp::{Kind, MESSAGE_RULES, NameLists, NamePattern};
use crate::gateway::request::pattern;

/// Which names a rule covers, beside the one that it has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// None. For whatever grants something.
    Exact,
    /// Those that a server may take for the same. For scopes, which Tyk looks up by name.
    Spellings,
    /// Those too that Tyk's pattern for a path would match, such as `erase_all` for `erase`.
    Prefix,
}

pub fn add_entries(
    cx: &Compiler<'_>,
    entries: &[McpEntrySpec],
    api_id: &str,
    settings: &mut MiddlewareSettings,
) {
    let mut lists = NameLists::default();
    let mut size_limits = Vec::new();
    for entry in entries {
        if entry.is_allowed {
            lists.allowed.extend(entry_pattern(cx, entry, Reach::Exact));
        }
        if entry.is_blocked {
            lists.blocked.extend(entry_pattern(cx, entry, Reach::Prefix));
        }
        if let Some(most) = entry.size_limit {
            size_limits
                .extend(entry_pattern(cx, entry, Reach::Prefix).map(|pattern| (pattern, most)));
        }
        let owner = [api_id, "mcp", entry.kind.word(), &entry.name];
        if let Some(rate) = entry.rate.as_ref().and_then(|rate| shared_rate(cx, rate, &owner)) {
            let pattern = entry_pattern(cx, entry, Reach::Prefix);
            settings.rate_limits.messages.extend(pattern.map(|pattern| (pattern, rate)));
        }
        if let Some(change) = change(cx, entry) {
            settings.message_changes.0.extend(removals(cx, entry, &change));
            settings.message_changes.0.push(change);
        }
    }
    settings.message_changes.0.sort_by_key(|MessageChange { pattern, .. }| {
        (pattern.kind != Kind::Method, !pattern.text.contains(['*', '{']), pattern.text.len())
    });
    let first_rule = entries.iter().find(|entry| has_rule(entry));
    if let Some(entry) = first_rule {
        cx.require(Some(api_id), &entry.location, &MESSAGE_RULES);
    }
    let is_protection = first_rule.is_some();
    settings.messages = Some(MessageRules { lists: Arc::new(lists), size_limits, is_protection });
}

fn has_rule(entry: &McpEntrySpec) -> bool {
    let has_limit = entry.rate.is_some() || entry.size_limit.is_some();
    entry.is_allowed || entry.is_blocked || has_limit || !entry.scopes.is_empty() || changes(entry)
}

fn changes(entry: &McpEntrySpec) -> bool {
    entry.timeout.is_some() || entry.request_headers.is_some() || entry.response_headers.is_some()
}

fn change(cx: &Compiler<'_>, entry: &McpEntrySpec) -> Option<MessageChange> {
    if !changes(entry) {
        return None;
    }
    let headers = |spec: &Option<HeaderChangesSpec>| {
        spec.as_ref().map(|spec| header_changes(cx, spec)).unwrap_or_default()
    };
    let mut durations = entry.timeout.iter().flat_map(|timeout| &timeout.0);
    Some(MessageChange {
        pattern: entry_pattern(cx, entry, Reach::Exact)?,
        timeout: durations.find_map(|field| cx.duration(field)),
        request_headers: headers(&entry.request_headers),
        response_headers: headers(&entry.response_headers),
    })
}

/// To remove a header restricts, so it reaches further than to add one, which may be a credential.
fn removals(
    cx: &Compiler<'_>,
    entry: &McpEntrySpec,
    change: &MessageChange,
) -> Option<MessageChange> {
    let removed = |changes: &[HeaderChange]| -> Vec<HeaderChange> {
        let removing = changes.iter().filter(|it| it.value.is_none());
        removing.map(|it| HeaderChange { name: it.name.clone(), value: None }).collect()
    };
    let request_headers = removed(&change.request_headers);
    let response_headers = removed(&change.response_headers);
    if request_headers.is_empty() && response_headers.is_empty() {
        return None;
    }
    let pattern = entry_pattern(cx, entry, Reach::Prefix)?;
    Some(MessageChange { pattern, timeout: None, request_headers, response_headers })
}

pub fn entry_pattern(cx: &Compiler<'_>, entry: &McpEntrySpec, reach: Reach) -> Option<NamePattern> {
    wildcard_pattern(cx, (entry.kind, &entry.name), &entry.location, reach)
}

/// `*` and `.*` stand for anything, and `{name}` for one segment of a URI.
fn wildcard_pattern(
    cx: &Compiler<'_>,
    (kind, name): (Kind, &str),
    location: &Location,
    reach: Reach,
) -> Option<NamePattern> {
    // Tyk reads the name as an expression for a call, and as text for a list.
    if name.contains(['^', '|', '\\']) || name.ends_with('$') || name.contains(".+") {
        cx.fail(location, "a name is not a regular expression here; use * for any text");
        return None;
    }
    let plain = name.replace(".*", "*");
    let mut expression = String::new();
    let mut rest = plain.as_str();
    while let Some((before, variable)) = rest.split_once('{')
        && let Some((variable, after)) = variable.split_once('}')
    {
        // RFC 6570 §3.2: with an operator or a modifier, a value can span segments.
        let is_simple = variable.chars().all(|it| it.is_alphanumeric() || "_-".contains(it));
        expression.push_str(&with_wildcards(before));
        expression.push_str(if is_simple { "[^/]+" } else { ".*" });
        rest = after;
    }
    expression.push_str(&with_wildcards(rest));
    if reach == Reach::Prefix {
        let in_tyk = pattern::expand(name);
        if pattern::compile(&in_tyk, false).is_ok() {
            expression = format!("{expression}|{in_tyk}");
        }
        if cx.env.settings.http_server_options.enable_path_suffix_matching != Some(true) {
            expression = format!("(?:{expression}).*");
        }
    }
    cx.check(location, NamePattern::new(kind, name, &expression, reach != Reach::Exact))
}

fn with_wildcards(text: &str) -> String {
    text.split('*').map(regex::escape).collect::<Vec<_>>().join(".*")
}

/// `None` if the right says nothing about messages.
pub fn rights(cx: &Compiler<'_>, right: &RightSpec, is_served: bool) -> Option<Box<McpRights>> {
    let rights = lists_and_rates(cx, right);
    if !is_served {
        // They are not in force, so a fault in them does not stop the load.
        for field in &right.mcp.locations {
            cx.diagnostics.borrow_mut().discard_within(field);
        }
    } else if rights.is_some() {
        cx.require(Some(&right.api), &right.location, &MESSAGE_RULES);
    }
    rights
}

/// A name is never a reference: `file:///notes/.*` names resources, and no file of the gateway's.
fn lists_and_rates(cx: &Compiler<'_>, right: &RightSpec) -> Option<Box<McpRights>> {
    let mut lists = NameLists::default();
    for own in &right.mcp.lists {
        let listed = |field, restricts| listed_pattern(cx, own.kind, field, restricts);
        lists.allowed.extend(own.allowed.value.iter().filter_map(|field| listed(field, false)));
        lists.blocked.extend(own.blocked.value.iter().filter_map(|field| listed(field, true)));
    }
    let mut rates = Vec::new();
    for (kind, field, rate) in &right.mcp.rates {
        let rate = cx.rate(rate);
        if rate != Limit::Unset
            && let Some(name) = field.written()
            && let Some(pattern) =
                wildcard_pattern(cx, (*kind, &name), &field.location, Reach::Prefix)
        {
            rates.push(MessageRate { pattern, rate, owner: String::new() });
        }
    }
    McpRights::new(lists, rates)
}

/// As in Tyk, text that is no expression matches only itself.
fn listed_pattern(
    cx: &Compiler<'_>,
    kind: Kind,
    field: &Text,
    restricts: bool,
) -> Option<NamePattern> {
    let text = field.written().unwrap_or_default();
    let pattern = NamePattern::new(kind, &text, &text, restricts).or_else(|why| {
        let message = format!("the pattern is not valid, so it matches only this very name: {why}");
        cx.warn(&field.location, message);
        NamePattern::new(kind, &text, &regex::escape(&text), restricts)
    });
    cx.check(&field.location, pattern)
}
