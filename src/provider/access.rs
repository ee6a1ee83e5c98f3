//! Checks that an access token or a grant of ours still holds.

use std::sync::Arc;

use serde_json::Value;

use super::Cx;
use super::issue::ACCESS_TOKEN_TYPE;
use crate::base::{Digest, Timestamp};
use crate::jose::{Claims, UnverifiedJws};
use crate::model::{Client, Grant, User};
use crate::oauth::{ErrorCode, OAuthError, Scope};
use crate::store;

/// A grant that is not revoked, with its user, who is active and may use the client.
#[derive(Debug)]
pub(super) struct Person {
    pub user: User,
    pub grant: Grant,
}

/// An access token whose client, grant and user all still hold.
#[derive(Debug)]
pub(super) struct AccessToken {
    pub client: Arc<Client>,
    pub person: Option<Person>,
    pub scope: Scope,
}

impl Person {
    /// The inner error says why the grant no longer holds.
    pub async fn of(
        cx: &Cx,
        client: &Client,
        grant_id: &str,
    ) -> store::Result<Result<Self, &'static str>> {
        let Some(grant) = cx.db().grant(grant_id).await? else {
            return Ok(Err("its grant is gone"));
        };
        if grant.client_id != client.id() {
            return Ok(Err("it was issued to another client"));
        }
        if grant.revoked_at.is_some() {
            return Ok(Err("its grant was revoked"));
        }
        Ok(match cx.db().user(&grant.user_id).await?.filter(User::is_active) {
            None => Err("its user is disabled"),
            Some(user) if !client.admits(&user) => Err("its user has left the client's groups"),
            Some(user) => Ok(Self { user, grant }),
        })
    }

    /// `scope`, less what the client or the person has lost since it was granted.
    pub fn still_allowed(&self, cx: &Cx, client: &Client, scope: &Scope) -> Scope {
        scope.filtered(|name| {
            client.metadata.scope.contains(name)
                && cx.settings().scopes().is_open_to(name, &self.user)
        })
    }
}

impl AccessToken {
    /// Every refusal is `invalid_token`; any other error is an outage.
    pub async fn verify(cx: &Cx, token: &str) -> Result<Self, OAuthError> {
        if token.len() > cx.limits().token_bytes {
            return Err(invalid("it is too long"));
        }
        let claims = if token.contains('.') {
            jwt_claims(cx, token)?
        } else {
            cx.db()
                .opaque_token(Digest::of(token))
                .await?
                .ok_or_else(|| invalid("it is unknown"))?
                .claims
        };
        let text = |name: &str| claims.get(name).and_then(Value::as_str);
        if text("iss") != Some(cx.issuer().as_str()) {
            return Err(invalid("it names another issuer"));
        }
        if claims.get("exp").and_then(Value::as_i64).is_none_or(|exp| Timestamp(exp) <= cx.now()) {
            return Err(ErrorCode::InvalidToken.with("The access token has expired."));
        }
        let client_id = text("client_id").ok_or_else(|| invalid("it names no client"))?;
        let client = cx
            .provider
            .client(client_id)
            .await?
            .ok_or_else(|| invalid("its client is disabled or gone"))?;
        let mut scope = Scope::from(text("scope").unwrap_or_default());
        let mut person = None;
        if let Some(grant_id) = text("grant_id") {
            scope = person
                .insert(Person::of(cx, &client, grant_id).await?.map_err(invalid)?)
                .still_allowed(cx, &client, &scope);
        }
        Ok(Self { client, person, scope })
    }
}

fn jwt_claims(cx: &Cx, token: &str) -> Result<Claims, OAuthError> {
    let jws = UnverifiedJws::parse(token).map_err(invalid)?;
    // RFC 9068 §4: the type is what keeps an ID token from passing as an access token.
    if !jws.has_type(ACCESS_TOKEN_TYPE) {
        return Err(invalid("it is not an access token"));
    }
    cx.provider.keys.published.keys.verify(&jws).map_err(invalid)
}

fn invalid(cause: impl std::fmt::Display) -> OAuthError {
    ErrorCode::InvalidToken.with("The access token is not valid.").because(cause)
}
