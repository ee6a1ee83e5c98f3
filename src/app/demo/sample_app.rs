//! The sample app's routes, and what it remembers of each browser.

use std::net::SocketAddr;
use std::sync::Arc;

use http::header::{HOST, SET_COOKIE};
use http::request::Parts;
use http::{Method, Request, StatusCode};
use http_body_util::{BodyExt, Limited};
use hyper::body::Incoming;
use quick_cache::sync::Cache;

use super::calls::{Action, Outcome};
use super::choice::Choice;
use super::pages::{ProblemPage, StartPage, TokensPage, frame};
use super::problem::Problem;
use super::relying_party::{Attempt, RelyingParty, SignIn};
use super::setup::Setup;
use crate::base::random;
use crate::net::Outbound;
use crate::oauth::Params;
use crate::web::cookie::Cookie;
use crate::web::respond::{self, Response, WithHeaders};
use crate::web::server::Handler;
use crate::web::{assets, is_cross_origin, page};

const MOST_BROWSERS: usize = 1024;
const MOST_OUTCOMES: usize = 4;

pub struct SampleApp {
    setup: Arc<Setup>,
    relying_party: RelyingParty,
    outbound: Outbound,
    /// Names the browser from its first attempt on, so that several tabs can sign in at once.
    browser_cookie: Cookie,
    /// New at each sign-in.
    session_cookie: Cookie,
    /// By browser and `state`.
    attempts: Cache<(String, String), Attempt>,
    sessions: Cache<String, Session>,
}

#[derive(Clone)]
struct Session {
    id: String,
    sign_in: SignIn,
    /// Newest first.
    outcomes: Vec<Outcome>,
}

impl Handler for SampleApp {
    async fn handle(self: Arc<Self>, request: Request<Incoming>, _: SocketAddr) -> Response {
        self.route(request).await.unwrap_or_else(|problem| {
            let page = ProblemPage { frame: frame(), setup: &self.setup, problem: &problem };
            page::render(problem.status(), &page)
        })
    }
}

impl SampleApp {
    pub fn new(setup: Arc<Setup>, relying_party: RelyingParty, outbound: Outbound) -> Self {
        Self {
            browser_cookie: Cookie::new("sample_browser", &setup.app_url()),
            session_cookie: Cookie::new("sample_session", &setup.app_url()),
            attempts: Cache::new(MOST_BROWSERS),
            sessions: Cache::new(MOST_BROWSERS),
            setup,
            relying_party,
            outbound,
        }
    }

    async fn route(&self, request: Request<Incoming>) -> Result<Response, Problem> {
        let (head, body) = request.into_parts();
        let own_url = self.setup.app_url();
        // Cookies belong to one name, and the first page must not show its password under another.
        let host = head.headers.get(HOST).and_then(|host| host.to_str().ok());
        if host != own_url.strip_prefix("http://") {
            return Ok(respond::see_other(&own_url));
        }
        let params = self.params(&head, body).await?;
        let is_foreign = is_cross_origin(&head.headers, &own_url);
        let session = self.session_cookie.read(&head.headers).and_then(|id| self.sessions.get(id));
        let method = if head.method == Method::HEAD { &Method::GET } else { &head.method };

        match (method, head.uri.path(), session) {
            (&Method::GET | &Method::POST, "/callback", _) => self.callback(&head, &params).await,
            (&Method::POST, ..) if is_foreign => Err(Problem::ForeignForm),
            (&Method::GET, "/", session) => Ok(self.start_page(session)),
            (&Method::POST, "/sign-in", _) => self.sign_in(&head, &params),
            (&Method::GET, "/tokens", Some(session)) => Ok(self.tokens_page(&session, &params)),
            (&Method::POST, "/call", Some(session)) => self.call(session, &params).await,
            (&Method::POST, "/refresh", Some(session)) => self.refresh(session).await,
            (&Method::POST, "/sign-out", Some(session)) => Ok(self.sign_out(&session)),
            (_, "/tokens" | "/call" | "/refresh" | "/sign-out", None) => {
                Ok(respond::see_other("/"))
            }
            (_, path, _) => assets::serve(path).ok_or(Problem::NotFound),
        }
    }

