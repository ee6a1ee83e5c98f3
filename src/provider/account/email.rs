//! Asks for a new address, or for proof of the present one. Nothing changes until its link is used.

use askama::Template;
use http::StatusCode;

use super::mail::{NO_ADDRESS, TOO_OFTEN};
use super::visit::Visit;
use super::{Change, EMAIL_PATH, PROFILE_PATH};
use crate::model::{AccountLink, LinkPurpose, Mail};
use crate::net::is_email_address;
use crate::oauth::OAuthError;
use crate::provider::form::Form;
use crate::web::page::Frame;
use crate::web::respond::Response;

#[derive(Template)]
#[template(path = "account/email.html")]
struct EmailPage<'a> {
    frame: Frame<'a>,
    email: &'a str,
    form: Form,
    problem: Option<&'a str>,
    back: &'a str,
}

/// Without mail nothing could prove an address, and some apps trust one unproved.
pub(super) fn can_change(visit: &Visit<'_>) -> bool {
    visit.user().is_self_managed() && visit.cx.node.mailer.is_some()
}

pub(super) async fn serve(visit: &Visit<'_>) -> Result<Response, OAuthError> {
    let (cx, user) = (visit.cx, visit.user());
    if !can_change(visit) {
        return Ok(visit.go_to(PROFILE_PATH));
    }
    if let Some(login) = visit.confirm_own_login(EMAIL_PATH).await? {
        return Ok(login);
    }
    let show = |status, email: &str, problem| {
        let (frame, form) = (cx.frame(), visit.form(""));
        Ok(visit.show(status, &EmailPage { frame, email, form, problem, back: PROFILE_PATH }))
    };
    if visit.order().is_none() {
        return show(StatusCode::OK, user.text_claim("email").unwrap_or_default(), None);
    }
    let email = visit.params.get("email").unwrap_or_default().trim();
    if !is_email_address(email) {
        return show(StatusCode::OK, email, Some(NO_ADDRESS));
    }
    if !cx.node.mail_throttle.admits(cx, visit.call, "change of address", &user.id) {
        return show(StatusCode::TOO_MANY_REQUESTS, email, Some(TOO_OFTEN));
    }
    let (mut tx, user) = visit.begin().await?;
    let link = AccountLink::new(LinkPurpose::Verification, &user, Some(email));
    tx.supersede_links(&link, cx.now()).await?;
    tx.queue_mail(&Mail::Link(link), cx.now()).await?;
    visit.finish(tx, Change::EmailAsked, PROFILE_PATH).await
}
