//! Tyk's security policy.

use super::cursor::Cursor;
use super::{mcp, shared, unsupported};
use crate::gateway::definition::json::member;
use crate::gateway::definition::spec::{
    EndpointRatesSpec, LimitsSpec, PartitionsSpec, PolicySpec, RightSpec, ThrottleSpec, UrlRuleSpec,
};

/// `id` is the one that the file gives the policy, or empty.
pub fn read(root: &Cursor<'_>, id: &str) -> PolicySpec {
    let is_active = root.get("active").flag_or(true);
    if !is_active || !root.value.is_object() {
        root.stop_reporting();
    }
    if id.is_empty() {
        root.get("id").required_text();
    }
    let partitions = partitions(&root.get("partitions"));
    let metadata = root.get("meta_data");
    let counter_pattern = metadata.get("rate_limit_pattern");
    metadata.ignore();
    check_rights_array(root);
    PolicySpec {
        name: root.peek("name").unchecked_text(),
        is_active,
        partitions,
        org: root.get("org_id").text(),
        is_suspended: root.get("is_inactive").flag(),
        limits: limits(root),
        rights: root.get("access_rights").entries().into_iter().map(right).collect(),
        tags: root.get("tags").texts(),
        metadata: metadata.object().cloned().unwrap_or_default(),
        counter_pattern: if counter_pattern.is_absent() {
            None
        } else {
            Some(counter_pattern.text())
        },
        key_lifetime: root.get("key_expires_in").optional("it", Cursor::number).unwrap_or_default(),
        unsupported: unsupported::find(root, &unsupported::POLICY),
        diagnostics: root.take_diagnostics(),
    }
}

fn partitions(flags: &Cursor<'_>) -> PartitionsSpec {
    PartitionsSpec {
        acl: flags.get("acl").flag(),
        rate_limit: flags.get("rate_limit").flag(),
        quota: flags.get("quota").flag(),
        complexity: flags.get("complexity").flag(),
        per_api: flags.get("per_api").flag(),
        location: flags.location(),
    }
}

fn limits(block: &Cursor<'_>) -> LimitsSpec {
    LimitsSpec {
        quota: block.get("quota_max").number(),
        rate: shared::rate(block),
        quota_period: block.get("quota_renewal_rate").duration(),
        throttle: throttle(block),
    }
}

fn throttle(block: &Cursor<'_>) -> Option<ThrottleSpec> {
    let interval = block.get("throttle_interval");
    let seconds = interval.optional("throttling", Cursor::number);
    let retries = block.get("throttle_retry_limit").optional("throttling", Cursor::number);
    Some(ThrottleSpec { seconds: interval.locate(seconds?), retries: retries? })
}

/// The dashboard's copy of `access_rights`. No gateway reads it, so a right that is only there grants nothing.
fn check_rights_array(root: &Cursor<'_>) {
    let array = root.get("access_rights_array");
    array.ignore();
    let rights = root.peek("access_rights");
    let ids = array.value.as_array().into_iter().flatten();
    let ids = ids.filter_map(|right| member(right, "api_id").or(member(right, "apiid"))?.as_str());
    let missing: Vec<&str> = ids.filter(|id| rights.value.get(id).is_none()).collect();
    if !missing.is_empty() {
        array.warn_ignored(format!(
            "it has no effect, as in Tyk's gateway, and it alone grants {missing:?}; add them to access_rights"
        ));
    }
}

fn right((api, entry): (&str, Cursor<'_>)) -> RightSpec {
    let entry = entry.strict();
    let urls = entry.get("allowed_urls").items();
    let limit = entry.get("limit");
    RightSpec {
        api: api.to_owned(),
        limits: limit.locate(limits(&limit)),
        versions: entry.get("versions").texts(),
        urls: urls.iter().map(url_rule).collect(),
        endpoints: entry.get("endpoints").items().iter().map(endpoint_rates).collect(),
        mcp: mcp::right(&entry),
        location: entry.location(),
    }
}

fn url_rule(entry: &Cursor<'_>) -> UrlRuleSpec {
    UrlRuleSpec {
        methods: entry.get("methods").texts(),
        url: entry.get("url").text(),
        location: entry.location(),
    }
}

fn endpoint_rates(entry: &Cursor<'_>) -> EndpointRatesSpec {
    let methods = entry.get("methods").items();
    let rate = |method: &Cursor<'_>| {
        (method.get("name").required_text(), shared::rate(&method.get("limit")))
    };
    EndpointRatesSpec { path: entry.get("path").text(), rates: methods.iter().map(rate).collect() }
}
