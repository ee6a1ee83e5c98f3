//! A bound token passes only with a fresh proof by its key (RFC 9449 §7).

use url::Url;

use super::api::Api;
use super::auth::{Scheme, Verified};
use super::denial::{BAD_PROOF, Denial, OVERLOADED, RATE_EXCEEDED, WRONG_BINDING};
use super::guard::{Call, Guard};
use super::origin;
use super::route::NormalPath;
use super::trace::Trace;
use crate::base::Digest;
use crate::ledger::{Allowance, ENTRY_BYTES, Full, Novelty, Shortfall, When};
use crate::oauth::dpop::{self, Binding, Expected, Proof};

/// One caller's proofs may take up this part of the room for them.
const SHARES: usize = 4;
const USED: &str = "its jti was used before";

impl Guard {
    /// Gives the proof, if one is needed. It has yet to be spent.
    pub(super) fn check_possession(
        &self,
        (api, call): (&Api, &Call<'_>),
        (scheme, token): (Scheme, &str),
        caller: &Verified,
        trace: &mut Trace,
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
        let proof = self.proof_for(api, call, token)?;
        if proof.jkt != *jkt {
            return refuse("the proof's key is not cnf.jkt", "token is bound to another key");
        }
        trace.note("proof", || "it is by the token's key, and about this request".into());
        Ok(Some(proof))
    }

    fn proof_for(&self, api: &Api, call: &Call<'_>, token: &str) -> Result<Proof, Denial> {
        let is_target = |url: &Url| {
            let path = NormalPath::new(url.path(), self.settings().allow_encoded_slashes);
            path.is_ok_and(|path| path.encoded() == call.path.encoded())
                && origin::was_called_at(url, self.settings(), api, call)
        };
        let expected = Expected {
            method: &call.head.method,
            is_target: &is_target,
            access_token: Some(token),
            now: self.context().clock.now(),
            limits: &self.context().limits,
        };
        let proof = Proof::read(&call.head.headers, &expected);
        proof.and_then(|proof| proof.ok_or("there is none")).map_err(refused)
    }

    /// §11.1.
    pub(super) async fn spend(&self, proof: &Proof, caller: &Verified) -> Result<(), Denial> {
        let (key, window) = (Digest::of_parts(&[&proof.jkt, &proof.jti]), dpop::WINDOW.duration());
        // First, so that whoever repeats a captured request does not use up its sender's share.
        if self.proofs.get(&key).is_some() {
            return Err(refused(USED));
        }
        let most = (self.settings().dpop_proof_bytes / ENTRY_BYTES).div_ceil(SHARES) as u64;
        let share = Allowance { most, period: Some(window) };
        match self.counters.local.take(caller.counters.caller.within(&["proofs"]), share) {
            Ok(_) => {}
            Err(Shortfall::Spent(reading)) => {
                let rule = "the caller has used its share of gateway.dpop_proof_bytes";
                return Err(RATE_EXCEEDED.because(rule).retry_after(reading.refills_in));
            }
            Err(Shortfall::Full) => {
                return Err(OVERLOADED.because("gateway.max_counters is reached"));
            }
        }
        // This node's own record holds even if Redis loses its.
        let is_new_here = self.proofs.put(key, &[], window, When::Absent);
        let is_new_here = is_new_here
            .map_err(|Full| OVERLOADED.because("gateway.dpop_proof_bytes is reached"))?;
        let novelty = match &self.context().redis {
            _ if !is_new_here => Novelty::Repeated,
            None => Novelty::First,
            Some(redis) => {
                redis
                    .first_use(Some((key, proof.issued_at)), window, self.context().clock.now())
                    .await?
            }
        };
        match novelty {
            Novelty::First => Ok(()),
            Novelty::Repeated => Err(refused(USED)),
            Novelty::Unknown => Err(refused("it is older than the record of used proofs")),
        }
    }
}

fn refused(problem: &str) -> Denial {
    let words = format!("DPoP proof is refused: {problem}");
    BAD_PROOF.because(words.clone()).saying(&words)
}
