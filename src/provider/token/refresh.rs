//! The refresh token grant (RFC 6749 §6), with rotation and reuse detection (RFC 9700 §4.14.2).

use crate::base::{Digest, Span};
use crate::oauth::{ErrorCode, OAuthError, Params, Scope};
use crate::provider::Cx;
use crate::provider::access::Person;
use crate::provider::client_auth::AuthenticatedClient;
use crate::provider::issue::{Approved, Issued, Refresh, Spend, issue};

pub(super) async fn redeem(
    cx: &Cx,
    client: &AuthenticatedClient,
    params: &Params,
) -> Result<Issued, OAuthError> {
    match attempt(cx, client, params).await? {
        Some(issued) => Ok(issued),
        // Another request rotated it meanwhile, which makes this one a retry.
        None => attempt(cx, client, params).await?.ok_or_else(|| invalid("it could not be spent")),
    }
}

async fn attempt(
    cx: &Cx,
    client: &AuthenticatedClient,
    params: &Params,
) -> Result<Option<Issued>, OAuthError> {
    let token = params.required("refresh_token")?.to_owned();
    let digest = Digest::of(&token);
    let stored = cx.db().refresh_token(digest).await?.ok_or_else(|| invalid("it is unknown"))?;
    let person = Person::of(cx, client, &stored.grant_id).await?.map_err(invalid)?;
    let (now, grace) = (cx.now(), cx.settings().tokens.refresh_reuse_grace);
    if stored.expires_at <= now {
        return Err(ErrorCode::InvalidGrant.with("The refresh token has expired."));
    }
    let (refresh, spend) = match stored.spent_at {
        None if client.metadata.is_public() || client.metadata.rotate_refresh_tokens => {
            (Refresh::Rotate(token), Spend::RefreshToken(digest))
        }
        None => (Refresh::Keep(token), Spend::Nothing),
        // Two tabs, or an answer that was lost on its way.
        Some(spent_at) if grace > Span::ZERO && now <= spent_at + grace => {
            (Refresh::RepeatSuccessor(token), Spend::Nothing)
        }
        Some(_) => {
            cx.revoke_grant(&stored.grant_id).await?;
            tracing::warn!(
                client = client.id(),
                grant = stored.grant_id,
                "a refresh token was reused, so its family is revoked"
            );
            return Err(invalid("it was used before"));
        }
    };
    let scope = person.still_allowed(cx, client, &narrowed(cx, &person.grant.scope, params)?);
    let id_token = scope.contains(Scope::OPENID) || person.grant.terms.always_id_token;
    let approved = Approved {
        access_token: true,
        id_token,
        refresh,
        spend,
        scope,
        person: Some(person),
        ..Approved::default()
    };
    issue(cx, client, approved).await
}

/// §6: the client may ask for less than was granted, never for more.
fn narrowed(cx: &Cx, granted: &Scope, params: &Params) -> Result<Scope, OAuthError> {
    let Some(text) = params.get("scope") else { return Ok(granted.clone()) };
    let requested = Scope::requested(text, granted, cx.limits())?;
    match requested.first_outside(granted) {
        Some(value) => {
            Err(ErrorCode::InvalidScope.with(format!("The scope {value} was not granted.")))
        }
        None => Ok(requested),
    }
}

fn invalid(cause: &str) -> OAuthError {
    ErrorCode::InvalidGrant
        .with("The refresh token is unknown, used, revoked, or belongs to another client.")
        .because(cause)
}
