//! The steps that a definition can switch on, and their order. Each is one file with its settings, its
//! check, and whatever it says in `explain`.

mod access;
mod address_lists;
mod browser_app;
mod cache;
mod client_certificates;
mod cors;
mod endpoints;
mod environment;
mod error_overrides;
mod headers;
mod limits;
pub mod mcp;
mod mocks;
mod origins;
pub mod preflight;
pub mod resource;
mod response_urls;
pub mod rewrite;
mod rights;
pub mod scopes;
mod size_limit;
mod throttle;
mod timeouts;
mod tracking;
pub mod validation;

use std::sync::Arc;

pub use access::AccessRules;
pub use address_lists::AddressLists;
pub use cache::{CacheRule, Lookup, ResponseCache, ResponseStore};
pub use client_certificates::ClientCertificates;
pub use cors::{Answers, Cors};
pub use endpoints::EndpointRules;
pub use environment::Environment;
pub use error_overrides::{BodyTemplate, ErrorOverrides, OverrideRule};
pub use headers::{HeaderChange, HeaderRules};
pub use limits::{RateLimits, SharedRate};
pub use mocks::{ExampleBodies, ExampleResponse, Examples, Mock, Mocks, Reply};
pub use origins::OriginPattern;
pub use response_urls::ResponseUrls;
pub use size_limit::SizeLimits;
pub use timeouts::Timeouts;
pub use tracking::Tracking;

use self::mcp::{MessageChanges, MessageRules};
use self::resource::{ProtectedResource, Published};
use self::rewrite::Rewrites;
use self::scopes::ScopeCheck;
use self::validation::Validation;
use crate::gateway::auth::Authentication;
use crate::gateway::auth::browser::BrowserApp;
use crate::gateway::request::denial::NOT_FOR_LISTENER;
use crate::gateway::request::template::Template;
use crate::gateway::request::{RequestContext, Requirement, Step};
use crate::web::respond::Response;

/// What a definition says about one version of an API. The default switches nothing on.
#[derive(Debug, Default)]
pub struct MiddlewareSettings {
    pub tracking: Option<Box<Tracking>>,
    pub endpoints: EndpointRules,
    pub size_limits: SizeLimits,
    pub rate_limits: RateLimits,
    pub timeouts: Timeouts,
    pub validation: Option<Box<Validation>>,
    pub cache: Option<Box<ResponseCache>>,
    pub request_headers: HeaderRules,
    pub response_headers: HeaderRules,
    /// Set if the definition says that it is an MCP server's.
    pub messages: Option<MessageRules>,
    pub message_changes: MessageChanges,
    pub scope_check: Option<Arc<ScopeCheck>>,
    pub rewrites: Rewrites,
    pub response_urls: Vec<ResponseUrls>,
}

/// A step of the phase before authentication, or of the one after it.
#[derive(Debug)]
pub enum Middleware {
    Tracking(Box<Tracking>),
    Endpoints(EndpointRules),
    SizeLimits(SizeLimits),
    Metadata(Arc<ProtectedResource>),
    Messages(MessageRules),
    TokenForScopes(Arc<ScopeCheck>),
    Scopes(Arc<ScopeCheck>),
    MessageChanges(MessageChanges),
    Rights,
    RateLimits(RateLimits),
    Timeouts(Timeouts),
    Validation(Box<Validation>),
    RequestHeaders(HeaderRules),
    ResponseHeaders(HeaderRules),
    IdentityHeaders,
    Rewrites(Rewrites),
    Mocks(Arc<Mocks>),
}

/// A step of the response phase. It runs on every answer, and decides for itself which ones it changes.
#[derive(Debug)]
pub enum ResponseStep {
    Untracked,
    ResourceChallenge(Arc<ProtectedResource>, Option<Arc<ScopeCheck>>),
    RefusalPage(Arc<BrowserApp>),
    Headers,
    Urls(ResponseUrls),
    RateLimitHeaders,
}

