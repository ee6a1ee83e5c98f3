//! Tells a browser's preflight (Fetch, "CORS-preflight request") from other `OPTIONS` requests.

use http::header::{ACCESS_CONTROL_REQUEST_METHOD, ORIGIN};
use http::request::Parts;
use http::{HeaderValue, Method};

use crate::gateway::request::headers::is_alike;
use crate::gateway::request::{Capability, RequestContext};

/// Some servers take the method from these.
const METHOD_OVERRIDES: [&str; 3] =
    ["x-http-method-override", "x-http-method", "x-method-override"];

/// The method that a preflight asks about. `None` for any other request.
pub fn asked_method(head: &Parts) -> Option<&HeaderValue> {
    if head.method != Method::OPTIONS {
        return None;
    }
    head.headers.get(ACCESS_CONTROL_REQUEST_METHOD).filter(|method| !method.is_empty())
}

/// Anyone can send a preflight, so one that goes on without a token must be unable to carry a call.
pub(super) fn may_pass(cx: &RequestContext<'_>) -> bool {
    let headers = &cx.head.headers;
    asked_method(&cx.head).is_some()
        && headers.contains_key(ORIGIN)
        && (cx.body_length == Some(0) || !cx.listener.can(Capability::RequestBody))
        && !headers.keys().any(|name| METHOD_OVERRIDES.iter().any(|known| is_alike(name, known)))
}
