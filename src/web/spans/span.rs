//! One span, with the names of OpenTelemetry's semantic conventions for HTTP.

use std::sync::Arc;
use std::time::Duration;

use http::{HeaderMap, HeaderValue, Method, StatusCode, Version};
use opentelemetry::trace::{SpanContext, SpanId, TraceId};
use opentelemetry::{KeyValue, Value};
use opentelemetry_proto::tonic::trace::v1::span::SpanKind;
use opentelemetry_proto::tonic::trace::v1::{self as otlp, status};
use opentelemetry_proto::transform::common::tonic::Attributes;

use super::Tracer;
use super::parent::TRACEPARENT;
use crate::base::random;

const LONGEST_VALUE: usize = 256;
const KNOWN_METHODS: [&str; 10] =
    ["GET", "HEAD", "POST", "PUT", "DELETE", "CONNECT", "OPTIONS", "TRACE", "PATCH", "QUERY"];

/// It ends when it is dropped, so that an abandoned request has a span too.
pub struct Span {
    tracer: Arc<Tracer>,
    trace_id: TraceId,
    id: SpanId,
    is_sampled: bool,
    /// Whether the trace came with the request.
    is_continued: bool,
    /// `None` if it is not sampled, or the queue was full.
    record: Option<Record>,
}

struct Record {
    kind: SpanKind,
    parent: Option<SpanId>,
    method: &'static str,
    route: Option<String>,
    attributes: Vec<KeyValue>,
    status: Option<StatusCode>,
    error: Option<&'static str>,
    since_epoch: Duration,
    started: Duration,
}

impl Span {
    pub(super) fn server(
        tracer: Arc<Tracer>,
        parent: Option<&SpanContext>,
        is_sampled: bool,
        method: &Method,
    ) -> Self {
        let record = (is_sampled && tracer.exporter.admits())
            .then(|| Record::new(&tracer, SpanKind::Server, parent.map(|it| it.span_id()), method));
        Self {
            trace_id: parent
                .map_or_else(|| TraceId::from_bytes(random::bytes()), |it| it.trace_id()),
            id: SpanId::from_bytes(random::bytes()),
            is_sampled,
            is_continued: parent.is_some(),
            record,
            tracer,
        }
    }

    /// The span of a call that this one's request makes. It names itself in the call's `headers`.
    pub fn client(&self, method: &Method, headers: &mut HeaderMap) -> Self {
        let record = || Record::new(&self.tracer, SpanKind::Client, Some(self.id), method);
        let span = Self {
            tracer: self.tracer.clone(),
            trace_id: self.trace_id,
            id: SpanId::from_bytes(random::bytes()),
            is_sampled: self.is_sampled,
            is_continued: self.is_continued,
            record: self.is_recorded().then(record),
        };
        headers.insert(TRACEPARENT, span.traceparent());
        // W3C Trace Context §4.2 and §4.3: it belongs to a trace that ends here.
        if !self.is_continued {
            headers.remove("tracestate");
        }
        span
    }

    pub fn traceparent(&self) -> HeaderValue {
        let text = format!("00-{}-{}-{:02x}", self.trace_id, self.id, u8::from(self.is_sampled));
        HeaderValue::try_from(text).unwrap_or(HeaderValue::from_static(""))
    }

    pub fn is_recorded(&self) -> bool {
        self.record.is_some()
    }

    /// Never give it a path, a query, or a header that may hold a credential.
    pub fn set(&mut self, key: &'static str, text: &str) {
        if let Some(record) = &mut self.record {
            record.attributes.push(KeyValue::new(key, shortened(text)));
        }
    }

    pub fn set_number(&mut self, key: &'static str, number: u16) {
        if let Some(record) = &mut self.record {
            record.attributes.push(KeyValue::new(key, i64::from(number)));
        }
    }

    /// The pattern that the path matched. The first one stays, since that is what the caller asked for.
    pub fn set_route(&mut self, route: &str) {
        if let Some(record) = &mut self.record {
            record.route.get_or_insert_with(|| shortened(route));
        }
    }

    pub fn set_version(&mut self, version: Version) {
        let name = match version {
            Version::HTTP_10 => "1.0",
            Version::HTTP_11 => "1.1",
            Version::HTTP_2 => "2",
            _ => return,
        };
        self.set("network.protocol.version", name);
    }

    pub fn set_status(&mut self, status: StatusCode) {
        if let Some(record) = &mut self.record {
            record.status = Some(status);
        }
    }

    /// Why there is no response.
    pub fn set_error(&mut self, error: &'static str) {
        if let Some(record) = &mut self.record {
            record.error = Some(error);
        }
    }
}

impl Record {
    fn new(tracer: &Tracer, kind: SpanKind, parent: Option<SpanId>, method: &Method) -> Self {
        let known = KNOWN_METHODS.into_iter().find(|known| *known == method.as_str());
        Self {
            kind,
            parent,
            method: known.unwrap_or("_OTHER"),
            route: None,
            attributes: Vec::new(),
            status: None,
            error: None,
            since_epoch: tracer.clock.since_epoch(),
            started: tracer.clock.monotonic(),
        }
    }

    /// A 4xx is the caller's fault, so it is an error only in the span of a call.
    fn error_type(&self) -> Option<Value> {
        let least = if self.kind == SpanKind::Client { 400 } else { 500 };
        match self.status {
            Some(status) => (status.as_u16() >= least).then(|| status.as_str().to_owned().into()),
            None => Some(self.error.unwrap_or("abandoned").into()),
        }
    }
}

impl Drop for Span {
    fn drop(&mut self) {
        let Some(record) = self.record.take() else { return };
        let took = self.tracer.clock.monotonic().saturating_sub(record.started);
        let error = record.error_type();
        let Record { kind, parent, method, route, mut attributes, status, since_epoch, .. } =
            record;
        let verb = if method == "_OTHER" { "HTTP" } else { method };
        let name = route.as_ref().map_or_else(|| verb.to_owned(), |it| format!("{verb} {it}"));
        let failure = error.is_some().then(|| otlp::Status {
            code: status::StatusCode::Error.into(),
            ..otlp::Status::default()
        });
        let status = status.map(|status| i64::from(status.as_u16()));
        attributes.push(KeyValue::new("http.request.method", method));
        attributes.extend(route.map(|it| KeyValue::new("http.route", it)));
        attributes.extend(status.map(|it| KeyValue::new("http.response.status_code", it)));
        attributes.extend(error.map(|it| KeyValue::new("error.type", it)));
        self.tracer.exporter.add(otlp::Span {
            trace_id: self.trace_id.to_bytes().to_vec(),
            span_id: self.id.to_bytes().to_vec(),
            parent_span_id: parent.map(|id| id.to_bytes().to_vec()).unwrap_or_default(),
            flags: u32::from(self.is_sampled),
            name,
            kind: kind.into(),
            start_time_unix_nano: nanos(since_epoch),
            end_time_unix_nano: nanos(since_epoch + took),
            attributes: Attributes::from(attributes).0,
            status: failure,
            ..otlp::Span::default()
        });
    }
}

fn shortened(text: &str) -> String {
    text.get(..text.floor_char_boundary(LONGEST_VALUE)).unwrap_or_default().to_owned()
}

fn nanos(duration: Duration) -> u64 {
    u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX)
}
