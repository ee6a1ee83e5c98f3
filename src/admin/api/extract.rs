//! The extractors that take a request to the admin API through its checks, in order.

use std::sync::Arc;

use axum::RequestExt;
use axum::extract::{FromRequest, RawPathParams, Request};
use axum::response::IntoResponse;
use http::{Method, StatusCode};
use serde_json::{Map, Value};

use super::{PROVIDER, error};
use crate::admin::ops::{OpError, Operator, Permission, ProviderSelector};
use crate::admin::{Admin, authentication, operator_for};
use crate::model::{Administrator, Invalid};
use crate::provider::{AllowStale, Cx, HttpRequest};
use crate::web::respond::Response;

/// A request with a valid admin token. Every handler needs one, also those that answer 404 and 405.
pub(super) struct Authenticated {
    pub cx: Cx,
    req: HttpRequest,
    administrator: Administrator,
}

/// What a route's handler works with.
pub(super) struct Api {
    pub admin: Arc<Admin>,
    pub cx: Cx,
    /// Acts on the selected provider, in the administrator's name.
    pub operator: Operator,
}

/// An authenticated request whose provider has been selected.
pub(super) struct ApiRequest {
    pub api: Api,
    /// The query of a GET or DELETE, and otherwise the body.
    pub input: Value,
}

#[derive(Clone)]
pub(super) struct RouteState {
    pub admin: Arc<Admin>,
    pub permission: Option<Permission>,
}

impl<S: Sync> FromRequest<S> for Authenticated {
    type Rejection = Response;

    async fn from_request(mut request: Request, _: &S) -> Result<Self, Response> {
        let AllowStale(cx) =
            request.extract_parts::<AllowStale>().await.map_err(IntoResponse::into_response)?;
        // No record's name is anything but UTF-8 without NUL, which PostgreSQL cannot store.
        let params = request.extract_parts::<RawPathParams>().await;
        let is_text =
            params.is_ok_and(|params| params.iter().all(|(_, text)| !text.contains('\0')));

        let refuse = |error| error::of_request(&cx, &error);
        let req = HttpRequest::from_request(request, &()).await.map_err(refuse)?;
        let administrator = authentication::by_token(&cx, &req).await.map_err(refuse)?;
        if !is_text {
            return Err(error::no_such_route(&cx, StatusCode::NOT_FOUND, ""));
        }
        Ok(Self { cx, req, administrator })
    }
}

impl FromRequest<RouteState> for ApiRequest {
    type Rejection = Response;

    async fn from_request(request: Request, state: &RouteState) -> Result<Self, Response> {
        let Authenticated { cx, req, administrator } =
            Authenticated::from_request(request, state).await?;
        let query = req.query();
        let selector = match query.optional(PROVIDER) {
            Ok(None) => ProviderSelector::Default,
            Ok(Some(issuer)) => ProviderSelector::Issuer(issuer),
            // A value that is repeated or not text names no provider.
            Err(_) => ProviderSelector::Issuer(""),
        };
        let refuse = |error| error::of_operation(&cx, error);
        let operator = operator_for(&cx, &req, administrator, selector, state.permission)
            .await
            .map_err(refuse)?;
        let input = input(&req).map_err(refuse)?.into();
        Ok(Self { api: Api { admin: state.admin.clone(), cx, operator }, input })
    }
}

pub(super) fn has_body(method: &Method) -> bool {
    !matches!(*method, Method::GET | Method::DELETE)
}

fn input(req: &HttpRequest) -> Result<Map<String, Value>, OpError> {
    if !has_body(&req.method) {
        return Ok(query_object(req));
    }
    if req.body.is_empty() {
        return Ok(Map::new());
    }
    serde_json::from_slice(&req.body)
        .map_err(|_| Invalid::new("body", "expected a JSON object").into())
}

/// Every value is text, except the number of a page.
fn query_object(req: &HttpRequest) -> Map<String, Value> {
    let pairs = form_urlencoded::parse(req.uri.query().unwrap_or_default().as_bytes());
    let typed = |name: &str, text: &str| match text.parse::<u32>() {
        Ok(number) if name == "page" => Value::from(number),
        _ => text.replace('\0', "").into(),
    };
    pairs
        .filter(|(name, _)| name != PROVIDER)
        .map(|(name, text)| (name.to_string(), typed(&name, &text)))
        .collect()
}
