//! Tyk's control API, and its two health routes.

mod api_keys;
mod files;
mod health;
mod key_sessions;
mod sessions;

use std::net::IpAddr;

use http::request::Parts;
use http::{Method, StatusCode};
use percent_encoding::percent_decode_str;
use serde_json::json;

use self::files::Collection;
use super::body::read_body;
use super::server::Gateway;
use crate::gateway::request::RequestBody;
use crate::gateway::request::control_route::ControlRoute;
use crate::gateway::request::denial::{Denial, wrong_method};
use crate::web::respond::{self, Response};

const ACTOR: &str = "control API";
/// OpenAPI descriptions can be long.
const MOST_DOCUMENT_BYTES: usize = 8 * 1024 * 1024;

/// Why a call from someone who knows the secret failed.
struct Failure(StatusCode, String);

pub async fn answer(
    gateway: &Gateway,
    route: ControlRoute<'_>,
    head: &Parts,
    body: &mut RequestBody,
    address: IpAddr,
) -> Result<Response, Denial> {
    route.authorize(head, gateway.runtime.settings())?;
    let path = match route {
        ControlRoute::Control(path) => path.trim_end_matches('/'),
        _ if !matches!(head.method, Method::GET | Method::HEAD) => return Err(wrong_method()),
        ControlRoute::Alive => return Ok(health::report(None)),
        ControlRoute::Ready => return Ok(health::readiness(gateway)),
    };
    let body = read_body(body, MOST_DOCUMENT_BYTES, gateway.runtime.context()).await?;
    let outcome = dispatch(gateway, head, path, &body, address).await;
    Ok(outcome.unwrap_or_else(|Failure(status, message)| {
        respond::json(status, &json!({"status": "error", "message": message}))
    }))
}

async fn dispatch(
    gateway: &Gateway,
    head: &Parts,
    path: &str,
    body: &[u8],
    address: IpAddr,
) -> Result<Response, Failure> {
    let method = &head.method;
    // The id, if any, that follows a route. A session id may hold slashes.
    let under = |route: &str| match path.strip_prefix(route)? {
        "" => Some(None),
        rest => Some(Some(percent_decode_str(rest.strip_prefix('/')?).decode_utf8_lossy())),
    };
    let collections = [
        ("apis/oas", Collection::OasApis),
        ("apis", Collection::Apis),
        ("policies", Collection::Policies),
    ];
    if let Some((id, collection)) =
        collections.iter().find_map(|&(route, of)| Some((under(route)?, of)))
    {
        return collection.answer(gateway, method, id.as_deref(), body, address).await;
    }
    if let (None, Some(api)) = (under("cache/jwks"), under("cache").flatten()) {
        return flush_responses(gateway, method, &api);
    }
    if let Some(name) = under("keys") {
        return Box::pin(api_keys::answer(gateway, head, name.as_deref(), body, address)).await;
    }
    match (method, path, under("cache/jwks")) {
        (&Method::GET, "reload", _) => reload(gateway, false).await,
        (&Method::GET, "reload/group", _) => reload(gateway, true).await,
        (&Method::DELETE, _, Some(api)) => Ok(flush_keys(gateway, api.as_deref())),
        (_, "reload" | "reload/group", _) | (_, _, Some(_)) => Err(Failure::wrong_method()),
        _ => Err(Failure(StatusCode::NOT_FOUND, "Not Found".into())),
    }
}

/// Always waits for the new table, as Tyk does with `block=true`. Tyk's tools fail on any status
/// but "ok", so what fell short beyond this node's reload is in the message.
async fn reload(gateway: &Gateway, is_for_group: bool) -> Result<Response, Failure> {
    gateway.reload().await.map_err(|error| {
        tracing::error!("the gateway was not reloaded: {error}");
        Failure::bad_request(error.to_string())
    })?;
    let mut notes: Vec<_> =
        gateway.runtime.table.load().closures.iter().map(ToString::to_string).collect();
    if is_for_group && let Err(why) = gateway.ask_others_to_reload().await {
        notes.push(format!("only this node has reloaded, and it cannot reach any other: {why}"));
    }
    Ok(done(&notes.join("\n")))
}

fn flush_keys(gateway: &Gateway, api_id: Option<&str>) -> Response {
    let table = gateway.runtime.table.load();
    let apis = table.apis.iter().filter(|api| api_id.is_none_or(|id| id == api.id));
    apis.flat_map(|api| api.key_sources()).for_each(|source| source.flush());
    gateway.runtime.loader.issuers.flush_keys();
    done("cache invalidated")
}

fn flush_responses(gateway: &Gateway, method: &Method, api_id: &str) -> Result<Response, Failure> {
    if method != Method::DELETE {
        return Err(Failure::wrong_method());
    }
    gateway.runtime.table.load().flush_responses(api_id);
    Ok(done("cache invalidated"))
}

fn done(message: &str) -> Response {
    respond::json(StatusCode::OK, &json!({"status": "ok", "message": message}))
}

fn changed(key: &str, action: &str) -> Response {
    respond::json(StatusCode::OK, &json!({"key": key, "status": "ok", "action": action}))
}

impl Failure {
    fn bad_request(message: impl Into<String>) -> Self {
        Self(StatusCode::BAD_REQUEST, message.into())
    }

    fn wrong_method() -> Self {
        Self(StatusCode::METHOD_NOT_ALLOWED, "Method not supported".into())
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        Self(StatusCode::INTERNAL_SERVER_ERROR, format!("the change was not saved: {error}"))
    }
}
