//! Second factors: a login that waits for one, and the session that follows it.

mod enrol;
mod follow_up;
mod passkey;
mod recovery_codes;
mod verify;

pub use enrol::enrol;
pub(super) use enrol::page as enrol_page;
pub use follow_up::{FollowUp, answer as answer_follow_up};
pub(super) use follow_up::{Offers, due as follow_up};
pub use passkey::passkey_login;
pub(super) use verify::page as verify_page;
pub use verify::verify;

use super::interaction::Interaction;
use super::session::{self, NewSession};
use super::step::Step;
use crate::model::{Factors, User};
use crate::oauth::OAuthError;
use crate::provider::{Cx, HttpRequest};
use crate::signin::{Proof, SignedIn};
use crate::store::Tx;

/// RFC 8176 §2. Recovery codes are one-time passwords too.
const CODE_METHODS: &[&str] = &["otp"];
/// Not `hwk`: without attestation, nothing shows that the key is in hardware.
const PASSKEY_METHODS: &[&str] = &["swk", "user"];

/// Someone who has passed a first factor, during this sign-in or in their session.
#[derive(Debug)]
pub struct FirstFactorUser {
    user: User,
    factors: Factors,
    proof: Proof,
    /// The session that `proof` comes from. Unset for a login that has yet to give one.
    session_id: Option<String>,
}

impl FirstFactorUser {
    pub(super) async fn of_session(cx: &Cx, person: &SignedIn) -> Result<Box<Self>, OAuthError> {
        Ok(Box::new(Self {
            user: person.user.clone(),
            factors: cx.db().factors(&person.user.id).await?,
            proof: Proof::of(&person.session),
            session_id: Some(person.session.id.clone()),
        }))
    }

    pub(super) fn has_factors(&self) -> bool {
        !self.factors.is_empty()
    }

    pub(super) fn is_logging_in(&self) -> bool {
        self.session_id.is_none()
    }
}

/// What a first factor that was passed during this sign-in still needs, if it is still valid.
pub(super) async fn after_first_factor(
    cx: &Cx,
    interaction: &Interaction,
) -> Result<Option<Step>, OAuthError> {
    let Some(first) = &interaction.state.factors.first_factor else { return Ok(None) };
    if first.expires_at <= cx.now() || !cx.provider.accepts_sign_ins_by(first.proof.via.as_ref()) {
        return Ok(None);
    }
    let user = cx.db().user(&first.user_id).await?;
    let Some(user) = user.filter(|user| user.is_active() && user.stamp() == first.stamp) else {
        return Ok(None);
    };
    cx.note_reader(&user);
    let person = Box::new(FirstFactorUser {
        factors: cx.db().factors(&user.id).await?,
        user,
        proof: first.proof.clone(),
        session_id: None,
    });
    if person.has_factors() {
        return Ok(Some(Step::SecondFactor(person)));
    }
    let must_enrol = cx.provider.demands_second_factor_of(&person.user);
    Ok(must_enrol.then_some(Step::Enrol(person)))
}

/// Commits `tx` with a session of two factors. Gives nothing if the first has become invalid.
async fn pass_second_factor(
    cx: &Cx,
    req: &HttpRequest,
    interaction: &mut Interaction,
    mut tx: Tx,
    person: FirstFactorUser,
    methods: &[&str],
) -> Result<Option<NewSession>, OAuthError> {
    let is_login = person.is_logging_in();
    let FirstFactorUser { user, mut proof, session_id, .. } = person;
    tx.hold_user(&user.id).await?;
    let current = tx.user(&user.id).await?;
    let mut is_valid = current.is_some_and(|current| current.stamp() == user.stamp());
    if let Some(session_id) = &session_id {
        is_valid &= tx.hold_session(session_id).await?;
    }
    if !is_valid {
        return Ok(None);
    }
    if !proof.has_two_factors() {
        proof.add_second_factor(methods);
    }
    // A step-up repeats no first factor, so it leaves `auth_time` alone and is no new login.
    if is_login && proof.via.is_none() {
        proof.at = cx.now();
    }
    session::start(cx, req, interaction, tx, user, proof, is_login).await
}
