//! Builds a [`Policy`] from a [`PolicySpec`].

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;

use super::compiler::Compiler;
use super::mcp;
use super::template::template;
use crate::gateway::definition::documents::Document;
use crate::gateway::definition::spec::{
    DurationSpec, EndpointRatesSpec, LimitsSpec, PolicySpec, RightSpec, ThrottleSpec, Unsupported,
    UnsupportedKind, UrlRuleSpec,
};
use crate::gateway::policy::{
    EndpointRate, Limit, Limits, Partitions, Policy, Right, Throttle, UrlRule,
};
use crate::gateway::request::Purpose;

/// `None` for a policy that is switched off. `served` has the ids of the APIs.
pub fn policy(
    cx: &Compiler<'_>,
    spec: &PolicySpec,
    document: &Document,
    served: &HashSet<&str>,
) -> Option<Policy> {
    if !spec.is_active {
        return None;
    }
    let mut source = document.content.as_object()?.clone();
    source.insert("id".into(), document.id.clone().into());
    let partitions = Partitions {
        acl: spec.partitions.acl,
        rate: spec.partitions.rate_limit,
        quota: spec.partitions.quota,
        complexity: spec.partitions.complexity,
        per_api: spec.partitions.per_api,
    };
    if partitions.per_api && partitions.any() {
        cx.warn(
            &spec.partitions.location,
            "per_api cannot be combined with other partitions, so this policy is unusable",
        );
    }
    for field in &spec.unsupported {
        report_unsupported(cx, field, spec, served);
    }
    let rights =
        spec.rights.iter().map(|spec| (spec.api.clone(), right(cx, spec, partitions, served)));
    Some(Policy {
        id: document.id.clone(),
        org: cx.text(&spec.org).unwrap_or_default(),
        file: document.file.clone(),
        source: Value::Object(source).to_string().into(),
        is_inactive: spec.is_suspended,
        partitions,
        limits: limits(cx, &spec.limits),
        rights: rights.collect(),
        tags: cx.texts(&spec.tags),
        metadata: spec.metadata.clone(),
        counter_pattern: spec.counter_pattern.as_ref().map(|pattern| template(cx, pattern)),
        key_lifetime: (spec.key_lifetime >= 1.0)
            .then(|| Duration::from_secs(spec.key_lifetime as u64)),
    })
}

/// No rule of a right to an API that is not served is in force, so none of them stops the load.
fn report_unsupported(
    cx: &Compiler<'_>,
    field: &Unsupported,
    policy: &PolicySpec,
    served: &HashSet<&str>,
) {
    let mut diagnostics = cx.diagnostics.borrow_mut();
    let mut unused = policy.rights.iter().filter(|right| !served.contains(right.api.as_str()));
    let Some(right) = unused.find(|right| field.location.path.is_within(&right.location.path))
    else {
        return diagnostics.unsupported(&field.location, field.kind);
    };
    let location = field.location.reported_with(&right.location);
    match field.kind {
        UnsupportedKind::Protection => diagnostics.ignored(
            &location,
            "it has no effect while its API is not served, and then fails the load",
        ),
        UnsupportedKind::UnknownAmongProtections => {
            diagnostics.unsupported(&location, UnsupportedKind::Unknown);
        }
        kind => diagnostics.unsupported(&location, kind),
    }
}

fn limits(cx: &Compiler<'_>, spec: &LimitsSpec) -> Limits {
    let quota = match spec.quota {
        ..0.0 => Limit::Unlimited,
        0.0 => Limit::Unset,
        most => Limit::Most(most.ceil() as u64),
    };
    let throttle = |spec: &ThrottleSpec| Throttle {
        interval: cx.duration(&DurationSpec::Seconds(spec.seconds.clone())).unwrap_or_default(),
        retries: spec.retries as u32,
    };
    let throttle = spec.throttle.as_ref().map(throttle).unwrap_or_default();
    Limits {
        rate: cx.rate(&spec.rate),
        quota,
        quota_period: cx.duration(&spec.quota_period),
        throttle,
    }
}

fn right(
    cx: &Compiler<'_>,
    spec: &RightSpec,
    partitions: Partitions,
    served: &HashSet<&str>,
) -> Right {
    let own = limits(cx, &spec.limits.value);
    if own.restricts() && !partitions.per_api {
        cx.warn_ignored(&spec.limits.location, "it has no effect unless partitions.per_api is set");
    }
    // A throttle alone must not replace the policy's limits with none.
    let has_own = own != Limits { throttle: own.throttle, ..Limits::default() };
    if !has_own && own.throttle.in_force().is_some() {
        cx.warn_ignored(&spec.limits.location, "its throttle has no effect; give it a rate too");
    }
    let urls = spec.urls.iter().filter_map(|rule| url_rule(cx, rule));
    Right {
        versions: cx.texts(&spec.versions),
        urls: if spec.urls.is_empty() { None } else { Some(urls.collect()) },
        limits: has_own.then_some(own),
        endpoints: spec.endpoints.iter().flat_map(|spec| endpoint_rates(cx, spec)).collect(),
        mcp: mcp::rights(cx, spec, served.contains(spec.api.as_str())),
    }
}

fn url_rule(cx: &Compiler<'_>, spec: &UrlRuleSpec) -> Option<Arc<UrlRule>> {
    let methods = cx.texts(&spec.methods);
    if methods.is_empty() || methods.iter().any(|method| *method != method.to_ascii_uppercase()) {
        cx.warn(&spec.methods.location, r#"only methods listed in capitals match, such as "GET""#);
    }
    let pattern = cx.pattern(&spec.url, Purpose::Grant, false)?;
    Some(Arc::new(UrlRule { pattern, methods }))
}

fn endpoint_rates(cx: &Compiler<'_>, spec: &EndpointRatesSpec) -> Vec<EndpointRate> {
    let pattern = cx.pattern(&spec.path, Purpose::Grant, false).map(Arc::new);
    let mut rates = Vec::new();
    for (method, rate) in &spec.rates {
        let Some(method) = cx.text(method) else { continue };
        let rate = cx.rate(rate);
        if let Some(pattern) = pattern.clone()
            && rate != Limit::Unset
        {
            let method = method.to_ascii_uppercase();
            rates.push(EndpointRate { pattern, method, rate, owner: String::new() });
        }
    }
    rates
}
