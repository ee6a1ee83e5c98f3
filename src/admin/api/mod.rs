//! The admin API: JSON over `ops`, for an administrator's bearer token. It reads no cookie.

mod clients;
mod credentials;
mod gateway;
mod openapi;
mod people;
mod route;
mod routes;
mod upstreams;
mod users;

use std::sync::Arc;

use http::header::{ALLOW, RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderName, StatusCode};
use serde_json::json;

pub(super) use openapi::document;

use super::ops::{OpError, Operator};
use super::{Admin, as_error, authentication, catch_up, forbidden, operator_for};
use crate::model::Administrator;
use crate::oauth::{ErrorCode, Issuer, OAuthError};
use crate::provider::{Call, Cx, log_failure};
use crate::tenant::Provider;
use crate::web::respond::{self, Response, WithHeaders};

/// Names the provider to act on by its issuer, in the query of any route.
const PROVIDER: &str = "provider";

/// What a route's handler works with.
pub(super) struct Api {
    pub admin: Arc<Admin>,
    pub cx: Cx,
    pub administrator: Administrator,
    pub operator: Operator,
    /// What the route's placeholders stood for, in order.
    arguments: Vec<String>,
}

impl Api {
    pub fn argument(&self, index: usize) -> &str {
        self.arguments.get(index).map_or("", String::as_str)
    }
}

pub(super) async fn serve(admin: Arc<Admin>, cx: &Cx, call: Call, path: &str) -> Response {
    let administrator = match authentication::by_token(cx, &call).await {
        Ok(administrator) => administrator,
        Err(error) => return failure(cx, &error, None),
    };
    let at_path: Vec<_> =
        routes::ALL.iter().filter_map(|route| Some((route, route.arguments(path)?))).collect();
    let allowed = at_path.iter().map(|(route, _)| route.method).collect::<Vec<_>>().join(", ");
    let Some((route, arguments)) =
        at_path.into_iter().find(|(route, _)| route.method == call.method)
    else {
        let status =
            if allowed.is_empty() { StatusCode::NOT_FOUND } else { StatusCode::METHOD_NOT_ALLOWED };
        let error =
            ErrorCode::InvalidRequest.with("There is no such route; openapi.json lists them.");
        return failure(cx, &error.with_status(status), None).with_text(ALLOW, allowed);
    };
    if route.is_server_wide && administrator.limited_to.is_some() {
        return failure(cx, &forbidden("This needs an administrator of the whole server."), None);
    }
    let outcome = async {
        let address = match call.query().optional(PROVIDER) {
            Ok(None) => None,
            given => Some(
                given
                    .ok()
                    .flatten()
                    .and_then(|it| it.parse::<Issuer>().ok())
                    .map(|it| it.address()),
            ),
        };
        let is_meant = |provider: &Provider| address == Some(Some(provider.issuer.address()));
        let operator =
            operator_for(cx, &call, &administrator, address.is_some().then_some(&is_meant)).await?;
        let response = route
            .run(Api { admin, cx: cx.clone(), administrator, operator, arguments }, &call)
            .await?;
        catch_up(cx).await;
        Ok(response)
    };
    outcome.await.unwrap_or_else(|error| {
        let field =
            if let OpError::Invalid(invalid) = &error { Some(invalid.field.clone()) } else { None };
        failure(cx, &as_error(error), field)
    })
}

pub(super) fn failure(cx: &Cx, error: &OAuthError, field: Option<String>) -> Response {
    let reference = log_failure(cx, error);
    let body = json!({"error": error.code, "error_description": error.description(), "field": field, "reference": reference});
    let response = respond::json(error.status, &body)
        .with_text(HeaderName::from_static("x-request-id"), reference);
    match error.status {
        StatusCode::UNAUTHORIZED => {
            response.with(WWW_AUTHENTICATE, r#"Bearer realm="postern-admin""#)
        }
        StatusCode::SERVICE_UNAVAILABLE => response.with(RETRY_AFTER, "5"),
        _ => response,
    }
}
