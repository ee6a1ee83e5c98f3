//! Lets pages of other origins call an API (Fetch, "CORS protocol"), by Tyk's rules.

use http::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS, ACCESS_CONTROL_MAX_AGE,
    ACCESS_CONTROL_REQUEST_HEADERS, ORIGIN, VARY,
};
use http::{HeaderMap, HeaderValue, Method, StatusCode};

use super::origins::OriginPattern;
use super::preflight::asked_method;
use crate::gateway::request::cors_headers::{CorsGrant, CorsHeaders};
use crate::gateway::request::{Capability, RequestContext, Requirement};
use crate::web::respond::{self, Response, WithHeaders};

const PREFLIGHT_VARIES: &str =
    "Origin, Access-Control-Request-Method, Access-Control-Request-Headers";
const DEFAULT_METHODS: [&str; 3] = ["GET", "POST", "HEAD"];
const DEFAULT_HEADERS: [&str; 3] = ["accept", "content-type", "x-requested-with"];

const RESOURCE_METHODS: [&str; 6] = ["GET", "POST", "HEAD", "PUT", "PATCH", "DELETE"];
/// What an MCP client sends, besides the headers whose names start with `Mcp-`.
const RESOURCE_HEADERS: [&str; 5] =
    ["accept", "authorization", "content-type", "dpop", "last-event-id"];
const RESOURCE_EXPOSED: [&str; 4] =
    ["WWW-Authenticate", "DPoP-Nonce", "Mcp-Session-Id", "MCP-Protocol-Version"];
/// The longest that Chromium keeps the answer to a preflight.
const RESOURCE_MAX_AGE: u64 = 7200;

/// A grant, or why there is none.
type Verdict = Result<CorsGrant, &'static str>;

#[derive(Debug, Default)]
pub struct Cors {
    /// Empty for any.
    pub origins: Vec<OriginPattern>,
    /// Empty for the default ones.
    pub methods: Vec<String>,
    /// In small letters. Empty for the default ones, and `*` stands for any.
    pub headers: Vec<String>,
    pub exposed: Option<HeaderValue>,
    pub allows_credentials: bool,
    /// In seconds.
    pub max_age: Option<u64>,
    pub answers: Answers,
    /// Whether each verdict goes to the server's log.
    pub logs: bool,
    /// Adds what the clients of a protected resource, such as an MCP server, need.
    pub is_for_resource: bool,
}

/// The `OPTIONS` requests that the gateway answers itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Answers {
    #[default]
    All,
    Preflights,
    Nothing,
}

impl Cors {
    pub const REQUIREMENT: Requirement = Requirement {
        feature: "CORS, except on refusals",
        needs: &[Capability::OwnAnswer, Capability::Response],
        is_protection: false,
    };

    /// Any origin, without credentials: a page gets nothing from such an API without a token.
    pub fn of_resource() -> Self {
        Self {
            headers: vec!["*".into()],
            max_age: Some(RESOURCE_MAX_AGE),
            answers: Answers::Preflights,
            is_for_resource: true,
            ..Self::default()
        }
    }

    /// Answers a preflight. For any other request, it decides the headers of the response.
    pub(super) fn run(&self, cx: &mut RequestContext<'_>) -> Option<Response> {
        let answers =
            if cx.listener.meets(&Self::REQUIREMENT) { self.answers } else { Answers::Nothing };
        if answers != Answers::Nothing
            && let Some(method) = asked_method(&cx.head)
        {
            let headers = &cx.head.headers;
            let verdict = self.judge(headers, method.as_bytes());
            let verdict = verdict.and_then(|grant| self.check_headers(headers).map(|()| grant));
            return Some(self.answer_preflight(cx, verdict));
        }
        let verdict = self.judge(&cx.head.headers, cx.head.method.as_str().as_bytes());
        self.prepare_response(cx, verdict);
        if answers == Answers::All && cx.head.method == Method::OPTIONS {
            cx.outcome = "preflight";
            cx.trace.note("route", || "the gateway answers OPTIONS itself".into());
            return Some(respond::empty(StatusCode::OK));
        }
        None
    }

    pub fn allows_origin(&self, headers: &HeaderMap) -> bool {
        self.grant(headers).is_ok()
    }

    /// For the path that issues the API's split tokens. Its method and headers are not the API's.
    pub fn answer_token_preflight(&self, cx: &mut RequestContext<'_>) -> Response {
        let verdict = self.grant(&cx.head.headers);
        self.answer_preflight(cx, verdict)
    }

    pub fn prepare_token_response(&self, cx: &mut RequestContext<'_>) {
        let verdict = self.grant(&cx.head.headers);
        self.prepare_response(cx, verdict);
    }

