//! What tells one request from another: the caller, and all that the upstream is asked.

use aws_lc_rs::digest::{Context, SHA256};
use http::{HeaderMap, HeaderName, Uri};

use super::may_be_anonymous;
use crate::base::Digest;
use crate::gateway::request::RequestContext;

/// The cache has its own answer to these, or they are covered by the body.
const OF_THE_TRANSFER: [&str; 7] = [
    "cache-control",
    "content-length",
    "dpop",
    "if-modified-since",
    "if-none-match",
    "pragma",
    "transfer-encoding",
];

/// They trace one request, and so differ each time. A final `-` stands for any ending.
const TRACING: [&str; 17] = [
    "b3",
    "baggage",
    "cf-ray",
    "newrelic",
    "request-id",
    "sentry-trace",
    "traceparent",
    "tracestate",
    "uber-trace-id",
    "x-amz-cf-id",
    "x-amzn-trace-id",
    "x-b3-",
    "x-cloud-trace-context",
    "x-correlation-id",
    "x-datadog-",
    "x-request-id",
    "x-request-start",
];

/// Any header may be a credential to the upstream, or change its answer. So all but a few count.
#[derive(Clone, Copy)]
pub struct KeyedHeaders<'a> {
    pub always: &'a [HeaderName],
    pub ignored: &'a [String],
}

/// Hashes parts such that no other split of the same bytes gives the same result.
struct Hasher(Context);

impl KeyedHeaders<'_> {
    /// `name` is in small letters.
    pub fn contains(&self, name: &str) -> bool {
        let is_ignored = OF_THE_TRANSFER.contains(&name) || self.differs_each_time(name);
        // No setting can make two callers one.
        matches!(name, "authorization" | "cookie")
            || !is_ignored
            || self.always.iter().any(|own| own == name)
    }

    pub fn differs_each_time(&self, name: &str) -> bool {
        let matches = |own: &&str| *own == name || (own.ends_with('-') && name.starts_with(own));
        TRACING.iter().any(matches) || self.ignored.iter().any(|own| own.eq_ignore_ascii_case(name))
    }
}

pub fn of(cx: &RequestContext<'_>, flushes: u64, keyed: KeyedHeaders<'_>, body: &[u8]) -> Digest {
    let mut hasher = Hasher(Context::new(&SHA256));
    hasher.add("api", cx.api_id.unwrap_or_default());
    hasher.add("version", cx.version.unwrap_or_default());
    hasher.add("flushes", flushes.to_be_bytes());
    hasher.add_caller(cx);
    hasher.add("method", cx.head.method.as_str());
    hasher.add("host", cx.head.uri.authority().map_or("", |host| host.as_str()));
    hasher.add("path", cx.path.encoded());
    if let Some(detour) = &cx.detour {
        // It may have had a credential that has been stripped since.
        hasher.add("sent query", detour.sent_uri.as_ref().and_then(Uri::query).unwrap_or_default());
        hasher.add("endpoint", &*cx.routed_path.full);
        hasher.add("new method", cx.upstream_method().as_str());
        hasher.add("origin", cx.rewritten_origin().map_or("", |origin| &origin.url));
        hasher.add("listen path", cx.listen_length.to_be_bytes());
    }
    hasher.add("query", cx.head.uri.query().unwrap_or_default());
    hasher.add_headers(cx, keyed);
    hasher.add("body", body);
    Digest::of(hasher.0.finish())
}

impl Hasher {
    fn add(&mut self, name: &str, value: impl AsRef<[u8]>) {
        for part in [name.as_bytes(), value.as_ref()] {
            self.0.update(&part.len().to_be_bytes());
            self.0.update(part);
        }
    }

    /// The credential itself, with its issuer and scopes, is among the headers or in the query.
    fn add_caller(&mut self, cx: &RequestContext<'_>) {
        if let Some(caller) = &cx.identity {
            self.add("session", caller.session().id());
            self.add("alias", caller.alias());
            caller.policies().iter().for_each(|policy| self.add("policy", policy));
        }
        if may_be_anonymous(cx) {
            self.add("address", format!("{:?}", cx.address()));
        }
        if let Some(certificate) = cx.client_certificate() {
            self.add("certificate", certificate.fingerprint().as_bytes());
        }
        // A browser's session is in a cookie that has been taken out of the request.
        for line in cx.cookies.iter().flat_map(HeaderMap::values) {
            self.add("session cookie", line);
        }
        if let Some(token) = &cx.request_edits.authorization {
            self.add("whole token", token);
        }
    }

    /// The caller's, then the injected ones. The order counts only among the lines of one name.
    fn add_headers(&mut self, cx: &RequestContext<'_>, keyed: KeyedHeaders<'_>) {
        let sent = cx.head.headers.iter().map(|(name, value)| ("header", name, value));
        // An earlier API may have stripped or replaced the caller's credential.
        let first = cx.detour.iter().flat_map(|detour| &detour.sent_headers).flatten();
        let sent = first.map(|(name, value)| ("first", name, value)).chain(sent);
        let edits = cx.request_edits.headers.0.iter();
        let injected = edits.filter_map(|(name, value)| Some(("injected", *name, value.as_ref()?)));
        let mut lines: Vec<_> =
            sent.chain(injected).filter(|(_, name, _)| keyed.contains(name.as_str())).collect();
        lines.sort_by(|(_, one, _), (_, other, _)| one.as_str().cmp(other.as_str()));
        // A header that holds the request's own id would make every key a new one.
        let own_id = cx.correlation.own_id();
        for (source, name, value) in lines {
            self.add(source, name);
            match str::from_utf8(value.as_bytes()) {
                Ok(text) => text.split(own_id).for_each(|part| self.add("text", part)),
                Err(_) => self.add("bytes", value),
            }
        }
    }
}
