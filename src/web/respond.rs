//! Builds responses without a step that can fail.

use axum::body::Body;
use http::header::{CACHE_CONTROL, CONTENT_TYPE, LOCATION, PRAGMA, X_CONTENT_TYPE_OPTIONS};
use http::{HeaderName, HeaderValue, StatusCode};
use serde::Serialize;

pub type Response = http::Response<Body>;

pub const JSON: &str = "application/json";
pub const TEXT: &str = "text/plain; charset=utf-8";

/// Chains headers onto a response.
pub trait WithHeaders: Sized {
    fn with(self, name: HeaderName, value: &'static str) -> Self;

    /// Adds a header made at run time. A value that no header can hold turns the response into a bare 500.
    fn with_text(self, name: HeaderName, value: impl AsRef<str>) -> Self;

    /// RFC 6749 §5.1.
    fn uncached(self) -> Self {
        self.with(CACHE_CONTROL, "no-store").with(PRAGMA, "no-cache")
    }
}

pub fn empty(status: StatusCode) -> Response {
    let mut response = Response::default();
    *response.status_mut() = status;
    response
}

pub fn typed(status: StatusCode, content_type: &'static str, body: impl Into<Body>) -> Response {
    empty(status)
        .map(|_| body.into())
        .with(CONTENT_TYPE, content_type)
        .with(X_CONTENT_TYPE_OPTIONS, "nosniff")
}

pub fn json(status: StatusCode, value: &impl Serialize) -> Response {
    match serde_json::to_vec(value) {
        Ok(body) => typed(status, JSON, body).uncached(),
        Err(error) => broken(&error),
    }
}

/// 303, so that a browser never posts a form again to where it is sent (RFC 9700 §4.12).
pub fn see_other(location: &str) -> Response {
    empty(StatusCode::SEE_OTHER).uncached().with_text(LOCATION, location)
}

/// A bare 500, for a failure that only a bug can cause.
pub fn broken(error: &dyn std::error::Error) -> Response {
    tracing::error!(%error, "cannot build a response");
    empty(StatusCode::INTERNAL_SERVER_ERROR)
}

impl WithHeaders for Response {
    fn with(mut self, name: HeaderName, value: &'static str) -> Self {
        self.headers_mut().append(name, HeaderValue::from_static(value));
        self
    }

    fn with_text(mut self, name: HeaderName, value: impl AsRef<str>) -> Self {
        match HeaderValue::from_str(value.as_ref()) {
            Ok(value) => self.headers_mut().append(name, value),
            Err(error) => return broken(&error),
        };
        self
    }
}
