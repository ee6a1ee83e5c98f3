//! The pages where people look after their own accounts, and get back into them.

mod apps;
mod ask_for_mail;
mod context;
mod devices;
mod email;
mod factors;
mod linking;
mod mail;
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

use askama::Template;
use http::StatusCode;

pub(super) use linking::link_upstream;
pub(super) use mail::MailThrottle;

use super::paths::{ACCOUNT_PATH, DEVICES_PATH, FORGOT_PATH, SECURITY_PATH, SIGN_UP_PATH};
use super::route::{GET_POST, Route};
use super::{Cx, failure};
use crate::model::AccountLink;
use crate::oauth::ErrorCode;
use crate::web::page::{self, Frame};
use crate::web::respond::Response;

const PROFILE_PATH: &str = "/account/profile";
const EMAIL_PATH: &str = "/account/email";
const PASSWORD_PATH: &str = "/account/password";

/// A page with a message and one link.
#[derive(Template)]
#[template(path = "account/message.html")]
struct MessagePage<'a> {
    frame: Frame<'a>,
    title: &'a str,
    text: &'a str,
    reference: Option<String>,
    /// The link's URL and label.
    next: (String, &'a str),
}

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

fn message(cx: &Cx, status: StatusCode, title: &str, text: &str) -> Response {
    let next = (cx.issuer().url(ACCOUNT_PATH), "Go to your account");
    message_leading_to(cx, status, title, text, next)
}

/// A refusal is also recorded, under the reference that its page shows.
fn message_leading_to(
    cx: &Cx,
    status: StatusCode,
    title: &str,
    text: &str,
    next: (String, &str),
) -> Response {
    let refusal = || ErrorCode::AccessDenied.with(title.to_owned()).with_status(status);
    let reference = status.is_client_error().then(|| failure::log(cx, &refusal()));
    page::render(status, &MessagePage { frame: cx.frame(), title, text, reference, next })
}
