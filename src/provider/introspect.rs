//! Token introspection (RFC 7662).

use http::StatusCode;
use serde_json::{Value, json};

use super::access::{AccessToken, ResourceOwner};
use super::keycloak::{refresh_token, shape};
use super::{Cx, HttpRequest, client_auth};
use crate::base::Digest;
use crate::jose::Claims;
use crate::model::Client;
use crate::oauth::{ErrorCode, OAuthError};
use crate::web::respond::{self, Response};

/// `token_type_hint` is not needed: a token's form and two lookups tell (§2.1).
pub(super) async fn introspect(cx: Cx, req: HttpRequest) -> Result<Response, OAuthError> {
    let params = req.params()?;
    params.check()?;
    let caller = client_auth::authenticate(&cx, &req, &params).await?;
    // §2.1: without credentials, anyone could test tokens.
    if caller.metadata.is_public() {
        return Err(ErrorCode::InvalidClient.with("Introspection needs a client with credentials."));
    }
    let token = refresh_token::secret(params.required("token")?);
    let description = match AccessToken::verify(&cx, token).await {
        Ok(access) => of_access_token(&cx, &caller, access),
        Err(error) if error.code != ErrorCode::InvalidToken => return Err(error),
        Err(_) if token.contains('.') => None,
        Err(_) => Box::pin(of_refresh_token(&cx, &caller, token)).await?,
    };
    Ok(respond::json(StatusCode::OK, &description.unwrap_or_else(|| json!({"active": false}))))
}

impl Cx {
    /// What introspection says of an active access token, for the gateway in this process.
    pub async fn describe_access_token(&self, token: &str) -> Result<Option<Claims>, OAuthError> {
        match AccessToken::verify(self, token).await {
            Ok(access) => Ok(Some(description(self, access))),
            Err(error) if error.code == ErrorCode::InvalidToken => Ok(None),
            Err(error) => Err(error),
        }
    }
}

/// §4: to a caller that has no business with it, a token is inactive. It would learn another sector's subject.
fn of_access_token(cx: &Cx, caller: &Client, token: AccessToken) -> Option<Value> {
    let may_know = token.client.id() == caller.id()
        || caller.metadata.introspect_all
        || token.audience().iter().any(|audience| audience == caller.id());
    may_know.then(|| description(cx, token).into())
}

fn description(cx: &Cx, AccessToken { scope, binding, mut claims, .. }: AccessToken) -> Claims {
    claims.shift_remove("scope");
    claims.extend((!scope.is_empty()).then(|| ("scope".into(), scope.to_string().into())));
    shape::add_username(cx, &mut claims);
    claims.insert("token_type".into(), binding.token_type().into());
    claims.insert("active".into(), true.into());
    claims
}

/// Only to its own client, and without `aud` or `token_type`, so that no API takes it for an access token.
async fn of_refresh_token(
    cx: &Cx,
    caller: &Client,
    token: &str,
) -> Result<Option<Value>, OAuthError> {
    let stored = cx.db().refresh_token(Digest::of(token)).await?;
    let Some(stored) =
        stored.filter(|stored| stored.spent_at.is_none() && cx.now() < stored.expires_at)
    else {
        return Ok(None);
    };
    let Ok(person) = ResourceOwner::of(cx, caller, &stored.grant_id).await? else {
        return Ok(None);
    };
    let is_live = person.idle_at(cx).await?.is_none_or(|time| cx.now() < time);
    Ok(is_live.then(|| {
        json!({
            "active": true,
            "iss": cx.issuer().as_str(),
            "sub": cx.provider.subject(caller, &person.user.id),
            "client_id": caller.id(),
            "scope": person.allowed_scope,
            "exp": stored.expires_at,
        })
    }))
}
