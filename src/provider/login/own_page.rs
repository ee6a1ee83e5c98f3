//! Signing in for one of the provider's own pages, and the recent login that changing a credential takes there.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use super::factor::FirstFactorUser;
use super::interaction::Interaction;
use super::purpose::{Purpose, Requester, Requirements};
use super::reason::Reason;
use super::state::{AccountAction, PendingFlash, State};
use super::step::{self, Step};
use super::upstream;
use crate::model::Session;
use crate::oauth::{ErrorCode, OAuthError};
use crate::provider::account_change::with_done;
use crate::provider::{Cx, Flash, HttpRequest};
use crate::signin::SignedIn;
use crate::tenant::LiveUpstream;
use crate::web::respond::{self, Response};

/// The purpose of a sign-in for the account pages or the console.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OwnPage {
    /// The page's URL.
    pub return_to: String,
    /// Where a person who gives up goes, if `return_to` would ask again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cancel_to: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_age: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub upstream: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub login_hint: Option<String>,
}

impl OwnPage {
    /// The URL of the page that the person came from.
    pub fn origin(&self) -> &str {
        // An earlier release stored only `return_to`, with the change to report.
        let without_report = || self.return_to.split("?done=").next().unwrap_or_default();
        self.cancel_to.as_deref().unwrap_or_else(without_report)
    }
}

impl Purpose for OwnPage {
    fn requirements(&self) -> Requirements {
        Requirements {
            max_age: self.max_age,
            upstream: self.upstream.clone(),
            login_hint: self.login_hint.clone(),
            ..Requirements::default()
        }
    }

    fn requester(&self) -> Requester<'_> {
        Requester { name: "your account", ..Requester::default() }
    }
}

/// Has the person sign in, and then sends them to `path`, which is one of the provider's own pages.
pub async fn sign_in_for_own_page(
    cx: &Cx,
    req: &HttpRequest,
    path: &str,
) -> Result<Response, OAuthError> {
    sign_in_with_flash(cx, req, path, None).await
}

/// The same, and the page then shows the message that `flash` names.
pub async fn sign_in_with_flash(
    cx: &Cx,
    req: &HttpRequest,
    path: &str,
    flash: Option<&str>,
) -> Result<Response, OAuthError> {
    let page = OwnPage { return_to: cx.issuer().url(path), ..OwnPage::default() };
    let flash = flash.map(|name| PendingFlash { name: name.to_owned(), user_id: None });
    let mut interaction = Interaction::begin(cx, req, State { flash, ..State::new(&page)? }, page);
    let signed_in = interaction.note_signed_in(cx, req).await?;
    advance(cx, req, &mut interaction, signed_in).await
}

/// Whether the login is recent, and had a second factor if the person has one.
pub async fn is_login_confirmed(cx: &Cx, session: &Session) -> Result<bool, OAuthError> {
    Ok(session.is_recent(cx.now())
        && (session.has_two_factors() || cx.db().factors(&session.user_id).await?.is_empty()))
}

/// Asks for what the login lacks, then sends the person to `path`, or to `cancel_to` if they give up.
/// Both are the provider's own pages.
pub async fn confirm_login(
    cx: &Cx,
    req: &HttpRequest,
    person: &SignedIn,
    path: &str,
    cancel_to: &str,
) -> Result<Response, OAuthError> {
    begin_action(cx, req, person, AccountAction::Confirm, path, cancel_to, None).await
}

