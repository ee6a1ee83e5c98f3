//! Builds a version's [`ResponseCache`].

use std::time::Duration;

use http::StatusCode;

use super::compiler::Compiler;
use crate::gateway::definition::spec::{CacheRuleSpec, CacheSpec, EndpointSpec, Field};
use crate::gateway::middleware::{CacheRule, ResponseCache};
use crate::gateway::request::{Endpoint, pattern};

const LIFETIME_HEADER: &str = "x-tyk-cache-action-set-ttl";
/// As a rule's method, it stands for GET, HEAD and OPTIONS.
const SAFE_METHODS: &str = "SAFE_METHODS";

/// `None` if there is nothing to cache.
pub fn cache(
    cx: &Compiler<'_>,
    spec: &CacheSpec,
    api_id: &str,
    endpoint: impl Fn(&EndpointSpec) -> Option<Endpoint>,
) -> Option<Box<ResponseCache>> {
    let has_rules = spec.has_all_safe_requests || !spec.endpoints.is_empty();
    if !has_rules || !cx.require(Some(api_id), &spec.location, &ResponseCache::REQUIREMENT) {
        return None;
    }
    let endpoint_rule = |(own, own_rule): &(EndpointSpec, CacheRuleSpec)| {
        let mut endpoint = endpoint(own)?;
        endpoint.method.take_if(|method| method == SAFE_METHODS);
        Some((endpoint, rule(cx, own_rule, &spec.rule)))
    };
    cx.optional("the cache", || {
        let names = spec.keyed_headers.value.iter();
        let lifetime_header = || {
            let name = cx.text(&spec.lifetime_header).unwrap_or_else(|| LIFETIME_HEADER.into());
            cx.header_name(&spec.lifetime_header.location, &name)
        };
        Some(Box::new(ResponseCache {
            all_safe: spec.has_all_safe_requests.then(|| rule(cx, &spec.rule, &spec.rule)),
            endpoints: spec.endpoints.iter().filter_map(endpoint_rule).collect(),
            keyed_headers: names
                .filter_map(|name| cx.header_name(&name.location, &cx.text(name)?))
                .collect(),
            lifetime_header: spec.obeys_upstream.then(lifetime_header).flatten(),
            ..ResponseCache::default()
        }))
    })
}

fn rule(cx: &Compiler<'_>, own: &CacheRuleSpec, of_api: &CacheRuleSpec) -> CacheRule {
    let seconds = if own.seconds > 0.0 { own.seconds } else { of_api.seconds };
    let statuses = if own.statuses.is_empty() { &of_api.statuses } else { &own.statuses };
    let status = |field: &Field<f64>| {
        let status = StatusCode::from_u16(field.value as u16);
        cx.check(&field.location, status.map_err(|_| "expected a status such as 200"))
    };
    let body_pattern = own.body_pattern.as_ref().and_then(|field| {
        let compiled = pattern::compile(&cx.text(field)?, false);
        cx.check(
            &field.location,
            compiled.map_err(|why| format!("the pattern is not valid: {why}")),
        )
    });
    CacheRule {
        lifetime: Duration::from_secs(seconds as u64),
        statuses: statuses.iter().filter_map(status).collect(),
        body_pattern,
    }
}
