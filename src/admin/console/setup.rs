//! The page behind the link that makes the first administrator. Only sending its form uses the link up.

use askama::Template;
use http::{Method, StatusCode};

use super::error::ConsoleError;
use super::extract::ConsoleRequest;
use super::form::sentence;
use crate::admin::ops::{Actor, NewUser, Operator, SETUP_PATH};
use crate::admin::{PREFIX, forbidden};
use crate::base::Secret;
use crate::jose::Claims;

use crate::provider::{Browser, Form};
use crate::web::page::{self, Frame};
use crate::web::respond::{self, Response};

#[derive(Template)]
#[template(path = "admin/setup.html")]
struct SetupPage<'a> {
    frame: Frame<'a>,
    form: Form,
    username: &'a str,
    min_length: usize,
    problem: Option<String>,
}

pub(super) async fn serve(
    ConsoleRequest { cx, req }: ConsoleRequest,
) -> Result<Response, ConsoleError> {
    let params = req.params()?;
    let browser = Browser::of(&cx, &req);
    let is_post = req.method == Method::POST;
    let token = params.get(if is_post { "interaction" } else { "token" }).unwrap_or_default();
    let actor = Actor::Setup { address: req.address };
    let operator = Operator::in_server(actor, cx.directory(), &cx.provider, cx.limits()).await?;
    if !operator.is_setup_link(token).await? {
        return Err(forbidden(
            "This link has been used, or has expired. While there is no administrator, each start prints a new one.",
).into());
    }
    let username = params.get("username").unwrap_or_default().trim();
    let mut problem = None;
    if is_post {
        browser.check_form(&cx, &req, &params, SETUP_PATH, "")?;
        let password = Secret::new(params.get("password").unwrap_or_default());
        let new = NewUser {
            id: None,
            username: username.to_owned(),
            password,
            claims: Claims::new(),
            roles: Vec::new(),
        };
        match operator.create_first_administrator(token, new).await {
            Ok(_) => return Ok(respond::see_other(&cx.issuer().url(PREFIX))),
            Err(error) if error.is_store_failure() => return Err(error.into()),
            Err(refusal) => problem = Some(sentence(&refusal.without_hint())),
        }
    }
    let status = if problem.is_some() { StatusCode::BAD_REQUEST } else { StatusCode::OK };
    let page = SetupPage {
        frame: cx.console_frame(),
        form: browser.form(&cx, SETUP_PATH, token, ""),
        username,
        min_length: cx.tenant_rules().min_password_length(),
        problem,
    };
    Ok(browser.keep(&cx, page::render(status, &page)))
}
