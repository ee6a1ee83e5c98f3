//! Finds out which client is calling (RFC 6749 §2.3). A client is held to the method that it registered.

mod assertion;
mod secret;

use std::fmt::Display;
use std::ops::Deref;
use std::sync::Arc;

use super::{Call, Cx};
use crate::model::Client;
use crate::oauth::{ErrorCode, OAuthError, Params};

/// Proof that the check ran. A public client has only named itself.
#[derive(Debug)]
pub(super) struct AuthenticatedClient(Arc<Client>);

pub(super) async fn authenticate(
    cx: &Cx,
    call: &Call,
    params: &Params,
) -> Result<AuthenticatedClient, OAuthError> {
    // §2.3.1: URLs end up in logs.
    if call.uri.query().is_some()
        && ["client_secret", "client_assertion"].iter().any(|name| call.query().get(name).is_some())
    {
        return Err(
            ErrorCode::InvalidRequest.with("Client credentials must not be sent in the URL.")
        );
    }
    let named = params.get("client_id");
    let has_assertion =
        params.get("client_assertion").or(params.get("client_assertion_type")).is_some();
    let client = match (call.authorization("Basic")?, params.get("client_secret"), has_assertion) {
        (Some(credentials), None, false) => secret::from_header(cx, credentials).await?,
        (None, Some(secret), false) => secret::from_body(cx, named, secret).await?,
        (None, None, true) => Box::pin(assertion::authenticate(cx, call, params)).await?,
        (None, None, false) => public(cx, named).await?,
        _ => {
            return Err(ErrorCode::InvalidRequest
                .with("The client authenticated in more than one way; use one."));
        }
    };
    if named.is_some_and(|named| named != client.id()) {
        return Err(refused("client_id names another client than the credentials do"));
    }
    Ok(AuthenticatedClient(client))
}

impl Deref for AuthenticatedClient {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.0
    }
}

async fn public(cx: &Cx, client_id: Option<&str>) -> Result<Arc<Client>, OAuthError> {
    let client = known(cx, client_id).await?;
    if client.metadata.is_public() { Ok(client) } else { Err(wrong_method(&client)) }
}

async fn known(cx: &Cx, client_id: Option<&str>) -> Result<Arc<Client>, OAuthError> {
    let client_id = client_id.ok_or_else(|| refused("the request names no client"))?;
    // The id is not logged: people swap it with the secret.
    cx.provider.client(client_id).await?.ok_or_else(|| refused("the client is unknown or disabled"))
}

fn wrong_method(client: &Client) -> OAuthError {
    refused(format!(
        "client {} must authenticate with {}",
        client.id(),
        client.metadata.token_endpoint_auth_method
    ))
}

/// One answer for every failure; the log has the cause.
fn refused(cause: impl Display) -> OAuthError {
    ErrorCode::InvalidClient.with("Client authentication failed.").because(cause)
}
