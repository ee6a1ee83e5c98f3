//! Answers a request from memory when the same caller has asked the same before.
//!
//! It stands in for the upstream: it is asked after every check, and keeps the upstream's response
//! as it came. So the response steps run afresh on each answer.

mod copy;
mod key;
mod storable;
mod store;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderName, Method, StatusCode};
use regex::bytes::Regex;

use self::key::KeyedHeaders;
use self::store::Entries;
pub use self::store::ResponseStore;
use super::Environment;
use crate::base::{Clock, Digest};
use crate::gateway::request::denial::Denial;
use crate::gateway::request::{Capability, Endpoint, RequestBody, RequestContext, Requirement};
use crate::web::respond::Response;

/// With any of these, only the upstream can say what the answer is.
const BYPASSING_HEADERS: [&str; 5] =
    ["if-match", "if-range", "if-unmodified-since", "range", "upgrade"];

/// What a definition says about caching one version of an API.
#[derive(Debug, Default)]
pub struct ResponseCache {
    /// For every request with a safe method. It outranks the endpoints' rules, as in Tyk.
    pub all_safe: Option<CacheRule>,
    /// One without a method stands for the safe methods.
    pub endpoints: Vec<(Endpoint, CacheRule)>,
    /// Part of the key, even if they would be left out of it.
    pub keyed_headers: Vec<HeaderName>,
    /// Set if the upstream may say what is kept, and by this header for how long.
    pub lifetime_header: Option<HeaderName>,
    /// Part of the key, so that a response that was under way at a flush is never found.
    pub flushes: AtomicU64,
}

#[derive(Debug)]
pub struct CacheRule {
    pub lifetime: Duration,
    /// Empty for any.
    pub statuses: Vec<StatusCode>,
    /// The part of a request's body that tells requests apart.
    pub body_pattern: Option<Regex>,
}

pub enum Lookup<'a> {
    NotCached,
    Hit(Response),
    Miss(Miss<'a>),
}

/// Where the upstream's response is to be kept.
pub struct Miss<'a> {
    cache: &'a ResponseCache,
    rule: &'a CacheRule,
    headers: KeyedHeaders<'a>,
    entries: Arc<Entries>,
    key: Digest,
    api_id: &'a str,
    is_anonymous: bool,
}

impl ResponseCache {
    pub const REQUIREMENT: Requirement = Requirement {
        feature: "the cache",
        needs: &[Capability::OwnAnswer, Capability::Response],
        is_protection: false,
    };

    pub async fn look_up<'a>(
        &'a self,
        cx: &mut RequestContext<'_>,
        env: &Environment<'a>,
        store: &ResponseStore,
        clock: &Clock,
    ) -> Result<Lookup<'a>, Denial> {
        let Some(rule) = self.rule_for(cx) else { return Ok(Lookup::NotCached) };
        let settings = env.settings;
        let most_body_bytes = settings.max_cached_response.min(settings.max_buffered_body);
        if let Some(cause) = cause_to_bypass(cx, most_body_bytes) {
            cx.trace.note("cache", || format!("it is not used, since {cause}"));
            return Ok(Lookup::NotCached);
        }
        cx.trace.note("cache", || {
            format!("the answer is kept for {} s, for this caller alone", rule.lifetime.as_secs())
        });
        if cx.trace.is_recording() {
            return Ok(Lookup::NotCached);
        }
        let body = match cx.body_length {
            Some(0) => Bytes::new(),
            _ => cx.read_body(env.bodies).await?,
        };
        let headers =
            KeyedHeaders { always: &self.keyed_headers, ignored: &settings.cache_ignored_headers };
        let flushes = self.flushes.load(Ordering::Acquire);
        let key = key::of(cx, flushes, headers, rule.keyed_part(&body));
        let entries = store.entries(settings, clock);
        if let Some(entry) = entries.get(&key) {
            cx.outcome = "cached";
            return Ok(Lookup::Hit(entry.answer(&cx.head)));
        }
        Ok(Lookup::Miss(Miss {
            cache: self,
            rule,
            headers,
            entries: entries.clone(),
            key,
            api_id: env.api.id,
            is_anonymous: may_be_anonymous(cx),
        }))
    }

    /// Makes what is kept, and what is on its way, impossible to find.
    pub fn flush(&self) {
        self.flushes.fetch_add(1, Ordering::AcqRel);
    }

    fn rule_for(&self, cx: &RequestContext<'_>) -> Option<&CacheRule> {
        if !cx.listener.meets(&Self::REQUIREMENT) || cx.is_passed_preflight {
            return None;
        }
        let is_safe = is_safe(&cx.head.method) && is_safe(cx.upstream_method());
        let applies =
            |endpoint: &Endpoint| (is_safe || endpoint.method.is_some()) && cx.calls(endpoint);
        let own = || self.endpoints.iter().find(|(endpoint, _)| applies(endpoint));
        self.all_safe.as_ref().filter(|_| is_safe).or_else(|| own().map(|(_, rule)| rule))
    }
}

impl CacheRule {
    /// Bodies in which the pattern finds nothing must not all count as one.
    fn keyed_part<'b>(&self, body: &'b [u8]) -> &'b [u8] {
        let found = self.body_pattern.as_ref().and_then(|pattern| pattern.find(body));
        found.filter(|found| !found.is_empty()).map_or(body, |found| found.as_bytes())
    }
}

impl Miss<'_> {
    /// The response goes on at once. A copy is kept if it arrives whole.
    pub fn keep(self, response: Response) -> Response {
        match self.lifetime_of(&response) {
            Some(lifetime) => copy::while_sending(self, lifetime, response),
            None => response,
        }
    }
}

/// Behind another API, the identity may come from a credential that it lends to every caller.
fn may_be_anonymous(cx: &RequestContext<'_>) -> bool {
    cx.identity.is_none() || !cx.via().is_empty()
}

fn is_safe(method: &Method) -> bool {
    matches!(*method, Method::GET | Method::HEAD | Method::OPTIONS)
}

fn cause_to_bypass(cx: &RequestContext<'_>, most_body_bytes: usize) -> Option<&'static str> {
    let has_body = cx.body_length != Some(0);
    let is_body_known = cx.body_length.is_some_and(|length| length <= most_body_bytes as u64)
        && !matches!(cx.body, RequestBody::Unseen);
    if BYPASSING_HEADERS.iter().any(|name| cx.head.headers.contains_key(*name)) {
        Some("the request has a range, a precondition or an upgrade")
    } else if cx.mcp.is_some() {
        Some("the API is an MCP server")
    } else if has_body && is_safe(&cx.head.method) {
        Some("the request has a body")
    } else if has_body && !is_body_known {
        Some("the request's body is too large, or of unknown length")
    } else if may_be_anonymous(cx) && cx.address().is_none() {
        Some("the caller has neither a credential nor a known address")
    } else {
        None
    }
}
