//! The two pages where a stranger asks for mail. Each answers alike whether or not the account exists.

use askama::Template;
use http::{Method, StatusCode};

use super::mail::{NO_ADDRESS, TOO_OFTEN};
use super::message_leading_to;
use crate::model::{Mail, check_username, username_key};
use crate::net::is_email_address;
use crate::oauth::OAuthError;
use crate::provider::form::{Browser, Form};
use crate::provider::paths::{ACCOUNT_PATH, FORGOT_PATH, LOGIN_PATH, SIGN_UP_PATH};
use crate::provider::{Cx, HttpRequest};
use crate::web::page::{self, Frame};
use crate::web::respond::Response;

const ASK_ADMINISTRATOR: &str = "Ask your administrator";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum MailKind {
    Reset,
    SignUp,
}

#[derive(Template)]
#[template(path = "account/ask_for_mail.html")]
struct RequestPage<'a> {
    frame: Frame<'a>,
    is_sign_up: bool,
    typed: &'a str,
    form: Form,
    problem: Option<&'a str>,
    back: &'a str,
}

pub(super) async fn forgot_password(cx: Cx, req: HttpRequest) -> Result<Response, OAuthError> {
    serve(&cx, &req, MailKind::Reset).await
}

pub(super) async fn sign_up(cx: Cx, req: HttpRequest) -> Result<Response, OAuthError> {
    serve(&cx, &req, MailKind::SignUp).await
}

async fn serve(cx: &Cx, req: &HttpRequest, kind: MailKind) -> Result<Response, OAuthError> {
    let browser = Browser::of(cx, req);
    let params = req.params()?;
    // The sign-in that the person came from, so that they can go back to it.
    let interaction = params.get("interaction").unwrap_or_default();
    let back = match form_urlencoded::byte_serialize(interaction.as_bytes()).collect::<String>() {
        id if id.is_empty() => cx.issuer().url(ACCOUNT_PATH),
        id => format!("{}?interaction={id}", cx.issuer().url(LOGIN_PATH)),
    };
    let say = |status, title, text| {
        let next = (back.clone(), "Back to sign in");
        Ok(message_leading_to(cx, status, title, text, next))
    };
    let (path, field) = match kind {
        MailKind::Reset if cx.offers_reset() => (FORGOT_PATH, "username"),
        MailKind::SignUp if cx.offers_sign_up() => (SIGN_UP_PATH, "email"),
        MailKind::Reset => {
            return say(
                StatusCode::NOT_FOUND,
                ASK_ADMINISTRATOR,
                "They can help you sign in again.",
            );
        }
        MailKind::SignUp => {
            return say(
                StatusCode::NOT_FOUND,
                ASK_ADMINISTRATOR,
                "Accounts here are by invitation.",
            );
        }
    };
    let typed = params.get(field).unwrap_or_default().trim();
    let ask = |status, problem| {
        let form = browser.form(cx, path, interaction, "");
        let is_sign_up = kind == MailKind::SignUp;
        let page = RequestPage { frame: cx.frame(), is_sign_up, typed, form, problem, back: &back };
        Ok(browser.keep(cx, page::render(status, &page)))
    };
    if req.method != Method::POST {
        return ask(StatusCode::OK, None);
    }
    browser.check_form(cx, req, &params, path, "")?;
    let (mail, what_follows) = match kind {
        MailKind::Reset if check_username(typed).is_ok() => (
            Mail::ResetAsked { username: typed.into(), language: None, app: None },
            "If that account has a confirmed address, a link is on its way there. It works for an hour. If nothing arrives, ask your administrator.",
        ),
        MailKind::SignUp if is_email_address(typed) => (
            Mail::SignUpAsked { email: typed.to_ascii_lowercase(), language: None, app: None },
            "We’re sending you a message that says how to go on. Its link works for a day.",
        ),
        MailKind::Reset => {
            return ask(StatusCode::OK, Some("Enter your user name or your email address."));
        }
        MailKind::SignUp => return ask(StatusCode::OK, Some(NO_ADDRESS)),
    };
    let throttle = &cx.node.mail_throttle;
    let account = username_key(typed);
    let is_admitted = match cx.known_browser(req, typed) {
        Some(_) if kind == MailKind::Reset => throttle.admits_owner(cx, &account),
        _ => throttle.admits(cx, req, path, &account),
    };
    if !is_admitted {
        return ask(StatusCode::TOO_MANY_REQUESTS, Some(TOO_OFTEN));
    }
    let mut tx = cx.db().begin().await?;
    tx.queue_mail(&mail, cx.now()).await?;
    tx.commit().await?;
    say(StatusCode::OK, "Check your email", what_follows)
}
