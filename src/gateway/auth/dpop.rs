//! A bound token passes only with a fresh proof by its key (RFC 9449 §7).

use url::Url;

use super::origin;
use super::principal::Principal;
use crate::base::Digest;
use crate::gateway::process::settings::PublicUrl;
use crate::gateway::process::{Context, Settings};
use crate::gateway::request::denial::{
    BAD_PROOF, Denial, OVERLOADED, RATE_EXCEEDED, WRONG_BINDING,
};
use crate::gateway::request::{NormalPath, RequestContext};
use crate::oauth::dpop::{self, Binding, Expected, Proof};
use crate::shared_state::{
    Allowance, ENTRY_BYTES, Full, MeterError, Meters, PutCondition, ReplayCheck, TtlMap,
};

/// One caller's proofs may take up this part of the room for them.
const SHARES: usize = 4;
const USED: &str = "its jti was used before";

/// How a request presents its token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scheme {
    Bearer,
    Dpop,
}

/// The proofs that have been used on this node.
pub(super) struct ReplayCache {
    used: TtlMap,
    /// How many of them are each caller's.
    per_caller: Meters,
}

/// Checks the proofs for one API.
pub(super) struct ProofChecker<'a> {
    pub settings: &'a Settings,
    pub context: &'a Context,
    pub resource_url: Option<&'a PublicUrl>,
    pub replay_cache: &'a ReplayCache,
}

impl ReplayCache {
    pub fn new(settings: &Settings, Context { clock, .. }: &Context) -> Self {
        Self {
            used: TtlMap::new(settings.dpop_proof_bytes, clock.clone()),
            per_caller: Meters::new(settings.max_counters, clock.clone()),
        }
    }
}

impl ProofChecker<'_> {
    /// Gives the proof, if one is needed. It has yet to be checked for replay.
    pub fn check_possession(
        &self,
        cx: &RequestContext<'_>,
        scheme: Scheme,
        token: &str,
        caller: &Principal,
    ) -> Result<Option<Proof>, Denial> {
        let refuse = |rule, words| Err(WRONG_BINDING.because(rule).saying(words));
        let jkt = match (&caller.binding, scheme) {
            (Binding::Bearer, Scheme::Bearer) => return Ok(None),
            (Binding::Key(jkt), Scheme::Dpop) => jkt,
            (Binding::Key(_), Scheme::Bearer) => {
                return refuse("it has cnf, and came as a bearer token", "token is bound to a key");
            }
            (Binding::Bearer, Scheme::Dpop) => {
                return refuse("it has no cnf, and came after DPoP", "token is not bound to a key");
            }
        };
        let proof = self.read_proof(cx, token)?;
        if proof.jkt != *jkt {
            return refuse("the proof's key is not cnf.jkt", "token is bound to another key");
        }
        Ok(Some(proof))
    }

    fn read_proof(&self, cx: &RequestContext<'_>, token: &str) -> Result<Proof, Denial> {
        let is_target = |url: &Url| {
            let path = NormalPath::new(url.path(), self.settings.allow_encoded_slashes);
            // The proof is about the request as it was sent, before any rewrite.
            let sent = NormalPath::new(cx.raw_path, self.settings.allow_encoded_slashes);
            path.is_ok_and(|path| sent.is_ok_and(|sent| path.encoded() == sent.encoded()))
                && origin::was_called_at(url, self.settings, self.resource_url, cx)
        };
        let expected = Expected {
            method: cx.sent_method(),
            is_target: &is_target,
            access_token: Some(token),
            now: self.context.clock.now(),
            limits: &self.context.limits,
        };
        let proof = Proof::read(&cx.head.headers, &expected);
        proof.and_then(|proof| proof.ok_or("there is none")).map_err(refused)
    }

    /// §11.1: records the proof, and refuses one that was used before.
    pub async fn check_replay(&self, proof: &Proof, caller: &Principal) -> Result<(), Denial> {
        let ReplayCache { used, per_caller } = self.replay_cache;
        let key = Digest::of_parts(&[&proof.jkt, &proof.jti]);
        let window = dpop::WINDOW.duration();
        // First, so that whoever repeats a captured request does not use up its sender's share.
        if used.get(&key).is_some() {
            return Err(refused(USED));
        }
        let most = (self.settings.dpop_proof_bytes / ENTRY_BYTES).div_ceil(SHARES) as u64;
        let share = Allowance { most, period: Some(window) };
        match per_caller.take(caller.counters.caller.within(&["proofs"]), share) {
            Ok(_) => {}
            Err(MeterError::Spent(reading)) => {
                let rule = "the caller has used its share of gateway.dpop_proof_bytes";
                return Err(RATE_EXCEEDED.because(rule).retry_after(reading.refills_in));
            }
            Err(MeterError::Full) => {
                return Err(OVERLOADED.because("gateway.max_counters is reached"));
            }
        }
        // This node's own record holds even if Redis loses its.
        let is_new_here = used.put(key, &[], window, PutCondition::Absent);
        let is_new_here = is_new_here
            .map_err(|Full| OVERLOADED.because("gateway.dpop_proof_bytes is reached"))?;
        let replay = match &self.context.redis {
            _ if !is_new_here => ReplayCheck::Repeated,
            None => ReplayCheck::First,
            Some(redis) => {
                redis
                    .first_use(Some((key, proof.issued_at)), window, self.context.clock.now())
                    .await?
            }
        };
        match replay {
            ReplayCheck::First => Ok(()),
            ReplayCheck::Repeated => Err(refused(USED)),
            ReplayCheck::Unknown => Err(refused("it is older than the record of used proofs")),
        }
    }
}

fn refused(problem: &str) -> Denial {
    let words = format!("DPoP proof is refused: {problem}");
    BAD_PROOF.because(words.clone()).saying(&words)
}
