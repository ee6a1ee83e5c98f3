//! Tokens bound to a key of the client's (RFC 9449).

use serde_json::{Value, json};
use url::Url;

use crate::base::base64url;
use crate::model::Client;
use crate::oauth::dpop::{self, Binding, Expected, Proof};
use crate::oauth::{ErrorCode, OAuthError, Params, ResponseType};
use crate::provider::{Call, Cx};

pub fn metadata() -> Value {
    json!({"dpop_signing_alg_values_supported": dpop::algs().collect::<Vec<_>>()})
}

/// §5: what the tokens of this request are bound to.
pub async fn binding(cx: &Cx, call: &Call, client: &Client) -> Result<Binding, OAuthError> {
    match proven_key(cx, call, client, None).await? {
        Some(jkt) => Ok(Binding::Key(jkt)),
        None if client.metadata.rules().must_use_dpop => {
            Err(ErrorCode::InvalidDpopProof.with("This client must send a DPoP proof."))
        }
        None => Ok(Binding::Bearer),
    }
}

/// The thumbprint of the key in the request's proof, if it has one. The proof is spent.
pub async fn proven_key(
    cx: &Cx,
    call: &Call,
    client: &Client,
    access_token: Option<&str>,
) -> Result<Option<String>, OAuthError> {
    let is_target = |url: &Url| {
        url.origin().ascii_serialization() == cx.issuer().origin() && url.path() == call.uri.path()
    };
    let expected = Expected {
        method: &call.method,
        is_target: &is_target,
        access_token,
        now: cx.now(),
        limits: cx.limits(),
    };
    let Some(proof) = Proof::read(&call.headers, &expected).map_err(refused)? else {
        return Ok(None);
    };
    if !client.metadata.rules().algs.contains(&proof.alg) {
        return Err(refused("this client may not use its algorithm"));
    }
    Box::pin(spend(cx, &proof)).await?;
    Ok(Some(proof.jkt))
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
async fn spend(cx: &Cx, proof: &Proof) -> Result<(), OAuthError> {
    let mut tx = cx.db().begin().await?;
    if !tx.spend_id("dpop proof", &proof.jkt, &proof.jti, cx.now() + dpop::WINDOW).await? {
        return Err(refused("its jti was used before"));
    }
    Ok(tx.commit().await?)
}
