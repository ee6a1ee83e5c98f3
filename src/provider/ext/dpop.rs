//! Tokens bound to a key of the client's (RFC 9449).

use serde_json::{Value, json};
use url::Url;

use crate::base::{Timestamp, base64url};
use crate::model::Client;
use crate::oauth::dpop::{self, Binding, Expected, Proof};
use crate::oauth::{ErrorCode, OAuthError, Params, ResponseType};
use crate::provider::{Cx, HttpRequest};
use crate::store::Tx;

const PURPOSE: &str = "dpop proof";
const USED: &str = "its jti was used before";

pub fn metadata() -> Value {
    json!({"dpop_signing_alg_values_supported": dpop::algs().collect::<Vec<_>>()})
}

/// §5: the proof of the key that this request's tokens are bound to. It is spent with them, so that
/// a request that is refused stores nothing.
pub async fn proof_for_tokens(
    cx: &Cx,
    req: &HttpRequest,
    client: &Client,
) -> Result<Option<Proof>, OAuthError> {
    let proof = proof(cx, req, client, None)?;
    match &proof {
        // Before the grant is looked at, so that a captured request cannot have that revoked.
        Some(Proof { jkt, jti, .. })
            if Box::pin(cx.db().has_spent_id(PURPOSE, jkt, jti)).await? =>
        {
            Err(refused(USED))
        }
        // §5 keeps invalid_dpop_proof for a proof that was sent.
        None if client.metadata.rules().must_use_dpop => {
            Err(ErrorCode::InvalidRequest.with("This client must send a DPoP proof."))
        }
        _ => Ok(proof),
    }
}

/// The request's proof, if it has one. It has yet to be spent.
pub fn proof(
    cx: &Cx,
    req: &HttpRequest,
    client: &Client,
    access_token: Option<&str>,
) -> Result<Option<Proof>, OAuthError> {
    let is_target = |url: &Url| {
        url.origin().ascii_serialization() == cx.issuer().origin() && url.path() == req.uri.path()
    };
    let expected = Expected {
        method: &req.method,
        is_target: &is_target,
        access_token,
        now: cx.now(),
        limits: cx.limits(),
    };
    let Some(proof) = Proof::read(&req.headers, &expected).map_err(refused)? else {
        return Ok(None);
    };
    if !client.metadata.rules().algs.contains(&proof.alg) {
        return Err(refused("this client may not use its algorithm"));
    }
    Ok(Some(proof))
}

/// §10: the key that an authorization request commits its code to.
pub fn committed_key(
    params: &Params,
    response_type: ResponseType,
) -> Result<Option<String>, OAuthError> {
    let invalid = |description| Err(ErrorCode::InvalidRequest.with(description));
    match params.get("dpop_jkt") {
        Some(_) if response_type.token => {
            invalid("An access token from the authorization endpoint cannot be bound to a key.")
        }
        Some(jkt) if base64url::decode(jkt).is_none_or(|hash| hash.len() != 32) => {
            invalid("The dpop_jkt must be a SHA-256 thumbprint in base64url, without padding.")
        }
        jkt => Ok(jkt.map(str::to_owned)),
    }
}

/// A code or a refresh token that is committed to a key serves only that key's holder.
pub fn check_holder(committed: Option<&str>, binding: &Binding) -> Result<(), OAuthError> {
    if committed.is_none() || committed == binding.jkt() {
        return Ok(());
    }
    Err(ErrorCode::InvalidGrant.with("The grant is bound to a key; send a DPoP proof by that key."))
}

pub fn refused(problem: &str) -> OAuthError {
    ErrorCode::InvalidDpopProof.with(format!("The DPoP proof is refused: {problem}."))
}

/// §11.1.
pub async fn spend(tx: &mut Tx, proof: &Proof, now: Timestamp) -> Result<(), OAuthError> {
    let is_new = tx.spend_id(PURPOSE, &proof.jkt, &proof.jti, now + dpop::WINDOW).await?;
    if is_new { Ok(()) } else { Err(refused(USED)) }
}
