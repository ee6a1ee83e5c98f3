//! Signing in through an upstream: the way back.

use askama::Template;
use http::{Method, StatusCode};

use super::Departure;
use super::failure::Failure;
use crate::base::{Digest, Span, base64url, random};
use crate::model::{Profile, Via};
use crate::oauth::{ErrorCode, OAuthError, Params};
use crate::provider::authorize::flow::{Flow, Interaction};
use crate::provider::authorize::parking::{self, Found};
use crate::provider::authorize::pending::PendingWrite;
use crate::provider::form::Browser;
use crate::provider::{Call, Cx};
use crate::rp::{Identity, RpError};
use crate::signin::{self, Proof};
use crate::store::{PendingTicket, Tx};
use crate::tenant::LiveUpstream;
use crate::web::page::{self, Allowances, Frame};
use crate::web::respond::{self, Response};

/// Names the secret with which a browser picks up the answer that it posted.
const PICKUP: &str = "postern_pickup";

#[derive(Template)]
#[template(path = "provider/fragment.html")]
struct FragmentPage<'a> {
    frame: Frame<'a>,
    action: &'a str,
}

pub(in crate::provider) async fn callback(cx: &Cx, call: &Call) -> Result<Response, OAuthError> {
    let params = call.params()?;
    if call.method == Method::GET && call.uri.query().unwrap_or_default().is_empty() {
        // It only posts its own fragment back, so a client that renews silently may frame it.
        let allowances = Allowances { framed_by: Some("*".into()), ..Allowances::default() };
        let page = FragmentPage { frame: cx.frame(), action: call.uri.path() };
        return Ok(page::render_allowing(StatusCode::OK, &page, &allowances));
    }
    let state = params.get("state").unwrap_or_default();
    let id = state.split('.').next().unwrap_or_default();
    if call.method == Method::POST && Browser::of(cx, call).is_new() {
        return hold_answer(cx, call, id, state).await;
    }

    let mut flow = Flow::resume_by_handle(cx, call, id).await?;
    let departure =
        flow.parked.departure.take().filter(|it| it.has_state(state)).ok_or_else(stale)?;
    let answer = match params.get(PICKUP) {
        Some(secret) => departure.pick_up(cx, call, secret).ok_or_else(stale)?,
        None => params.clone(),
    };
    // Before any request, so that one state can never redeem two codes.
    let mut tx = cx.db().begin().await?;
    let mut parked = hold_departed(&mut tx, id, state).await?;
    parked.departure = None;
    tx.update_ticket(Digest::of(id), &parked).await?;
    tx.commit().await?;

    let upstream = cx
        .provider
        .upstream(&departure.upstream)
        .ok_or_else(|| stale().because("its upstream is disabled or gone"))?;
    let outcome = match flow.identify(upstream, &departure, state, &answer).await {
        Ok(identity) => flow.admit(upstream, identity).await,
        Err(error) => flow.upstream_failed(upstream, Failure::Protocol(error)).await,
    };
    Ok(flow.conclude(outcome))
}

/// A form posted from another site comes without our cookies; after a redirect, they are sent.
///
/// Only the browser that posted learns the secret. Otherwise whoever began the sign-in could send a person
/// to the upstream, and collect that person's answer.
async fn hold_answer(cx: &Cx, call: &Call, id: &str, state: &str) -> Result<Response, OAuthError> {
    if call.body.len() > cx.limits().token_bytes.saturating_mul(2) {
        return Err(ErrorCode::InvalidRequest
            .with("The answer is too long.")
            .with_status(StatusCode::PAYLOAD_TOO_LARGE));
    }
    let Found { parked, expires_at, .. } = parking::find(cx, id).await?;
    let secret = random::token();
    let sealed = cx
        .node
        .directory
        .store()
        .master_key()
        .seal(&[PICKUP, call.uri.path(), &secret], &call.body);
    let held = base64url::encode(sealed.map_err(OAuthError::internal)?);
    let mut write = PendingWrite::begin(cx, parked.owner(call.address)).await?;
    let mut parked = hold_departed(&mut write.tx, id, state).await?;
    parked.departure.as_mut().ok_or_else(stale)?.held_answer = Some(held);
    write.save(PendingTicket::new(id, &parked, expires_at)?).await?;
    write.commit().await?;
    Ok(respond::see_other(&format!(
        "{}{}?state={state}&{PICKUP}={secret}",
        cx.issuer().origin(),
        call.uri.path()
    )))
}

