//! Which responses may be kept, for how long, and with which of their headers.

use std::time::Duration;

use http::header::{CACHE_CONTROL, CONTENT_TYPE, VARY};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};

use super::Miss;
use crate::web::respond::Response;

/// By this an upstream has a response kept whatever its status.
const KEEP: &str = "x-tyk-cache-action-set";
/// They answer a range or a precondition, and so are not the resource (RFC 9111 §3).
const PARTIAL_STATUSES: [StatusCode; 3] =
    [StatusCode::PARTIAL_CONTENT, StatusCode::NOT_MODIFIED, StatusCode::PRECONDITION_FAILED];
/// A response with one of these starts a session, or is only a part.
const FORBIDDING_HEADERS: [&str; 4] =
    ["content-range", "dpop-nonce", "mcp-session-id", "set-cookie"];
const STREAM_TYPES: [&str; 4] =
    ["application/grpc", "application/x-ndjson", "multipart/x-mixed-replace", "text/event-stream"];

impl Miss<'_> {
    /// `None` if the response is not to be kept.
    pub(super) fn lifetime_of(&self, response: &Response) -> Option<Duration> {
        let headers = response.headers();
        let statuses = &self.rule.statuses;
        let mut is_wanted = statuses.is_empty() || statuses.contains(&response.status());
        let mut lifetime = self.rule.lifetime;
        if let Some(name) = &self.cache.lifetime_header {
            is_wanted |= headers.get(KEEP).is_some_and(|value| !value.is_empty());
            let given =
                headers.get(name).and_then(|value| value.to_str().ok()?.parse::<i64>().ok());
            if let Some(seconds) = given {
                lifetime = Duration::from_secs(seconds.try_into().unwrap_or(0));
            }
        }
        (is_wanted && !lifetime.is_zero() && self.is_storable(response)).then_some(lifetime)
    }

    /// Copies, since a header that hyper has read holds on to its connection's buffer.
    pub(super) fn lasting_headers(&self, headers: &HeaderMap) -> HeaderMap {
        let is_lasting = |name: &str| {
            !self.headers.differs_each_time(name)
                && !name.trim_start_matches("x-").starts_with("ratelimit")
        };
        let copy = |(name, value): (&HeaderName, &HeaderValue)| {
            Some((name.clone(), HeaderValue::from_bytes(value.as_bytes()).ok()?))
        };
        headers.iter().filter(|(name, _)| is_lasting(name.as_str())).filter_map(copy).collect()
    }

    fn is_storable(&self, response: &Response) -> bool {
        let headers = response.headers();
        let status = response.status();
        // People behind one address cannot be told apart.
        let forbids = |directive: String| {
            directive == "no-store" || (self.is_anonymous && directive.starts_with("private"))
        };
        // RFC 9111 §4.1.
        let is_unkeyed = |name: String| name == "*" || !self.headers.contains(&name);
        let is_stream = |kind: String| STREAM_TYPES.iter().any(|stream| kind.starts_with(stream));
        !(status.is_informational()
            || PARTIAL_STATUSES.contains(&status)
            || FORBIDDING_HEADERS.iter().any(|name| headers.contains_key(*name))
            || items(headers, CACHE_CONTROL).into_iter().any(forbids)
            || items(headers, VARY).into_iter().any(is_unkeyed)
            || items(headers, CONTENT_TYPE).into_iter().any(is_stream))
    }
}

/// Of a comma-separated header, in small letters.
fn items(headers: &HeaderMap, name: HeaderName) -> Vec<String> {
    let lines = headers.get_all(name).into_iter();
    let items = lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b','));
    items.map(|item| String::from_utf8_lossy(item.trim_ascii()).to_ascii_lowercase()).collect()
}
