//! Token revocation (RFC 7009).

use http::StatusCode;
use serde_json::Value;

use super::keycloak::refresh_token;
use super::{Cx, HttpRequest, access, client_auth, register};
use crate::base::{Digest, Timestamp};
use crate::jose::Claims;
use crate::model::Client;
use crate::oauth::{ErrorCode, KeycloakToken, OAuthError};
use crate::web::respond::{self, Response, WithHeaders};

/// §2.2: a token that is not valid anyway gets the same 200. A failure to store never does.
pub(super) async fn revoke(cx: Cx, req: HttpRequest) -> Result<Response, OAuthError> {
    let params = req.params()?;
    params.check()?;
    let client = client_auth::authenticate(&cx, &req, &params).await?;
    let token = refresh_token::secret(params.required("token")?);
    // An expired token may still hold a stream open at a gateway.
    match access::claims_of(&cx, token).await {
        Ok(claims) => revoke_access_token(&cx, &client, token, &claims).await?,
        Err(error) if error.code == ErrorCode::InvalidToken => {
            revoke_refresh_token(&cx, &client, token).await?;
        }
        Err(error) => return Err(error),
    }
    Ok(respond::empty(StatusCode::OK).uncached())
}

async fn revoke_access_token(
    cx: &Cx,
    client: &Client,
    token: &str,
    claims: &Claims,
) -> Result<(), OAuthError> {
    let text = |name| claims.get(name).and_then(Value::as_str).unwrap_or_default();
    let owner = text(if KeycloakToken::of(claims).is_some() { "azp" } else { "client_id" });
    if access::has_expired(cx, claims) && owner != client.id() {
        return Ok(());
    }
    check_owner(client, owner)?;
    // Every gateway keeps each in memory, and anyone can be behind such a client.
    if client.is_self_registered() {
        let holder = Digest::of_parts(&["revocation", client.id(), text("sub")]);
        register::count(cx, holder).await.map_err(|_| {
            OAuthError::unavailable(
                "a client has revoked limits.registrations_per_hour tokens of one subject",
            )
        })?;
    }
    let expires_at = claims.get("exp").and_then(Value::as_i64).map_or(Timestamp::NEVER, Timestamp);
    let mut tx = cx.db().begin().await?;
    tx.revoke_token(text("jti"), expires_at, cx.now()).await?;
    if !access::is_jwt(token) {
        tx.delete_opaque_token(Digest::of(token)).await?;
    }
    Ok(tx.commit().await?)
}

/// §2.1: the access tokens of its grant go with it.
async fn revoke_refresh_token(cx: &Cx, client: &Client, token: &str) -> Result<(), OAuthError> {
    let Some(stored) = super::rotation::find(cx, token).await? else { return Ok(()) };
    let Some(grant) = cx.db().grant(&stored.grant_id).await? else { return Ok(()) };
    check_owner(client, &grant.client_id)?;
    cx.revoke_grant(&grant.id).await
}

fn check_owner(client: &Client, owner: &str) -> Result<(), OAuthError> {
    if owner == client.id() {
        Ok(())
    } else {
        Err(ErrorCode::InvalidGrant.with("The token was issued to another client."))
    }
}
