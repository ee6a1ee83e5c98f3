//! The page behind the link that makes the first administrator. Opening it spends nothing.

use askama::Template;
use http::{Method, StatusCode};

use super::form::sentence;
use crate::admin::ops::{NewUser, OpError, Operator, SETUP_PATH};
use crate::admin::{PREFIX, as_error, forbidden};
use crate::base::Secret;
use crate::jose::Claims;
use crate::model::Realm;
use crate::oauth::OAuthError;
use crate::provider::{Browser, Call, Cx, Form};
use crate::web::page::{self, Frame};
use crate::web::respond::{self, Response};

#[derive(Template)]
#[template(path = "admin/setup.html")]
struct SetupPage<'a> {
    frame: Frame<'a>,
    form: Form,
    username: &'a str,
    problem: Option<String>,
}

pub(super) async fn serve(cx: &Cx, call: &Call) -> Result<Response, OAuthError> {
    let (params, browser, is_post) =
        (call.params()?, Browser::of(cx, call), call.method == Method::POST);
    let token = params.get(if is_post { "interaction" } else { "token" }).unwrap_or_default();
    let operator =
        Operator::of(cx.directory(), &cx.provider, cx.limits()).await.map_err(as_error)?;
    let operator = operator.acting_for("setup link", call.address);
    if cx.provider.realm != Realm::top_level()
        || !operator.is_setup_link(token).await.map_err(as_error)?
    {
        return Err(forbidden(
            "This link has been used, or has expired. While there is no administrator, each start prints a new one.",
        ));
    }
    let (username, mut problem) = (params.get("username").unwrap_or_default().trim(), None);
    if is_post {
        browser.check_form(cx, call, &params, SETUP_PATH, "")?;
        let password = Secret::new(params.get("password").unwrap_or_default());
        let new =
            NewUser { id: None, username: username.to_owned(), password, claims: Claims::new() };
        match operator.create_first_administrator(token, new).await {
            Ok(_) => return Ok(respond::see_other(&cx.issuer().url(PREFIX))),
            Err(OpError::Store(error)) => return Err(error.into()),
            Err(refusal) => problem = Some(sentence(&refusal.to_string())),
        }
    }
    let status = if problem.is_some() { StatusCode::BAD_REQUEST } else { StatusCode::OK };
    let page = SetupPage {
        frame: cx.frame(),
        form: browser.form(cx, SETUP_PATH, token, ""),
        username,
        problem,
    };
    Ok(browser.keep(cx, page::render(status, &page)))
}
