//! The UserInfo endpoint (OpenID Connect Core §5.3).

use std::sync::Arc;

use http::StatusCode;
use http::header::WWW_AUTHENTICATE;
use serde_json::Value;

use super::access::AccessToken;
use super::claims::ClaimDestination;
use super::ext::dpop;
use super::failure::ErrorFormat;
use super::{Cx, HttpRequest, failure, issue};
use crate::jose::Claims;
use crate::model::Client;
use crate::oauth::dpop::{Binding, SCHEME};
use crate::oauth::{ErrorCode, OAuthError, Scope};
use crate::tenant::Provider;
use crate::web::respond::{self, Response, WithHeaders};

pub(super) async fn userinfo(cx: Cx, req: HttpRequest) -> Result<Response, OAuthError> {
    let (token, error_format) = match presented_token(&req)? {
        Some(presented) => presented,
        None => {
            return Ok(respond::empty(StatusCode::UNAUTHORIZED)
                .with(WWW_AUTHENTICATE, failure::BEARER)
                .uncached());
        }
    };
    let outcome = answer(&cx, &req, &token, error_format == ErrorFormat::Dpop).await;
    Ok(outcome.unwrap_or_else(|error| failure::respond(&cx, error_format, &error)))
}

/// RFC 9449 §7.1 and §7.2: a bound token needs its scheme and its proof, and no other token has them.
async fn check_holder(
    cx: &Cx,
    req: &HttpRequest,
    (token, access): (&str, &AccessToken),
    has_dpop_scheme: bool,
) -> Result<(), OAuthError> {
    let jkt = match (&access.binding, has_dpop_scheme) {
        (Binding::Bearer, false) => return Ok(()),
        (Binding::Key(jkt), true) => jkt,
        (binding, _) => {
            let scheme = binding.token_type();
            return Err(
                ErrorCode::InvalidToken.with(format!("This token needs the scheme {scheme}."))
            );
        }
    };
    let outcome = async {
        let proof = dpop::proof(cx, req, &access.client, Some(token))?;
        let proof = proof.ok_or_else(|| dpop::refused("there is none"))?;
        if proof.jkt != *jkt {
            return Err(ErrorCode::InvalidToken.with("The token is bound to another key."));
        }
        let mut tx = cx.db().begin_brief().await?;
        dpop::spend(&mut tx, &proof, cx.now()).await?;
        Ok(tx.commit().await?)
    };
    outcome.await.map_err(|error| {
        if error.status.is_server_error() {
            error
        } else {
            error.with_status(StatusCode::UNAUTHORIZED)
        }
    })
}

/// What UserInfo says to the request's token. A client that has it encrypted gets nothing in the clear.
pub(super) async fn plain_claims(cx: &Cx, req: &HttpRequest) -> Result<Claims, OAuthError> {
    let (token, error_format) = presented_token(req)?
        .ok_or_else(|| ErrorCode::InvalidToken.with("The request has no access token."))?;
    let (client, claims) = claims_for(cx, req, &token, error_format == ErrorFormat::Dpop).await?;
    if client.metadata.userinfo_encryption().is_some() {
        return Err(ErrorCode::InsufficientScope
            .with("This client's UserInfo is encrypted. Ask the UserInfo endpoint."));
    }
    Ok(claims)
}

async fn claims_for(
    cx: &Cx,
    req: &HttpRequest,
    token: &str,
    has_dpop_scheme: bool,
) -> Result<(Arc<Client>, Claims), OAuthError> {
    let mut access = AccessToken::verify(cx, token).await?;
    check_holder(cx, req, (token, &access), has_dpop_scheme).await?;
    let claims = claims_of(&cx.provider, &mut access)?;
    Ok((access.origin, claims))
}

pub(super) fn claims_of(
    provider: &Provider,
    access: &mut AccessToken,
) -> Result<Claims, OAuthError> {
    let person = access.person.as_mut().filter(|_| access.scope.contains(Scope::OPENID));
    let person = person.ok_or_else(|| {
        ErrorCode::InsufficientScope.with("UserInfo needs a person's token with the scope openid.")
    })?;
    // What the first client asked for by name lies outside any scope that an exchange could narrow.
    if access.claims.contains_key("act") {
        person.grant.terms.claims.userinfo.clear();
    }
    let subject = provider.subject(&access.origin, &person.user.id);
    let mut answer = Claims::from_iter([("sub".into(), subject.into())]);
    answer.extend(access.release(provider).claims(ClaimDestination::UserInfo));
    Ok(answer)
}

async fn answer(
    cx: &Cx,
    req: &HttpRequest,
    token: &str,
    has_dpop_scheme: bool,
) -> Result<Response, OAuthError> {
    let (client, answer) = claims_for(cx, req, token, has_dpop_scheme).await?;
    // §5.3.2: signed, encrypted, both, or neither.
    let mut body = Value::Object(answer.clone()).to_string();
    let mut is_jwt = false;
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
fn presented_token(req: &HttpRequest) -> Result<Option<(String, ErrorFormat)>, OAuthError> {
    if req.query().optional("access_token")?.is_some() {
        return Err(ErrorCode::InvalidRequest
            .with("Send the access token in the Authorization header, not in the URL."));
    }
    let form = if req.has_form() { req.params()? } else { Default::default() };
    let bound = req.authorization(SCHEME)?;
    let error_format = if bound.is_some() { ErrorFormat::Dpop } else { ErrorFormat::Bearer };
    match (bound.or(req.authorization("Bearer")?), form.optional("access_token")?) {
        (Some(_), Some(_)) => {
            Err(ErrorCode::InvalidRequest.with("The access token was sent in two ways; use one."))
        }
        (header, field) => Ok(header.or(field).map(|token| (token.to_owned(), error_format))),
    }
}
