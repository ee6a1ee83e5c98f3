//! From a path under an issuer to one of its endpoints.

use http::StatusCode;

use super::ext::{device, par, revocation_feed};
use super::failure::Audience;
use super::{
    Call, Cx, account, authorize, discovery, introspect, jwks, logout, register, revoke, token,
    userinfo,
};
use crate::model::SharedCallback;
use crate::oauth::OAuthError;
use crate::oauth::revocation::FEED_PATH;
use crate::web::respond::Response;

pub const JWKS_PATH: &str = "/oauth/jwks";
pub(super) const AUTHORIZE_PATH: &str = "/oauth/authorize";
pub(super) const TOKEN_PATH: &str = "/oauth/token";
pub(super) const USERINFO_PATH: &str = "/oauth/userinfo";
pub(super) const CONTINUE_PATH: &str = "/signin/continue";
pub(super) const LOGIN_PATH: &str = "/signin/login";
pub(super) const PASSKEY_PATH: &str = "/signin/passkey";
pub(super) const VERIFY_PATH: &str = "/signin/verify";
pub(super) const ENROL_PATH: &str = "/signin/enrol";
pub(super) const CONSENT_PATH: &str = "/signin/consent";
pub(super) const CHOICE_PATH: &str = "/signin/account";
pub(super) const UPSTREAM_PATH: &str = "/signin/upstream";
pub(super) const SIGN_OUT_PATH: &str = "/signin/end";
pub(super) const ACCOUNT_PATH: &str = "/account";
pub(super) const INTROSPECT_PATH: &str = "/oauth/introspect";
pub(super) const REVOKE_PATH: &str = "/oauth/revoke";
pub(super) const REGISTER_PATH: &str = "/oauth/register";
pub(super) const LOGOUT_PATH: &str = "/oauth/logout";
pub(super) const CHECK_SESSION_PATH: &str = "/oauth/check-session";
pub(super) const SESSION_STATUS_PATH: &str = "/oauth/check-session/status";
/// The paths that clients of Akana are configured with.
const AKANA_AUTHORIZE_PATH: &str = "/oauth/auz/authorize";
pub(super) const AKANA_TOKEN_PATH: &str = "/oauth/oauth20/token";
pub(super) const OPENID_METADATA_PATH: &str = "/.well-known/openid-configuration";
pub(super) const OAUTH_METADATA_PATH: &str = "/.well-known/oauth-authorization-server";

#[derive(Clone, Copy, Debug)]
pub(super) enum Endpoint {
    Discovery,
    Jwks,
    Token,
    UserInfo,
    Home,
    Authorize,
    Continue,
    Login,
    Passkey,
    Verify,
    Enrol,
    Consent,
    Choice,
    Upstream,
    Callback,
    Account(account::Page),
    Introspect,
    Revoke,
    Register,
    Registration,
    Logout,
    SignOut,
    CheckSession,
    SessionStatus,
    Push,
    DeviceStart,
    DeviceCode,
    Revocations,
}

