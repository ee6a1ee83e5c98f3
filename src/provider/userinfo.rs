//! The UserInfo endpoint (OpenID Connect Core §5.3).

use http::StatusCode;
use http::header::WWW_AUTHENTICATE;
use serde_json::Value;

use super::access::AccessToken;
use super::claims::{self, Place};
use super::{Call, Cx, failure, issue};
use crate::jose::Claims;
use crate::oauth::{ErrorCode, OAuthError, Scope};
use crate::web::respond::{self, Response, WithHeaders};

pub(super) async fn userinfo(cx: &Cx, call: &Call) -> Result<Response, OAuthError> {
    let Some(token) = bearer_token(call)? else {
        return Ok(respond::empty(StatusCode::UNAUTHORIZED)
            .with(WWW_AUTHENTICATE, failure::BEARER)
            .uncached());
    };
    let AccessToken { client, person, scope, .. } = AccessToken::verify(cx, &token).await?;
    let person = person.filter(|_| scope.contains(Scope::OPENID)).ok_or_else(|| {
        ErrorCode::InsufficientScope.with("UserInfo needs a person's token with the scope openid.")
    })?;
    let mut answer =
        Claims::from_iter([("sub".into(), cx.provider.subject(&client, &person.user.id).into())]);
    answer.extend(claims::released(
        cx.settings().scopes(),
        &client,
        &person,
        &scope,
        Place::UserInfo,
    ));
    // §5.3.2: signed, encrypted, both, or neither.
    let (mut body, mut is_jwt) = (Value::Object(answer.clone()).to_string(), false);
    if let Some(alg) = client.metadata.userinfo_signed_response_alg {
        (body, is_jwt) = (issue::signed_userinfo(cx, &client, alg, answer).await?, true);
    }
    if let Some(encryption) = client.metadata.userinfo_encryption() {
        (body, is_jwt) = (cx.encrypt_to_client(&client, &body, is_jwt, encryption).await?, true);
    }
    Ok(respond::typed(StatusCode::OK, if is_jwt { "application/jwt" } else { respond::JSON }, body)
        .uncached())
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
