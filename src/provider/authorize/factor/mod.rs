//! Second factors: who needs one, and how a login waits for it.

mod enrol;
mod passkey;
mod verify;

use serde::{Deserialize, Serialize};

pub(in crate::provider) use enrol::{RecoveryCodesPage, enrol};
pub(in crate::provider) use passkey::passkey_login;
pub(in crate::provider) use verify::verify;

use super::decision::Next;
use super::errand::Errand;
use super::flow::Flow;
use super::login::Started;
use crate::base::{Span, Timestamp};
use crate::model::{Factors, Session, User};
use crate::oauth::{ErrorCode, OAuthError};
use crate::signin::{Proof, SignedIn};
use crate::store::Tx;

/// Time enough to install an authenticator app.
const HALF_LOGIN_LIFETIME: Span = Span::from_minutes(15);

/// RFC 8176 §2. Recovery codes are one-time passwords too.
const CODE_METHODS: &[&str] = &["otp"];
/// Not `hwk`: without attestation, nothing shows that the key is in hardware.
const PASSKEY_METHODS: &[&str] = &["swk", "user"];

/// What a parked request remembers of second factors.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Progress {
    half_login: Option<HalfLogin>,
    /// The secret in the QR code that is on show.
    sealed_totp: Option<String>,
    /// The state of the passkey ceremony that has begun, and when it lapses.
    ceremony: Option<(String, Timestamp)>,
}

/// A first factor that was right. It is no session, and no use outside this request.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct HalfLogin {
    user_id: String,
    stamp: String,
    proof: Proof,
    expires_at: Timestamp,
}

/// Someone who has passed a first factor, just now or in their session.
#[derive(Debug)]
pub(super) struct Claimant {
    user: User,
    factors: Factors,
    proof: Proof,
    /// The browser's session, which after a half-finished login may be someone else's.
    signed_in: Option<SignedIn>,
    is_half_login: bool,
}

impl Flow<'_> {
    /// Commits `tx` with a login that has yet to pass, or to set up, a second factor.
    pub(super) async fn park_half_login(
        &mut self,
        tx: Tx,
        user: &User,
        proof: Proof,
    ) -> Result<(), OAuthError> {
        let (user_id, expires_at) = (user.id.clone(), self.cx.now() + HALF_LOGIN_LIFETIME);
        let half_login = Some(HalfLogin { user_id, stamp: user.stamp(), proof, expires_at });
        self.parked.factors = Progress { half_login, ..Progress::default() };
        self.save_with(tx, &user.id).await
    }

    /// What a half-finished login needs, if there is one that still holds.
    pub(super) async fn next_for_half_login(
        &self,
        signed_in: Option<&SignedIn>,
    ) -> Result<Option<Next>, OAuthError> {
        let cx = self.cx;
        let holds = |half: &&HalfLogin| {
            cx.now() < half.expires_at && cx.provider.accepts_sign_ins_by(half.proof.via.as_ref())
        };
        let Some(half) = self.parked.factors.half_login.as_ref().filter(holds) else {
            return Ok(None);
        };
        let user = cx.db().user(&half.user_id).await?;
        let Some(user) = user.filter(|user| user.is_active() && user.stamp() == half.stamp) else {
            return Ok(None);
        };
        let claimant = Box::new(Claimant {
            factors: cx.db().factors(&user.id).await?,
            user,
            proof: half.proof.clone(),
            signed_in: signed_in.cloned(),
            is_half_login: true,
        });
        Ok(if claimant.factors.is_empty() {
            let must_enrol = cx.settings().accounts.demands_second_factor_of(&claimant.user);
            must_enrol.then_some(Next::Enrol(claimant))
        } else {
            Some(Next::SecondFactor(claimant))
        })
    }

    /// What a session lacks for this request, if anything.
    pub(super) async fn next_for_session(
        &self,
        person: &SignedIn,
        has_logged_in: bool,
    ) -> Result<Option<Next>, OAuthError> {
        let (errand, has_two) = (self.parked.errand.as_ref(), person.session.has_two_factors());
        let must_step_up = !has_two && self.needs_two_factors();
        if errand.is_none() && !must_step_up {
            return Ok(None);
        }
        let claimant = Box::new(Claimant {
            user: person.user.clone(),
            factors: self.cx.db().factors(&person.user.id).await?,
            proof: Proof::of(&person.session),
            signed_in: Some(person.clone()),
            is_half_login: false,
        });
        Ok(match errand {
            _ if !has_two && !claimant.factors.is_empty() => Some(Next::SecondFactor(claimant)),
            Some(Errand::AddApp | Errand::AddPasskey) => Some(Next::Enrol(claimant)),
            Some(_) if person.lacks_second_factor(&self.cx.tenant_rules()) => {
                Some(Next::Enrol(claimant))
            }
            Some(_) => None,
            // Or a stolen cookie would be enough to add a factor.
            None if !has_logged_in && !person.session.is_recent(self.cx.now()) => Some(Next::Login),
            None => Some(Next::Enrol(claimant)),
        })
    }

    /// OpenID Connect Core §5.5.1.1.
    pub(super) fn check_essential_acr(&self) -> Result<(), OAuthError> {
        match &self.parked.request.claims.essential_acr {
            Some(values) if !values.iter().any(|acr| Session::ACRS.contains(&acr.as_str())) => {
                Err(ErrorCode::UnmetAuthenticationRequirements
                    .with("No way of signing in here reaches the essential acr."))
            }
            _ => Ok(()),
        }
    }

    /// The highest that the session reaches and, where `acr` is essential, that the client will take.
    pub(super) fn acr(&self, session: &Session) -> &'static str {
        let essential = self.parked.request.claims.essential_acr.as_deref();
        let takes_two = essential.is_none_or(|values| lists(values, Session::TWO_FACTORS));
        if session.has_two_factors() && takes_two {
            Session::TWO_FACTORS
        } else {
            Session::SINGLE_FACTOR
        }
    }

    fn needs_two_factors(&self) -> bool {
        let request = &self.parked.request;
        let asked = request.claims.essential_acr.as_ref().unwrap_or(&request.acr_values);
        self.client.metadata.require_second_factor
            || (lists(asked, Session::TWO_FACTORS) && !lists(asked, Session::SINGLE_FACTOR))
    }

    /// Commits `tx` with a session of two factors. Gives nothing if the first no longer holds.
    async fn pass_second_factor(
        &mut self,
        mut tx: Tx,
        claimant: Claimant,
        methods: &[&str],
    ) -> Result<Option<Started>, OAuthError> {
        let Claimant { user, mut proof, signed_in, is_half_login, .. } = claimant;
        tx.hold_user(&user.id).await?;
        let mut holds = tx.user(&user.id).await?.is_some_and(|now| now.stamp() == user.stamp());
        if let Some(person) = signed_in.as_ref().filter(|_| !is_half_login) {
            holds &= tx.hold_session(&person.session.id).await?;
        }
        if !holds {
            return Ok(None);
        }
        if !proof.has_two_factors() {
            proof.add_second_factor(methods);
        }
        // A step-up repeats no first factor, so it leaves `auth_time` alone and is no new login.
        if is_half_login && proof.via.is_none() {
            proof.at = self.cx.now();
        }
        self.open_session(tx, user, proof, is_half_login).await
    }
}

fn lists(values: &[String], acr: &str) -> bool {
    values.iter().any(|value| value == acr)
}
