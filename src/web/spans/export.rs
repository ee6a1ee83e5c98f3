//! A bounded queue of spans, and their delivery by OTLP over HTTP. No request waits for the collector.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderValue, Request};
use opentelemetry::KeyValue;
use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTraceServiceRequest, ExportTraceServiceResponse,
};
use opentelemetry_proto::tonic::common::v1::InstrumentationScope;
use opentelemetry_proto::tonic::resource::v1::Resource;
use opentelemetry_proto::tonic::trace::v1::{ResourceSpans, ScopeSpans, Span};
use opentelemetry_proto::transform::common::tonic::Attributes;
use prost::Message;

use super::TracingSettings;
use crate::base::{self, random};
use crate::net::{FetchError, Outbound, Reach};

/// Also the most that one run of the job sends.
const MOST_WAITING: usize = 4096;
/// Kept free for the requests in flight, so that a full queue loses whole requests, not halves.
const RESERVE: usize = 512;
const BATCH: usize = 512;
const LAST_EXPORT: Duration = Duration::from_secs(3);
/// The statuses after which OTLP/HTTP has a client try again.
const RETRYABLE: [u16; 4] = [429, 502, 503, 504];

#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct ExportError(String);

pub struct Exporter {
    outbound: Outbound,
    url: String,
    headers: HeaderMap,
    resource: Resource,
    queue: Mutex<VecDeque<Span>>,
    delivery: tokio::sync::Mutex<Delivery>,
    dropped: AtomicU64,
}

#[derive(Default)]
struct Delivery {
    /// It stays until the collector has answered, so that it outlasts a failure and a cancelled job.
    batch: Option<Batch>,
    /// The first since the last success. It is reported again and again, so an outage is logged once.
    failure: Option<ExportError>,
}

#[derive(Clone)]
struct Batch {
    body: Bytes,
    spans: u64,
}

impl Exporter {
    pub fn new(settings: &TracingSettings, outbound: Outbound) -> Self {
        let mut headers: HeaderMap = settings.headers().collect();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/x-protobuf"));
        let attributes = Attributes::from([
            KeyValue::new("service.name", settings.service_name.clone()),
            KeyValue::new("service.version", env!("CARGO_PKG_VERSION")),
            KeyValue::new("service.instance.id", random::uuid()),
            KeyValue::new("host.name", gethostname::gethostname().to_string_lossy().into_owned()),
        ]);
        Self {
            outbound,
            url: settings.url(),
            headers,
            resource: Resource { attributes: attributes.0, ..Resource::default() },
            queue: Mutex::default(),
            delivery: tokio::sync::Mutex::default(),
            dropped: AtomicU64::new(0),
        }
    }

    /// Whether there is room for another request's spans. If not, it counts one as lost.
    pub fn admits(&self) -> bool {
        let has_room = self.waiting() < MOST_WAITING - RESERVE;
        if !has_room {
            self.lose(1);
        }
        has_room
    }

    pub fn add(&self, span: Span) {
        let mut queue = base::lock(&self.queue);
        if queue.len() < MOST_WAITING { queue.push_back(span) } else { self.lose(1) }
    }

    pub fn dropped(&self) -> u64 {
        self.dropped.load(Ordering::Relaxed)
    }

    pub async fn export(&self) -> Result<(), ExportError> {
        let mut delivery = self.delivery.lock().await;
        // Only those that wait now, which bounds the rate.
        let rounds = self.waiting().div_ceil(BATCH) + usize::from(delivery.batch.is_some());
        for _ in 0..rounds {
            let batch = delivery.batch.get_or_insert_with(|| self.next_batch()).clone();
            match self.send(batch.body).await {
                Ok(rejected) => {
                    self.lose(rejected.min(batch.spans));
                    *delivery = Delivery::default();
                }
                Err(error) => {
                    if !is_retryable(&error) {
                        self.lose(batch.spans);
                        delivery.batch = None;
                    }
                    delivery.failure.get_or_insert_with(|| ExportError(error.to_string()));
                    break;
                }
            }
        }
        delivery.failure.clone().map_or(Ok(()), Err)
    }

    pub async fn close(&self) {
        // What is left says whether it worked.
        let _ = tokio::time::timeout(LAST_EXPORT, self.export()).await;
        let unanswered = self.delivery.lock().await.batch.take().map_or(0, |batch| batch.spans);
        let spans = unanswered + self.waiting() as u64;
        if spans > 0 {
            tracing::warn!(spans, "the collector has not taken the last spans");
        }
    }

    fn waiting(&self) -> usize {
        base::lock(&self.queue).len()
    }

    fn lose(&self, spans: u64) {
        self.dropped.fetch_add(spans, Ordering::Relaxed);
    }

    fn next_batch(&self) -> Batch {
        let spans: Vec<Span> = {
            let mut queue = base::lock(&self.queue);
            let length = queue.len().min(BATCH);
            queue.drain(..length).collect()
        };
        let count = spans.len() as u64;
        let scope = InstrumentationScope { name: "postern".into(), ..Default::default() };
        let resource_spans = vec![ResourceSpans {
            resource: Some(self.resource.clone()),
            scope_spans: vec![ScopeSpans { scope: Some(scope), spans, ..Default::default() }],
            ..Default::default()
        }];
        let body = ExportTraceServiceRequest { resource_spans }.encode_to_vec().into();
        Batch { body, spans: count }
    }

    /// Gives the number of spans that the collector has rejected.
    async fn send(&self, body: Bytes) -> Result<u64, FetchError> {
        let mut request = Request::post(&self.url).body(body).map_err(|_| FetchError::Url)?;
        *request.headers_mut() = self.headers.clone();
        let response = self.outbound.send(request, Reach::Anywhere).await?;
        if !response.status().is_success() {
            return Err(FetchError::Status(response.status()));
        }
        let answer = ExportTraceServiceResponse::decode(response.into_body()).unwrap_or_default();
        Ok(answer.partial_success.map_or(0, |it| u64::try_from(it.rejected_spans).unwrap_or(0)))
    }
}

fn is_retryable(error: &FetchError) -> bool {
    match error {
        FetchError::Status(status) => RETRYABLE.contains(&status.as_u16()),
        _ => matches!(error, FetchError::Transport(_) | FetchError::Timeout(_)),
    }
}
