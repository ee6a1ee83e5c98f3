//! The page that says what follows from a change on the security page, and asks first.

use askama::Template;
use http::StatusCode;

use super::SECURITY_PATH;
use super::context::AccountContext;
use crate::base::{Text, random};
use crate::oauth::OAuthError;
use crate::provider::form::Form;
use crate::provider::login::AccountAction;
use crate::web::page::Frame;
use crate::web::respond::Response;

/// Its strings are the ids of messages.
pub(super) struct Confirmation<'a> {
    pub title: &'a str,
    pub lead: Text,
    pub consequence: &'a str,
    /// Whether the consequence is shown as a warning.
    pub is_grave: bool,
    pub problem: Option<&'a str>,
    pub button: &'a str,
}

#[derive(Template)]
#[template(path = "account/confirmation.html")]
struct ConfirmationPage<'a> {
    frame: Frame<'a>,
    asked: Confirmation<'a>,
    form: Form,
    /// See [`Submission`](crate::provider::Submission).
    once: String,
}

impl Confirmation<'_> {
    /// Its button posts `command`.
    pub fn render(self, account: &AccountContext, command: &str) -> Response {
        let (frame, form) = (account.frame(), account.form(command));
        let page = ConfirmationPage { frame, asked: self, form, once: random::id() };
        account.render(StatusCode::OK, &page)
    }
}

/// Leads to the page for `action`, by way of a login if the form there needs one.
pub(super) async fn open_page(
    account: &AccountContext,
    action: &str,
    id: &str,
) -> Result<Response, OAuthError> {
    let path = format!("{SECURITY_PATH}?{action}={id}");
    if account.is_confirmed().await? {
        Ok(account.redirect(&path))
    } else {
        account.begin_action(AccountAction::Confirm, &path).await
    }
}
