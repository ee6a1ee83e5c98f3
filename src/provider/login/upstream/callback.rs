//! Receives an upstream's answer, and matches it to the request that the browser took there.

use askama::Template;
use http::{Method, StatusCode};

use crate::base::{Digest, Timestamp, base64url, random};
use crate::oauth::{ErrorCode, OAuthError, Params};
use crate::provider::form::Browser;
use crate::provider::login::interaction::Interaction;
use crate::provider::login::state::{State, UpstreamLoginState};
use crate::provider::login::storage::Saved;
use crate::provider::pending::PendingWrite;
use crate::provider::{Cx, HttpRequest};
use crate::store::{PendingTicket, Tx};
use crate::tenant::LiveUpstream;
use crate::web::notice::NextSteps;
use crate::web::page::{self, Allowances, Frame};
use crate::web::respond::{self, Response};

/// Names the secret with which a browser picks up the answer that it posted.
const PICKUP: &str = "postern_pickup";

#[derive(Template)]
#[template(path = "provider/fragment.html")]
struct FragmentPage<'a> {
    frame: Frame<'a>,
    action: &'a str,
    /// The answer is in the fragment, so nothing is known of the sign-in yet.
    next: NextSteps,
}

/// An answer whose `state` was right and is now spent. Nothing else in it has been checked.
pub struct UpstreamAnswer<'a> {
    pub upstream: &'a LiveUpstream,
    pub(super) state: &'a str,
    pub(super) params: Params,
    pub(super) requested_at: Timestamp,
}

/// Has the browser send the answer again, if it is in the fragment or came without our cookies.
pub async fn forward_answer(
    cx: &Cx,
    req: &HttpRequest,
    params: &Params,
) -> Result<Option<Response>, OAuthError> {
    if req.method == Method::GET && req.uri.query().unwrap_or_default().is_empty() {
        // It only posts its own fragment back, so an app that renews silently may frame it.
        let allowances = Allowances { framed_by: Some("*".into()), ..Allowances::default() };
        let page = FragmentPage {
            frame: cx.frame(),
            action: req.uri.path(),
            next: cx.step_to_account().into(),
        };
        return Ok(Some(page::render_allowing(StatusCode::OK, &page, &allowances)));
    }
    if req.method == Method::POST && Browser::of(cx, req).is_new() {
        return hold_answer(cx, req, params).await.map(Some);
    }
    Ok(None)
}

/// The id of the sign-in that an answer belongs to.
pub fn interaction_id(params: &Params) -> &str {
    state(params).split('.').next().unwrap_or_default()
}

/// Spends the answer's `state`. That precedes any request to the upstream, so one state never redeems two codes.
pub async fn take_answer<'a>(
    cx: &'a Cx,
    req: &HttpRequest,
    params: &'a Params,
    interaction: &mut Interaction,
) -> Result<UpstreamAnswer<'a>, OAuthError> {
    let state = state(params);
    let login = interaction.state.upstream_login.take();
    let login = login.filter(|login| has_state(login, state)).ok_or_else(stale)?;
    let params = match params.get(PICKUP) {
        Some(secret) => held_answer(cx, req, &login, secret).ok_or_else(stale)?,
        None => params.clone(),
    };
    let mut tx = cx.db().begin().await?;
    let mut stored = lock_ticket(&mut tx, &interaction.id, state).await?;
    stored.upstream_login = None;
    tx.update_ticket(Digest::of(&interaction.id), &stored).await?;
    tx.commit().await?;

    let upstream = cx
        .provider
        .upstream(&login.upstream)
        .ok_or_else(|| stale().because("its upstream is disabled or gone"))?;
    Ok(UpstreamAnswer { upstream, state, params, requested_at: login.sent_at })
}

/// A form posted from another site comes without our cookies; after a redirect, they are sent.
///
/// Only the browser that posted learns the secret. Otherwise whoever began the sign-in could send a person
/// to the upstream, and collect that person's answer.
async fn hold_answer(cx: &Cx, req: &HttpRequest, params: &Params) -> Result<Response, OAuthError> {
    if req.body.len() > cx.limits().token_bytes.saturating_mul(2) {
        return Err(ErrorCode::InvalidRequest
            .with("The answer is too long.")
            .with_status(StatusCode::PAYLOAD_TOO_LARGE));
    }
    let id = interaction_id(params);
    let state = state(params);
    let path = req.uri.path();
    let saved = Saved::find(cx, id).await?;
    let secret = random::token();
    let sealed = cx.node.directory.store().master_key().seal(&[PICKUP, path, &secret], &req.body);
    let held = base64url::encode(sealed.map_err(OAuthError::internal)?);
    let mut write = PendingWrite::begin(cx, saved.state.owner(req.address)).await?;
    let mut stored = lock_ticket(&mut write.tx, id, state).await?;
    stored.upstream_login.as_mut().ok_or_else(stale)?.held_answer = Some(held);
    write.save(PendingTicket::new(id, &stored, saved.expires_at)?).await?;
    write.commit().await?;
    let origin = cx.issuer().origin();
    Ok(respond::see_other(&format!("{origin}{path}?state={state}&{PICKUP}={secret}")))
}

fn held_answer(
    cx: &Cx,
    req: &HttpRequest,
    login: &UpstreamLoginState,
    secret: &str,
) -> Option<Params> {
    let sealed = base64url::decode(login.held_answer.as_ref()?)?;
    let key = cx.node.directory.store().master_key();
    let body = key.open(&[PICKUP, req.uri.path(), secret], &sealed).ok()?;
    Some(Params::parse(&body))
}

/// The sign-in as it is stored now, if it still waits for an answer with this `state`.
async fn lock_ticket(tx: &mut Tx, id: &str, state: &str) -> Result<State, OAuthError> {
    let stored = tx.hold_ticket::<State>(Digest::of(id)).await?.ok_or_else(stale)?;
    match &stored.upstream_login {
        Some(login) if has_state(login, state) => Ok(stored),
        _ => Err(stale()),
    }
}

fn state(params: &Params) -> &str {
    params.get("state").unwrap_or_default()
}

fn has_state(login: &UpstreamLoginState, state: &str) -> bool {
    Digest::of(state).matches_base64url(&login.state_digest)
}

fn stale() -> OAuthError {
    ErrorCode::AccessDenied
        .with("This answer was used before, or belongs to an earlier try. Go back to the app and sign in from there.")
        .shown_as("error-stale-answer")
}
