//! Asks for a new address, or for proof of the present one. Nothing changes until its link is used.

use askama::Template;
use http::StatusCode;

use super::context::AccountContext;
use super::mail::{NO_ADDRESS, TOO_OFTEN};
use super::{EMAIL_PATH, PROFILE_PATH};
use crate::model::{AccountLink, LinkPurpose, LinkSeries, Mail};
use crate::net::is_email_address;
use crate::oauth::OAuthError;
use crate::provider::account_change::Change;
use crate::provider::form::Form;
use crate::web::page::Frame;
use crate::web::respond::Response;

#[derive(Template)]
#[template(path = "account/email.html")]
struct EmailPage<'a> {
    frame: Frame<'a>,
    email: &'a str,
    form: Form,
    /// Whether the present address is also the user name, and that changes with it.
    is_username: bool,
    problem: Option<String>,
    back: &'a str,
}

/// Without mail nothing could prove an address, and some apps trust one unproved.
pub(super) fn can_change(account: &AccountContext) -> bool {
    account.user().is_self_managed() && account.cx.node.mailer.is_some()
}

pub(super) async fn serve(account: AccountContext) -> Result<Response, OAuthError> {
    let cx = &account.cx;
    let user = account.user();
    if !can_change(&account) {
        return Ok(account.redirect(PROFILE_PATH));
    }
    if let Some(login) = account.confirm_own_login(EMAIL_PATH).await? {
        return Ok(login);
    }
    let present = user.text_claim("email").unwrap_or_default();
    let is_username = cx.db().name_follows_address(user).await?;
    let show = |status, email: &str, problem: Option<&str>| {
        let page = EmailPage {
            frame: account.frame(),
            email,
            form: account.form(""),
            is_username,
            problem: problem.map(|problem| cx.say(problem)),
            back: PROFILE_PATH,
        };
        Ok(account.render(status, &page))
    };
    if account.command().is_none() {
        let pending = cx.db().pending_address(user, cx.now()).await?;
        return show(StatusCode::OK, pending.as_deref().unwrap_or(present), None);
    }
    let email = account.params.get("email").unwrap_or_default().trim();
    if !is_email_address(email) {
        return show(StatusCode::OK, email, Some(NO_ADDRESS));
    }
    if user.verified_email() == Some(email) {
        return show(StatusCode::OK, email, Some("email-already-yours"));
    }
    // Whether another account has the address is told only to whoever opens the link.
    if !cx.node.mail_throttle.admits(cx, &account.req, "change of address", &user.id).await {
        return show(StatusCode::TOO_MANY_REQUESTS, email, Some(TOO_OFTEN));
    }
    let (mut tx, user) = account.begin().await?;
    let link = AccountLink::new(LinkPurpose::Verification, &user, Some(email));
    tx.supersede_links(&link, cx.now()).await?;
    let language = Some(cx.language.tag().to_owned());
    tx.queue_mail(&Mail::AddressAsked { link, language }, cx.now()).await?;
    account.commit(tx, Change::EmailAsked, PROFILE_PATH).await
}

/// Ends the link of the pending address. That takes no recent login, since it can only keep things as they are.
pub(super) async fn cancel(account: &AccountContext) -> Result<Response, OAuthError> {
    let cx = &account.cx;
    let (mut tx, user) = account.begin().await?;
    if cx.db().pending_address(&user, cx.now()).await?.is_none() {
        return Ok(account.redirect(PROFILE_PATH));
    }
    tx.end_link_series(&user.id, LinkSeries::Address, cx.now()).await?;
    account.commit(tx, Change::EmailCancelled, PROFILE_PATH).await
}
