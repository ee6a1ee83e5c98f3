//! Checks that an access token or a grant of ours still holds.

use std::sync::Arc;

use serde_json::Value;

use super::Cx;
use crate::base::{Digest, Timestamp};
use crate::jose::{Claims, UnverifiedJws};
use crate::model::{Client, Grant, Session, User};
use crate::oauth::{AccessTokenType, ErrorCode, OAuthError, Scope};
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
    /// Less what has been lost since it was issued.
    pub scope: Scope,
    pub claims: Claims,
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
        if !cx.provider.accepts_sign_ins_by(grant.terms.via.as_ref()) {
            return Ok(Err("the way in which its user signed in is turned off"));
        }
        let lacks_second_factor = |user: &User| {
            !Session::are_two_factors(&grant.terms.methods)
                && (client.metadata.require_second_factor
                    || cx.settings().accounts.demands_second_factor_of(user))
        };
        Ok(match cx.db().user(&grant.user_id).await?.filter(User::is_active) {
            None => Err("its user is disabled"),
            Some(user) if !client.admits(&user) => Err("its user has left the client's groups"),
            Some(user) if lacks_second_factor(&user) => Err("it was given without a second factor"),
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
        let claims = claims_of(cx, token).await?;
        let text = |name: &str| claims.get(name).and_then(Value::as_str);
        if is_jwt(token) && cx.db().token_is_revoked(text("jti").unwrap_or_default()).await? {
            return Err(invalid("it was revoked"));
        }
        let client_id = text("client_id").unwrap_or_default();
        let client = cx
            .provider
            .client(client_id)
            .await?
            .ok_or_else(|| invalid("its client is disabled or gone"))?;
        if claims
            .get("iat")
            .and_then(Value::as_i64)
            .is_none_or(|iat| Timestamp(iat) + cx.settings().clock_skew < client.created_at)
        {
            return Err(invalid("it was issued to an earlier client of this id"));
        }
        let mut scope = Scope::from(text("scope").unwrap_or_default())
            .filtered(|name| client.metadata.scope.contains(name));
        let mut person = None;
        if let Some(grant_id) = text("grant_id") {
            scope = person
                .insert(Person::of(cx, &client, grant_id).await?.map_err(invalid)?)
                .still_allowed(cx, &client, &scope);
        }
        Ok(Self { client, person, scope, claims })
    }
}

pub(super) fn is_jwt(token: &str) -> bool {
    token.contains('.')
}

/// The claims of an unexpired access token of ours, whether or not it still holds.
pub(super) async fn claims_of(cx: &Cx, token: &str) -> Result<Claims, OAuthError> {
    if token.len() > cx.limits().token_bytes {
        return Err(invalid("it is too long"));
    }
    let claims = if is_jwt(token) {
        jwt_claims(cx, token)?
    } else {
        cx.db()
            .opaque_token(Digest::of(token))
            .await?
            .ok_or_else(|| invalid("it is unknown"))?
            .claims
    };
    if claims.get("iss").is_none_or(|issuer| issuer != cx.issuer().as_str()) {
        return Err(invalid("it names another issuer"));
    }
    if claims.get("exp").and_then(Value::as_i64).is_none_or(|exp| Timestamp(exp) <= cx.now()) {
        return Err(ErrorCode::InvalidToken.with("The access token has expired."));
    }
    Ok(claims)
}

/// RFC 9068 §4. Where the `typ` is plain, `client_id` tells: nothing else that we sign has one.
fn jwt_claims(cx: &Cx, token: &str) -> Result<Claims, OAuthError> {
    let jws = UnverifiedJws::parse(token).map_err(invalid)?;
    let claims = cx.provider.keys.published.keys.verify(&jws).map_err(invalid)?;
    let is_access_token = AccessTokenType::ALL.iter().any(|typ| jws.has_type(typ.as_str()))
        && claims.contains_key("client_id");
    is_access_token.then_some(claims).ok_or_else(|| invalid("it is not an access token"))
}

fn invalid(cause: impl std::fmt::Display) -> OAuthError {
    ErrorCode::InvalidToken.with("The access token is not valid.").because(cause)
}
