//! What is stored of a sign-in between two pages. The fields' stored names are those of earlier releases.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::factor::Offers;
use super::reason::Reason;
use crate::base::Timestamp;
use crate::oauth::OAuthError;
use crate::provider::pending::Owner;
use crate::signin::Proof;
use crate::store::{Ticket, UNFINISHED_SIGN_IN};

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct State {
    /// The purpose's fields, which never change. An unknown field lands here too, and the purpose rejects it.
    #[serde(flatten)]
    pub(super) purpose: Map<String, Value>,
    /// The browser that may continue. Unset only between a POST from another site and the GET that follows.
    pub(super) browser: Option<String>,
    /// The session that a login during this sign-in gave.
    #[serde(rename = "logged_in")]
    pub(super) login_session: Option<String>,
    /// The session that the person chose to continue with.
    #[serde(rename = "confirmed")]
    pub selected_session: Option<String>,
    #[serde(rename = "departure")]
    pub(super) upstream_login: Option<UpstreamLoginState>,
    /// An upstream named someone who may not sign in.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) was_refused: bool,
    /// The language that the app asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) language: Option<String>,
    pub(super) factors: FactorState,
    #[serde(rename = "errand")]
    pub(super) action: Option<AccountAction>,
    /// Why the pages ask more of someone who is signed in. They offer to cancel while it is set.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<Reason>,
    /// Who was last signed in, or passed a first factor. It only says whose limit the ticket counts against.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) user_id: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) offers: Option<Offers>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) flash: Option<PendingFlash>,
}

/// What one of the provider's own pages says once the sign-in leads back to it.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PendingFlash {
    pub name: String,
    /// Whose account it is about. Someone else may finish the sign-in.
    pub user_id: Option<String>,
}

/// Something that a person does to their account on the sign-in pages. Each first takes a recent login,
/// with a second factor if the person has one or their tenant demands one.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AccountAction {
    /// Only the recent login.
    Confirm,
    /// The same, by password or passkey and not through an upstream.
    ConfirmOwnLogin,
    AddApp,
    AddPasskey,
    /// Holds an upstream's id.
    Link(String),
}

/// The request that the browser has taken to an upstream. Only the answer to the latest one is accepted.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct UpstreamLoginState {
    pub upstream: String,
    pub state_digest: String,
    #[serde(rename = "at")]
    pub sent_at: Timestamp,
    /// An answer that was posted without our cookies, sealed until the GET that follows it.
    pub held_answer: Option<String>,
}

/// How far the person has come with a second factor.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct FactorState {
    #[serde(rename = "half_login")]
    pub first_factor: Option<FirstFactor>,
    /// The secret in the QR code that is being shown.
    pub sealed_totp: Option<String>,
    /// The state of the passkey's registration that has begun, and when it expires.
    pub ceremony: Option<(String, Timestamp)>,
}

/// A first factor that was right, while the second is awaited. It is no session, and counts only in this sign-in.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct FirstFactor {
    pub user_id: String,
    pub stamp: String,
    pub proof: Proof,
    pub expires_at: Timestamp,
}

impl Ticket for State {
    const KIND: &'static str = UNFINISHED_SIGN_IN;
}

impl State {
    /// For a sign-in that has just begun. `purpose` is a struct that shares no field's name with this one.
    pub fn new(purpose: &impl Serialize) -> Result<Self, OAuthError> {
        match serde_json::to_value(purpose).map_err(OAuthError::internal)? {
            Value::Object(purpose) => Ok(Self { purpose, ..Self::default() }),
            _ => Err(OAuthError::internal("a sign-in's purpose must be a struct")),
        }
    }

    pub(super) fn owner(&self, address: IpAddr) -> Owner<'_> {
        self.user_id.as_deref().map_or(Owner::Address(address), Owner::User)
    }

    /// Whether the person logged in to this session during this sign-in.
    pub fn has_logged_in(&self, session_id: &str) -> bool {
        self.login_session.as_deref() == Some(session_id)
    }

    /// While linking, an upstream signs nobody in: only a local login can vouch for the link.
    pub fn is_linking(&self) -> bool {
        matches!(self.action, Some(AccountAction::Link(_)))
    }

    /// Whether a login through an upstream is not enough.
    pub(super) fn needs_own_login(&self) -> bool {
        matches!(self.action, Some(AccountAction::Link(_) | AccountAction::ConfirmOwnLogin))
    }
}

impl AccountAction {
    pub(super) fn adds_a_factor(&self) -> bool {
        matches!(self, Self::AddApp | Self::AddPasskey)
    }
}
