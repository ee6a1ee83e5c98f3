//! A signed-in person chooses a new password.

use askama::Template;
use http::StatusCode;
use http::header::SET_COOKIE;

use super::visit::Visit;
use super::{Change, PASSWORD_PATH, SECURITY_PATH};
use crate::base::Secret;
use crate::oauth::OAuthError;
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

pub(super) fn can_change(visit: &Visit<'_>) -> bool {
    visit.user().is_self_managed() && visit.cx.settings().passwords
}

pub(super) async fn serve(visit: &Visit<'_>) -> Result<Response, OAuthError> {
    let (cx, username) = (visit.cx, &visit.user().username);
    if !can_change(visit) {
        return Ok(visit.go_to(SECURITY_PATH));
    }
    if let Some(login) = visit.confirm_own_login(PASSWORD_PATH).await? {
        return Ok(login);
    }
    let password = Secret::new(visit.params.get("new_password").unwrap_or_default());
    let problem =
        visit.order().and_then(|_| signin::password_fault(&password, username, cx.limits()));
    if visit.order().is_none() || problem.is_some() {
        let page = PasswordPage {
            frame: cx.frame(),
            title: "Change your password",
            lead: "You’ll be signed out of your apps and your other devices. Linked accounts have to be confirmed again: by you, or by your administrator if this site doesn’t offer them.",
            username,
            name: None,
            button: "Change password",
            form: visit.form(""),
            problem,
            back: Some(SECURITY_PATH),
        };
        return Ok(visit.show(StatusCode::OK, &page));
    }

    let hash = signin::hash_new_password(password).await?;
    let (mut tx, mut user) = visit.begin().await?;
    // This session ends with the rest, in case its cookie was copied, and a new one takes its place.
    tx.retire_password(&user, cx.now()).await?;
    user.password_hash = Some(hash);
    tx.save_user(&user).await?;
    let proof = Proof::of(visit.session());
    let started =
        SignedIn::start(&cx.provider, &mut tx, user, proof, &visit.call.headers, cx.now()).await?;
    let mut cookies = Vec::new();
    if let Some((person, lines)) = started {
        let browser = browser_name(&visit.call.headers);
        tx.note_device(&person.session.id, &browser, visit.call.address).await?;
        cookies.extend(lines);
        cookies.push(cx.remember_browser(visit.call, &person.user));
    }
    let response = visit.finish(tx, Change::PasswordChanged, SECURITY_PATH).await?;
    Ok(cookies.iter().fold(response, |response, line| response.with_text(SET_COOKIE, line)))
}
