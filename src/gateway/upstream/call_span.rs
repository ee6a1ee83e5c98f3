//! The span of a call to an upstream, with all its tries, until the response's headers.

use http::uri::Scheme;
use http::{HeaderMap, Method};

use super::target::Target;
use crate::gateway::request::denial::Denial;
use crate::web::respond::Response;
use crate::web::spans::Span;

pub fn start(
    parent: &Span,
    method: &Method,
    target: &Target,
    headers: &mut HeaderMap,
) -> Box<Span> {
    let mut span = Box::new(parent.client(method, headers));
    // Of several targets, each try may go to another.
    if span.is_recorded() && target.balancer.is_none() {
        let (scheme, authority) = target.origin();
        let usual_port = if scheme == Scheme::HTTPS { 443 } else { 80 };
        span.set("url.scheme", scheme.as_str());
        span.set("server.address", authority.host().trim_matches(['[', ']']));
        span.set_number("server.port", authority.port_u16().unwrap_or(usual_port));
    }
    span
}

pub fn note_answer(span: &mut Span, answer: &Result<Response, Denial>) {
    match answer {
        Ok(response) => {
            span.set_status(response.status());
            span.set_version(response.version());
        }
        Err(denial) => span.set_error(denial.kind.outcome),
    }
}