/// Leads the person through `action`, and afterwards to `path`, or to `cancel_to` if they give up.
/// `flash` names what `path` then says, unless the action has an outcome of its own.
pub async fn begin_action(
    cx: &Cx,
    req: &HttpRequest,
    SignedIn { user, session }: &SignedIn,
    action: AccountAction,
    path: &str,
    cancel_to: &str,
    flash: Option<&str>,
) -> Result<Response, OAuthError> {
    // A login that is recent now must last until the action is done.
    let max_age = if session.is_recent(cx.now()) { 2 * Session::RECENT.seconds() } else { 0 };
    let upstream = if user.has_own_login() { None } else { session.upstream() };
    // The hint would be passed on to an upstream, where our names mean nothing.
    let may_reach_upstream = session.via.is_some() || matches!(action, AccountAction::Link(_));
    let page = OwnPage {
        return_to: cx.issuer().url(path),
        cancel_to: Some(cx.issuer().url(cancel_to)),
        max_age: Some(max_age.unsigned_abs()),
        upstream: upstream.map(str::to_owned),
        login_hint: (!may_reach_upstream).then(|| user.username.clone()),
    };
    let user_id = Some(user.id.clone());
    let flash = flash.map(|name| PendingFlash { name: name.to_owned(), user_id: user_id.clone() });
    let state = State { action: Some(action), user_id, flash, ..State::new(&page)? };
    let mut interaction = Interaction::begin(cx, req, state, page);
    interaction.bind_to_browser();
    interaction.save(cx, req).await?;
    Ok(interaction.browser.keep(cx, interaction.to_next_page(cx)))
}

/// The person, if their login is good enough for the page and its action, or else the next step.
pub async fn decide(
    cx: &Cx,
    interaction: &Interaction<OwnPage>,
    signed_in: Option<SignedIn>,
) -> Result<ControlFlow<Step, SignedIn>, OAuthError> {
    let person = match step::identify(cx, interaction, signed_in).await? {
        ControlFlow::Continue(person) => person,
        ControlFlow::Break(step) => return Ok(ControlFlow::Break(step)),
    };
    let Some(action) = &interaction.state.action else { return Ok(ControlFlow::Continue(person)) };
    if interaction.state.needs_own_login() && person.session.via.is_some() {
        return Ok(ControlFlow::Break(Step::LoginAgain(Reason::OwnLogin)));
    }
    let user = FirstFactorUser::of_session(cx, &person).await?;
    if !person.session.has_two_factors() && user.has_factors() {
        return Ok(ControlFlow::Break(Step::SecondFactor(user)));
    }
    if action.adds_a_factor() || person.lacks_second_factor(&cx.tenant_rules()) {
        return Ok(ControlFlow::Break(Step::Enrol(user)));
    }
    Ok(ControlFlow::Continue(person))
}

/// Shows the next page of the sign-in, or returns to the page that it is for.
pub async fn advance(
    cx: &Cx,
    req: &HttpRequest,
    interaction: &mut Interaction<OwnPage>,
    signed_in: Option<SignedIn>,
) -> Result<Response, OAuthError> {
    let person = match decide(cx, interaction, signed_in).await? {
        ControlFlow::Continue(person) => person,
        ControlFlow::Break(step) => return step::show(cx, req, interaction, step).await,
    };
    if interaction.state.is_linking() {
        let to_link = upstream_to_link(cx, interaction)?;
        return Box::pin(upstream::redirect(cx, req, interaction, to_link, true)).await;
    }
    let mut tx = cx.db().begin().await?;
    interaction.finish(&mut tx).await?;
    tx.commit().await?;
    let page = &interaction.purpose.return_to;
    Ok(match &interaction.state.flash {
        Some(flash) if flash.user_id.as_ref().is_none_or(|id| *id == person.user.id) => {
            let response = respond::see_other(&with_done(page, &flash.name));
            Flash { page, session_id: &person.session.id }.set(cx, &flash.name, response)
        }
        _ => respond::see_other(page),
    })
}

pub fn upstream_to_link<'a>(
    cx: &'a Cx,
    interaction: &Interaction<OwnPage>,
) -> Result<&'a LiveUpstream, OAuthError> {
    let upstream = match &interaction.state.action {
        Some(AccountAction::Link(id)) => cx.provider.upstream(id),
        _ => None,
    };
    upstream.ok_or_else(|| {
        ErrorCode::AccessDenied
            .with("This way of signing in is not available any more.")
            .shown_as("error-way-unavailable")
    })
}
