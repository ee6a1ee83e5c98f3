//! The admin API's errors, as JSON.

use http::header::{ALLOW, RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderName, StatusCode};
use serde_json::json;

use crate::admin::as_error;
use crate::admin::ops::OpError;
use crate::oauth::{ErrorCode, OAuthError};
use crate::provider::{Cx, log_failure};
use crate::web::respond::{self, Response, WithHeaders};

pub(super) fn of_request(cx: &Cx, error: &OAuthError) -> Response {
    write(cx, error, None)
}

pub(super) fn of_operation(cx: &Cx, error: OpError) -> Response {
    let field = error.field.clone();
    write(cx, &as_error(error), field)
}

/// `allow` lists the methods that the path does take.
pub(super) fn no_such_route(cx: &Cx, status: StatusCode, allow: &str) -> Response {
    let error = ErrorCode::InvalidRequest.with("There is no such route; openapi.json lists them.");
    of_request(cx, &error.with_status(status)).with_text(ALLOW, allow)
}

fn write(cx: &Cx, error: &OAuthError, field: Option<String>) -> Response {
    let reference = log_failure(cx, error);
    let body = json!({
        "error": error.code,
        "error_description": error.description(),
        "field": field,
        "reference": reference,
    });
    let response = respond::json(error.status, &body)
        .with_text(HeaderName::from_static("x-request-id"), reference);
    match error.status {
        StatusCode::UNAUTHORIZED => {
            response.with(WWW_AUTHENTICATE, r#"Bearer realm="postern-admin""#)
        }
        StatusCode::SERVICE_UNAVAILABLE => response.with(RETRY_AFTER, "5"),
        _ => response,
    }
}
