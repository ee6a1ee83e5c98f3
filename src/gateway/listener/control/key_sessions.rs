//! An API key as Tyk's session JSON, with what its policies give it and what is left of its quota.

use serde_json::{Map, Value, json};

use crate::gateway::listener::server::Gateway;
use crate::gateway::policy::{Access, CounterKeys, Counters, Limit, Limits};
use crate::gateway::process::api_keys::ApiKey;

/// The limits at the top are those of the first API, unless the key has its own.
pub(super) fn describe(gateway: &Gateway, key: &ApiKey) -> Value {
    let rules = gateway.key_rules();
    let mut session = key.to_session();
    let mut granted = Map::new();
    for api in rules.apis_of(key) {
        let Some(rights) = rules.rights_of(key, api) else { continue };
        let Some(access) = &rights.access else { continue };
        // A shared counter's name may depend on the request, so there is none to read here.
        let is_own = rights.counter_pattern.is_none();
        let left = is_own.then(|| quota_left(&gateway.runtime.counters, key, access));
        let left = left.flatten().unwrap_or_default();
        let own_limit = session.get_mut("access_rights").and_then(|rights| rights.get_mut(api));
        let own_limit = own_limit.and_then(|right| right.get_mut("limit")?.as_object_mut());
        let at_top =
            match own_limit.filter(|limit| limit.get("quota_max").is_some_and(|it| it != 0)) {
                Some(limit) => {
                    limit.extend(left);
                    Map::new()
                }
                None if key.policies.is_empty() => left,
                None => {
                    let mut limit = limits(access.limits);
                    limit.extend(left);
                    granted.insert(api.into(), right(api, access, &limit));
                    limit
                }
            };
        for (name, value) in at_top {
            session.entry(name).or_insert(value);
        }
    }
    if !granted.is_empty() {
        session.insert("access_rights".into(), granted.into());
    }
    session.into()
}

fn right(api: &str, access: &Access, limit: &Map<String, Value>) -> Value {
    let mut right = Map::new();
    right.insert("api_id".into(), api.into());
    right.insert("versions".into(), json!(access.versions));
    if let Some(urls) = &access.urls {
        let urls =
            urls.iter().map(|rule| json!({"url": rule.pattern.text, "methods": rule.methods}));
        right.insert("allowed_urls".into(), urls.collect());
    }
    right.insert("limit".into(), limit.clone().into());
    right.into()
}

fn limits(limits: Limits) -> Map<String, Value> {
    let (rate, per) = match limits.rate {
        Limit::Most(rate) if rate.period.subsec_nanos() == 0 => {
            (json!(rate.requests), json!(rate.period.as_secs()))
        }
        Limit::Most(rate) => (json!(rate.requests), json!(rate.period.as_secs_f64())),
        Limit::Unset | Limit::Unlimited => (json!(-1), json!(-1)),
    };
    let quota = limits.quota().map_or(json!(-1), |quota| json!(quota.most));
    let period = limits.quota_period.map(|period| ("quota_renewal_rate", json!(period.as_secs())));
    let members = [("rate", rate), ("per", per), ("quota_max", quota)].into_iter().chain(period);
    members.map(|(name, value)| (name.to_owned(), value)).collect()
}

fn quota_left(counters: &Counters, key: &ApiKey, access: &Access) -> Option<Map<String, Value>> {
    let CounterKeys { quota, earlier_quota, .. } = CounterKeys::of_key(key, Some(access));
    let reading = counters.quotas.read_after(earlier_quota, quota, access.limits.quota()?);
    Some(Map::from_iter([
        ("quota_remaining".to_owned(), json!(reading.left)),
        ("quota_renews".to_owned(), json!(counters.refill_time(reading))),
    ]))
}
