//! The two ceremonies of Web Authentication, whose sections the comments cite.
//!
//! Every passkey that is made here is discoverable and verifies its user, so it can sign someone in by itself.
//! An imported one may do neither, and then serves only as a second factor.
//! No attestation is asked for, so none is judged, and extensions that nobody asked for are ignored.

mod authenticator_data;
mod challenge;
mod cose;
mod import;
mod state;

use std::fmt::Display;

use serde::Deserialize;
use serde_json::{Value, json};

use self::authenticator_data::AuthenticatorData;
pub use self::challenge::LoginChallenges;
use self::cose::PublicKey;
pub use self::import::CredentialRecord;
use self::state::State;
use crate::base::{Digest, Seconds, Timestamp, base64url, random};
use crate::model::{Passkey, PasskeyKind, ProviderSettings, User};
use crate::oauth::Issuer;
use crate::tenant::Provider;

/// How long the browser waits for the person.
pub const CEREMONY_LIFETIME: Seconds = Seconds::from_minutes(5);
const HANDLE_BYTES: usize = 16;

/// One provider, as authenticators know it.
pub struct PasskeySite<'a> {
    /// The RP ID.
    pub host: String,
    origin: &'a str,
}

/// A registration that has begun.
pub struct Challenge {
    /// What finishing it takes: the challenge, a dot and the user handle.
    pub state: String,
    /// The options for `navigator.credentials`.
    pub options: Value,
}

/// A browser's answer to a request to sign in.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Assertion {
    id: Encoded,
    authenticator_data: Encoded,
    #[serde(rename = "clientDataJSON")]
    client_data: Encoded,
    signature: Encoded,
    user_handle: Option<Encoded>,
}

/// A browser's answer to a request to make a passkey.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Registration {
    attestation_object: Encoded,
    #[serde(rename = "clientDataJSON")]
    client_data: Encoded,
}

/// §5.8.1.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ClientData {
    r#type: String,
    challenge: String,
    origin: String,
    cross_origin: Option<bool>,
    top_origin: Option<String>,
}

/// Bytes that travel as base64url.
#[derive(Deserialize)]
#[serde(try_from = "String")]
struct Encoded(Vec<u8>);

/// Why a ceremony failed. It goes to the log, and not to the person.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct PasskeyError(pub String);

type Result<T> = std::result::Result<T, PasskeyError>;

impl<'a> PasskeySite<'a> {
    pub fn of(provider: &'a Provider) -> Option<Self> {
        Self::at(&provider.issuer, &provider.settings)
    }

    /// Browsers offer no passkeys to a site that is known only by its address.
    pub fn at(issuer: &'a Issuer, settings: &ProviderSettings) -> Option<Self> {
        let own = url::Url::parse(issuer.origin()).ok()?.domain()?.to_owned();
        let host = settings.accounts.passkey_domain.clone().unwrap_or(own);
        Some(Self { host, origin: issuer.origin() })
    }

    pub fn start_registration(&self, site_name: &str, user: &User, known: &[Passkey]) -> Challenge {
        // §14.6.1: random, and the same for all of a person's passkeys.
        let handle = match known.first() {
            Some(passkey) => base64url::encode(&passkey.user_handle),
            None => base64url::encode(random::bytes::<HANDLE_BYTES>()),
        };
        let challenge = random::token();
        let options = json!({
            "rp": {"id": self.host, "name": site_name},
            "user": {"id": handle, "name": user.username, "displayName": user.display_name()},
            "challenge": challenge,
            "pubKeyCredParams": cose::ALGORITHMS.map(|alg| json!({"type": "public-key", "alg": alg})),
            "timeout": CEREMONY_LIFETIME.seconds() * 1000,
            "excludeCredentials": self.descriptors(known),
            "authenticatorSelection":
                {"residentKey": "required", "requireResidentKey": true, "userVerification": "required"},
            "attestation": "none",
        });
        Challenge { state: format!("{challenge}.{handle}"), options }
    }

    /// §7.1.
    pub fn finish_registration(
        &self,
        state: &str,
        answer: &str,
        user: &User,
        name: String,
        now: Timestamp,
    ) -> Result<Passkey> {
        let no_registration = || invalid("the open ceremony is no registration");
        let (challenge, handle) = state.split_once('.').ok_or_else(no_registration)?;
        let answer: Registration = read_json(answer.as_bytes())?;
        self.check_client_data(&answer.client_data.0, "webauthn.create", challenge)?;
        let data = AuthenticatorData::in_attestation(&answer.attestation_object.0)?;
        data.check(&self.host, true)?;
        let state = State { counter: data.counter, can_be_synced: data.can_be_synced() };
        let credential = data.credential.ok_or_else(|| invalid("the answer holds no key"))?;
        PublicKey::from_cose(&credential.public_key)?;
        Ok(Passkey {
            id: base64url::encode(credential.id),
            user_id: user.id.clone(),
            host: self.host.clone(),
            name,
            kind: PasskeyKind::Enrolled,
            user_handle: base64url::decode(handle).ok_or_else(no_registration)?,
            public_key: credential.public_key,
            state: state.encode(),
            created_at: now,
            used_at: None,
        })
    }

