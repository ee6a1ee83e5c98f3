//! The console: HTML over `ops`, for an administrator who is signed in. Every page works without scripts.
//!
//! A screen has a `show`, which gives its page, and may have an `act`, which takes its forms.

mod access;
mod administrators;
mod answer;
mod audit;
mod clients;
mod credentials;
mod desk;
mod field;
mod form;
mod gateway;
mod groups;
mod guard;
mod keys;
mod merge;
mod overview;
mod page;
mod people;
mod providers;
mod scopes;
mod setup;
mod upstreams;
mod users;

use std::pin::Pin;
use std::sync::Arc;

use http::{Method, StatusCode};

use super::ops::{OpError, Result, SETUP_PATH};
use super::{Admin, PREFIX, as_error, authentication, forbidden, operator_for};
use crate::base::random;
use crate::oauth::{ErrorCode, OAuthError};
use crate::provider::{Browser, Call, Cx, confirm_login, log_failure, sign_in_for_own_page};
use crate::signin::SignedIn;
use crate::tenant::Provider;
use crate::web::page::{self as web_page, Notice};
use crate::web::respond::Response;
use desk::{Desk, Outcome};
use gateway::{apis, explain, policies, traffic};

/// After the prefix, `/at/ID` chooses another provider than the one that is called.
const AT: &str = "/at/";

type Handler = for<'a> fn(&'a Desk) -> Pin<Box<dyn Future<Output = Result<Outcome>> + Send + 'a>>;

struct Screen {
    path: &'static str,
    /// The entry of the menu that it belongs under.
    menu: &'static str,
    is_server_wide: bool,
    routine: &'static [&'static str],
    show: Handler,
    act: Option<Handler>,
}

/// `screen!(path, menu, show)` or `screen!(path, menu, show, act)`.
macro_rules! screen {
    ($path:literal, $menu:literal, $show:path) => {
        Screen {
            path: $path,
            menu: $menu,
            is_server_wide: false,
            routine: &[],
            show: |desk| Box::pin(async { $show(desk).await.map(Outcome::from) }),
            act: None,
        }
    };
    ($path:literal, $menu:literal, $show:path, $act:path) => {
        Screen { act: Some(|desk| Box::pin($act(desk))), ..screen!($path, $menu, $show) }
    };
}

/// In the menu's order. A screen whose `menu` is new is that entry's target.
const SCREENS: &[Screen] = &[
    screen!("", "Overview", overview::show),
    screen!("/users", "Users", users::list),
    screen!("/users/new", "Users", users::new, users::add),
    screen!("/users/invite", "Users", users::new_invitation, users::invite),
    screen!("/users/export", "Users", users::export),
    screen!("/user", "Users", users::show, users::act)
        .routine(&["withdraw", "profile:claims.name"]),
    screen!("/groups", "Groups", groups::list, groups::act).routine(&["add"]),
    screen!("/group", "Groups", groups::show, groups::act).routine(&["add"]),
    screen!("/clients", "Clients", clients::list),
    screen!("/clients/new", "Clients", clients::new, clients::add),
    screen!("/client", "Clients", clients::show, clients::act).routine(&["settings:client_name"]),
    screen!("/scopes", "Scopes", scopes::list),
    screen!("/scope", "Scopes", scopes::show, scopes::act).routine(&["save", "delete"]),
    screen!("/upstreams", "Upstreams", upstreams::list),
    screen!("/upstreams/new", "Upstreams", upstreams::new, upstreams::add).routine(&["read"]),
    screen!("/upstream", "Upstreams", upstreams::show, upstreams::act).routine(&["save:name"]),
    screen!("/sessions", "Sign-ins", access::sessions, access::end_session).routine(&["end"]),
    screen!("/grants", "Grants", access::grants, access::revoke_grant).routine(&["revoke"]),
    screen!("/keys", "Keys", keys::show, keys::act),
    screen!("/gateway/apis", "APIs", apis::list, apis::reload).server_wide().routine(&["reload"]),
    screen!("/gateway/apis/new", "APIs", apis::new, apis::add).server_wide().routine(&["add"]),
    screen!("/gateway/api", "APIs", apis::show, apis::act)
        .server_wide()
        .routine(&["reload", "save:name"]),
    screen!("/gateway/policies", "Policies", policies::list, apis::reload)
        .server_wide()
        .routine(&["reload"]),
    screen!("/gateway/policies/new", "Policies", policies::new, policies::add)
        .server_wide()
        .routine(&["save"]),
    screen!("/gateway/policy", "Policies", policies::show, policies::act)
        .server_wide()
        .routine(&["reload", "save", "delete"]),
    screen!("/gateway/traffic", "Traffic", traffic::show).server_wide(),
    screen!("/gateway/explain", "Explain", explain::show, explain::act)
        .server_wide()
        .routine(&["find", "explain"]),
    screen!("/providers", "Providers", providers::list),
    screen!("/providers/new", "Providers", providers::new, providers::add).server_wide(),
    screen!("/provider", "Providers", providers::show, providers::act)
        .routine(&["settings:name", "settings:colour"]),
    screen!("/administrators", "Administrators", administrators::show, administrators::act),
    screen!("/openapi.json", "Administrators", administrators::openapi),
    screen!("/audit", "Audit log", audit::show),
    screen!("/audit/export", "Audit log", audit::export),
];

