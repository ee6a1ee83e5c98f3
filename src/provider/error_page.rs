//! The page for an error: what happened, in the reader's words, and how to go on.
//!
//! The next step follows from the request that failed, so a handler only returns its error.

use http::{Method, StatusCode};

use super::ext::device;
use super::failure::{self, carried_error, render_error};
use super::paths::{
    AKANA_AUTHORIZE_PATH, AUTHORIZE_PATH, CONTINUE_PATH, LOGOUT_PATH, SIGN_IN_PREFIX, SIGN_OUT_PATH,
};
use super::{Cx, HttpRequest, account, resume};
use crate::base::Text;
use crate::model::redirect;
use crate::oauth::{ErrorCode, OAuthError, Params};
use crate::web::notice::{NextStep, NextSteps, Notice};
use crate::web::page;
use crate::web::respond::Response;

/// What the person was doing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Activity {
    ArrivingFromApp,
    SigningIn,
    SigningOut,
    EnteringDeviceCode,
    Other,
}

impl Activity {
    fn at(path: &str) -> Self {
        match path {
            AUTHORIZE_PATH | AKANA_AUTHORIZE_PATH => Self::ArrivingFromApp,
            LOGOUT_PATH | SIGN_OUT_PATH => Self::SigningOut,
            device::PAGE_PATH => Self::EnteringDeviceCode,
            _ if path.starts_with(SIGN_IN_PREFIX) => Self::SigningIn,
            _ => Self::Other,
        }
    }
}

/// If `response` carries an error, gives its page instead. `path` is relative to the issuer.
pub(super) async fn replace_error(
    cx: &Cx,
    req: &HttpRequest,
    path: &str,
    response: Response,
) -> Response {
    let Some(error) = carried_error(&response) else { return response };
    let params = req.params().unwrap_or_default();
    let next = if error.status.is_server_error() || error.status == StatusCode::TOO_MANY_REQUESTS {
        // The database may be what failed, so nothing is looked up.
        repeat(cx, req, path, &params)
    } else {
        Box::pin(after_refusal(cx, req, path, &params)).await.ok()
    };
    let next = next.unwrap_or_else(|| cx.step_to_account().into());
    render_error(response, |error| render(cx, error, Activity::at(path), next))
}

/// Logs the error, and shows it.
pub(super) fn render(cx: &Cx, error: &OAuthError, activity: Activity, next: NextSteps) -> Response {
    let reference = failure::log(cx, error);
    let (title, advice) = match activity {
        _ if error.status.is_server_error() => ("server-error-title", "wait-and-try-again"),
        _ if error.status == StatusCode::TOO_MANY_REQUESTS => ("error-busy", "wait-and-try-again"),
        _ if error.status == StatusCode::NOT_FOUND => ("error-not-found", "error-not-found-advice"),
        Activity::SigningOut => ("signout-failed", "signout-failed-advice"),
        // The app did nothing wrong, so the page does not blame it.
        _ if error.code == ErrorCode::AccessDenied && error.shown().is_some() => {
            ("error-start-again", "error-request-advice")
        }
        Activity::ArrivingFromApp => ("error-request", "error-app-request-advice"),
        _ => ("error-request", "error-request-advice"),
    };
    let description = error.description();
    let technical = [
        ("detail-problem", description.as_str()),
        ("detail-error", error.code.as_str()),
        ("detail-reference", reference.as_str()),
    ];
    let is_explained = error.status == StatusCode::NOT_FOUND
        || (error.code == ErrorCode::AccessDenied && error.shown().is_some());
    let notice = Notice {
        frame: cx.frame(),
        title: &cx.say(title),
        message: &cx.say(error.shown().cloned().unwrap_or_else(|| Text::new(advice))),
        details: if is_explained { technical.split_at(2).1 } else { &technical },
        next,
    };
    let response = page::render(error.status, &notice);
    failure::with_error_headers(response, error, reference)
}

/// The same request again, or the page that its form was on.
fn repeat(cx: &Cx, req: &HttpRequest, path: &str, params: &Params) -> Option<NextSteps> {
    let target = match Activity::at(path) {
        _ if req.method == Method::GET => match req.uri.query() {
            Some(query) => format!("{path}?{query}"),
            None => path.to_owned(),
        },
        Activity::ArrivingFromApp => return None,
        Activity::SigningIn => {
            let handle = resume::handle_in(params)?.to_owned();
            redirect::with_query(CONTINUE_PATH, &[("interaction", handle)])
        }
        Activity::SigningOut => LOGOUT_PATH.to_owned(),
        Activity::EnteringDeviceCode => path.to_owned(),
        Activity::Other => account::page_of_form(path, params)?,
    };
    Some(cx.step_to(&target, "try-again").into())
}

async fn after_refusal(
    cx: &Cx,
    req: &HttpRequest,
    path: &str,
    params: &Params,
) -> Result<NextSteps, OAuthError> {
    let named_client = async || match params.get("client_id") {
        Some(id) => cx.provider.client(id).await,
        None => Ok(None),
    };
    let or_account = |step: Option<NextStep>| step.unwrap_or_else(|| cx.step_to_account());
    Ok(match Activity::at(path) {
        Activity::ArrivingFromApp => cx.steps_to_app_or_account(named_client().await?.as_deref()),
        // Without the request's parameters, so that the person is asked and then sent nowhere.
        Activity::SigningOut => {
            let app = named_client().await?.and_then(|client| cx.step_to_app(&client));
            cx.step_to(LOGOUT_PATH, "sign-out").or(or_account(app))
        }
        Activity::EnteringDeviceCode => cx.step_to(path, "next-device-code").into(),
        // An upstream may answer at a path that is not under the prefix.
        Activity::SigningIn | Activity::Other => match account::page_of_form(path, params) {
            Some(page) => cx.step_to(&page, "try-again").or(cx.step_to_account()),
            None => resume::next_steps(cx, req, params).await?,
        },
    })
}