/// The steps of each phase, in the order in which they run.
#[derive(Default)]
pub struct Chains {
    pub before_auth: Vec<Middleware>,
    pub after_auth: Vec<Middleware>,
    pub response: Vec<ResponseStep>,
}

impl MiddlewareSettings {
    /// The steps that are switched on, in Tyk's order.
    pub fn into_chains(
        self,
        authentication: Option<&Authentication>,
        resource: Option<&Arc<ProtectedResource>>,
    ) -> Chains {
        let mut chains = Chains::default();
        let Chains { before_auth, after_auth, response } = &mut chains;
        let browser_app = authentication.and_then(|found| found.browser_app.as_ref());
        let has_limits = authentication.is_some() || self.rate_limits.is_on();
        let has_response_headers = self.response_headers.is_on() || self.message_changes.is_on();
        let mocks = self.endpoints.mocks.clone();

        // First, so that it covers whatever a later step answers.
        if let Some(tracking) = self.tracking {
            response.extend(tracking.is_off.then_some(ResponseStep::Untracked));
            before_auth.push(Middleware::Tracking(tracking));
        }
        let published = resource.filter(|resource| resource.is_published());
        before_auth.extend(published.cloned().map(Middleware::Metadata));
        if self.endpoints.is_on() {
            before_auth.push(Middleware::Endpoints(self.endpoints));
        }
        if self.size_limits.is_on() {
            before_auth.push(Middleware::SizeLimits(self.size_limits));
        }
        before_auth.extend(self.messages.map(Middleware::Messages));
        before_auth.extend(self.scope_check.clone().map(Middleware::TokenForScopes));

        if authentication.is_some() {
            after_auth.push(Middleware::Rights);
        }
        after_auth.extend(self.scope_check.clone().map(Middleware::Scopes));
        if has_limits {
            after_auth.push(Middleware::RateLimits(self.rate_limits));
        }
        if self.timeouts.is_on() {
            after_auth.push(Middleware::Timeouts(self.timeouts));
        }
        after_auth.extend(self.validation.map(Middleware::Validation));
        if self.request_headers.is_on() {
            after_auth.push(Middleware::RequestHeaders(self.request_headers));
        }
        if has_response_headers {
            after_auth.push(Middleware::ResponseHeaders(self.response_headers));
        }
        if self.message_changes.is_on() {
            after_auth.push(Middleware::MessageChanges(self.message_changes));
        }
        if browser_app.is_some() {
            after_auth.push(Middleware::IdentityHeaders);
        }
        if self.rewrites.is_on() {
            after_auth.push(Middleware::Rewrites(self.rewrites));
        }
        after_auth.extend(mocks.map(Middleware::Mocks));

        if let Some(resource) = resource {
            response.push(ResponseStep::ResourceChallenge(resource.clone(), self.scope_check));
        }
        if let Some(app) = browser_app {
            response.push(ResponseStep::RefusalPage(app.clone()));
        }
        if has_response_headers {
            response.push(ResponseStep::Headers);
        }
        response.extend(self.response_urls.into_iter().map(ResponseStep::Urls));
        if has_limits {
            response.push(ResponseStep::RateLimitHeaders);
        }
        chains
    }

    pub fn templates(&self) -> impl Iterator<Item = &Template> {
        let of_messages = self.message_changes.templates();
        let of_headers = self.request_headers.templates().chain(self.response_headers.templates());
        of_headers.chain(of_messages).chain([&self.rewrites.variables])
    }
}

