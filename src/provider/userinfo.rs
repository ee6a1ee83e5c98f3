//! The UserInfo endpoint (OpenID Connect Core §5.3).

use http::StatusCode;
use http::header::WWW_AUTHENTICATE;

use super::access::AccessToken;
use super::claims::{self, Place};
use super::{Call, Cx};
use crate::jose::Claims;
use crate::oauth::{ErrorCode, OAuthError, Scope};
use crate::web::respond::{self, Response, WithHeaders};

pub(super) async fn userinfo(cx: &Cx, call: &Call) -> Result<Response, OAuthError> {
    let Some(token) = bearer_token(call)? else {
        // RFC 6750 §3.1: a request with no credentials gets no error code.
        return Ok(respond::empty(StatusCode::UNAUTHORIZED)
            .with(WWW_AUTHENTICATE, r#"Bearer realm="postern""#)
            .uncached());
    };
    let AccessToken { client, person, scope, .. } = AccessToken::verify(cx, &token).await?;
    let person = person.filter(|_| scope.contains(Scope::OPENID)).ok_or_else(|| {
        ErrorCode::InsufficientScope.with("UserInfo needs a person's token with the scope openid.")
    })?;
    let mut answer =
        Claims::from_iter([("sub".into(), cx.provider.subject(&client, &person.user).into())]);
    answer.extend(claims::released(
        cx.settings().scopes(),
        &client,
        &person,
        &scope,
        Place::UserInfo,
    ));
    Ok(respond::json(StatusCode::OK, &answer))
}

/// RFC 6750 §2: the header or the form, never both. RFC 9700 §4.3.2: never the URL.
fn bearer_token(call: &Call) -> Result<Option<String>, OAuthError> {
    if call.query().optional("access_token")?.is_some() {
        return Err(ErrorCode::InvalidRequest
            .with("Send the access token in the Authorization header, not in the URL."));
    }
    let form = if call.has_form() { call.params()? } else { Default::default() };
    match (call.authorization("Bearer")?, form.optional("access_token")?) {
        (Some(_), Some(_)) => {
            Err(ErrorCode::InvalidRequest.with("The access token was sent in two ways; use one."))
        }
        (header, field) => Ok(header.or(field).map(str::to_owned)),
    }
}
