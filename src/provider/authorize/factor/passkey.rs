//! Passkey ceremonies within a sign-in. A page's script asks for a challenge, then posts the answer.

use http::StatusCode;

use super::PASSKEY_METHODS;
use crate::base::Timestamp;
use crate::model::{Event, Origin, User};
use crate::oauth::{ErrorCode, OAuthError, Params};
use crate::provider::authorize::flow::Flow;
use crate::provider::authorize::login::Failed;
use crate::provider::routes::PASSKEY_PATH;
use crate::provider::{Call, Cx};
use crate::signin::{Assertion, CEREMONY_LIFETIME, Challenge, PasskeySite, Proof};
use crate::store::Tx;
use crate::web::respond::{self, Response};

pub(super) const REFUSED: &str = "That passkey didn’t work here. Try again, or use another way.";

/// A passkey by itself: the device, and the PIN or fingerprint that unlocks it, are two factors.
pub(in crate::provider) async fn passkey_login(
    cx: &Cx,
    call: &Call,
) -> Result<Response, OAuthError> {
    let params = call.params()?;
    let mut flow = Flow::resume(cx, call, &params).await?;
    flow.browser.check_form(cx, call, &params, PASSKEY_PATH, "")?;
    if !cx.settings().passwords {
        return Ok(flow.to_next_page());
    }
    if wants_challenge(&params) {
        return flow.challenge(|site| site.start_login()).await;
    }
    // Alone, a federated person's passkey would get round their upstream's rules.
    let is_local = |owner: &User| owner.origin != Origin::Federated;
    if let Some((tx, user)) = flow.check_passkey(params.required("credential")?, is_local).await? {
        let mut proof = Proof { methods: Vec::new(), at: cx.now(), via: None };
        proof.add_second_factor(PASSKEY_METHODS);
        if let Some(response) = flow.start_session(tx, user, proof).await? {
            return Ok(response);
        }
    }
    let failed = Failed { username: "", status: StatusCode::OK, problem: REFUSED.into() };
    Ok(flow.login_page(Some(&failed)))
}

pub(super) fn wants_challenge(params: &Params) -> bool {
    params.get("challenge").is_some()
}

impl<'a> Flow<'a> {
    /// A request holds one ceremony at a time, so asking again and again stores nothing more.
    pub(super) async fn challenge(
        &mut self,
        start: impl FnOnce(&PasskeySite<'_>) -> Challenge,
    ) -> Result<Response, OAuthError> {
        let Challenge { state, options } = start(&self.passkey_site()?);
        self.parked.factors.ceremony = Some((state, self.cx.now() + CEREMONY_LIFETIME));
        self.save().await?;
        Ok(respond::json(StatusCode::OK, &options))
    }

    /// Gives the passkey's owner, with a transaction in which the challenge is spent.
    pub(super) async fn check_passkey(
        &self,
        answer: &str,
        may_be_used_by: impl FnOnce(&User) -> bool,
    ) -> Result<Option<(Tx, User)>, OAuthError> {
        let (cx, site) = (self.cx, self.passkey_site()?);
        let Some((state, lapses_at)) = self.ceremony() else {
            return Ok(self.refuse_passkey("no ceremony is open"));
        };
        let assertion = match Assertion::parse(answer) {
            Ok(assertion) => assertion,
            Err(error) => return Ok(self.refuse_passkey(error)),
        };
        let passkey = cx.db().passkey(&assertion.passkey_id()).await?;
        let Some(passkey) = passkey.filter(|passkey| passkey.host == site.host) else {
            return Ok(self.refuse_passkey("it is not registered"));
        };
        let new_state = match site.finish_login(state, &assertion, &passkey) {
            Ok(new_state) => new_state,
            Err(error) => return Ok(self.refuse_passkey(error)),
        };
        let Some(owner) = cx.db().user(&passkey.user_id).await?.filter(may_be_used_by) else {
            return Ok(self.refuse_passkey("its owner cannot use it for this"));
        };
        let mut tx = cx.db().begin().await?;
        tx.hold_user(&owner.id).await?;
        if !spend_challenge(&mut tx, state, lapses_at).await?
            || !tx.note_passkey_use(&passkey, new_state, cx.now()).await?
        {
            return Ok(self.refuse_passkey("its answer was used before"));
        }
        Ok(Some((tx, owner)))
    }

    pub(super) fn ceremony(&self) -> Option<(&str, Timestamp)> {
        let (state, lapses_at) = self.parked.factors.ceremony.as_ref()?;
        (self.cx.now() < *lapses_at).then_some((state, *lapses_at))
    }

    pub(super) fn passkey_site(&self) -> Result<PasskeySite<'a>, OAuthError> {
        PasskeySite::of(self.cx.issuer()).ok_or_else(|| {
            ErrorCode::AccessDenied.with("Passkeys need a site with a host name, not an address.")
        })
    }

    pub(super) fn refuse_passkey<T>(&self, cause: impl ToString) -> Option<T> {
        let (issuer, cause) = (self.cx.issuer().as_str(), cause.to_string());
        tracing::info!(issuer, cause, address = %self.call.address, "a passkey was refused");
        self.cx.audit_refusal(
            Event::new("passkey.refused").from(self.call.address).with("cause", cause),
        );
        None
    }
}

pub(super) async fn spend_challenge(
    tx: &mut Tx,
    state: &str,
    lapses_at: Timestamp,
) -> Result<bool, OAuthError> {
    Ok(tx.spend_id("passkey challenge", "", state, lapses_at).await?)
}