impl Screen {
    /// Not for an administrator who is limited to one tenant.
    const fn server_wide(self) -> Self {
        Self { is_server_wide: true, ..self }
    }

    /// Every form needs a recent login, but for these, which make or remove no credential and show no secret.
    /// Each is an action, or `action:input` for an edit that changes only inputs that are listed.
    const fn routine(self, routine: &'static [&'static str]) -> Self {
        Self { routine, ..self }
    }
}

/// `path` is what follows `/admin`.
pub(super) async fn serve(admin: Arc<Admin>, cx: &Cx, call: Call, path: &str) -> Response {
    let outcome = match call.method {
        Method::GET | Method::POST if Some(path) == SETUP_PATH.strip_prefix(PREFIX) => {
            setup::serve(cx, &call).await
        }
        Method::GET | Method::POST => enter(admin, cx, call, path.trim_end_matches('/')).await,
        _ => Err(wrong_method()),
    };
    outcome.unwrap_or_else(|error| failure(cx, &error))
}

async fn enter(
    admin: Arc<Admin>,
    cx: &Cx,
    call: Call,
    path: &str,
) -> std::result::Result<Response, OAuthError> {
    let is_post = call.method == Method::POST;
    let query = call.uri.query().map(|query| format!("?{query}")).unwrap_or_default();
    let this_page = format!("{PREFIX}{path}{query}");
    let Some(person) = SignedIn::current(&cx.provider, &call.headers, cx.now()).await? else {
        if is_post {
            return Err(forbidden(
                "Your sign-in has ended, and nothing was changed. Sign in again, then go back.",
            ));
        }
        return sign_in_for_own_page(cx, &call, &this_page).await;
    };
    let administrator = match authentication::by_session(cx, &person).await? {
        Some(administrator) => administrator,
        None if is_post => {
            return Err(forbidden(
                "You need a second factor, and nothing was changed. Open the console again, then go back.",
            ));
        }
        None => return confirm_login(cx, &call, &person, &this_page).await,
    };
    let (browser, posted) = (Browser::of(cx, &call), is_post.then(|| call.params()).transpose()?);
    if let Some(posted) = &posted {
        posted.check()?;
        browser.check_form(cx, &call, posted, PREFIX, &person.session.id)?;
    }

    let chosen =
        path.strip_prefix(AT).map(|rest| rest.split_at(rest.find('/').unwrap_or(rest.len())));
    let path = chosen.map_or(path, |(_, rest)| rest);
    let screen = SCREENS.iter().find(|screen| screen.path == path);
    let screen =
        screen.ok_or_else(|| as_error(OpError::Missing("The console has no such page.".into())))?;
    if screen.is_server_wide && administrator.limited_to.is_some() {
        return Err(forbidden("This is for administrators of the whole server."));
    }
    let is_meant =
        |provider: &Provider| chosen.is_some_and(|(id, _)| id == provider.realm.provider);
    let operator = operator_for(cx, &call, &administrator, chosen.is_some().then_some(&is_meant))
        .await
        .map_err(as_error)?;
    let token = browser.form(cx, PREFIX, "", &person.session.id).token;
    let desk = Desk {
        admin,
        cx: cx.clone(),
        query: call.query(),
        call,
        posted: None,
        shown: None,
        administrator,
        session: person.session.clone(),
        operator,
        token,
        once: random::id(),
    };
    let response = match posted {
        Some(posted) => answer::post(&desk.with_form(Some(posted)), screen, &person).await?,
        None => answer::get(desk, screen).await?,
    };
    Ok(browser.keep(cx, response))
}

pub(super) fn failure(cx: &Cx, error: &OAuthError) -> Response {
    let title = match error.status {
        StatusCode::FORBIDDEN => "Not allowed",
        StatusCode::NOT_FOUND => "Not found",
        _ => "That didn’t work",
    };
    let (message, reference) = (form::sentence(&error.description()), log_failure(cx, error));
    web_page::render(
        error.status,
        &Notice {
            frame: cx.frame(),
            title,
            message: &message,
            details: &[("Reference", &reference)],
        },
    )
}

fn wrong_method() -> OAuthError {
    ErrorCode::InvalidRequest
        .with("This page does not take that method.")
        .with_status(StatusCode::METHOD_NOT_ALLOWED)
}
