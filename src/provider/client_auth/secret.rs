//! `client_secret_basic` and `client_secret_post` (RFC 6749 §2.3.1).

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;

use super::{known, refused, wrong_method};
use crate::model::Client;
use crate::oauth::{AuthMethod, OAuthError, Params};
use crate::provider::Cx;

/// The id and the secret should be form-encoded. Many clients, curl among them, send them as they are, so both are tried.
pub(super) async fn from_header(cx: &Cx, credentials: &str) -> Result<Arc<Client>, OAuthError> {
    let pair = STANDARD_PAD_INDIFFERENT
        .decode(credentials)
        .ok()
        .and_then(|bytes| String::from_utf8(bytes).ok());
    let (id, secret) = pair
        .as_deref()
        .and_then(|pair| pair.split_once(':'))
        .ok_or_else(|| refused("the Basic header is malformed"))?;
    let decoded_id = Params::decode(id.as_bytes());
    let client = match cx.provider.client(decoded_id.as_deref().unwrap_or(id)).await? {
        Some(client) => client,
        None => known(cx, Some(id)).await?,
    };
    match client.metadata.token_endpoint_auth_method {
        AuthMethod::ClientSecretBasic => {
            let decoded = Params::decode(secret.as_bytes());
            let decoded = decoded.as_deref().filter(|decoded| *decoded != secret);
            check(cx, client, decoded.into_iter().chain([secret]))
        }
        // Go's OAuth library tries Basic first, even with no secret.
        AuthMethod::None if secret.is_empty() => Ok(client),
        _ => Err(wrong_method(&client)),
    }
}

pub(super) async fn from_body(
    cx: &Cx,
    client_id: Option<&str>,
    secret: &str,
) -> Result<Arc<Client>, OAuthError> {
    let client = known(cx, client_id).await?;
    match client.metadata.token_endpoint_auth_method {
        AuthMethod::ClientSecretBasic | AuthMethod::ClientSecretPost => {
            check(cx, client, [secret].into_iter())
        }
        _ => Err(wrong_method(&client)),
    }
}

fn check<'a>(
    cx: &Cx,
    client: Arc<Client>,
    mut candidates: impl Iterator<Item = &'a str>,
) -> Result<Arc<Client>, OAuthError> {
    if candidates.any(|given| client.secrets.accepted(cx.now()).any(|secret| secret.matches(given)))
    {
        Ok(client)
    } else {
        Err(refused(format!("the secret of client {} is wrong", client.id())))
    }
}
