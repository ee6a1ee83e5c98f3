//! Proof Key for Code Exchange (RFC 7636).

use serde::{Deserialize, Serialize};

use crate::base::{Digest, base64url};
use crate::model::Client;
use crate::oauth::{ErrorCode, OAuthError, Params, ResponseType};

/// `plain` would show the verifier to whoever sees the request (RFC 9700 §2.1.1).
pub const METHOD: &str = "S256";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Challenge(String);

pub fn challenge(
    params: &Params,
    client: &Client,
    response_type: ResponseType,
) -> Result<Option<Challenge>, OAuthError> {
    let invalid = |description| Err(ErrorCode::InvalidRequest.with(description));
    match (params.get("code_challenge"), params.get("code_challenge_method")) {
        (None, None) => check_not_required(client, response_type).map(|()| None),
        (None, Some(_)) => invalid("The parameter code_challenge is missing."),
        (Some(challenge), Some(METHOD))
            if base64url::decode(challenge).is_some_and(|hash| hash.len() == 32) =>
        {
            Ok(Some(Challenge(challenge.to_owned())))
        }
        (Some(_), Some(METHOD)) => {
            invalid("The code_challenge must be a SHA-256 hash in base64url, without padding.")
        }
        // §4.3: without a method, it is plain.
        (Some(_), _) => invalid("The code_challenge_method must be S256."),
    }
}

/// For a request without a challenge.
pub fn check_not_required(client: &Client, response_type: ResponseType) -> Result<(), OAuthError> {
    if response_type.code && client.metadata.rules().must_use_pkce {
        return Err(ErrorCode::InvalidRequest.with(
            "This client must use PKCE: send code_challenge, with code_challenge_method=S256.",
        ));
    }
    Ok(())
}

/// §4.6. A verifier without a challenge means that someone removed the challenge (RFC 9700 §4.8.2).
pub fn verify(challenge: Option<&Challenge>, params: &Params) -> Result<(), OAuthError> {
    let invalid = |description| Err(ErrorCode::InvalidGrant.with(description));
    match (challenge, params.get("code_verifier")) {
        (None, None) => Ok(()),
        (None, Some(_)) => invalid(
            "A code_verifier was sent, but the authorization request had no code_challenge.",
        ),
        (Some(_), None) => invalid("The code_verifier is missing."),
        (Some(_), Some(verifier)) if !is_well_formed(verifier) => invalid(
            "The code_verifier must be 43 to 128 letters, digits, hyphens, dots, underscores or tildes.",
        ),
        (Some(Challenge(hash)), Some(verifier)) if Digest::of(verifier).matches_base64url(hash) => {
            Ok(())
        }
        (Some(_), Some(_)) => invalid("The code_verifier does not match the code_challenge."),
    }
}

/// §4.1.
fn is_well_formed(verifier: &str) -> bool {
    (43..=128).contains(&verifier.len())
        && verifier.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~".contains(&byte))
}
