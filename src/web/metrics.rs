//! What Prometheus scrapes. Every label comes from the code or from the operator's files, never from a
//! request, so callers cannot multiply the series.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use prometheus_client::encoding::{EncodeLabelSet, text};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::metrics::info::Info;
use prometheus_client::registry::Registry;

use super::respond::Response;

pub const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

const BUCKETS: [f64; 12] =
    [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0, 30.0];

type Durations<Labels> = Family<Labels, Histogram, fn() -> Histogram>;
type Label = [(&'static str, &'static str); 1];

/// In a response's extensions, the value of `endpoint` that the provider's request is counted under.
#[derive(Clone, Copy, Debug)]
pub struct EndpointLabel(pub &'static str);

impl EndpointLabel {
    pub fn attach(self, mut response: Response) -> Response {
        response.extensions_mut().insert(self);
        response
    }

    pub fn of(response: &Response) -> &'static str {
        response.extensions().get::<Self>().map_or("other", |label| label.0)
    }
}

#[derive(Debug)]
pub struct Metrics {
    registry: Registry,
    provider_requests: Family<ProviderAnswer, Counter>,
    provider_durations: Durations<Label>,
    gateway_requests: Family<GatewayAnswer, Counter>,
    gateway_durations: Durations<Api>,
    job_failures: Family<Label, Counter>,
    dropped_lines: Family<Label, Counter>,
    ready: Family<Label, Gauge>,
    certificate_expiries: Family<[(&'static str, String); 1], Gauge>,
    certificate_names: Mutex<Vec<String>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct ProviderAnswer {
    endpoint: &'static str,
    status: u16,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct GatewayAnswer {
    api: String,
    outcome: &'static str,
    status: u16,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Api {
    api: String,
}

impl Default for Metrics {
    fn default() -> Self {
        let mut metrics = Self {
            registry: Registry::with_prefix("postern"),
            provider_requests: Family::default(),
            provider_durations: Family::new_with_constructor(|| Histogram::new(BUCKETS)),
            gateway_requests: Family::default(),
            gateway_durations: Family::new_with_constructor(|| Histogram::new(BUCKETS)),
            job_failures: Family::default(),
            dropped_lines: Family::default(),
            ready: Family::default(),
            certificate_expiries: Family::default(),
            certificate_names: Mutex::default(),
        };
        let registry = &mut metrics.registry;
        let answered = "Requests answered";
        let took = "Time until a response's headers";
        registry.register(
            "build",
            "The release",
            Info::new([("version", env!("CARGO_PKG_VERSION"))]),
        );
        registry.register(
            "ready",
            "1 while a balancer should send requests here",
            metrics.ready.clone(),
        );
        registry.register(
            "certificate_expiry_timestamp_seconds",
            "When the certificate from ACME expires, or 0 while there is none",
            metrics.certificate_expiries.clone(),
        );
        registry.register("provider_requests", answered, metrics.provider_requests.clone());
        registry.register(
            "provider_request_duration_seconds",
            took,
            metrics.provider_durations.clone(),
        );
        registry.register("gateway_requests", answered, metrics.gateway_requests.clone());
        registry.register(
            "gateway_request_duration_seconds",
            took,
            metrics.gateway_durations.clone(),
        );
        registry.register(
            "job_failures",
            "Runs of a background job that failed",
            metrics.job_failures.clone(),
        );
        registry.register(
            "dropped_lines",
            "Lines lost because their output was blocked or failing",
            metrics.dropped_lines.clone(),
        );
        metrics
    }
}

impl Metrics {
    pub fn count_at_provider(&self, endpoint: &'static str, status: u16, took: Duration) {
        self.provider_requests.get_or_create(&ProviderAnswer { endpoint, status }).inc();
        self.provider_durations
            .get_or_create(&[("endpoint", endpoint)])
            .observe(took.as_secs_f64());
    }

    pub fn count_at_gateway(
        &self,
        api_id: &str,
        outcome: &'static str,
        status: u16,
        took: Duration,
    ) {
        // An id may be any text, and these three would end a label.
        let answer = GatewayAnswer { api: api_id.replace(['"', '\\', '\n'], "_"), outcome, status };
        self.gateway_requests.get_or_create(&answer).inc();
        self.gateway_durations.get_or_create(&Api { api: answer.api }).observe(took.as_secs_f64());
    }

    /// A job that has never failed reads zero, so that its first failure is an increase.
    pub fn count_run(&self, job: &'static str, has_failed: bool) {
        self.job_failures.get_or_create(&[("task", job)]).inc_by(u64::from(has_failed));
    }

    /// `total` is since the start.
    pub fn set_dropped_lines(&self, output: &'static str, total: u64) {
        let counter = self.dropped_lines.get_or_create(&[("output", output)]);
        counter.inner().fetch_max(total, Ordering::Relaxed);
    }

    /// A name that is no longer among them loses its series.
    pub fn set_certificate_expiries(&self, expiries: BTreeMap<String, i64>) {
        let mut names = self.certificate_names.lock().unwrap_or_else(PoisonError::into_inner);
        for gone in names.drain(..).filter(|name| !expiries.contains_key(name)) {
            self.certificate_expiries.remove(&[("name", gone)]);
        }
        for (name, at) in expiries {
            self.certificate_expiries.get_or_create(&[("name", name.clone())]).set(at);
            names.push(name);
        }
    }

    pub fn set_ready(&self, part: &'static str, is_ready: bool) {
        self.ready.get_or_create(&[("part", part)]).set(i64::from(is_ready));
    }

    pub fn text(&self) -> Result<String, std::fmt::Error> {
        let mut text = String::new();
        text::encode(&mut text, &self.registry).map(|()| text)
    }
}
