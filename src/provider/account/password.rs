//! A signed-in person chooses a new password.

use askama::Template;
use http::StatusCode;
use http::header::SET_COOKIE;

use super::context::AccountContext;
use super::{PASSWORD_PATH, SECURITY_PATH};
use crate::base::Secret;
use crate::oauth::OAuthError;
use crate::provider::account_change::Change;
use crate::provider::form::Form;
use crate::signin::{self, Proof, SignedIn};
use crate::web::browser_name;
use crate::web::page::Frame;
use crate::web::respond::{Response, WithHeaders};

/// Also the page that a link leads to.
#[derive(Template)]
#[template(path = "account/password.html")]
pub(super) struct PasswordPage<'a> {
    pub frame: Frame<'a>,
    pub title: &'a str,
    pub lead: &'a str,
    pub username: &'a str,
    /// Set where the page also asks for the person's name.
    pub name: Option<&'a str>,
    pub button: &'a str,
    pub form: Form,
    pub problem: Option<String>,
    pub back: Option<&'a str>,
}

pub(super) fn can_change(account: &AccountContext) -> bool {
    account.user().is_self_managed() && account.cx.settings().passwords
}

pub(super) async fn serve(account: AccountContext) -> Result<Response, OAuthError> {
    let cx = &account.cx;
    let username = &account.user().username;
    if !can_change(&account) {
        return Ok(account.redirect(SECURITY_PATH));
    }
    if let Some(login) = account.confirm_own_login(PASSWORD_PATH).await? {
        return Ok(login);
    }
    let password = Secret::new(account.params.get("new_password").unwrap_or_default());
    let is_posted = account.command().is_some();
    let problem =
        if is_posted { signin::password_fault(&password, username, cx.limits()) } else { None };
    if !is_posted || problem.is_some() {
        let page = PasswordPage {
            frame: cx.frame(),
            title: "Change your password",
            lead: "You’ll be signed out of your apps and your other devices. Linked accounts have to be confirmed again: by you, or by your administrator if this site doesn’t offer them.",
            username,
            name: None,
            button: "Change password",
            form: account.form(""),
            problem,
            back: Some(SECURITY_PATH),
        };
        return Ok(account.render(StatusCode::OK, &page));
    }

    let hash = signin::hash_new_password(password).await?;
    let (mut tx, mut user) = account.begin().await?;
    // This session ends with the rest, in case its cookie was copied, and a new one takes its place.
    tx.retire_password(&user, cx.now()).await?;
    user.password_hash = Some(hash);
    tx.save_user(&user).await?;
    let proof = Proof::of(account.session());
    let started =
        SignedIn::start(&cx.provider, &mut tx, user, proof, &account.req.headers, cx.now()).await?;
    let mut cookies = Vec::new();
    if let Some((person, lines)) = started {
        let browser = browser_name(&account.req.headers);
        tx.note_device(&person.session.id, &browser, account.req.address).await?;
        cookies.extend(lines);
        cookies.push(cx.remember_browser(&account.req, &person.user));
    }
    let response = account.commit(tx, Change::PasswordChanged, SECURITY_PATH).await?;
    Ok(cookies.iter().fold(response, |response, line| response.with_text(SET_COOKIE, line)))
}
