//! The pages where people look after their own accounts, and get back into them.

mod change;
mod devices;
mod email;
mod letters;
mod link;
mod mail;
mod overview;
mod password;
mod profile;
mod request;
mod security;
mod visit;

use askama::Template;
use http::StatusCode;

pub(super) use change::{Change, record};
pub(super) use mail::MailThrottle;
pub(super) use security::may_link;

use super::routes::ACCOUNT_PATH;
use super::{Call, Cx, failure};
use crate::model::AccountLink;
use crate::oauth::{ErrorCode, OAuthError};
use crate::web::page::{self, Frame};
use crate::web::respond::Response;

pub(super) const SECURITY_PATH: &str = "/account/security";
pub(super) const FORGOT_PATH: &str = "/account/forgot";
pub(super) const SIGN_UP_PATH: &str = "/account/sign-up";
const PROFILE_PATH: &str = "/account/profile";
const EMAIL_PATH: &str = "/account/email";
const PASSWORD_PATH: &str = "/account/password";
const DEVICES_PATH: &str = "/account/devices";

#[derive(Clone, Copy, Debug)]
pub(super) enum Page {
    Overview,
    Profile,
    Email,
    Password,
    Security,
    Devices,
    Forgot,
    SignUp,
    Link,
}

/// A page that says something, and leads on.
#[derive(Template)]
#[template(path = "account/message.html")]
struct MessagePage<'a> {
    frame: Frame<'a>,
    title: &'a str,
    text: &'a str,
    reference: Option<String>,
    /// A URL and its words.
    next: (String, &'a str),
}

impl Page {
    pub fn at(path: &str) -> Option<Self> {
        Some(match path {
            ACCOUNT_PATH => Self::Overview,
            PROFILE_PATH => Self::Profile,
            EMAIL_PATH => Self::Email,
            PASSWORD_PATH => Self::Password,
            SECURITY_PATH => Self::Security,
            DEVICES_PATH => Self::Devices,
            FORGOT_PATH => Self::Forgot,
            SIGN_UP_PATH => Self::SignUp,
            AccountLink::PATH => Self::Link,
            _ => return None,
        })
    }

    pub async fn serve(self, cx: &Cx, call: &Call) -> Result<Response, OAuthError> {
        use visit::signed_in;
        match self {
            Self::Overview => signed_in(cx, call, ACCOUNT_PATH, overview::serve).await,
            Self::Profile => signed_in(cx, call, PROFILE_PATH, profile::serve).await,
            Self::Email => signed_in(cx, call, EMAIL_PATH, email::serve).await,
            Self::Password => signed_in(cx, call, PASSWORD_PATH, password::serve).await,
            Self::Security => signed_in(cx, call, SECURITY_PATH, security::serve).await,
            Self::Devices => signed_in(cx, call, DEVICES_PATH, devices::serve).await,
            Self::Forgot => request::serve(cx, call, request::Wish::Reset).await,
            Self::SignUp => request::serve(cx, call, request::Wish::SignUp).await,
            Self::Link => link::serve(cx, call).await,
        }
    }
}

pub(super) fn message(cx: &Cx, status: StatusCode, title: &str, text: &str) -> Response {
    message_leading_to(
        cx,
        status,
        title,
        text,
        (cx.issuer().url(ACCOUNT_PATH), "Go to your account"),
    )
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
