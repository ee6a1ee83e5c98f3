//! The CORS headers of one response. They are decided while the request's headers are still at hand.

use http::header::{
    ACCESS_CONTROL_ALLOW_CREDENTIALS, ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_EXPOSE_HEADERS,
    VARY,
};
use http::{HeaderMap, HeaderValue};

use super::headers::add_to_list;

/// What a page needs in order to act on a refusal.
const OF_REFUSALS: [&str; 3] = ["WWW-Authenticate", "Retry-After", "X-Request-Id"];

pub struct CorsHeaders {
    /// `None` if the request's origin may not read the response.
    pub grant: Option<CorsGrant>,
    /// Whether the upstream may allow an origin that the definition does not.
    pub is_passthrough: bool,
}

pub struct CorsGrant {
    /// The request's own, or `*`.
    pub origin: HeaderValue,
    pub has_credentials: bool,
    /// The definition's list, which replaces the upstream's.
    pub exposed: Option<HeaderValue>,
    /// Added to either list.
    pub also_exposed: &'static [&'static str],
}

impl CorsHeaders {
    pub fn apply(self, headers: &mut HeaderMap, is_refusal: bool) {
        // Fetch, "CORS protocol and HTTP caches": also on an answer to a request without an origin.
        add_to_list(headers, VARY, &["Origin"]);
        match self.grant {
            Some(grant) => {
                grant.allow(headers);
                if let Some(exposed) = grant.exposed {
                    headers.insert(ACCESS_CONTROL_EXPOSE_HEADERS, exposed);
                }
                add_to_list(headers, ACCESS_CONTROL_EXPOSE_HEADERS, grant.also_exposed);
                if is_refusal {
                    add_to_list(headers, ACCESS_CONTROL_EXPOSE_HEADERS, &OF_REFUSALS);
                }
            }
            None if self.is_passthrough => {}
            None => {
                headers.remove(ACCESS_CONTROL_ALLOW_ORIGIN);
                headers.remove(ACCESS_CONTROL_ALLOW_CREDENTIALS);
            }
        }
    }
}

impl CorsGrant {
    /// The two headers are set together, since the upstream's credentials are for its own origins.
    pub fn allow(&self, headers: &mut HeaderMap) {
        headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, self.origin.clone());
        if self.has_credentials {
            headers.insert(ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"));
        } else {
            headers.remove(ACCESS_CONTROL_ALLOW_CREDENTIALS);
        }
    }
}