    /// A refused preflight gets the same status, without the headers that would allow the call.
    fn answer_preflight(&self, cx: &mut RequestContext<'_>, verdict: Verdict) -> Response {
        cx.outcome = "preflight";
        self.report(cx, "preflight", &verdict);
        let mut response = respond::empty(StatusCode::NO_CONTENT).with(VARY, PREFLIGHT_VARIES);
        let Ok(grant) = verdict else { return response };
        let headers = response.headers_mut();
        grant.allow(headers);
        if let Some(method) = asked_method(&cx.head) {
            headers.insert(ACCESS_CONTROL_ALLOW_METHODS, method.clone());
        }
        for line in cx.head.headers.get_all(ACCESS_CONTROL_REQUEST_HEADERS) {
            if !line.is_empty() {
                headers.append(ACCESS_CONTROL_ALLOW_HEADERS, line.clone());
            }
        }
        if let Some(seconds) = self.max_age {
            headers.insert(ACCESS_CONTROL_MAX_AGE, seconds.into());
        }
        response
    }

    fn prepare_response(&self, cx: &mut RequestContext<'_>, verdict: Verdict) {
        self.report(cx, "CORS", &verdict);
        let is_passthrough = self.answers == Answers::Nothing;
        cx.cors = Some(Box::new(CorsHeaders { grant: verdict.ok(), is_passthrough }));
    }

    fn judge(&self, headers: &HeaderMap, method: &[u8]) -> Verdict {
        let grant = self.grant(headers)?;
        let is_it = |listed: &str| listed.as_bytes() == method;
        let is_listed = match (self.methods.as_slice(), self.is_for_resource) {
            ([], false) => DEFAULT_METHODS.into_iter().any(is_it),
            ([], true) => RESOURCE_METHODS.into_iter().any(is_it),
            (listed, _) => listed.iter().map(String::as_str).any(is_it),
        };
        if is_listed || method == b"OPTIONS" { Ok(grant) } else { Err("its method is not listed") }
    }

    fn grant(&self, headers: &HeaderMap) -> Verdict {
        const NOT_LISTED: &str = "its origin is not listed";
        let sent = headers.get(ORIGIN).filter(|origin| !origin.is_empty());
        let sent = sent.ok_or("the request has no Origin header")?;
        let mut grant = CorsGrant {
            origin: HeaderValue::from_static("*"),
            has_credentials: false,
            exposed: self.exposed.clone(),
            also_exposed: if self.is_for_resource { &RESOURCE_EXPOSED } else { &[] },
        };
        if self.origins.is_empty() || self.origins.iter().any(OriginPattern::is_any) {
            return Ok(grant);
        }
        let origin = sent.to_str().map_err(|_| NOT_LISTED)?.to_ascii_lowercase();
        let mut matching = self.origins.iter().filter(|it| it.matches(&origin)).peekable();
        matching.peek().ok_or(NOT_LISTED)?;
        grant.origin = sent.clone();
        grant.has_credentials =
            self.allows_credentials && matching.any(|pattern| !pattern.is_open_to_strangers());
        Ok(grant)
    }

    fn check_headers(&self, headers: &HeaderMap) -> Result<(), &'static str> {
        const NOT_LISTED: &str = "it asks for a header that is not listed";
        for line in headers.get_all(ACCESS_CONTROL_REQUEST_HEADERS) {
            let names = line.to_str().map_err(|_| NOT_LISTED)?.to_ascii_lowercase();
            if !names.split(',').map(str::trim).all(|it| it.is_empty() || self.allows_header(it)) {
                return Err(NOT_LISTED);
            }
        }
        Ok(())
    }

    fn allows_header(&self, name: &str) -> bool {
        let is_listed = match self.headers.as_slice() {
            [] => DEFAULT_HEADERS.contains(&name),
            listed => listed.iter().any(|listed| listed == "*" || listed == name),
        };
        is_listed
            || (self.is_for_resource
                && (name.starts_with("mcp-") || RESOURCE_HEADERS.contains(&name)))
    }

    fn report(&self, cx: &mut RequestContext<'_>, step: &'static str, verdict: &Verdict) {
        let finding = || match verdict {
            Ok(grant) if grant.has_credentials => "its origin may call, with credentials".into(),
            Ok(_) => "its origin may call, without credentials".into(),
            Err(why) => format!("a page is allowed nothing, since {why}"),
        };
        if self.logs && !cx.trace.is_recording() && cx.head.headers.contains_key(ORIGIN) {
            let request_id = cx.correlation.id();
            tracing::info!(api = cx.api_id, request_id, "{step}: {}", finding());
        }
        cx.trace.note(step, finding);
    }
}
