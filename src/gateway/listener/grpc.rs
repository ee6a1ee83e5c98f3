//! Gives a gRPC caller its refusal as a gRPC status, since its library shows nothing of an HTTP error.

use axum::body::Body;
use http::header::{ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_EXPOSE_HEADERS, CONTENT_TYPE};
use http::{HeaderValue, StatusCode};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use crate::gateway::request::RequestContext;
use crate::gateway::request::denial::{
    CERTIFICATE_EXPIRED, Challenge, Denial, NO_CERTIFICATE, QUOTA_EXCEEDED, TOO_LARGE,
};
use crate::gateway::request::headers::add_to_list;
use crate::web::respond::Response;

const STATUS: &str = "grpc-status";
const MESSAGE: &str = "grpc-message";
/// "gRPC over HTTP2", Responses. Whatever is not ASCII is encoded too.
const ENCODED: &AsciiSet = &CONTROLS.add(b'%');
/// The text may quote a claim, and gRPC's libraries take 8 KiB of headers. Encoded, it is at most 3 KiB.
const LONGEST_MESSAGE: usize = 1024;

/// gRPC's status codes.
#[derive(Clone, Copy)]
enum Code {
    InvalidArgument = 3,
    DeadlineExceeded = 4,
    PermissionDenied = 7,
    ResourceExhausted = 8,
    Unimplemented = 12,
    Unavailable = 14,
    Unauthenticated = 16,
}

/// Makes a refusal a "Trailers-Only" response. Its status is 200, so call this after the request
/// is recorded, and never for a proxy that asks.
pub fn restate_refusal(cx: &RequestContext<'_>, response: &mut Response) {
    let Some((content_type, denial)) = cx.content_kind.grpc_type().zip(cx.denial.as_ref()) else {
        return;
    };
    *response.status_mut() = StatusCode::OK;
    *response.body_mut() = Body::empty();
    let headers = response.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    headers.insert(STATUS, (code(denial) as u16).into());
    let text = denial.text.get(..denial.text.floor_char_boundary(LONGEST_MESSAGE));
    // RFC 9113 §8.2.1: a value does not end in a space.
    let message = utf8_percent_encode(text.unwrap_or_default().trim(), ENCODED).to_string();
    if let Ok(message) = HeaderValue::try_from(message) {
        headers.insert(MESSAGE, message);
    }
    if headers.contains_key(ACCESS_CONTROL_ALLOW_ORIGIN) {
        add_to_list(headers, ACCESS_CONTROL_EXPOSE_HEADERS, &[STATUS, MESSAGE]);
    }
}

/// Tyk's statuses do not tell a bad token from a missing right, so the kind of refusal comes first.
fn code(denial: &Denial) -> Code {
    let kind = denial.kind;
    let is_about_the_token = kind.challenge.is_some_and(|it| it != Challenge::InsufficientScope);
    if is_about_the_token || [&NO_CERTIFICATE, &CERTIFICATE_EXPIRED].contains(&kind) {
        return Code::Unauthenticated;
    }
    if [&QUOTA_EXCEEDED, &TOO_LARGE].contains(&kind) {
        return Code::ResourceExhausted;
    }
    match kind.status {
        StatusCode::UNAUTHORIZED => Code::Unauthenticated,
        StatusCode::FORBIDDEN => Code::PermissionDenied,
        StatusCode::NOT_FOUND | StatusCode::METHOD_NOT_ALLOWED => Code::Unimplemented,
        StatusCode::PAYLOAD_TOO_LARGE | StatusCode::TOO_MANY_REQUESTS => Code::ResourceExhausted,
        StatusCode::GATEWAY_TIMEOUT => Code::DeadlineExceeded,
        status if status.is_server_error() => Code::Unavailable,
        _ => Code::InvalidArgument,
    }
}
