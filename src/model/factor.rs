//! What a person can prove themselves with besides a password.

use serde::Serialize;

use super::is_plain_line;
use crate::base::{Text, Timestamp, wire_names};
use crate::oauth::Issuer;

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
    pub kind: PasskeyKind,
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

wire_names!(
    /// One that was enrolled here always verifies its user. An imported one may be a plain security key.
    PasskeyKind {
        Enrolled = "enrolled",
        Imported = "imported",
        ImportedSecondFactor = "imported_second_factor",
    }
);

/// That a person has yet to confirm that they saved their recovery codes.
#[derive(Clone, Debug)]
pub struct UnsavedCodes {
    pub salt: String,
    /// The session in which they were last shown, if they were.
    pub session_id: Option<String>,
}

/// Whether a browser lets this issuer use passkeys for `rp_id`: its host name, or a domain above that
/// (Web Authentication §4, "RP ID"). The browser also refuses a public suffix such as `co.uk`.
pub fn is_rp_id_for(rp_id: &str, issuer: &Issuer) -> bool {
    let url = url::Url::parse(issuer.origin()).ok();
    let rest = url.as_ref().and_then(|url| url.domain()?.strip_suffix(rp_id));
    rest.is_some_and(|rest| rest.is_empty() || (rest.ends_with('.') && rp_id.contains('.')))
}

impl Passkey {
    /// In characters.
    pub const LONGEST_NAME: usize = 64;

    /// What was typed, if it can be a passkey's name.
    pub fn checked_name(typed: &str) -> Result<&str, Text> {
        let name = typed.trim();
        let fits = (1..=Self::LONGEST_NAME).contains(&name.chars().count());
        (fits && is_plain_line(name))
            .then_some(name)
            .ok_or_else(|| Text::new("factors-name-refused").arg("most", Self::LONGEST_NAME))
    }
}

impl Factors {
    pub fn has_app(&self) -> bool {
        self.totp_added_at.is_some()
    }

    pub fn passkey(&self, id: &str) -> Option<&Passkey> {
        self.passkeys.iter().find(|passkey| passkey.id == id)
    }

    pub fn has_few_codes(&self) -> bool {
        self.recovery_codes < 3
    }

    /// `name`, with a number if a passkey has that name already.
    pub fn unused_passkey_name(&self, name: &str) -> String {
        let is_unused = |name: &String| self.passkeys.iter().all(|passkey| passkey.name != *name);
        let numbered = (2..=self.passkeys.len() + 1).map(|number| format!("{name} ({number})"));
        [name.to_owned()].into_iter().chain(numbered).find(is_unused).unwrap_or_default()
    }

    /// Recovery codes do not count: they only stand in for another factor.
    pub fn is_empty(&self) -> bool {
        self.totp_added_at.is_none() && self.passkeys.is_empty()
    }
}
