//! The two pages where a stranger asks for mail. Each answers alike whether or not the account exists.

use std::time::Duration;

use askama::Template;
use http::header::SET_COOKIE;
use http::{Method, StatusCode};
use tokio::time::{Instant, sleep_until};

use super::mail::{NO_ADDRESS, TOO_OFTEN};
use super::outcome::{Link, Outcome};
use super::way_back::WayBack;
use crate::model::{Asker, Mail, check_username, username_key};
use crate::net::is_email_address;
use crate::oauth::OAuthError;
use crate::provider::form::{Browser, Form};
use crate::provider::paths::{APP_PARAMETER, FORGOT_PATH, SIGN_UP_PATH};
use crate::provider::{Cx, HttpRequest};
use crate::signin::account_for_login;
use crate::web::page::{self, Frame};
use crate::web::respond::{Response, WithHeaders};

/// Looking a name up takes this long, which hides whether it was found.
const LOOKUP_TIME: Duration = Duration::from_millis(10);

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
    title: &'static str,
    typed: &'a str,
    form: Form,
    app: Option<&'a str>,
    problem: Option<String>,
    back: Link,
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
    let interaction = params.get("interaction");
    let way_back = WayBack::new(cx, interaction, params.get(APP_PARAMETER)).await?;
    let back = || way_back.sign_in_link(cx, "email-back-to-sign-in", None);
    let not_offered = |text: &str| {
        Ok(Outcome::new("email-ask-administrator", text, back()).render(cx, StatusCode::NOT_FOUND))
    };
    let (path, field, title) = match kind {
        MailKind::Reset if cx.offers_reset() => (FORGOT_PATH, "username", "email-reset-title"),
        MailKind::SignUp if cx.offers_sign_up() => (SIGN_UP_PATH, "email", "login-sign-up"),
        MailKind::Reset => return not_offered("email-no-reset"),
        MailKind::SignUp => return not_offered("email-no-sign-up"),
    };
    let typed = params.get(field).unwrap_or_default().trim();
    let ask = |status, problem: Option<&str>| {
        let page = RequestPage {
            frame: cx.frame(),
            is_sign_up: kind == MailKind::SignUp,
            title,
            typed,
            form: browser.form(cx, path, interaction.unwrap_or_default(), ""),
            app: way_back.app_id(),
            problem: problem.map(|problem| cx.say(problem)),
            back: back(),
        };
        Ok(browser.keep(cx, page::render(status, &page)))
    };
    if req.method != Method::POST {
        return ask(StatusCode::OK, None);
    }
    browser.check_form(cx, req, &params, path, "")?;
    let asker = Asker {
        app: way_back.app_id().map(str::to_owned),
        language: Some(cx.language.tag().to_owned()),
        is_language_from_app: cx.language.of_app().is_some(),
    };
    let (mail, what_follows) = match kind {
        MailKind::Reset if check_username(typed).is_ok() => {
            (Mail::ResetAsked { username: typed.into(), asker }, "email-reset-sent")
        }
        MailKind::SignUp if is_email_address(typed) => {
            (Mail::SignUpAsked { email: typed.to_ascii_lowercase(), asker }, "email-sign-up-sent")
        }
        MailKind::Reset => return ask(StatusCode::OK, Some("email-no-name")),
        MailKind::SignUp => return ask(StatusCode::OK, Some(NO_ADDRESS)),
    };
    let throttle = &cx.node.mail_throttle;
    let owner = if kind == MailKind::Reset { known_account(cx, req, typed).await? } else { None };
    let is_admitted = match owner {
        Some(id) => throttle.admits_owner(cx, &id).await,
        None => throttle.admits(cx, req, path, &username_key(typed)).await,
    };
    if !is_admitted {
        return ask(StatusCode::TOO_MANY_REQUESTS, Some(TOO_OFTEN));
    }
    let mut tx = cx.db().begin().await?;
    tx.queue_mail(&mail, cx.now()).await?;
    tx.commit().await?;
    let again = Link::new(way_back.url(cx, path), "email-ask-again");
    let outcome = Outcome::new("email-sent-title", what_follows, back()).or("again", Some(again));
    let response = outcome.render(cx, StatusCode::OK);
    Ok(match way_back.cookie(cx, &browser) {
        Some(line) => response.with_text(SET_COOKIE, line),
        None => response,
    })
}

/// The id of the account that `typed` leads to, if its owner has signed in with this browser.
async fn known_account(
    cx: &Cx,
    req: &HttpRequest,
    typed: &str,
) -> Result<Option<String>, OAuthError> {
    let until = Instant::now() + LOOKUP_TIME;
    let user = account_for_login(cx.db(), typed).await?;
    let user = user.filter(|user| cx.known_browser(req, &user.username).is_some());
    sleep_until(until).await;
    Ok(user.map(|user| user.id))
}
