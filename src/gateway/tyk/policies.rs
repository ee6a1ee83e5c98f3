//! Tyk's security policy.

use std::collections::HashSet;
use std::sync::Arc;

use serde_json::Value;

use super::node::{Node, member};
use super::variables::template;
use super::{Document, lacking, rules};
use crate::gateway::policy::{EndpointRate, Limit, Limits, Partitions, Policy, Right, UrlRule};
use crate::gateway::route::Purpose;

/// `None` for a policy that is switched off. `served` has the ids of the APIs.
pub fn read(root: &Node<'_>, document: &Document, served: &HashSet<&str>) -> Option<Policy> {
    let mut source = root.object()?.clone();
    if !root.get("active").flag_or(true) {
        return None;
    }
    if document.id.is_empty() {
        root.get("id").required_text();
    }
    source.insert("id".into(), document.id.clone().into());
    let (flags, metadata) = (root.get("partitions"), root.get("meta_data"));
    let partitions = Partitions {
        acl: flags.get("acl").flag(),
        rate: flags.get("rate_limit").flag(),
        quota: flags.get("quota").flag(),
        complexity: flags.get("complexity").flag(),
        per_api: flags.get("per_api").flag(),
    };
    if partitions.per_api && partitions.any() {
        flags.warn("per_api cannot be combined with other partitions, so this policy is unusable");
    }
    let counter_pattern = metadata.get("rate_limit_pattern");
    metadata.skip::<()>();
    let right = |(api, node): (&str, Node<'_>)| {
        let node = node.of_protections();
        let right = right(&node, partitions);
        if !served.contains(api) {
            lacking::report_unused(&node, &lacking::POLICY);
        }
        (api.to_owned(), right)
    };
    let policy = Policy {
        id: document.id.clone(),
        org: root.get("org_id").text().unwrap_or_default(),
        file: document.file.clone(),
        source: Value::Object(source).to_string().into(),
        is_inactive: root.get("is_inactive").flag(),
        partitions,
        limits: limits(root),
        rights: root.get("access_rights").entries().into_iter().map(right).collect(),
        tags: root.get("tags").texts(),
        metadata: metadata.object().cloned().unwrap_or_default(),
        counter_pattern: (!counter_pattern.is_absent()).then(|| template(&counter_pattern)),
    };
    lacking::report(root, &lacking::POLICY);
    Some(policy)
}

fn limits(node: &Node<'_>) -> Limits {
    let quota = match node.get("quota_max").number() {
        ..0.0 => Limit::Unlimited,
        0.0 => Limit::Unset,
        most => Limit::Most(most.ceil() as u64),
    };
    Limits {
        rate: rules::rate(node),
        quota,
        quota_period: node.get("quota_renewal_rate").duration(),
    }
}

fn right(node: &Node<'_>, partitions: Partitions) -> Right {
    let (urls, limit) = (node.get("allowed_urls").items(), node.get("limit"));
    let own_limits = Some(limits(&limit)).filter(|limits| *limits != Limits::default());
    if own_limits.is_some_and(Limits::restricts) && !partitions.per_api {
        limit.warn("it has no effect unless partitions.per_api is set");
    }
    // Entries that name a method or a tool, and give it no rate, limit nothing.
    let has_rate = |entry: &Value| {
        member(entry, "limit").and_then(|it| member(it, "rate")).is_some_and(lacking::is_set)
    };
    for (name, list) in node.members() {
        let is_idle = list.value.as_array().is_some_and(|entries| !entries.iter().any(has_rate));
        if matches!(name, "json_rpc_methods" | "mcp_primitives") && is_idle {
            list.skip::<()>();
        }
    }
    Right {
        versions: node.get("versions").texts(),
        urls: (!urls.is_empty()).then(|| urls.iter().filter_map(url_rule).collect()),
        limits: own_limits,
        endpoints: node.get("endpoints").items().iter().flat_map(endpoint_rates).collect(),
    }
}

fn url_rule(entry: &Node<'_>) -> Option<Arc<UrlRule>> {
    let (url, methods) = (entry.get("url"), entry.get("methods").texts());
    if methods.is_empty() || methods.iter().any(|method| *method != method.to_ascii_uppercase()) {
        entry.get("methods").warn(r#"only methods listed in capitals match, such as "GET""#);
    }
    let pattern = rules::pattern(&url, &url.text().unwrap_or_default(), Purpose::Grant, false)?;
    Some(Arc::new(UrlRule { pattern, methods }))
}

fn endpoint_rates(entry: &Node<'_>) -> Vec<EndpointRate> {
    let (path, methods) = (entry.get("path"), entry.get("methods").items());
    let pattern = rules::pattern(&path, &path.text().unwrap_or_default(), Purpose::Grant, false)
        .map(Arc::new);
    let rate = |method: &Node<'_>| {
        let (name, rate) = (method.get("name").required_text()?, rules::rate(&method.get("limit")));
        let (pattern, method) = (pattern.clone()?, name.to_ascii_uppercase());
        let rule = EndpointRate { pattern, method, rate, owner: String::new() };
        (rate != Limit::Unset).then_some(rule)
    };
    methods.iter().filter_map(rate).collect()
}
