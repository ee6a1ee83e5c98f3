//! The extractors that take a request to the console through its checks, in order.

use std::sync::Arc;

use axum::RequestExt;
use axum::extract::{FromRequest, RawPathParams, Request};
use axum::response::IntoResponse;
use http::Method;

use super::context::ConsoleContext;
use super::error::{ConsoleError, wrong_method};
use super::recent_login;
use super::routes::ConsoleRoute;
use crate::admin::ops::ProviderSelector;
use crate::admin::{Admin, PREFIX, authentication, forbidden, operator_for};
use crate::base::random;
use crate::model::{Administrator, Session};
use crate::oauth::Params;
use crate::provider::{
    ACCOUNT_PATH, AllowStale, Browser, Cx, HttpRequest, confirm_login, sign_in_for_own_page,
};
use crate::signin::{SignedIn, note_activity};
use crate::store::Activity;
use crate::web::respond::Response;

/// A GET or a POST, which are all that the console takes.
pub(super) struct ConsoleRequest {
    pub cx: Cx,
    pub req: HttpRequest,
}

/// A request from an administrator who is signed in.
pub(super) struct Authenticated {
    cx: Cx,
    req: HttpRequest,
    person: SignedIn,
    administrator: Administrator,
    browser: Browser,
    /// The form of a POST, whose token has been checked.
    posted: Option<Params>,
}

#[derive(Clone)]
pub(super) struct RouteState {
    pub admin: Arc<Admin>,
    pub route: &'static ConsoleRoute,
}

pub(super) enum Rejection {
    Error(ConsoleError),
    /// The response that has the person sign in, or give a second factor.
    SignIn(Response),
}

impl<S: Sync> FromRequest<S> for ConsoleRequest {
    type Rejection = ConsoleError;

    async fn from_request(mut request: Request, _: &S) -> Result<Self, ConsoleError> {
        let AllowStale(cx) = request.extract_parts::<AllowStale>().await?;
        let req = HttpRequest::from_request(request, &()).await?;
        // This also refuses HEAD, which axum gives to the handler of GET.
        if !matches!(req.method, Method::GET | Method::POST) {
            return Err(wrong_method());
        }
        Ok(Self { cx, req })
    }
}

impl<S: Sync> FromRequest<S> for Authenticated {
    type Rejection = Rejection;

    async fn from_request(request: Request, state: &S) -> Result<Self, Rejection> {
        let ConsoleRequest { cx, req } = ConsoleRequest::from_request(request, state).await?;
        let is_post = req.method == Method::POST;
        let this_page = page_address(&cx, &req);
        let Some(person) = SignedIn::current(&cx.provider, &req.headers, cx.now()).await? else {
            if is_post {
                let text =
                    "Your sign-in has ended, and nothing was changed. Sign in again, then go back.";
                return Err(forbidden(text).into());
            }
            return Err(Rejection::SignIn(sign_in_for_own_page(&cx, &req, &this_page).await?));
        };
        let Some(administrator) = authentication::by_session(&cx, &person).await? else {
            if is_post {
                let text = "You need a second factor, and nothing was changed. Open the console again, then go back.";
                return Err(forbidden(text).into());
            }
            let login = confirm_login(&cx, &req, &person, &this_page, ACCOUNT_PATH).await?;
            return Err(Rejection::SignIn(login));
        };
        let browser = Browser::of(&cx, &req);
        let posted = if is_post { Some(req.params()?) } else { None };
        if let Some(posted) = &posted {
            posted.check()?;
            browser.check_form(&cx, &req, posted, PREFIX, &person.session.id)?;
        }
        Ok(Self { cx, req, person, administrator, browser, posted })
    }
}

impl FromRequest<RouteState> for ConsoleContext {
    type Rejection = Rejection;

    async fn from_request(mut request: Request, state: &RouteState) -> Result<Self, Rejection> {
        let params = request.extract_parts::<RawPathParams>().await;
        let Authenticated { cx, req, person, administrator, browser, posted } =
            Authenticated::from_request(request, state).await?;
        let selector = match &params {
            Ok(params) => match params.iter().find(|(name, _)| *name == "provider") {
                Some((_, id)) => ProviderSelector::Id(id),
                None => ProviderSelector::Default,
            },
            // An id that is not UTF-8 names no provider.
            Err(_) => ProviderSelector::Id(""),
        };
        let permission = state.route.permission;
        let operator = operator_for(&cx, &req, administrator.clone(), selector, permission).await?;
        let console = Self {
            admin: state.admin.clone(),
            route: state.route,
            query: req.query(),
            token: browser.form(&cx, PREFIX, "", &person.session.id).token,
            once: random::id(),
            posted: None,
            shown: None,
            cx,
            req,
            administrator,
            person,
            browser,
            operator,
        };
        let console = console.with_form(posted);
        let Self { cx, req, person, .. } = &console;
        let Session { id, console_idle_at, .. } = &person.session;
        // Apps keep a session in use, which says nothing of who is at the console.
        if *console_idle_at <= cx.now() {
            return Err(Rejection::SignIn(match console.posted {
                Some(_) => recent_login::ask_for_login(&console).await?,
                None => {
                    confirm_login(cx, req, person, &page_address(cx, req), ACCOUNT_PATH).await?
                }
            }));
        }
        note_activity(&cx.provider, id, Activity::AtConsole, *console_idle_at, cx.now()).await;
        Ok(console)
    }
}

impl<E: Into<ConsoleError>> From<E> for Rejection {
    fn from(error: E) -> Self {
        Self::Error(error.into())
    }
}

impl IntoResponse for Rejection {
    fn into_response(self) -> Response {
        match self {
            Self::Error(error) => error.into_response(),
            Self::SignIn(response) => response,
        }
    }
}

/// The path under the issuer and the query, to come back to after signing in.
fn page_address(cx: &Cx, req: &HttpRequest) -> String {
    let path = req.uri.path().strip_prefix(cx.issuer().path()).unwrap_or(PREFIX);
    let path = path.trim_end_matches('/');
    match req.uri.query() {
        Some(query) => format!("{path}?{query}"),
        None => path.to_owned(),
    }
}
