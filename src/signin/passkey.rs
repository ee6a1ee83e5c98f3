//! The two ceremonies of Web Authentication. Only this file names the library that checks them.
//!
//! Every passkey is discoverable and verifies its user, so each can sign someone in by itself.

use std::fmt::Display;

use serde_json::{Value, json};
use webauthn_rp::bin::{Decode, Encode};
use webauthn_rp::request::auth::AuthenticationVerificationOptions;
use webauthn_rp::request::register::{
    CredProtect, PublicKeyCredentialUserEntity, RegistrationVerificationOptions, UserHandle,
    Username,
};
use webauthn_rp::request::{AsciiDomain, BackupReq, RpId};
use webauthn_rp::response::register::{DynamicState, StaticState};
use webauthn_rp::{
    AuthenticatedCredential, DiscoverableAuthentication, DiscoverableAuthenticationServerState,
    DiscoverableCredentialRequestOptions, PublicKeyCredentialCreationOptions, Registration,
    RegistrationServerState,
};

use crate::base::{Timestamp, base64url, random};
use crate::model::{Passkey, User};
use crate::oauth::Issuer;

const HANDLE_BYTES: usize = 16;

/// One provider, as authenticators know it.
pub struct PasskeySite<'a> {
    pub host: String,
    id: RpId,
    origin: [&'a str; 1],
}

/// A ceremony that has begun.
pub struct Challenge {
    /// What finishing it takes.
    pub state: String,
    /// For the browser.
    pub options: Value,
}

/// A browser's answer to a request to sign in.
pub struct Assertion(DiscoverableAuthentication<HANDLE_BYTES>);

/// For the log.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct PasskeyError(pub String);

type Result<T> = std::result::Result<T, PasskeyError>;

impl<'a> PasskeySite<'a> {
    /// Browsers offer no passkeys to a site that is known only by its address.
    pub fn of(issuer: &'a Issuer) -> Option<Self> {
        let host = url::Url::parse(issuer.origin()).ok()?.domain()?.to_owned();
        let id = RpId::Domain(AsciiDomain::try_from(host.clone()).ok()?);
        Some(Self { host, id, origin: [issuer.origin()] })
    }

    pub fn start_registration(
        &self,
        site_name: &str,
        user: &User,
        known: &[Passkey],
    ) -> Result<Challenge> {
        // §14.6.1: random, and the same for all of a person's passkeys.
        let handle = match known.first() {
            Some(passkey) => handle_of(passkey)?,
            None => UserHandle::decode(random::bytes()).map_err(fault)?,
        };
        // Our names need not fit the library's profile, so the real ones are put in below.
        let name = Username::try_from("user").map_err(fault)?;
        let entity = PublicKeyCredentialUserEntity { name, id: &handle, display_name: None };
        let mut options = PublicKeyCredentialCreationOptions::passkey(&self.id, entity, Vec::new());
        options.extensions.cred_protect = CredProtect::None;
        let (state, options) = options.start_ceremony().map_err(fault)?;
        let excluded: Vec<_> =
            known.iter().map(|passkey| json!({"type": "public-key", "id": passkey.id})).collect();
        let entity = json!({
            "id": base64url::encode(handle),
            "name": user.username,
            "displayName": user.display_name(),
        });
        let mut options = serde_json::to_value(options).map_err(fault)?;
        if let Some(options) = options.as_object_mut() {
            options.insert("rp".into(), json!({"id": self.host, "name": site_name}));
            options.insert("user".into(), entity);
            options.insert("excludeCredentials".into(), excluded.into());
        }
        Ok(Challenge { state: base64url::encode(state.encode().map_err(fault)?), options })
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
        let state = RegistrationServerState::<HANDLE_BYTES>::decode(&decoded(state)?);
        let answer = Registration::from_json_custom(answer.as_bytes()).map_err(fault)?;
        let options = RegistrationVerificationOptions::<&str, &str> {
            allowed_origins: &self.origin,
            // Browsers add some on their own.
            error_on_unsolicited_extensions: false,
            ..Default::default()
        };
        let made = state.map_err(fault)?.verify(&self.id, &answer, &options).map_err(fault)?;
        Ok(Passkey {
            id: base64url::encode(made.id()),
            user_id: user.id.clone(),
            host: self.host.clone(),
            name,
            user_handle: made.user_id().as_ref().to_vec(),
            public_key: made.static_state().encode().map_err(fault)?,
            state: made.dynamic_state().encode().map_err(fault)?.to_vec(),
            created_at: now,
            used_at: None,
        })
    }

    pub fn start_login(&self) -> Result<Challenge> {
        let (state, options) = DiscoverableCredentialRequestOptions::passkey(&self.id)
            .start_ceremony()
            .map_err(fault)?;
        Ok(Challenge {
            state: base64url::encode(state.encode().map_err(fault)?),
            options: serde_json::to_value(options).map_err(fault)?,
        })
    }

    /// §7.2. Gives the passkey's new state. A counter that has not risen betrays a copy, and fails.
    pub fn finish_login(
        &self,
        state: &str,
        Assertion(answer): &Assertion,
        passkey: &Passkey,
    ) -> Result<Vec<u8>> {
        let state = DiscoverableAuthenticationServerState::decode(&decoded(state)?);
        let handle = handle_of(passkey)?;
        let key = StaticState::decode(passkey.public_key.as_slice()).map_err(fault)?;
        let known = DynamicState::decode(passkey.state.as_slice().try_into().map_err(fault)?);
        let mut credential =
            AuthenticatedCredential::new(answer.raw_id(), &handle, key, known.map_err(fault)?)
                .map_err(fault)?;
        let options = AuthenticationVerificationOptions::<&str, &str> {
            allowed_origins: &self.origin,
            // People turn syncing on and off.
            backup_requirement: Some(BackupReq::None),
            error_on_unsolicited_extensions: false,
            ..Default::default()
        };
        state.map_err(fault)?.verify(&self.id, answer, &mut credential, &options).map_err(fault)?;
        Ok(credential.dynamic_state().encode().map_err(fault)?.to_vec())
    }
}

impl Assertion {
    pub fn parse(answer: &str) -> Result<Self> {
        // The library lets a null through, and panics on it later.
        let members: Value = serde_json::from_str(answer).map_err(fault)?;
        if !members.get("userHandle").is_some_and(Value::is_string) {
            return Err(fault("the answer names no user"));
        }
        DiscoverableAuthentication::from_json_custom(answer.as_bytes()).map(Self).map_err(fault)
    }

    pub fn passkey_id(&self) -> String {
        base64url::encode(self.0.raw_id())
    }
}

fn handle_of(passkey: &Passkey) -> Result<UserHandle<HANDLE_BYTES>> {
    UserHandle::decode(passkey.user_handle.as_slice().try_into().map_err(fault)?).map_err(fault)
}

fn decoded(state: &str) -> Result<Vec<u8>> {
    base64url::decode(state).ok_or_else(|| fault("the ceremony's state is damaged"))
}

fn fault(cause: impl Display) -> PasskeyError {
    PasskeyError(cause.to_string())
}