impl Middleware {
    pub async fn run<'a>(&'a self, cx: &mut RequestContext<'a>, env: &Environment<'_>) -> Step {
        if let Some(requirement) = self.requirement()
            && !cx.listener.meets(requirement)
        {
            return without(requirement);
        }
        if cx.is_passed_preflight && !self.runs_for_preflights() {
            return Step::Continue;
        }
        match self {
            Self::Tracking(tracking) => tracking.begin(cx),
            Self::Endpoints(rules) => rules.check(cx),
            Self::SizeLimits(limits) => limits.check(cx),
            Self::Metadata(resource) => resource.answer_below_listen_path(cx),
            Self::Messages(rules) => Box::pin(rules.check(cx, env)).await,
            Self::TokenForScopes(scopes) => scopes.demand_token(cx),
            Self::Scopes(scopes) => scopes.check(cx, env),
            Self::MessageChanges(changes) => changes.apply(cx),
            Self::Rights => rights::check(cx, env).await,
            Self::RateLimits(limits) => limits.check(cx, env).await,
            Self::Timeouts(timeouts) => timeouts.choose(cx),
            Self::Validation(rules) => Box::pin(rules.check(cx, env)).await.into(),
            Self::RequestHeaders(rules) => rules.prepare_request(cx),
            Self::ResponseHeaders(rules) => rules.prepare_response(cx),
            Self::IdentityHeaders => browser_app::add_identity_headers(cx),
            Self::Rewrites(rewrites) => Box::pin(rewrites.choose(cx, env)).await.into(),
            Self::Mocks(mocks) => mocks.answer(cx),
        }
    }

    /// Whether it checks requests to single endpoints, and so also a path that a rewrite takes from
    /// the caller.
    pub fn guards_endpoint(&self) -> bool {
        matches!(self, Self::SizeLimits(_) | Self::Scopes(_) | Self::Validation(_))
    }

    /// What it needs of a listener. The compiler passes the same to `Compiler::require`.
    fn requirement(&self) -> Option<&'static Requirement> {
        match self {
            Self::Tracking(_) => None,
            Self::Timeouts(_) => Some(&Timeouts::REQUIREMENT),
            // Only some of its rules read a body, and reading refuses where there is none.
            Self::Validation(_) => None,
            Self::ResponseHeaders(_) => Some(&HeaderRules::OF_RESPONSES),
            Self::Metadata(_) => Some(&Published::REQUIREMENT),
            Self::Messages(rules) => Some(rules.requirement()),
            Self::TokenForScopes(_) | Self::Scopes(_) | Self::MessageChanges(_) => None,
            Self::Endpoints(_)
            | Self::SizeLimits(_)
            | Self::Rights
            | Self::RateLimits(_)
            | Self::RequestHeaders(_)
            | Self::Rewrites(_)
            | Self::Mocks(_)
            | Self::IdentityHeaders => None,
        }
    }

    /// Tyk skips every step for a preflight that it passes on. These keep the upstream safe from one.
    fn runs_for_preflights(&self) -> bool {
        matches!(
            self,
            Self::Tracking(_)
                | Self::Endpoints(_)
                | Self::SizeLimits(_)
                | Self::Messages(_)
                | Self::MessageChanges(_)
                | Self::Timeouts(_)
                | Self::RequestHeaders(_)
                | Self::ResponseHeaders(_)
        )
    }
}

/// For a step whose needs the listener does not meet. The load has warned of it, or has failed.
fn without(requirement: &Requirement) -> Step {
    if !requirement.is_protection {
        return Step::Continue;
    }
    Step::Deny(
        NOT_FOR_LISTENER.because(format!("this listener cannot enforce {}", requirement.feature)),
    )
}

impl ResponseStep {
    /// On a refusal, `cx.denial` is set and `response` is made from it.
    pub fn run(&self, cx: &mut RequestContext<'_>, env: &Environment<'_>, response: &mut Response) {
        match self {
            Self::Untracked => tracking::leave_untracked(cx),
            Self::ResourceChallenge(resource, scopes) => {
                resource.challenge(scopes.as_deref(), cx, env, response);
            }
            Self::RefusalPage(app) => browser_app::show_refusal(app, cx, response),
            Self::Headers => headers::edit_response(cx, response),
            Self::Urls(urls) => urls.apply(cx, response),
            Self::RateLimitHeaders => limits::report(cx, env, response),
        }
    }
}
