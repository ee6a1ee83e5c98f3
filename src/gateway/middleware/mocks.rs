//! Answers that a definition gives in place of the upstream.

use axum::body::Body;
use bytes::Bytes;
use http::header::{ACCEPT, CONTENT_TYPE};
use http::{HeaderMap, HeaderValue, StatusCode};

use crate::gateway::request::denial::{Denial, MOCK_FAILED};
use crate::gateway::request::{
    Answer, Capability, Endpoint, RequestContext, Requirement, RoutedPath, Step,
};
use crate::web::respond::{Response, TEXT};

const EXAMPLE_NAME: &str = "x-tyk-accept-example-name";
const EXAMPLE_CODE: &str = "x-tyk-accept-example-code";

/// The first entry that matches decides. One without a mock keeps later ones from a request.
#[derive(Debug, Default)]
pub struct Mocks(pub Vec<(Endpoint, Option<Mock>)>);

#[derive(Debug)]
pub enum Mock {
    Fixed(Reply),
    Examples(Examples),
}

#[derive(Clone, Debug)]
pub struct Reply {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Bytes,
}

/// The responses that an OpenAPI operation describes, and the one to give unless asked for another.
#[derive(Clone, Debug)]
pub struct Examples {
    pub code: i64,
    pub content_type: String,
    pub name: String,
    pub responses: Vec<ExampleResponse>,
}

#[derive(Clone, Debug)]
pub struct ExampleResponse {
    pub status: StatusCode,
    pub headers: HeaderMap,
    /// By media type or range.
    pub content: Vec<(String, ExampleBodies)>,
}

#[derive(Clone, Debug)]
pub struct ExampleBodies {
    pub unnamed: Bytes,
    /// Empty if names are not heeded.
    pub named: Vec<(String, Bytes)>,
}

impl Mocks {
    /// The step runs under every listener all the same, so that a mocked endpoint is never admitted.
    pub const REQUIREMENT: Requirement = Requirement {
        feature: "this mock, and refuses its requests",
        needs: &[Capability::OwnAnswer],
        is_protection: false,
    };

    pub fn is_on(&self) -> bool {
        self.0.iter().any(|(_, mock)| mock.is_some())
    }

    pub(super) fn find(&self, cx: &RequestContext<'_>) -> Option<(&Endpoint, &Mock)> {
        let (rule, mock) = self.0.iter().find(|(rule, _)| cx.calls(rule))?;
        Some((rule, mock.as_ref()?))
    }

    /// Answers a rewritten request by a mock that its `outline` does not match.
    pub fn answer_rewritten(&self, cx: &mut RequestContext<'_>, outline: &RoutedPath<'_>) -> Step {
        match self.find(cx) {
            Some((rule, _)) if !rule.matches_outline(&cx.head.method, outline) => self.answer(cx),
            _ => Step::Continue,
        }
    }

    pub(super) fn answer(&self, cx: &mut RequestContext<'_>) -> Step {
        let Some((rule, mock)) = self.find(cx) else { return Step::Continue };
        let answer = match mock {
            Mock::Fixed(reply) => Ok(reply.clone().into_response()),
            Mock::Examples(examples) => examples.answer(&cx.head.headers),
        };
        cx.outcome = "mocked";
        let answer = answer.map(|mut response| {
            cx.trace.note("mock", || format!("{rule} is answered with {}", response.status()));
            // There are none yet before authentication.
            cx.response_edits.apply(response.headers_mut());
            response
        });
        answer.into()
    }
}

impl Reply {
    fn into_response(mut self) -> Response {
        if !self.body.is_empty() {
            self.headers.entry(CONTENT_TYPE).or_insert(HeaderValue::from_static(TEXT));
        }
        let mut response = Response::new(Body::from(self.body));
        *response.status_mut() = self.status;
        *response.headers_mut() = self.headers;
        response
    }
}

impl Examples {
    fn answer(&self, headers: &HeaderMap) -> Answer {
        let asked = |name: &str| headers.get(name)?.to_str().ok().filter(|text| !text.is_empty());
        let code = match asked(EXAMPLE_CODE) {
            Some(text) => text
                .parse()
                .map_err(|_| failure(&format!("given code {text} is not a valid integer value")))?,
            None => self.code,
        };
        let response = self.responses.iter().find(|it| i64::from(it.status.as_u16()) == code);
        let response = response.ok_or_else(|| missing("code", &code.to_string()))?;

        let accepted = asked(ACCEPT.as_str()).filter(|text| *text != "*/*");
        let accepted = accepted.unwrap_or(&self.content_type);
        let mut types = accepted.split(',').map(str::trim);
        let found = types.find_map(|wanted| {
            let wanted = if essence(wanted) == "*/*" { &self.content_type } else { wanted };
            Some((HeaderValue::try_from(wanted).ok()?, response.bodies(wanted)?))
        });
        let (content_type, bodies) = found.ok_or_else(|| missing("content type", accepted))?;

        let name = asked(EXAMPLE_NAME).unwrap_or(&self.name);
        let body = match bodies.named.iter().find(|(found, _)| found == name) {
            Some((_, body)) => body,
            None if name.is_empty() || bodies.named.is_empty() => &bodies.unnamed,
            None => return Err(missing("example name", name)),
        };
        let mut headers = response.headers.clone();
        headers.insert(CONTENT_TYPE, content_type);
        Ok(Reply { status: response.status, headers, body: body.clone() }.into_response())
    }
}

impl ExampleResponse {
    /// OpenAPI 3.0.3 §4.7.17: the most specific key applies.
    fn bodies(&self, content_type: &str) -> Option<&ExampleBodies> {
        let range = format!("{}/*", essence(content_type).split_once('/')?.0);
        let find = |key: &str| self.content.iter().find(|(found, _)| found == key);
        let keys = [content_type, essence(content_type), &range, "*/*"];
        keys.into_iter().find_map(find).map(|(_, bodies)| bodies)
    }
}

fn essence(content_type: &str) -> &str {
    content_type.split(';').next().unwrap_or_default().trim()
}

fn missing(what: &str, value: &str) -> Denial {
    failure(&format!("there is no example response for the {what}: {value}"))
}

fn failure(words: &str) -> Denial {
    MOCK_FAILED.because("the operation has no such example").saying(words)
}
