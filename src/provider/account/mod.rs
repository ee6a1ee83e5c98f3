//! The pages where people look after their own accounts, and get back into them.

mod apps;
mod ask_for_mail;
mod context;
mod devices;
mod email;
mod factors;
mod linking;
mod mail;
mod mail_html;
mod mail_links;
mod mail_text;
mod mailed_link;
mod outcome;
mod overview;
mod password;
mod profile;
mod report;
mod security;
mod way_back;

use http::StatusCode;

pub(super) use linking::link_upstream;
pub(super) use mail::MailThrottle;

use super::paths::{ACCOUNT_PATH, DEVICES_PATH, FORGOT_PATH, SECURITY_PATH, SIGN_UP_PATH};
use super::route::{GET_POST, Route};
use super::{Cx, failure};
use crate::model::{AccountLink, redirect};
use crate::oauth::{ErrorCode, Params};
use crate::web::notice::{NextStep, Notice};
use crate::web::page;
use crate::web::respond::Response;

const PROFILE_PATH: &str = "/account/profile";
const EMAIL_PATH: &str = "/account/email";
const PASSWORD_PATH: &str = "/account/password";

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::page("account", ACCOUNT_PATH, GET_POST, overview::serve),
        Route::page("account", PROFILE_PATH, GET_POST, profile::serve),
        Route::page("account", EMAIL_PATH, GET_POST, email::serve),
        Route::page("account", PASSWORD_PATH, GET_POST, password::serve),
        Route::page("account", SECURITY_PATH, GET_POST, security::serve),
        Route::page("account", DEVICES_PATH, GET_POST, devices::serve),
        Route::page("account", FORGOT_PATH, GET_POST, ask_for_mail::forgot_password),
        Route::page("account", SIGN_UP_PATH, GET_POST, ask_for_mail::sign_up),
        Route::page("account", AccountLink::PATH, GET_POST, mailed_link::serve),
    ]
}

/// The page that shows the form which is posted to `path`, if that is an account page.
pub(super) fn page_of_form(path: &str, params: &Params) -> Option<String> {
    let with = |name| {
        let value = params.get("interaction").map(|value| (name, value.to_owned()));
        redirect::with_query(path, value.as_slice())
    };
    match path {
        FORGOT_PATH | SIGN_UP_PATH => Some(with("interaction")),
        AccountLink::PATH => Some(with("token")),
        _ => path.starts_with(ACCOUNT_PATH).then(|| path.to_owned()),
    }
}

fn message(cx: &Cx, status: StatusCode, title: &str, text: &str) -> Response {
    let NextStep { url, label } = cx.step_to_account();
    message_leading_to(cx, status, title, text, (url, &label))
}

/// A refusal is also recorded, under the reference that its page shows. `next` is a URL and its label.
fn message_leading_to(
    cx: &Cx,
    status: StatusCode,
    title: &str,
    text: &str,
    next: (String, &str),
) -> Response {
    // The title may be in any language, and a description is ASCII.
    let refusal = || {
        ErrorCode::AccessDenied.with("An account page refused.").because(title).with_status(status)
    };
    let reference = status.is_client_error().then(|| failure::log(cx, &refusal()));
    let reference = reference.as_deref().map(|reference| ("detail-reference", reference));
    let next = NextStep { url: next.0, label: next.1.to_owned() }.into();
    let details = reference.as_slice();
    page::render(status, &Notice { frame: cx.frame(), title, message: text, details, next })
}
