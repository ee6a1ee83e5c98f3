//! Routes a compatible provider's requests: most of Keycloak's paths lead to our own handlers.

use std::convert::Infallible;
use std::sync::LazyLock;

use axum::Router;
use axum::extract::Request;
use http::Method;
use tower::ServiceExt;

use super::cors::{CrossOrigin, has_scheme};
use super::{cookie_check, paths, profile, realm};
use crate::oauth::Params;
use crate::provider::failure::{self, ErrorFormat};
use crate::provider::http_request::read_body;
use crate::provider::paths::ACCOUNT_PATH;
use crate::provider::route::{GET, GET_HEAD, POST, Route};
use crate::provider::{Cx, logout};
use crate::web::respond::{self, Response};
use crate::web::uri;

/// The endpoints that have no counterpart of ours.
static ADDED: LazyLock<Router> = LazyLock::new(|| {
    let routes = [
        Route::api("discovery", "/", GET_HEAD, realm::describe),
        Route::api("logout", paths::LOGOUT, POST, logout::by_refresh_token),
        Route::page("logout", paths::COOKIE_CHECK, GET_HEAD, cookie_check::frame),
        Route::bearer("userinfo", ACCOUNT_PATH, GET, profile::profile),
    ];
    routes.iter().fold(Router::new(), |router, route| route.add_to(router)).with_state(())
});

/// `usual` has the routes of every provider. Handlers still see the URI as it was sent, which is what a DPoP proof
/// or a client assertion names.
pub async fn serve(cx: Cx, usual: Router, mut request: Request) -> Result<Response, Infallible> {
    let is_preflight = request.method() == Method::OPTIONS;
    let path = request.uri().path();
    let own_path = paths::own(path);
    // Apps call two of these paths for data, and browsers open the same ones as pages.
    let is_added = match path {
        "/" | paths::COOKIE_CHECK => true,
        ACCOUNT_PATH => is_preflight || has_access_token(&request),
        paths::LOGOUT if request.method() == Method::POST => {
            let (parts, body) = request.into_parts();
            let body = match read_body(body, cx.limits()).await {
                Ok(body) => body,
                Err(error) => return Ok(failure::respond(&cx, ErrorFormat::Client, &error)),
            };
            let has_token = Params::parse(&body).names().any(|name| name == "refresh_token");
            request = Request::from_parts(parts, body.into());
            has_token
        }
        paths::LOGOUT => is_preflight,
        _ => false,
    };
    let router = match own_path {
        _ if is_added => ADDED.clone(),
        Some(path) => {
            match uri::with_path(request.uri(), path) {
                Ok(uri) => *request.uri_mut() = uri,
                Err(error) => return Ok(respond::broken(&error)),
            }
            usual
        }
        None => return usual.oneshot(request).await,
    };
    let cross_origin = CrossOrigin::of(request.headers());
    Ok(cross_origin.allow_credentials(router.oneshot(request).await?))
}

/// A browser behind a proxy that asks for a password sends Basic with every page.
fn has_access_token(request: &Request) -> bool {
    has_scheme(request.headers(), &["Bearer", "DPoP"])
}