    async fn params(&self, head: &Parts, body: Incoming) -> Result<Params, Problem> {
        if head.method != Method::POST {
            return Ok(Params::parse(head.uri.query().unwrap_or_default().as_bytes()));
        }
        let limits = self.outbound.limits();
        let form = Limited::new(body, limits.body_bytes).collect();
        match tokio::time::timeout(limits.header_timeout.duration(), form).await {
            Ok(Ok(form)) => Ok(Params::parse(&form.to_bytes())),
            _ => Err(Problem::BadRequest("its body is too long, or did not all arrive")),
        }
    }

    fn start_page(&self, session: Option<Session>) -> Response {
        let choice = session.map(|session| session.sign_in.choice).unwrap_or_default();
        let page = StartPage { frame: frame(), setup: &self.setup, choice: &choice };
        page::render(StatusCode::OK, &page)
    }

    fn sign_in(&self, head: &Parts, form: &Params) -> Result<Response, Problem> {
        let attempt = Attempt::new(Choice::from_form(form)?);
        let known = self.browser_cookie.read(&head.headers);
        let browser = known.map_or_else(random::token, str::to_owned);
        let response = respond::see_other(&self.relying_party.authorization_url(&attempt)?)
            .with_text(SET_COOKIE, self.browser_cookie.set(&browser, None));
        self.attempts.insert((browser, attempt.state.clone()), attempt);
        Ok(response)
    }

    async fn callback(&self, head: &Parts, reply: &Params) -> Result<Response, Problem> {
        let key = self.browser_cookie.read(&head.headers).zip(reply.get("state"));
        let (_, attempt) = key
            .and_then(|(browser, state)| self.attempts.remove(&(browser.into(), state.into())))
            .ok_or(Problem::UnknownSignIn)?;
        let sign_in = self.relying_party.finish(attempt, reply).await?;
        let session = Session { id: random::token(), sign_in, outcomes: Vec::new() };
        let cookie = self.session_cookie.set(&session.id, None);
        self.sessions.insert(session.id.clone(), session);
        Ok(respond::see_other("/tokens").with_text(SET_COOKIE, cookie))
    }

    fn tokens_page(&self, session: &Session, query: &Params) -> Response {
        let page = TokensPage {
            frame: frame(),
            setup: &self.setup,
            sign_in: &session.sign_in,
            outcomes: &session.outcomes,
            pressed: query.get("pressed").unwrap_or_default(),
        };
        page::render(StatusCode::OK, &page)
    }

    async fn call(&self, mut session: Session, form: &Params) -> Result<Response, Problem> {
        let action: Action = form.get("action").unwrap_or_default().parse()?;
        let gateway_url = self.setup.gateway_url();
        let newest = action.perform(&self.outbound, &gateway_url, &session.sign_in).await?;
        session.outcomes = newest.into_iter().chain(session.outcomes).take(MOST_OUTCOMES).collect();
        Ok(self.save_and_show(session, action.name()))
    }

    async fn refresh(&self, mut session: Session) -> Result<Response, Problem> {
        session.sign_in = self.relying_party.refresh(&session.sign_in).await?;
        Ok(self.save_and_show(session, "refresh"))
    }

    fn sign_out(&self, session: &Session) -> Response {
        self.sessions.remove(&session.id);
        respond::see_other(&self.relying_party.logout_url(&session.sign_in))
    }

    fn save_and_show(&self, session: Session, pressed: &str) -> Response {
        self.sessions.insert(session.id.clone(), session);
        respond::see_other(&format!("/tokens?pressed={pressed}"))
    }
}
