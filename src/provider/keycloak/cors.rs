//! keycloak-js calls the token endpoint with `credentials: "include"`, and a browser then takes no wildcard.

use http::header::{
    ACCESS_CONTROL_ALLOW_CREDENTIALS, ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_ORIGIN,
    ACCESS_CONTROL_REQUEST_HEADERS, AUTHORIZATION, ORIGIN, VARY,
};
use http::{HeaderMap, HeaderValue};

use crate::web::respond::{Response, WithHeaders};

pub(super) struct CrossOrigin {
    origin: Option<HeaderValue>,
    /// Those that a preflight asks to send.
    headers: Option<HeaderValue>,
}

impl CrossOrigin {
    pub fn of(request: &HeaderMap) -> Self {
        // These endpoints read no cookie. A client's secret that was once typed into a browser's prompt is the only
        // credential that the browser would add by itself, so no other site may read what that earns.
        let origin = request.get(ORIGIN).filter(|_| !has_scheme(request, &["Basic"]));
        Self {
            origin: origin.cloned(),
            headers: request.get(ACCESS_CONTROL_REQUEST_HEADERS).cloned(),
        }
    }

    /// Spells out the wildcards of a response that every site may read. Pages have none, and stay closed.
    pub fn allow_credentials(self, mut response: Response) -> Response {
        let headers = response.headers_mut();
        if !headers.contains_key(ACCESS_CONTROL_ALLOW_ORIGIN) {
            return response;
        }
        if let Some(origin) = self.origin {
            headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, origin);
            headers.insert(ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"));
            if let Some(names) = self.headers {
                headers.insert(ACCESS_CONTROL_ALLOW_HEADERS, names);
            }
        }
        response.with(VARY, "Origin")
    }
}

pub(super) fn has_scheme(request: &HeaderMap, schemes: &[&str]) -> bool {
    request.get_all(AUTHORIZATION).iter().any(|line| {
        let given = line.as_bytes().split(|&byte| byte == b' ').next().unwrap_or_default();
        schemes.iter().any(|scheme| given.eq_ignore_ascii_case(scheme.as_bytes()))
    })
}
