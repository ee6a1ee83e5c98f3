//! Who is calling: finds the token, verifies it, and derives an identity and rights from it alone.

mod cache;
pub mod claim_path;
mod claims;
mod credential;
mod jwt;
mod keys;
mod kind;
mod opaque;
mod openid;
mod session;
mod standing;

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::Arc;

pub use cache::TokenCache;
pub use claims::{ClaimRules, CustomRule, Expectation, Skews};
pub use credential::Carriers;
pub use jwt::{Jwt, Keys};
pub use keys::{KeySource, KeySources, TrustedSet};
pub use openid::{OpenId, Provider};
pub use session::Session;

use self::claims::Times;
use self::keys::Voucher;
use super::api::Api;
use super::cut_offs::CutOffs;
use super::denial::{BAD_ID_TOKEN, Denial, NO_ID_TOKEN, NO_TOKEN};
use super::issuers::Issuers;
use super::policy::{CounterKeys, Policies, Rights, ScopeMapping};
use super::settings::Settings;
use super::trace::Trace;
use crate::base::{Clock, Limits};
use crate::jose::Claims;
use crate::ledger::{MeterKey, Standing};
use crate::oauth::dpop::Binding;

#[derive(Debug)]
pub struct Authentication {
    pub carriers: Carriers,
    /// Whether the token is kept from the upstream.
    pub strips: bool,
    pub mode: Mode,
    /// Whether anything reads a token's claims once it is verified.
    pub keeps_claims: bool,
    /// The token endpoints whose split tokens this API takes. With any, it takes no whole token.
    pub split_by: Vec<String>,
}

#[derive(Debug)]
pub enum Mode {
    Jwt(Box<Jwt>),
    OpenId(OpenId),
}

/// How a request presents its token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    Bearer,
    Dpop,
}

/// What a token is judged against.
pub struct Verifier<'a> {
    pub api: &'a Api,
    pub policies: &'a Policies,
    pub settings: &'a Settings,
    pub issuers: &'a Issuers,
    pub cut_offs: &'a Arc<CutOffs>,
    pub clock: &'a Clock,
    pub limits: &'a Limits,
    /// Who presents it, if that is known.
    pub address: Option<IpAddr>,
}

/// A caller whose token has passed every check that does not depend on the request.
#[derive(Debug)]
pub struct Verified {
    pub alias: String,
    pub session: Session,
    /// In OpenID Connect mode only.
    pub client_id: Option<String>,
    pub rights: Arc<Rights>,
    pub counters: CounterKeys,
    pub times: Times,
    pub binding: Binding,
    /// Kept only if something will read it.
    pub token: Option<Box<Token>>,
    /// `None` for a key that the definition itself holds.
    voucher: Option<Voucher>,
    /// `None` if the gateway does not hear of its issuer's revocations.
    standing: Option<Box<Standing>>,
    /// `None` if no session can be deleted while the gateway runs.
    cut_offs: Option<Arc<CutOffs>>,
}

#[derive(Debug)]
pub struct Token {
    pub header: Claims,
    pub claims: Claims,
}

/// What either mode finds out.
struct Proof {
    alias: String,
    /// What the session id is made of.
    names: Vec<String>,
    issuer: String,
    client_id: Option<String>,
    rights: Arc<Rights>,
    binding: Binding,
    times: Times,
    token: Token,
    key_id: Option<String>,
    voucher: Option<Voucher>,
}

impl Token {
    fn kid(&self) -> Option<&str> {
        self.header.get("kid")?.as_str()
    }
}

impl Authentication {
    pub fn new(mode: Mode, carriers: Carriers, strips: bool) -> Self {
        Self { carriers, strips, mode, keeps_claims: false, split_by: Vec::new() }
    }

    /// The scheme and the token, or the refusal for a request that has none.
    pub fn token<'a>(&self, presented: Option<&'a str>) -> Result<(Scheme, &'a str), Denial> {
        let missing = || format!("there is no token in {}", self.carriers);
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

    pub async fn verify(
        &self,
        token: &str,
        verifier: &Verifier<'_>,
        trace: &mut Trace,
    ) -> Result<Verified, Denial> {
        let proof = match &self.mode {
            Mode::Jwt(jwt) => jwt.prove(token, verifier, trace).await?,
            Mode::OpenId(openid) => openid.prove(token, verifier, trace).await?,
        };
        let Proof { alias, names, issuer, client_id, rights, binding, times, token, .. } = proof;
        let standing = verifier.issuers.standing(&issuer, &token.claims, proof.key_id.as_deref());
        let session = Session::new(&verifier.api.org, &names, verifier.settings.hash_key_function);
        trace.note("session", || session.id().to_owned());
        trace
            .note("policies", || format!("{:?}, with the tags {:?}", rights.policies, rights.tags));
        // Session ids are MD5, in which a caller who chooses their name could make a collision.
        let key_in = |scope: &str| {
            let owner = ["identity", &verifier.api.org, &issuer, scope].into_iter();
            MeterKey::of(&owner.chain(names.iter().map(String::as_str)).collect::<Vec<_>>())
        };
        let counters = match &rights.access {
            Some(access) => access.counter_scopes.keys(key_in),
            None => CounterKeys::all(key_in("")),
        };
        let token =
            (self.keeps_claims || rights.counter_pattern.is_some()).then(|| Box::new(token));
        Ok(Verified {
            alias,
            session,
            client_id,
            rights,
            counters,
            times,
            binding,
            token,
            voucher: proof.voucher,
            standing: standing.map(Box::new),
            cut_offs: verifier.cut_offs.can_change.then(|| verifier.cut_offs.clone()),
        })
    }

    pub fn skews(&self) -> Skews {
        match &self.mode {
            Mode::Jwt(jwt) => jwt.skews,
            Mode::OpenId(_) => Skews::default(),
        }
    }

    /// Whether an earlier verdict holds: the token is in its time, and its key is still published.
    pub fn still_accepts(&self, verified: &Verified, clock: &Clock) -> bool {
        verified.times.check(clock.now(), self.skews()).is_ok()
            && verified.voucher.as_ref().is_none_or(|voucher| voucher.holds(clock))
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
