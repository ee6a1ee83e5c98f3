//! Tyk's control API, and its two health routes.

mod files;
mod health;
mod sessions;

use http::request::Parts;
use http::{Method, StatusCode};
use hyper::body::Incoming;
use percent_encoding::percent_decode_str;
use serde_json::json;

use self::files::Collection;
use super::denial::{CONTROL_FORBIDDEN, Denial};
use super::service::{read_body, wrong_method};
use super::{Gateway, Settings};
use crate::web::respond::{self, Response};

/// OpenAPI descriptions can be long.
const MOST_DOCUMENT_BYTES: usize = 8 * 1024 * 1024;

pub enum Route<'a> {
    Alive,
    Ready,
    /// What follows `/tyk/`.
    Control(&'a str),
}

/// Why a call from someone who knows the secret failed.
struct Failure(StatusCode, String);

impl<'a> Route<'a> {
    pub fn of(head: &'a Parts, settings: &Settings) -> Option<Self> {
        Self::at(head.uri.path(), settings)
    }

    pub fn at(path: &'a str, settings: &Settings) -> Option<Self> {
        match path {
            "/hello" => Some(Self::Alive),
            "/ready" => Some(Self::Ready),
            _ => settings.secret.as_ref().and(path.strip_prefix("/tyk/")).map(Self::Control),
        }
    }

    pub fn authorize(&self, head: &Parts, settings: &Settings) -> Result<(), Denial> {
        let given = head.headers.get("x-tyk-authorization");
        match (self, &settings.secret, given) {
            (Self::Alive | Self::Ready, ..) => Ok(()),
            (_, Some(secret), Some(given)) if secret.matches(given) => Ok(()),
            _ => Err(CONTROL_FORBIDDEN.because("x-tyk-authorization is not gateway.secret")),
        }
    }
}

pub async fn answer(
    gateway: &Gateway,
    route: Route<'_>,
    head: &Parts,
    body: Incoming,
) -> Result<Response, Denial> {
    route.authorize(head, gateway.guard.settings())?;
    let path = match route {
        Route::Control(path) => path.trim_end_matches('/'),
        _ if !matches!(head.method, Method::GET | Method::HEAD) => return Err(wrong_method()),
        Route::Alive => return Ok(health::report(None)),
        Route::Ready => return Ok(health::report(gateway.unreadiness().as_deref())),
    };
    let body = read_body(body, MOST_DOCUMENT_BYTES, gateway.guard.context()).await?;
    let outcome = dispatch(gateway, &head.method, path, &body).await;
    Ok(outcome.unwrap_or_else(|Failure(status, message)| {
        respond::json(status, &json!({"status": "error", "message": message}))
    }))
}

async fn dispatch(
    gateway: &Gateway,
    method: &Method,
    path: &str,
    body: &[u8],
) -> Result<Response, Failure> {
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
        return collection.answer(gateway, method, id.as_deref(), body).await;
    }
    match (method, path, under("cache/jwks"), under("keys").flatten()) {
        (&Method::GET, "reload" | "reload/group", ..) => reload(gateway).await,
        (&Method::DELETE, _, Some(api), _) => Ok(flush_keys(gateway, api.as_deref())),
        (&Method::GET, _, _, Some(session)) => sessions::show(gateway, &session),
        (&Method::DELETE, _, _, Some(session)) => sessions::delete(gateway, &session).await,
        (_, "reload" | "reload/group", ..) | (_, _, Some(_), _) | (.., Some(_)) => {
            Err(Failure::wrong_method())
        }
        _ => Err(Failure(StatusCode::NOT_FOUND, "Not Found".into())),
    }
}

/// Always waits for the new table, as Tyk does with `block=true`.
async fn reload(gateway: &Gateway) -> Result<Response, Failure> {
    gateway.reload().await.map_err(|error| {
        tracing::error!("the gateway was not reloaded: {error}");
        Failure::bad_request(error.to_string())
    })?;
    Ok(done(""))
}

fn flush_keys(gateway: &Gateway, api_id: Option<&str>) -> Response {
    let table = gateway.guard.table.load();
    let apis = table.apis.iter().filter(|api| api_id.is_none_or(|id| id == api.id));
    apis.flat_map(|api| api.key_sources()).for_each(|source| source.flush());
    gateway.guard.loader.issuers.flush_keys();
    done("cache invalidated")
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
