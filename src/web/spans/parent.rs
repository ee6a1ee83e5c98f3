//! Reads the `traceparent` of a request.

use http::{HeaderMap, HeaderName};
use opentelemetry::Context;
use opentelemetry::propagation::{Extractor, TextMapPropagator};
use opentelemetry::trace::{SpanContext, TraceContextExt};
use opentelemetry_sdk::propagation::TraceContextPropagator;

pub const TRACEPARENT: HeaderName = HeaderName::from_static("traceparent");

/// Hides `tracestate` from the propagator: it is the caller's text, and goes into no span.
struct OnlyParent<'a>(&'a str);

impl Extractor for OnlyParent<'_> {
    fn get(&self, key: &str) -> Option<&str> {
        (key == TRACEPARENT.as_str()).then_some(self.0)
    }

    fn keys(&self) -> Vec<&str> {
        vec!["traceparent"]
    }
}

/// `None` unless there is one header, and it is valid.
pub fn of(headers: &HeaderMap) -> Option<SpanContext> {
    let mut lines = headers.get_all(TRACEPARENT).iter();
    let text = lines.next()?.to_str().ok()?;
    // W3C Trace Context §3.2.2. The propagator would take fields of any length.
    let mut fields = text.split('-');
    let is_well_formed = [2, 32, 16, 2].into_iter().all(|length| {
        fields.next().is_some_and(|field| {
            field.len() == length && field.bytes().all(|byte| byte.is_ascii_hexdigit())
        })
    });
    if !is_well_formed || lines.next().is_some() {
        return None;
    }
    let context =
        TraceContextPropagator::new().extract_with_context(&Context::new(), &OnlyParent(text));
    let parent = context.span().span_context().clone();
    parent.is_valid().then_some(parent)
}