impl Endpoint {
    pub fn name(self) -> &'static str {
        match self {
            Self::Discovery => "discovery",
            Self::Jwks => "jwks",
            Self::Token => "token",
            Self::UserInfo => "userinfo",
            Self::Authorize => "authorize",
            Self::Push => "par",
            Self::DeviceStart => "device",
            Self::Introspect => "introspect",
            Self::Revoke => "revoke",
            Self::Revocations => "revocations",
            Self::Register | Self::Registration => "register",
            Self::Login => "login",
            Self::Continue | Self::Passkey | Self::Verify | Self::Enrol | Self::DeviceCode => {
                "signin"
            }
            Self::Consent | Self::Choice | Self::Upstream | Self::Callback => "signin",
            Self::Logout | Self::SignOut | Self::CheckSession | Self::SessionStatus => "logout",
            Self::Account(_) => "account",
            Self::Home => "other",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Route {
    pub endpoint: Endpoint,
    /// As the `Allow` header lists them.
    pub methods: &'static str,
    pub audience: Audience,
}

pub(super) fn route(path: &str) -> Option<Route> {
    use Audience::{Bearer, Client, Person};
    let (endpoint, methods, audience) = match path {
        OPENID_METADATA_PATH | OAUTH_METADATA_PATH => (Endpoint::Discovery, "GET, HEAD", Client),
        JWKS_PATH => (Endpoint::Jwks, "GET, HEAD", Client),
        TOKEN_PATH | AKANA_TOKEN_PATH => (Endpoint::Token, "POST", Client),
        USERINFO_PATH => (Endpoint::UserInfo, "GET, POST", Bearer),
        "" | "/" => (Endpoint::Home, "GET, HEAD", Person),
        AUTHORIZE_PATH | AKANA_AUTHORIZE_PATH => (Endpoint::Authorize, "GET, POST", Person),
        CONTINUE_PATH => (Endpoint::Continue, "GET", Person),
        LOGIN_PATH => (Endpoint::Login, "GET, POST", Person),
        PASSKEY_PATH => (Endpoint::Passkey, "POST", Person),
        VERIFY_PATH => (Endpoint::Verify, "GET, POST", Person),
        ENROL_PATH => (Endpoint::Enrol, "POST", Person),
        CONSENT_PATH => (Endpoint::Consent, "POST", Person),
        CHOICE_PATH => (Endpoint::Choice, "POST", Person),
        UPSTREAM_PATH => (Endpoint::Upstream, "GET", Person),
        INTROSPECT_PATH => (Endpoint::Introspect, "POST", Client),
        REVOKE_PATH => (Endpoint::Revoke, "POST", Client),
        REGISTER_PATH => (Endpoint::Register, "POST", Bearer),
        LOGOUT_PATH => (Endpoint::Logout, "GET, POST", Person),
        SIGN_OUT_PATH => (Endpoint::SignOut, "POST", Person),
        CHECK_SESSION_PATH => (Endpoint::CheckSession, "GET, HEAD", Person),
        SESSION_STATUS_PATH => (Endpoint::SessionStatus, "GET", Person),
        par::PATH => (Endpoint::Push, "POST", Client),
        device::PATH => (Endpoint::DeviceStart, "POST", Client),
        device::PAGE_PATH => (Endpoint::DeviceCode, "GET, POST", Person),
        FEED_PATH => (Endpoint::Revocations, "POST", Client),
        _ if path.starts_with(ACCOUNT_PATH) => {
            (Endpoint::Account(account::Page::at(path)?), "GET, POST", Person)
        }
        _ if is_callback(path) => (Endpoint::Callback, "GET, POST", Person),
        _ if path.rsplit_once('/')?.0 == REGISTER_PATH => {
            (Endpoint::Registration, "GET, PUT, DELETE", Bearer)
        }
        _ => return None,
    };
    Some(Route { endpoint, methods, audience })
}

fn is_callback(path: &str) -> bool {
    path.parse::<SharedCallback>().is_ok()
        || (path.starts_with(UPSTREAM_PATH) && path.ends_with("/callback"))
}

/// The larger futures are boxed, so that the busiest requests do not carry their size.
pub(super) async fn dispatch(
    endpoint: Endpoint,
    cx: &Cx,
    call: &Call,
) -> Result<Response, OAuthError> {
    match endpoint {
        Endpoint::Discovery => Ok(discovery::metadata(cx)),
        Endpoint::Jwks => Ok(Box::pin(jwks::keys(cx)).await),
        Endpoint::Token => token::token(cx, call).await,
        Endpoint::UserInfo => Box::pin(userinfo::userinfo(cx, call)).await,
        Endpoint::Home => Ok(cx.notice(
            StatusCode::OK,
            "Nothing to do here",
            "To sign in, start from the app that you want to use.",
        )),
        Endpoint::Authorize => Box::pin(authorize::authorize(cx, call)).await,
        Endpoint::Continue => Box::pin(authorize::resume(cx, call)).await,
        Endpoint::Login => Box::pin(authorize::login(cx, call)).await,
        Endpoint::Passkey => Box::pin(authorize::passkey_login(cx, call)).await,
        Endpoint::Verify => Box::pin(authorize::verify(cx, call)).await,
        Endpoint::Enrol => Box::pin(authorize::enrol(cx, call)).await,
        Endpoint::Consent => {
            Box::pin(authorize::answer(cx, call, authorize::Question::Consent)).await
        }
        Endpoint::Choice => {
            Box::pin(authorize::answer(cx, call, authorize::Question::Account)).await
        }
        Endpoint::Upstream => Box::pin(authorize::choose(cx, call)).await,
        Endpoint::Callback => Box::pin(authorize::callback(cx, call)).await,
        Endpoint::Account(page) => Box::pin(page.serve(cx, call)).await,
        Endpoint::Introspect => Box::pin(introspect::introspect(cx, call)).await,
        Endpoint::Revoke => Box::pin(revoke::revoke(cx, call)).await,
        Endpoint::Register => Box::pin(register::register(cx, call)).await,
        Endpoint::Registration => Box::pin(register::manage(cx, call)).await,
        Endpoint::Logout => Box::pin(logout::logout(cx, call)).await,
        Endpoint::SignOut => Box::pin(logout::confirm(cx, call)).await,
        Endpoint::Push => Box::pin(par::push(cx, call)).await,
        Endpoint::DeviceStart => Box::pin(device::start(cx, call)).await,
        Endpoint::DeviceCode => Box::pin(authorize::enter_code(cx, call)).await,
        Endpoint::Revocations => Box::pin(revocation_feed::page(cx, call)).await,
        Endpoint::CheckSession => Ok(logout::check_session::frame(cx)),
        Endpoint::SessionStatus => Box::pin(logout::check_session::status(cx, call)).await,
    }
}
