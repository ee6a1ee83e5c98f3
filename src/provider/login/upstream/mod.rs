//! Signing in through an upstream: choosing one, and sending the browser there.

mod callback;
mod failure;
mod identity;

use http::StatusCode;
use http::header::REFERRER_POLICY;

pub use callback::{UpstreamAnswer, forward_answer, interaction_id, take_answer};
pub use failure::{Failure, report_failure};
pub use identity::{sign_in, verify_answer};

use super::interaction::Interaction;
use super::state::UpstreamLoginState;
use crate::base::{Digest, Text, random};
use crate::model::redirect::with_query;
use crate::oauth::{ErrorCode, OAuthError, Params};
use crate::provider::form::FormPostPage;
use crate::provider::{Cx, HttpRequest};
use crate::rp::{Attempt, HttpMethod, RpError};
use crate::signin::SignedIn;
use crate::tenant::LiveUpstream;
use crate::web::page::{self, Allowances};
use crate::web::respond::{self, Response, WithHeaders};

/// A button on the login page.
pub async fn choose(
    cx: &Cx,
    req: &HttpRequest,
    params: &Params,
    interaction: &mut Interaction,
) -> Result<Response, OAuthError> {
    let upstream = cx.provider.upstream(params.required("upstream")?).ok_or_else(|| {
        ErrorCode::AccessDenied
            .with("This way of signing in is not available any more. Go back and choose another.")
            .shown_as("error-way-unavailable")
    })?;
    // Someone who is signed in, or was refused, and presses the button wants another account.
    let is_switching = interaction.state.was_refused
        || SignedIn::current(&cx.provider, &req.headers, cx.now()).await?.is_some();
    let outcome = redirect(cx, req, interaction, upstream, is_switching).await;
    Ok(interaction.respond(cx, outcome))
}

/// The upstream that the requirements name, if there is such a one.
pub(super) fn required<'a>(cx: &'a Cx, interaction: &Interaction) -> Option<&'a LiveUpstream> {
    cx.provider.upstream(interaction.requirements.upstream.as_deref()?)
}

/// Where to send the person without a login page: the required upstream, or the only way to sign in.
pub(super) fn direct<'a>(cx: &'a Cx, interaction: &Interaction) -> Option<&'a LiveUpstream> {
    if interaction.state.is_linking() {
        return None;
    }
    if let Some(upstream) = required(cx, interaction) {
        return Some(upstream);
    }
    let mut offered = cx.provider.offered_upstreams();
    match (offered.next(), offered.next()) {
        (Some(only), None) if !cx.settings().passwords => Some(only),
        _ => None,
    }
}

pub(super) fn can_try_silently(cx: &Cx, interaction: &Interaction) -> bool {
    interaction.state.login_session.is_none()
        && direct(cx, interaction).is_some_and(|upstream| upstream.record.settings.can_be_silent())
}

/// Sends the browser to `upstream`. `is_switching` keeps the upstream from reusing its session.
pub(super) async fn redirect(
    cx: &Cx,
    req: &HttpRequest,
    interaction: &mut Interaction,
    upstream: &LiveUpstream,
    is_switching: bool,
) -> Result<Response, OAuthError> {
    // The id finds the sign-in again, and is no use outside the browser that it is bound to.
    let state = format!("{}.{}", interaction.id, random::token());
    interaction.state.upstream_login = Some(UpstreamLoginState {
        upstream: upstream.record.settings.id.clone(),
        state_digest: Digest::of(&state).to_base64url(),
        sent_at: cx.now(),
        held_answer: None,
    });
    interaction.bind_to_browser();
    interaction.save(cx, req).await?;

    let attempt = attempt(cx, interaction, upstream, state, is_switching);
    let response = match send_request(cx, interaction, upstream, &attempt).await {
        Ok(response) => response,
        Err(error) => {
            report_failure(cx, req, interaction, upstream, Failure::Protocol(error)).await?
        }
    };
    Ok(interaction.browser.keep(cx, response))
}

/// The redirect, or the form, that takes the authorization request to the upstream.
async fn send_request(
    cx: &Cx,
    interaction: &Interaction,
    upstream: &LiveUpstream,
    attempt: &Attempt,
) -> Result<Response, RpError> {
    let settings = &upstream.record.settings;
    let protocol = cx.node.directory.protocol(&cx.provider, upstream, &cx.node.outbound).await?;
    let (endpoint, fields) = protocol.authorization_request(attempt)?;
    let endpoint = endpoint.as_str();
    if settings.authorization_method != Some(HttpMethod::Post) {
        let location = with_query(endpoint, &fields);
        return Ok(respond::see_other(&location).with(REFERRER_POLICY, "no-referrer"));
    }
    let title = cx.say(Text::new("upstream-continuing").arg("name", upstream.record.name()));
    let page = FormPostPage { frame: cx.frame(), title: &title, action: endpoint, fields: &fields };
    let framing_site = interaction.purpose.relay(cx, settings).framed_by;
    let framed_by = page::source_of(framing_site.as_deref().unwrap_or(cx.issuer().as_str()));
    let allowances = Allowances { framed_by, ..Allowances::default() };
    Ok(page::render_allowing(StatusCode::OK, &page, &allowances))
}

/// The request to the upstream. It is built again to check the answer, so only `state` has to be stored.
fn attempt(
    cx: &Cx,
    interaction: &Interaction,
    upstream: &LiveUpstream,
    state: String,
    is_switching: bool,
) -> Attempt {
    let settings = &upstream.record.settings;
    let requirements = &interaction.requirements;
    let relay = interaction.purpose.relay(cx, settings);
    let wants_fresh_login =
        is_switching || requirements.max_age == Some(0) || requirements.select_account;
    let mut attempt = Attempt::new(state, &cx.node.form_key.derive(&["upstream attempts"]));
    attempt.scope = settings.scope_for(&relay.scope);
    attempt.prompts = settings.prompts_for(&relay.prompts, wants_fresh_login);
    attempt.max_age = requirements.max_age;
    attempt.login_hint = requirements.login_hint.clone();
    attempt.relayed = relay.parameters;
    attempt
}
