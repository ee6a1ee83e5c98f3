//! The response cache, in both formats.

use super::classic::Paths;
use super::cursor::Cursor;
use crate::gateway::definition::spec::{CacheRuleSpec, CacheSpec, EndpointSpec};
use crate::gateway::request::Purpose;

const FEATURE: &str = "the cache";
const SAFE_LIST: &str = "cache";
const ADVANCED_LIST: &str = "advance_cache_config";

pub fn classic(root: &Cursor<'_>, version: &Cursor<'_>, paths: &Paths<'_>) -> Option<CacheSpec> {
    let options = root.get("cache_options");
    let read = |options: &Cursor<'_>| {
        options.get("enable_cache").flag().then(|| CacheSpec {
            location: options.location(),
            rule: rule(options, "cache_timeout", "cache_response_codes"),
            has_all_safe_requests: options.get("cache_all_safe_requests").flag(),
            keyed_headers: options.get("cache_by_headers").texts(),
            obeys_upstream: options.get("enable_upstream_cache_control").flag(),
            lifetime_header: options.get("cache_control_ttl_header").text(),
            endpoints: classic_endpoints(paths),
        })
    };
    let spec = options.optional(FEATURE, read).flatten();
    // In Tyk too, an endpoint's rule does nothing while the API's cache is off.
    if spec.is_none() {
        options.ignore();
        for list in [SAFE_LIST, ADVANCED_LIST] {
            version.peek("extended_paths").peek(list).ignore();
        }
    }
    spec
}

fn classic_endpoints(paths: &Paths<'_>) -> Vec<(EndpointSpec, CacheRuleSpec)> {
    let safe = paths.list(SAFE_LIST, Purpose::Allow).unwrap_or_default();
    let advanced = paths.rules(ADVANCED_LIST, Purpose::Allow, |entry| CacheRuleSpec {
        body_pattern: Some(entry.get("cache_key_regex").text()),
        ..rule(entry, "timeout", "cache_response_codes")
    });
    // In Tyk, such an entry without a method matches no request.
    let advanced = advanced.into_iter().filter(|(endpoint, _)| endpoint.method.is_some());
    safe.into_iter().map(|endpoint| (endpoint, CacheRuleSpec::default())).chain(advanced).collect()
}

pub fn oas(block: Cursor<'_>) -> Option<CacheSpec> {
    let read = |block: &Cursor<'_>| {
        let block = block.clone().enabled()?;
        Some(CacheSpec {
            location: block.location(),
            rule: rule(&block, "timeout", "cacheResponseCodes"),
            has_all_safe_requests: block.get("cacheAllSafeRequests").flag(),
            keyed_headers: block.get("cacheByHeaders").texts(),
            obeys_upstream: block.get("enableUpstreamCacheControl").flag(),
            lifetime_header: block.get("controlTTLHeaderName").text(),
            endpoints: Vec::new(),
        })
    };
    block.optional(FEATURE, read).flatten()
}

pub fn add_operation(cache: Option<&mut CacheSpec>, block: Cursor<'_>, endpoint: EndpointSpec) {
    let Some(cache) = cache else { return block.ignore() };
    let read = |block: &Cursor<'_>| {
        let block = block.clone().enabled()?;
        Some(CacheRuleSpec {
            body_pattern: Some(block.get("cacheByRegex").text()),
            ..rule(&block, "timeout", "cacheResponseCodes")
        })
    };
    if let Some(rule) = block.optional("this operation's cache", read).flatten() {
        cache.endpoints.push((endpoint, rule));
    }
}

fn rule(block: &Cursor<'_>, seconds: &str, statuses: &str) -> CacheRuleSpec {
    let statuses = block.get(statuses).items();
    CacheRuleSpec {
        seconds: block.get(seconds).number(),
        statuses: statuses.iter().map(|status| status.locate(status.number())).collect(),
        body_pattern: None,
    }
}
