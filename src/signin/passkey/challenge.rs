//! Challenges for signing in that need no storage, since every login page asks for one to offer autofill.

use super::CEREMONY_LIFETIME;
use crate::base::{MacKey, Timestamp, base64url, random};

/// §13.4.3.
const NONCE_BYTES: usize = 16;

/// The challenges of one sign-in. Each is its expiry, random bytes, and a MAC over both.
pub struct LoginChallenges(pub MacKey);

impl LoginChallenges {
    pub fn issue(&self, now: Timestamp) -> String {
        let expires_at = (now + CEREMONY_LIFETIME).0.to_be_bytes();
        let body = [&expires_at[..], &random::bytes::<NONCE_BYTES>()].concat();
        let mac = self.0.sign(&[&base64url::encode(&body)]);
        base64url::encode([&body[..], mac.as_bytes()].concat())
    }

    /// Unset unless `challenge` was issued for this sign-in. The caller must see that it is used only once.
    pub fn expiry_of(&self, challenge: &str) -> Option<Timestamp> {
        let bytes = base64url::decode(challenge)?;
        let (body, mac) = bytes.split_last_chunk::<32>()?;
        let is_ours =
            self.0.sign(&[&base64url::encode(body)]).matches_base64url(&base64url::encode(mac));
        is_ours.then_some(Timestamp(i64::from_be_bytes(*body.first_chunk()?)))
    }
}
