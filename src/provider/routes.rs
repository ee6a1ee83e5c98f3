//! Every route under an issuer. A new endpoint is its handler and one line in [`ROUTES`].

use std::sync::LazyLock;

use axum::Router;
use axum::routing::any;
use http::{HeaderMap, StatusCode, Uri};

use super::error_page::{self, Activity};
use super::ext::{definition_feed, device, par, revocation_feed};
use super::extract::AllowStale;
use super::logout::check_session;
use super::paths::{
    AKANA_AUTHORIZE_PATH, AKANA_TOKEN_PATH, AUTHORIZE_PATH, BROKER_CALLBACK_PATH, CALLBACK_PATH,
    CANCEL_PATH, CHECK_SESSION_PATH, CHOICE_PATH, CONSENT_PATH, CONTINUE_PATH, ENROL_PATH,
    FOLLOW_UP_PATH, INTROSPECT_PATH, JWKS_PATH, LOGIN_PATH, LOGOUT_PATH, OAUTH_METADATA_PATH,
    OPENID_METADATA_PATH, PASSKEY_PATH, REGISTER_PATH, RESTART_PATH, REVOKE_PATH,
    SESSION_STATUS_PATH, SIGN_OUT_PATH, TOKEN_PATH, UPSTREAM_PATH, USERINFO_PATH, VERIFY_PATH,
};
use super::route::{GET, GET_HEAD, GET_POST, GET_PUT_DELETE, POST, Route};
use super::{
    Cx, HttpRequest, account, authorize, discovery, introspect, jwks, language, logout, register,
    resume, revoke, theme, token, userinfo,
};
use crate::model::SharedCallback;
use crate::oauth::ErrorCode;
use crate::oauth::revocation::{DEFINITIONS_PATH, FEED_PATH, WITHDRAWN_HEADER};
use crate::web::assets;
use crate::web::look::ThemeFile;
use crate::web::respond::{Response, WithHeaders};

/// Each line gives the label in the metrics, the path, the methods and the handler.
static ROUTES: LazyLock<Vec<Route>> = LazyLock::new(|| {
    let mut routes = vec![
        Route::api("discovery", OPENID_METADATA_PATH, GET_HEAD, discovery::metadata),
        Route::api("discovery", OAUTH_METADATA_PATH, GET_HEAD, discovery::metadata),
        Route::api("jwks", JWKS_PATH, GET_HEAD, jwks::keys),
        Route::api("token", TOKEN_PATH, POST, token::token),
        Route::api("token", AKANA_TOKEN_PATH, POST, token::token),
        Route::api("introspect", INTROSPECT_PATH, POST, introspect::introspect),
        Route::api("revoke", REVOKE_PATH, POST, revoke::revoke),
        Route::api("par", par::PATH, POST, par::push),
        Route::api("device", device::PATH, POST, device::start),
        Route::api("revocations", FEED_PATH, POST, revocation_feed::page),
        Route::api("definitions", DEFINITIONS_PATH, POST, definition_feed::latest),
        Route::bearer("userinfo", USERINFO_PATH, GET_POST, userinfo::userinfo),
        Route::bearer("register", REGISTER_PATH, POST, register::register),
        Route::bearer("register", "/oauth/register/{id}", GET_PUT_DELETE, register::manage),
        // An empty id gets the same answer as an unknown one.
        Route::bearer("register", "/oauth/register/", GET_PUT_DELETE, register::manage),
        Route::page("other", "/", GET_HEAD, home),
        Route::page("authorize", AUTHORIZE_PATH, GET_POST, authorize::authorize),
        Route::page("authorize", AKANA_AUTHORIZE_PATH, GET_POST, authorize::authorize),
        Route::page("login", LOGIN_PATH, GET_POST, resume::password),
        Route::page("signin", CONTINUE_PATH, GET, resume::next_page),
        Route::page("signin", CANCEL_PATH, GET, resume::cancel),
        Route::page("signin", RESTART_PATH, GET, resume::restart),
        Route::page("signin", PASSKEY_PATH, POST, resume::passkey),
        Route::page("signin", VERIFY_PATH, GET_POST, resume::second_factor),
        Route::page("signin", ENROL_PATH, GET_POST, resume::enrol),
        Route::page("signin", FOLLOW_UP_PATH, POST, resume::follow_up),
        Route::page("signin", CONSENT_PATH, POST, resume::consent),
        Route::page("signin", CHOICE_PATH, POST, resume::select_account),
        Route::page("signin", UPSTREAM_PATH, GET, resume::choose_upstream),
        Route::page("signin", device::PAGE_PATH, GET_POST, authorize::enter_code),
        Route::page("logout", LOGOUT_PATH, GET_POST, logout::logout),
        Route::page("logout", SIGN_OUT_PATH, POST, logout::confirm),
        Route::page("logout", CHECK_SESSION_PATH, GET_HEAD, check_session::frame),
        Route::page("logout", SESSION_STATUS_PATH, GET, check_session::status),
    ];
    let shared_callbacks = SharedCallback::ALL.iter().map(|callback| callback.as_str());
    for path in shared_callbacks.chain([CALLBACK_PATH, BROKER_CALLBACK_PATH]) {
        routes.push(Route::page("signin", path, GET_POST, resume::upstream_callback));
    }
    routes.extend(account::routes());
    routes
});

