//! A passkey that was registered with another provider.

use super::authenticator_data::ID_BYTES;
use super::state::State;
use super::{Result, cose, require};
use crate::base::{Timestamp, base64url};
use crate::model::{Passkey, PasskeyKind};

/// §5.4.3.
const HANDLE_BYTES: std::ops::RangeInclusive<usize> = 1..=64;

/// What that provider has kept of it (§4, "Credential Record").
pub struct CredentialRecord {
    pub id: Vec<u8>,
    /// A COSE key.
    pub public_key: Vec<u8>,
    pub counter: u32,
    pub user_handle: Vec<u8>,
    pub rp_id: String,
}

impl CredentialRecord {
    pub fn into_passkey(
        self,
        user_id: &str,
        name: String,
        kind: PasskeyKind,
        created_at: Timestamp,
    ) -> Result<Passkey> {
        require(ID_BYTES.contains(&self.id.len()), "its id is not of 16 to 1023 bytes")?;
        require(HANDLE_BYTES.contains(&self.user_handle.len()), "its user's id is over 64 bytes")?;
        let public_key = cose::with_numeric_labels(&self.public_key).unwrap_or_default();
        cose::PublicKey::from_cose(&public_key).map_err(|_| {
            super::invalid("its key is damaged, or not of EdDSA, ES256, ES384 or RS256")
        })?;
        Ok(Passkey {
            id: base64url::encode(self.id),
            user_id: user_id.to_owned(),
            host: self.rp_id,
            name,
            kind,
            user_handle: self.user_handle,
            public_key,
            // Its next answer tells.
            state: State { counter: self.counter, can_be_synced: false }.encode(),
            created_at,
            used_at: None,
        })
    }
}
