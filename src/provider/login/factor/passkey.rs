//! Passkey ceremonies within a sign-in. A page's script asks for a challenge, then posts the answer.

use http::StatusCode;

use super::PASSKEY_METHODS;
use crate::base::Timestamp;
use crate::model::{Event, EventKind, Origin, User};
use crate::oauth::{ErrorCode, OAuthError, Params};
use crate::provider::login::interaction::Interaction;
use crate::provider::login::password::{self, FailedAttempt};
use crate::provider::login::session;
use crate::provider::paths::PASSKEY_PATH;
use crate::provider::{Cx, HttpRequest};
use crate::signin::{Assertion, CEREMONY_LIFETIME, Challenge, PasskeySite, Proof};
use crate::store::Tx;
use crate::web::respond::{self, Response};

pub(super) const REFUSED: &str = "That passkey didn’t work here. Try again, or use another way.";

/// A passkey by itself: the device, and the PIN or fingerprint that unlocks it, are two factors.
pub async fn passkey_login(
    cx: &Cx,
    req: &HttpRequest,
    params: &Params,
    interaction: &mut Interaction,
) -> Result<Response, OAuthError> {
    interaction.browser.check_form(cx, req, params, PASSKEY_PATH, "")?;
    if !cx.settings().passwords {
        return Ok(interaction.to_next_page(cx));
    }
    if wants_challenge(params) {
        return send_challenge(cx, req, interaction, site(cx)?.start_login()).await;
    }
    let answer = params.required("credential")?;
    // Alone, a federated person's passkey would get round their upstream's rules.
    let is_local = |owner: &User| owner.origin != Origin::Federated;
    if let Some((tx, user)) = check(cx, req, interaction, answer, is_local).await? {
        let mut proof = Proof { methods: Vec::new(), at: cx.now(), via: None };
        proof.add_second_factor(PASSKEY_METHODS);
        if let Some(response) = session::log_in(cx, req, interaction, tx, user, proof).await? {
            return Ok(response);
        }
    }
    let failed = FailedAttempt { username: "", status: StatusCode::OK, problem: REFUSED.into() };
    Ok(password::page(cx, interaction, Some(&failed)))
}

pub(super) fn wants_challenge(params: &Params) -> bool {
    params.get("challenge").is_some()
}

/// A sign-in holds one ceremony at a time, so asking again and again stores nothing more.
pub(super) async fn send_challenge(
    cx: &Cx,
    req: &HttpRequest,
    interaction: &mut Interaction,
    Challenge { state, options }: Challenge,
) -> Result<Response, OAuthError> {
    interaction.state.factors.ceremony = Some((state, cx.now() + CEREMONY_LIFETIME));
    interaction.save(cx, req).await?;
    Ok(respond::json(StatusCode::OK, &options))
}

/// Gives the passkey's owner, with a transaction in which the challenge is spent.
pub(super) async fn check(
    cx: &Cx,
    req: &HttpRequest,
    interaction: &Interaction,
    answer: &str,
    may_be_used_by: impl FnOnce(&User) -> bool,
) -> Result<Option<(Tx, User)>, OAuthError> {
    let site = site(cx)?;
    let refuse = |cause: &str| {
        record_refusal(cx, req, cause);
        Ok(None)
    };
    let Some((state, expires_at)) = open_ceremony(cx, interaction) else {
        return refuse("no ceremony is open");
    };
    let assertion = match Assertion::parse(answer) {
        Ok(assertion) => assertion,
        Err(error) => return refuse(&error.to_string()),
    };
    let passkey = cx.db().passkey(&assertion.passkey_id()).await?;
    let Some(passkey) = passkey.filter(|passkey| passkey.host == site.host) else {
        return refuse("it is not registered");
    };
    let new_state = match site.finish_login(state, &assertion, &passkey) {
        Ok(new_state) => new_state,
        Err(error) => return refuse(&error.to_string()),
    };
    let Some(owner) = cx.db().user(&passkey.user_id).await?.filter(may_be_used_by) else {
        return refuse("its owner cannot use it for this");
    };
    let mut tx = cx.db().begin().await?;
    tx.hold_user(&owner.id).await?;
    if !spend_challenge(&mut tx, state, expires_at).await?
        || !tx.note_passkey_use(&passkey, new_state, cx.now()).await?
    {
        return refuse("its answer was used before");
    }
    Ok(Some((tx, owner)))
}

/// Its state, and when it expires.
pub(super) fn open_ceremony<'a>(
    cx: &Cx,
    interaction: &'a Interaction,
) -> Option<(&'a str, Timestamp)> {
    let (state, expires_at) = interaction.state.factors.ceremony.as_ref()?;
    (cx.now() < *expires_at).then_some((state, *expires_at))
}

pub(super) fn site(cx: &Cx) -> Result<PasskeySite<'_>, OAuthError> {
    PasskeySite::of(cx.issuer()).ok_or_else(|| {
        ErrorCode::AccessDenied.with("Passkeys need a site with a host name, not an address.")
    })
}

pub(super) fn record_refusal(cx: &Cx, req: &HttpRequest, cause: &str) {
    let issuer = cx.issuer().as_str();
    tracing::info!(issuer, cause, address = %req.address, "a passkey was refused");
    cx.audit_refusal(Event::new(EventKind::PasskeyRefused).from(req.address).with("cause", cause));
}

pub(super) async fn spend_challenge(
    tx: &mut Tx,
    state: &str,
    expires_at: Timestamp,
) -> Result<bool, OAuthError> {
    Ok(tx.spend_id("passkey challenge", "", state, expires_at).await?)
}