/// The sign-in as it is stored now, if `state` is still that of its departure.
async fn hold_departed(tx: &mut Tx, id: &str, state: &str) -> Result<Interaction, OAuthError> {
    let parked = tx.hold_ticket::<Interaction>(Digest::of(id)).await?;
    parked
        .filter(|it| it.departure.as_ref().is_some_and(|it| it.has_state(state)))
        .ok_or_else(stale)
}

impl Departure {
    fn has_state(&self, state: &str) -> bool {
        Digest::of(state).matches_base64url(&self.state_digest)
    }

    fn pick_up(&self, cx: &Cx, call: &Call, secret: &str) -> Option<Params> {
        let sealed = base64url::decode(self.held_answer.as_ref()?)?;
        let body = cx
            .node
            .directory
            .store()
            .master_key()
            .open(&[PICKUP, call.uri.path(), secret], &sealed);
        Some(Params::parse(&body.ok()?))
    }
}

impl Flow<'_> {
    async fn identify(
        &self,
        upstream: &LiveUpstream,
        departure: &Departure,
        state: &str,
        answer: &Params,
    ) -> Result<Identity, RpError> {
        let (cx, uri) = (self.cx, &self.call.uri);
        // RFC 9700 §4.4.2.2.
        if uri.path().strip_prefix(cx.issuer().path())
            != Some(&upstream.record.settings.callback_path())
        {
            return Err(RpError::Untrustworthy(format!(
                "its answer came to another upstream's callback, {}",
                uri.path()
            )));
        }
        let party = cx.node.directory.party(&cx.provider, upstream, &cx.node.outbound).await?;
        let identity =
            party.identify(answer, &self.attempt(upstream, state.to_owned(), false)).await?;
        // OpenID Connect Core §3.1.3.7: our client asked for a recent login, and we must not claim one falsely.
        if let (Some(max_age), Some(login)) = (self.longest_login_age(), identity.authenticated_at)
            && login
                + Span::from_seconds(max_age.try_into().unwrap_or(u32::MAX))
                + cx.settings().clock_skew
                < departure.at
        {
            return Err(RpError::Untrustworthy(format!(
                "it was asked for max_age={max_age}, and reused a login of {login}"
            )));
        }
        Ok(identity)
    }

    async fn admit(
        &mut self,
        upstream: &LiveUpstream,
        identity: Identity,
    ) -> Result<Response, OAuthError> {
        let (cx, settings) = (self.cx, &upstream.record.settings);
        let profile = match settings.profile(&identity) {
            Ok(profile) => profile,
            Err(cause) => {
                return self
                    .upstream_failed(upstream, Failure::Protocol(RpError::Untrustworthy(cause)))
                    .await;
            }
        };
        if self.is_linking() {
            return match settings.exclusion(&identity, &profile) {
                Some(cause) => self.upstream_failed(upstream, Failure::NotAllowed(cause)).await,
                None => self.link(upstream, &profile.link).await,
            };
        }
        let mut tx = cx.db().begin().await?;
        if let Some(cause) = settings.exclusion(&identity, &profile) {
            signin::shut_out(&mut tx, &profile.link, cx.now()).await?;
            tx.commit().await?;
            return self.upstream_failed(upstream, Failure::NotAllowed(cause)).await;
        }
        let Some(user) = signin::account_for(&mut tx, &settings.id, &profile, cx.now()).await?
        else {
            drop(tx);
            return self.upstream_failed(upstream, Failure::LinkSuspended).await;
        };
        let (cause, Profile { methods, scopes, .. }) =
            (format!("the user {} is disabled", user.id), profile);
        let proof = Proof {
            methods,
            at: identity.authenticated_at.map_or(cx.now(), |login| login.min(cx.now())),
            via: Some(Via {
                upstream: settings.id.clone(),
                issuer: upstream.record.issuer.to_string(),
                scopes,
            }),
        };
        match self.start_session(tx, user, proof).await? {
            Some(response) => Ok(response),
            None => self.upstream_failed(upstream, Failure::NotAllowed(cause)).await,
        }
    }
}

fn stale() -> OAuthError {
    ErrorCode::AccessDenied
        .with("This answer was used before, or belongs to an earlier try. Go back to the app and sign in from there.")
}
