//! What a person can prove themselves with besides a password.

use serde::Serialize;

use crate::base::Timestamp;

/// A person's second factors, without their secrets.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Factors {
    /// Set if they have an authenticator app.
    pub totp_added_at: Option<Timestamp>,
    pub passkeys: Vec<Passkey>,
    /// How many are unused.
    pub recovery_codes: u64,
}

#[derive(Clone, Debug, Serialize)]
pub struct Passkey {
    /// The credential's id, in base64url.
    pub id: String,
    #[serde(skip)]
    pub user_id: String,
    /// The host name that it works on: WebAuthn's RP ID.
    pub host: String,
    pub name: String,
    #[serde(skip)]
    pub user_handle: Vec<u8>,
    #[serde(skip)]
    pub public_key: Vec<u8>,
    /// Its signature counter.
    #[serde(skip)]
    pub state: Vec<u8>,
    pub created_at: Timestamp,
    pub used_at: Option<Timestamp>,
}

impl Factors {
    /// Recovery codes do not count: they only stand in for another factor.
    pub fn is_empty(&self) -> bool {
        self.totp_added_at.is_none() && self.passkeys.is_empty()
    }
}
