//! The extractors that give a handler its provider and its request.

use std::net::IpAddr;

use axum::extract::{FromRequest, FromRequestParts, Request};
use http::request::Parts;
use http::{Method, StatusCode, Uri};

use super::http_request::read_body;
use super::{Cx, HttpRequest};
use crate::oauth::OAuthError;
use crate::web::respond::{self, Response};

/// What [`Site`](super::Site) learns about a request before routing it. It is kept in the request's extensions.
#[derive(Clone, Debug)]
pub struct MatchedProvider {
    pub cx: Cx,
    /// As it was sent. The router sees only the part after the issuer's path.
    pub(super) original_uri: Uri,
    pub(super) client_address: IpAddr,
    /// An issuer on `localhost` was reached by its IP address.
    pub(super) by_alias: bool,
}

/// Extracts the provider even while its snapshot may be out of date, which [`Cx`] refuses to do.
#[derive(Debug)]
pub struct AllowStale(pub Cx);

impl MatchedProvider {
    /// Moves a page that was reached by IP address to the issuer's host name, where its cookies belong.
    pub fn redirect_to_issuer_host(&self, method: &Method) -> Option<Response> {
        if !self.by_alias {
            return None;
        }
        let target = self.original_uri.path_and_query().map_or("/", |target| target.as_str());
        let mut response = respond::see_other(&format!("{}{target}", self.cx.issuer().origin()));
        // 307 keeps a posted authorization request whole.
        if method == Method::POST && response.status().is_redirection() {
            *response.status_mut() = StatusCode::TEMPORARY_REDIRECT;
        }
        Some(response)
    }

    fn of(parts: &Parts) -> Result<&Self, OAuthError> {
        parts.extensions.get().ok_or_else(not_matched)
    }
}

/// For an extractor that builds on both.
pub(super) async fn provider_and_call<S: Send + Sync>(
    request: Request,
    state: &S,
) -> Result<(Cx, HttpRequest), OAuthError> {
    let (mut parts, body) = request.into_parts();
    let cx = Cx::from_request_parts(&mut parts, state).await?;
    let req = HttpRequest::from_request(Request::from_parts(parts, body), state).await?;
    Ok((cx, req))
}

fn not_matched() -> OAuthError {
    OAuthError::internal("a request reached the router without a provider")
}

impl<S: Sync> FromRequestParts<S> for MatchedProvider {
    type Rejection = OAuthError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, OAuthError> {
        Self::of(parts).cloned()
    }
}

impl<S: Sync> FromRequestParts<S> for AllowStale {
    type Rejection = OAuthError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, OAuthError> {
        Ok(Self(MatchedProvider::of(parts)?.cx.clone()))
    }
}

impl<S: Sync> FromRequestParts<S> for Cx {
    type Rejection = OAuthError;

    /// Refuses a stale snapshot, which may still hold a client or a key that has been removed.
    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, OAuthError> {
        let cx = &MatchedProvider::of(parts)?.cx;
        if !cx.directory().is_fresh() {
            return Err(OAuthError::unavailable("the database has not answered for a minute"));
        }
        Ok(cx.clone())
    }
}

impl<S: Sync> FromRequest<S> for HttpRequest {
    type Rejection = OAuthError;

    async fn from_request(request: Request, _: &S) -> Result<Self, OAuthError> {
        let (mut parts, body) = request.into_parts();
        let matched: MatchedProvider = parts.extensions.remove().ok_or_else(not_matched)?;
        Ok(Self {
            body: read_body(body, matched.cx.limits()).await?,
            method: parts.method,
            uri: matched.original_uri,
            headers: parts.headers,
            address: matched.client_address,
        })
    }
}