pub(super) fn router() -> Router {
    let files = ThemeFile::ALL.into_iter().fold(Router::new(), |router, file| {
        let serve = move |cx: AllowStale, uri: Uri| async move { theme::serve(cx, &uri, file) };
        router.route(file.path(), any(serve))
    });
    let files = files.route("/static/{name}", any(asset));
    ROUTES.iter().fold(files, |router, route| route.add_to(router)).fallback(fallback)
}

/// Whether an endpoint or a page is at this path under every issuer.
pub(super) fn is_route(path: &str) -> bool {
    ROUTES.iter().any(|route| route.covers(path))
}

/// The pattern that `path` matches. It holds nothing that a caller wrote.
pub(super) fn pattern_of(path: &str) -> Option<&'static str> {
    let own = ROUTES.iter().map(Route::path).find(|own| *own == path);
    own.or_else(|| ROUTES.iter().find(|route| route.covers(path)).map(Route::path))
        .or_else(|| ThemeFile::ALL.into_iter().map(ThemeFile::path).find(|own| *own == path))
        .or_else(|| path.starts_with("/static/").then_some("/static/{name}"))
}

async fn home(cx: Cx, _: HttpRequest) -> Response {
    cx.notice(StatusCode::OK, &cx.say("home-title"), &cx.say("home-lead"), cx.step_to_account())
}

async fn asset(AllowStale(cx): AllowStale, uri: Uri) -> Response {
    assets::serve(uri.path()).unwrap_or_else(|| not_found(&cx, uri.path()))
}

async fn fallback(AllowStale(cx): AllowStale, uri: Uri, headers: HeaderMap) -> Response {
    language::before_page(&cx, &uri, &headers).await;
    not_found(&cx, uri.path())
}

pub(super) fn not_found(cx: &Cx, path: &str) -> Response {
    if path.strip_prefix(USERINFO_PATH) == Some("/emails") {
        tracing::warn!(
            "a client, probably Grafana, found no email address and asked for /oauth/userinfo/emails; \
             give the user an email claim and the client the scope email"
        );
    }
    let error = ErrorCode::InvalidRequest
        .with("There is nothing at this address. Check the link, or go back to the app.")
        .with_status(StatusCode::NOT_FOUND);
    let page = error_page::render(cx, &error, Activity::Other, cx.step_to_account().into());
    mark_withdrawn_feed(path, cx.language.label(page))
}

/// Tells a gateway that follows a revocation feed that the provider is gone, which a proxy's own 404 cannot.
pub(super) fn mark_withdrawn_feed(path: &str, not_found: Response) -> Response {
    if path.ends_with(FEED_PATH) { not_found.with(WITHDRAWN_HEADER, "true") } else { not_found }
}
