//! The console's error page.

use std::sync::Arc;

use axum::response::IntoResponse;
use http::StatusCode;

use super::form::sentence;
use crate::admin::ops::{OpError, OpErrorCode};
use crate::admin::{PREFIX, as_error, forbidden};
use crate::oauth::{ErrorCode, OAuthError};
use crate::provider::{Cx, log_failure};
use crate::store::StoreError;
use crate::web::notice::{NextStep, Notice};
use crate::web::page;
use crate::web::respond::{self, Response};

pub(super) struct ConsoleError {
    /// What the log gets.
    error: OAuthError,
    /// What the page says.
    message: String,
}

impl From<OAuthError> for ConsoleError {
    fn from(error: OAuthError) -> Self {
        Self { message: sentence(&error.description()), error }
    }
}

impl From<StoreError> for ConsoleError {
    fn from(error: StoreError) -> Self {
        OAuthError::from(error).into()
    }
}

impl From<OpError> for ConsoleError {
    fn from(error: OpError) -> Self {
        match &error.code {
            OpErrorCode::Store(_) => as_error(error).into(),
            OpErrorCode::Forbidden(permission) if permission.is_server_wide() => {
                forbidden("This is for administrators of the whole server.").into()
            }
            _ => {
                // Cut and cleaned like any other description, but without the command line's hint.
                let description =
                    ErrorCode::InvalidRequest.with(error.without_hint()).description();
                Self { message: sentence(&description), error: as_error(error) }
            }
        }
    }
}

/// The page needs the provider, which `into_response` does not have. So the response only carries the
/// error, and the console's middleware writes it with [`render`].
impl IntoResponse for ConsoleError {
    fn into_response(self) -> Response {
        let mut response = respond::empty(self.error.status);
        response.extensions_mut().insert(Arc::new(self));
        response
    }
}

pub(super) fn wrong_method() -> ConsoleError {
    ErrorCode::InvalidRequest
        .with("This page does not take that method.")
        .with_status(StatusCode::METHOD_NOT_ALLOWED)
        .into()
}

/// If `response` carries an error, logs it and gives its page instead.
pub(super) fn render(cx: &Cx, response: Response) -> Response {
    let Some(carried) = response.extensions().get::<Arc<ConsoleError>>() else { return response };
    let ConsoleError { error, message } = carried.as_ref();
    let title = match error.status {
        StatusCode::FORBIDDEN => "Not allowed",
        StatusCode::NOT_FOUND => "Not found",
        _ => "That didn’t work",
    };
    let reference = log_failure(cx, error);
    let details = &[("detail-reference", reference.as_str())];
    let console = NextStep { url: cx.issuer().url(PREFIX), label: "Open the console".to_owned() };
    let next =
        console.or(NextStep { label: "Go to your account".to_owned(), ..cx.step_to_account() });
    page::render(error.status, &Notice { frame: cx.console_frame(), title, message, details, next })
}
