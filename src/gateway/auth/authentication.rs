//! How one API authenticates its callers.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::browser::BrowserApp;
use super::claims::Skews;
use super::dpop::Scheme;
use super::jwt::Jwt;
use super::keys::{KeySource, Keys};
use super::openid::OpenId;
use super::principal::Principal;
use super::verifier::{VerifiedToken, Verifier};
use crate::base::Clock;
use crate::gateway::policy::{CounterKeys, ScopeMapping};
use crate::gateway::process::settings::PublicUrl;
use crate::gateway::request::denial::{BAD_ID_TOKEN, Denial, NO_ID_TOKEN, NO_TOKEN};
use crate::gateway::request::trace::Trace;
use crate::gateway::request::{SessionId, TokenLocations};
use crate::shared_state::MeterKey;

#[derive(Debug)]
pub struct Authentication {
    pub locations: TokenLocations,
    /// Whether the token is kept from the upstream.
    pub strips: bool,
    pub mode: Mode,
    /// Whether anything reads a token's claims once it is verified.
    pub keeps_claims: bool,
    /// The token endpoints whose split tokens this API takes. With any, it takes no whole token.
    pub split_by: Vec<String>,
    /// Set if a browser's session can stand in for a token.
    pub browser_app: Option<Arc<BrowserApp>>,
    /// The API's URL as a protected resource. A DPoP proof may be for its origin.
    pub resource_url: Option<PublicUrl>,
}

#[derive(Debug)]
pub enum Mode {
    Jwt(Box<Jwt>),
    OpenId(OpenId),
}

impl Authentication {
    pub fn new(mode: Mode, locations: TokenLocations, strips: bool) -> Self {
        Self {
            locations,
            strips,
            mode,
            keeps_claims: false,
            split_by: Vec::new(),
            browser_app: None,
            resource_url: None,
        }
    }

    /// The scheme and the token, or the refusal for a request that has none.
    pub(super) fn token<'a>(
        &self,
        presented: Option<&'a str>,
    ) -> Result<(Scheme, &'a str), Denial> {
        let missing = || format!("there is no token in {}", self.locations);
        match (&self.mode, presented) {
            (Mode::Jwt(_), None) => Err(NO_TOKEN.because(missing())),
            (Mode::OpenId(_), None) => Err(NO_ID_TOKEN.because(missing())),
            (Mode::Jwt(_), Some(text)) => Ok(match text.split_once(' ') {
                Some((name, token)) if name.eq_ignore_ascii_case("Bearer") => {
                    (Scheme::Bearer, token.trim_start())
                }
                Some((name, token)) if name.eq_ignore_ascii_case("DPoP") => {
                    (Scheme::Dpop, token.trim_start())
                }
                _ => (Scheme::Bearer, text),
            }),
            (Mode::OpenId(_), Some(text)) => text
                .strip_prefix("Bearer ")
                .map(|token| (Scheme::Bearer, token))
                .ok_or_else(|| BAD_ID_TOKEN.because("the token does not follow `Bearer `")),
        }
    }

    pub(super) async fn verify(
        &self,
        token: &str,
        verifier: &Verifier<'_>,
        trace: &mut Trace,
    ) -> Result<Principal, Denial> {
        let verified = match &self.mode {
            Mode::Jwt(jwt) => jwt.verify(token, verifier, trace).await?,
            Mode::OpenId(openid) => openid.verify(token, verifier, trace).await?,
        };
        let VerifiedToken {
            alias, names, issuer, client_id, rights, binding, times, token, ..
        } = verified;
        let revocation_status =
            verifier.issuers.revocation_status(&issuer, &token.claims, verified.key_id.as_deref());
        let session = SessionId::new(verifier.api.org, &names, verifier.settings.hash_key_function);
        trace.note("session", || session.id().to_owned());
        trace
            .note("policies", || format!("{:?}, with the tags {:?}", rights.policies, rights.tags));
        // Session ids are MD5, in which a caller who chooses their name could make a collision.
        let key_in = |scope: &str| {
            let owner = ["identity", verifier.api.org, &issuer, scope].into_iter();
            MeterKey::of(&owner.chain(names.iter().map(String::as_str)).collect::<Vec<_>>())
        };
        let counters = match &rights.access {
            Some(access) => access.counter_scopes.keys(key_in),
            None => CounterKeys::all(key_in("")),
        };
        let token =
            (self.keeps_claims || rights.counter_pattern.is_some()).then(|| Box::new(token));
        let deleted_sessions = verifier.deleted_sessions;
        Ok(Principal {
            alias,
            session,
            client_id,
            rights,
            counters,
            times,
            binding,
            token,
            validity: verified.validity,
            revocation_status: revocation_status.map(Box::new),
            deleted_sessions: deleted_sessions.can_change.then(|| deleted_sessions.clone()),
        })
    }

    pub fn skews(&self) -> Skews {
        match &self.mode {
            Mode::Jwt(jwt) => jwt.skews,
            Mode::OpenId(_) => Skews::default(),
        }
    }

    /// Whether a cached principal is still good: its token has not expired, and its key is still published.
    pub fn still_accepts(&self, principal: &Principal, clock: &Clock) -> bool {
        principal.times.check(clock.now(), self.skews()).is_ok()
            && principal.validity.as_ref().is_none_or(|validity| validity.holds(clock))
    }

    pub fn scopes(&self) -> &ScopeMapping {
        match &self.mode {
            Mode::Jwt(jwt) => &jwt.policies.scopes,
            Mode::OpenId(openid) => &openid.scopes,
        }
    }

    /// The ids of the policies that the definition names, each once.
    pub fn named_policies(&self) -> Vec<&str> {
        let mut ids: Vec<&String> = match &self.mode {
            Mode::Jwt(jwt) => jwt.policies.defaults.iter().collect(),
            Mode::OpenId(openid) => {
                openid.providers.iter().flat_map(|found| found.clients.values()).collect()
            }
        };
        ids.extend(self.scopes().policies.iter().map(|(_, id)| id));
        ids.into_iter().map(String::as_str).collect::<BTreeSet<_>>().into_iter().collect()
    }

    pub fn key_sources(&self) -> Vec<&Arc<KeySource>> {
        match &self.mode {
            Mode::Jwt(jwt) => match &jwt.keys {
                Keys::Sets(sets) => sets.iter().map(|set| &set.source).collect(),
                Keys::Fixed(_) => Vec::new(),
            },
            Mode::OpenId(openid) => openid.providers.iter().map(|found| &found.keys).collect(),
        }
    }
}
