//! The one mapping from an error to a response and a log line.

use http::StatusCode;
use http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use serde_json::json;

use super::Cx;
use crate::base::random;
use crate::model::Event;
use crate::oauth::{ErrorCode, OAuthError, dpop};
use crate::web::page::{self, Notice};
use crate::web::respond::{self, Response, WithHeaders};

/// RFC 6750 §3.1: the challenge for a request with no credentials, which gets no error code.
pub(super) const BEARER: &str = r#"Bearer realm="postern""#;
const BEARER_ERRORS: [ErrorCode; 3] =
    [ErrorCode::InvalidRequest, ErrorCode::InvalidToken, ErrorCode::InsufficientScope];

/// The ordinary answers to a silent request, and to a device that is waiting.
const ROUTINE_ERRORS: [ErrorCode; 3] =
    [ErrorCode::LoginRequired, ErrorCode::AuthorizationPending, ErrorCode::SlowDown];

/// Who reads an endpoint's answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Audience {
    Person,
    /// RFC 6749 §5.2.
    Client,
    /// A client that presents a token (RFC 6750 §3).
    Bearer,
    /// One that presents it with the DPoP scheme (RFC 9449 §7.1).
    KeyHolder,
}

pub(super) fn respond(cx: &Cx, audience: Audience, error: &OAuthError) -> Response {
    let reference = log(cx, error);
    let (code, description) = (error.code, error.description());
    let body =
        || respond::json(error.status, &json!({"error": code, "error_description": description}));
    let challenge = |scheme| {
        format!(r#"{scheme} realm="postern", error="{code}", error_description="{description}""#)
    };
    let response = match audience {
        Audience::Person => error_page(cx, error, &reference),
        Audience::Client if error.status == StatusCode::UNAUTHORIZED => {
            body().with_text(WWW_AUTHENTICATE, challenge("Basic"))
        }
        Audience::Bearer if BEARER_ERRORS.contains(&code) && error.status.is_client_error() => {
            body().with_text(WWW_AUTHENTICATE, challenge("Bearer"))
        }
        Audience::KeyHolder if error.status.is_client_error() => {
            body().with_text(WWW_AUTHENTICATE, dpop::challenge(code.as_str()))
        }
        Audience::Client | Audience::Bearer | Audience::KeyHolder => body(),
    };
    let response = response.with_text(http::HeaderName::from_static("x-request-id"), reference);
    if error.status == StatusCode::SERVICE_UNAVAILABLE {
        response.with(RETRY_AFTER, "5")
    } else {
        response
    }
}

/// Logs the error with its private cause, and gives the reference that finds the line.
pub fn log(cx: &Cx, error: &OAuthError) -> String {
    let reference = random::uuid();
    let (issuer, code, description, cause) =
        (cx.issuer().as_str(), error.code.as_str(), error.description(), error.cause());
    if ROUTINE_ERRORS.contains(&error.code) {
        tracing::debug!(issuer, reference, error = code, "a request must wait for a person");
        return reference;
    }
    let event = Event::new("request.refused").with_reference(&reference).with("error", code);
    cx.audit_refusal(event.with("description", &description).with("cause", cause));
    if error.status.is_server_error() {
        tracing::error!(issuer, reference, error = code, cause, "a request failed");
    } else {
        tracing::info!(
            issuer,
            reference,
            error = code,
            description,
            cause,
            "a request was refused"
        );
    }
    reference
}

fn error_page(cx: &Cx, error: &OAuthError, reference: &str) -> Response {
    let description = error.description();
    let technical = [
        ("Problem", description.as_str()),
        ("Error", error.code.as_str()),
        ("Reference", reference),
    ];
    let (title, message, details) = match error.code {
        _ if error.status.is_server_error() => (
            "Something went wrong on our side",
            "Wait a moment, then try again.",
            technical.as_slice(),
        ),
        _ if error.status == StatusCode::NOT_FOUND => {
            ("Page not found", description.as_str(), technical.split_at(2).1)
        }
        // Ours to explain: the app did nothing wrong.
        ErrorCode::AccessDenied => {
            ("Please start again", description.as_str(), technical.split_at(2).1)
        }
        _ => (
            "This request can’t be completed",
            "The app that sent you here asked in a way that we can’t accept. If it happens again, give its owner these details.",
            technical.as_slice(),
        ),
    };
    page::render(error.status, &Notice { frame: cx.frame(), title, message, details })
}
