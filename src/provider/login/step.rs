//! What a login still lacks, and the page that asks for it. This is decided afresh after every page.

use std::ops::ControlFlow;

use http::StatusCode;

use super::factor::{self, FirstFactorUser, FollowUp};
use super::interaction::Interaction;
use super::reason::Reason;
use super::storage::Carrier;
use super::{password, upstream};
use crate::model::Session;
use crate::oauth::{ErrorCode, OAuthError};
use crate::provider::{Cx, HttpRequest};
use crate::signin::SignedIn;
use crate::web::respond::Response;

#[derive(Debug)]
pub enum Step {
    /// The login page, or the upstream that takes its place.
    Login,
    /// The same, for someone who is signed in.
    LoginAgain(Reason),
    SecondFactor(Box<FirstFactorUser>),
    /// Have the person set up a second factor.
    Enrol(Box<FirstFactorUser>),
    /// What follows the use or the change of a second factor.
    FollowUp(Box<FollowUp>),
}

impl Step {
    /// The person, if they may set up a factor at this step.
    pub fn into_enrolment(self) -> Option<Box<FirstFactorUser>> {
        match self {
            Self::Enrol(person) => Some(person),
            Self::FollowUp(follow_up) => follow_up.into_enrolment(),
            _ => None,
        }
    }
}

/// The person whose session is recent enough and came the right way, or else the step towards such a session.
pub async fn identify(
    cx: &Cx,
    interaction: &Interaction,
    signed_in: Option<SignedIn>,
) -> Result<ControlFlow<Step, SignedIn>, OAuthError> {
    if let Some(step) = factor::after_first_factor(cx, interaction).await? {
        return Ok(ControlFlow::Break(step));
    }
    let Some(person) = signed_in else { return Ok(ControlFlow::Break(Step::Login)) };
    let session = &person.session;
    if !interaction.state.has_logged_in(&session.id) {
        if is_too_old(cx, interaction, session) {
            return Ok(ControlFlow::Break(Step::LoginAgain(Reason::RecentLogin)));
        }
        if is_from_elsewhere(cx, interaction, session) {
            return Ok(ControlFlow::Break(Step::LoginAgain(Reason::OtherUpstream)));
        }
    }
    if let Some(step) = Box::pin(factor::follow_up(cx, interaction, &person)).await? {
        return Ok(ControlFlow::Break(step));
    }
    Ok(ControlFlow::Continue(person))
}

/// The step that takes a session of one factor towards two.
pub async fn step_up(
    cx: &Cx,
    interaction: &Interaction,
    person: &SignedIn,
) -> Result<Step, OAuthError> {
    let user = FirstFactorUser::of_session(cx, person).await?;
    if user.has_factors() {
        return Ok(Step::SecondFactor(user));
    }
    // Otherwise a stolen cookie would be enough to add a factor.
    let is_recent =
        interaction.state.has_logged_in(&person.session.id) || person.session.is_recent(cx.now());
    Ok(if is_recent { Step::Enrol(user) } else { Step::LoginAgain(Reason::FirstSecondFactor) })
}

/// Refuses a step that cannot be taken without showing a page (OpenID Connect Core §3.1.2.6).
pub fn check_silent(cx: &Cx, interaction: &Interaction, step: &Step) -> Result<(), OAuthError> {
    match step {
        Step::Login | Step::LoginAgain(_) if upstream::can_try_silently(cx, interaction) => Ok(()),
        Step::Login | Step::LoginAgain(_) => {
            Err(ErrorCode::LoginRequired.with("The person has to sign in."))
        }
        Step::SecondFactor(_) | Step::Enrol(_) | Step::FollowUp(_) => {
            Err(ErrorCode::InteractionRequired.with("The person has to use a second factor."))
        }
    }
}

pub async fn show(
    cx: &Cx,
    req: &HttpRequest,
    interaction: &mut Interaction,
    step: Step,
) -> Result<Response, OAuthError> {
    interaction.note_reason(cx, req, reason_for(interaction, &step)).await?;
    let page = match step {
        Step::Login | Step::LoginAgain(_) => {
            if let Some(direct) = upstream::direct(cx, interaction) {
                return Box::pin(upstream::redirect(cx, req, interaction, direct, false)).await;
            }
            let has_links =
                interaction.state.reason.is_some() || password::page_has_links(cx, interaction);
            let carrier = if has_links { Carrier::Url } else { Carrier::Form };
            interaction.prepare_page(cx, req, carrier).await?;
            password::page(cx, interaction, None)
        }
        Step::SecondFactor(user) => {
            interaction.prepare_page(cx, req, Carrier::Url).await?;
            factor::verify_page(cx, interaction, &user, false, StatusCode::OK, None)
        }
        Step::Enrol(user) => {
            interaction.prepare_page(cx, req, Carrier::Url).await?;
            Box::pin(factor::enrol_page(cx, req, interaction, &user, None)).await?
        }
        Step::FollowUp(follow_up) => {
            interaction.prepare_page(cx, req, Carrier::Url).await?;
            Box::pin(follow_up.page(cx, req, interaction)).await?
        }
    };
    Ok(interaction.browser.keep(cx, page))
}

fn reason_for(interaction: &Interaction, step: &Step) -> Option<Reason> {
    match step {
        Step::LoginAgain(reason) => Some(*reason),
        // It is still the same login.
        Step::SecondFactor(user) | Step::Enrol(user) if user.is_logging_in() => {
            interaction.state.reason
        }
        Step::SecondFactor(_) => Some(Reason::SecondFactor),
        // With an action, the person has asked for the page, which has its own way back.
        Step::Enrol(_) if interaction.state.action.is_none() => Some(Reason::SecondFactor),
        _ => None,
    }
}

fn is_too_old(cx: &Cx, interaction: &Interaction, session: &Session) -> bool {
    let age = u64::try_from(cx.now().0.saturating_sub(session.authenticated_at.0)).unwrap_or(0);
    interaction.requirements.max_age.is_some_and(|max_age| max_age == 0 || age > max_age)
}

fn is_from_elsewhere(cx: &Cx, interaction: &Interaction, session: &Session) -> bool {
    upstream::required(cx, interaction)
        .is_some_and(|wanted| session.upstream() != Some(wanted.record.id()))
}