    /// The options for `navigator.credentials`. `known` are the person's passkeys, once we know who that is.
    pub fn login_options(&self, challenge: &str, known: &[Passkey]) -> Value {
        let all_verify = known.iter().all(|passkey| passkey.kind == PasskeyKind::Enrolled);
        json!({
            "rpId": self.host,
            "challenge": challenge,
            "timeout": CEREMONY_LIFETIME.seconds() * 1000,
            "allowCredentials": self.descriptors(known),
            "userVerification": if all_verify { "required" } else { "preferred" },
        })
    }

    /// §7.2. `user_id` is who was identified before the ceremony, if anyone was. Gives the passkey's new state.
    pub fn finish_login(
        &self,
        challenge: &str,
        answer: &Assertion,
        passkey: &Passkey,
        user_id: Option<&str>,
    ) -> Result<Vec<u8>> {
        require(user_id.is_none_or(|id| id == passkey.user_id), "it is another person's")?;
        let is_alone = user_id.is_none();
        require(
            !is_alone || passkey.kind != PasskeyKind::ImportedSecondFactor,
            "it is only a second factor",
        )?;
        // An authenticator that was given a list of passkeys may leave the handle out. Some browsers then send an empty one.
        match answer.user_handle.as_ref().filter(|handle| !handle.0.is_empty()) {
            Some(handle) => require(handle.0 == passkey.user_handle, "it names another user")?,
            None => require(user_id.is_some(), "it names no user")?,
        }
        let client_data = &answer.client_data.0;
        let signed_data = &answer.authenticator_data.0;
        self.check_client_data(client_data, "webauthn.get", challenge)?;
        let signed = [signed_data.as_slice(), Digest::of(client_data).as_bytes()].concat();
        PublicKey::from_cose(&passkey.public_key)?.verify(&signed, &answer.signature.0)?;
        let data = AuthenticatorData::parse(signed_data)?;
        data.check(&self.host, is_alone || passkey.kind == PasskeyKind::Enrolled)?;
        // §6.1.1: a counter that has not risen betrays a copy. A synced passkey is meant to be copied,
        // and each of its devices counts by itself or not at all. A copy's own word for that is not enough.
        let last = State::decode(&passkey.state)?;
        let can_be_synced = data.can_be_synced();
        let has_risen = last.counter == 0 || data.counter > last.counter;
        require(
            has_risen || (last.can_be_synced && can_be_synced),
            "its signature counter has not risen",
        )?;
        Ok(State { counter: data.counter.max(last.counter), can_be_synced }.encode())
    }

    /// §5.8.3.
    fn descriptors(&self, passkeys: &[Passkey]) -> Vec<Value> {
        let here = passkeys.iter().filter(|passkey| passkey.host == self.host);
        here.map(|passkey| json!({"type": "public-key", "id": passkey.id})).collect()
    }

    fn check_client_data(&self, json: &[u8], kind: &str, challenge: &str) -> Result<()> {
        let data = ClientData::parse(json)?;
        require(data.r#type == kind, "it answers another kind of ceremony")?;
        require(data.challenge == challenge, "it answers another challenge")?;
        require(data.origin == self.origin, "it was made for another origin")?;
        let is_framed = data.cross_origin == Some(true) || data.top_origin.is_some();
        require(!is_framed, "it was made in another site's frame")
    }
}

impl Assertion {
    pub fn parse(answer: &str) -> Result<Self> {
        read_json(answer.as_bytes())
    }

    pub fn passkey_id(&self) -> String {
        base64url::encode(&self.id.0)
    }

    /// The one that it claims to answer.
    pub fn challenge(&self) -> Result<String> {
        Ok(ClientData::parse(&self.client_data.0)?.challenge)
    }
}

impl ClientData {
    /// §7.1 and §7.2 demand "UTF-8 decode", which strips a byte order mark and replaces malformed bytes.
    fn parse(json: &[u8]) -> Result<Self> {
        read_json(encoding_rs::UTF_8.decode_with_bom_removal(json).0.as_bytes())
    }
}

impl TryFrom<String> for Encoded {
    type Error = &'static str;

    fn try_from(text: String) -> std::result::Result<Self, Self::Error> {
        base64url::decode(text).map(Self).ok_or("expected base64url")
    }
}

/// The parser's message is left out, since it quotes what a stranger sent.
fn read_json<T: serde::de::DeserializeOwned>(json: &[u8]) -> Result<T> {
    serde_json::from_slice(json).map_err(|_| invalid("the answer is not well-formed"))
}

fn require(holds: bool, cause: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(invalid(cause)) }
}

fn invalid(cause: impl Display) -> PasskeyError {
    PasskeyError(cause.to_string())
}
