//! The parts that Classic definitions, OAS definitions and policies have in common.

use std::time::Duration;

use http::{HeaderName, HeaderValue};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use super::Use;
use super::node::Node;
use super::variables::template;
use crate::base::Timestamp;
use crate::gateway::api::{Endpoint, SharedRate};
use crate::gateway::headers::Change;
use crate::gateway::policy::{Limit, Rate};
use crate::gateway::proxy::{Target, is_framing};
use crate::gateway::route::{Pattern, Purpose};
use crate::gateway::template::Part;
use crate::ledger::MeterKey;

/// A broken pattern that would have allowed something is left out, as in Tyk. One that would have
/// refused something is an error.
pub fn pattern(
    field: &Node<'_>,
    text: &str,
    purpose: Purpose,
    ignore_case: bool,
) -> Option<Pattern> {
    let compiled = Pattern::new(text, purpose, ignore_case, &field.settings().http_server_options);
    let report = |why| match purpose {
        Purpose::Restrict => field.fail(format!("the pattern is not valid: {why}")),
        _ => field.warn(format!("the pattern is not valid, so it matches nothing: {why}")),
    };
    compiled.map_err(report).ok()
}

pub fn endpoint(
    (field, path): (&Node<'_>, &str),
    method: Option<&str>,
    purpose: Purpose,
    ignore_case: bool,
) -> Option<Endpoint> {
    let ignore_case = ignore_case || field.settings().ignore_endpoint_case;
    let pattern = pattern(field, path, purpose, ignore_case)?;
    Some(Endpoint { method: method.map(str::to_ascii_uppercase), pattern })
}

/// The `rate` and `per` of `limit`.
pub fn rate(limit: &Node<'_>) -> Limit<Rate> {
    let (rate, per) = (limit.get("rate").number(), limit.get("per"));
    match per.duration() {
        _ if rate < 0.0 => Limit::Unlimited,
        _ if rate == 0.0 => Limit::Unset,
        None => {
            per.warn("it is not above zero, so the rate limits nothing; give the period");
            Limit::Unset
        }
        Some(period) => {
            // Requests are whole, so a fraction moves into the period: 0.5 in 1 s is 1 in 2 s.
            let requests = rate.floor().max(1.0);
            let stretched = Duration::try_from_secs_f64(period.as_secs_f64() * requests / rate);
            let period = if requests == rate { period } else { stretched.unwrap_or(Duration::MAX) };
            Limit::Most(Rate { requests: requests as u64, period })
        }
    }
}

/// A rate for all callers of whatever `owner` names.
pub fn shared_rate(limit: &Node<'_>, owner: &[&str]) -> Option<SharedRate> {
    Some(SharedRate {
        key: MeterKey::of(&["api"]).within(owner),
        allowance: rate(limit).allowance()?,
    })
}

pub fn size_limit(field: &Node<'_>) -> Option<u64> {
    Some(field.number() as u64).filter(|&bytes| bytes > 0)
}

pub fn header_name(field: &Node<'_>, name: &str) -> Option<HeaderName> {
    field.checked(
        name.trim().parse().map_err(|_| format!("{name:?} cannot be the name of a header")),
    )
}

/// Removals come first, as in Tyk.
pub fn header_changes(remove: &Node<'_>, add: Vec<(String, Node<'_>)>) -> Vec<Change> {
    let removals = remove.texts().into_iter().filter(|name| !name.is_empty());
    let mut changes: Vec<Change> = removals
        .filter_map(|name| Some(Change { name: header_name(remove, &name)?, value: None }))
        .collect();
    for (name, field) in add {
        let (Some(name), value) = (header_name(&field, &name), template(&field)) else { continue };
        let is_unsendable = |part: &Part| matches!(part, Part::Text(text) if HeaderValue::from_bytes(text.expose().as_bytes()).is_err());
        if is_framing(&name) {
            field.warn(format!("{name} belongs to each connection, so it is not injected"));
        } else if value.0.iter().any(is_unsendable) {
            field.fail("a header cannot hold a line break or another control character");
        } else {
            changes.push(Change { name, value: Some(value) });
        }
    }
    changes
}

pub fn listen_path(field: &Node<'_>) -> String {
    let Some(path) = field.required_text() else { return String::new() };
    let path = percent_encoding::percent_decode_str(path.trim()).decode_utf8_lossy();
    if path.contains("//") || path.split('/').any(|segment| matches!(segment, "." | "..")) {
        field.fail("no request can have this path; take out its empty and dot segments");
    }
    format!("/{}", path.trim_start_matches('/'))
}

pub fn domain(field: &Node<'_>) -> Option<String> {
    let name = field.text()?.trim_end_matches('.').to_ascii_lowercase();
    if !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte)) {
        field.fail("expected one host name, without a pattern, scheme or port");
    }
    Some(name)
}

/// An API that was meant for a listener of its own must not turn up on the common one.
pub fn check_listener(port: &Node<'_>, protocol: &Node<'_>) {
    if ![0.0, f64::from(port.settings().listen.port())].contains(&port.number()) {
        port.fail("the gateway has one listener; remove this, or run a gateway on that port");
    }
    if protocol.text().is_some_and(|name| !["http", "https", "h2c"].contains(&name.as_str())) {
        protocol.fail("only HTTP is proxied; leave this API out");
    }
}

pub fn target(field: &Node<'_>) -> Option<Target> {
    let is_only_asked_about = field.settings().forward_auth.is_some() && field.is_absent();
    if field.reader.loader.usage == Use::Layer || is_only_asked_about {
        return None;
    }
    field.checked(Target::parse(&field.required_text()?))
}

/// RFC 3339, or Tyk's `2030-01-31 23:59` in UTC.
pub fn expiry(field: &Node<'_>) -> Option<Timestamp> {
    let text = field.text().filter(|text| text != "-1")?;
    let time = OffsetDateTime::parse(&text, &Rfc3339)
        .or_else(|_| OffsetDateTime::parse(&format!("{}:00Z", text.replace(' ', "T")), &Rfc3339));
    let time = field.checked(time.map_err(|_| "expected a time such as 2030-01-31 23:59"))?;
    Some(Timestamp(time.unix_timestamp()))
}

pub fn skew(field: &Node<'_>) -> i64 {
    let seconds = field.number();
    if seconds < 0.0 {
        field.fail("expected a number of seconds, zero or more");
    }
    seconds as i64
}

/// Whether an API is to be routed. Tyk reaches an internal one only by looping, which Postern lacks.
pub fn is_served(active: &Node<'_>, internal: &Node<'_>) -> bool {
    if !active.flag_or(true) {
        active.warn("it is false, so the API is not served");
    } else if internal.flag() {
        internal.warn("it is true, so the API is not served");
    }
    active.flag_or(true) && !internal.flag()
}
