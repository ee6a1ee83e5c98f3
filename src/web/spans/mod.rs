//! OpenTelemetry spans: which requests get them, what they hold, and how they reach a collector.
//!
//! The SDK's processors are not used, since they export from a thread of their own or keep no
//! batch that failed. Its propagator and OTLP's messages are.

mod export;
mod parent;
mod settings;
mod span;

use std::net::IpAddr;
use std::sync::Arc;

use http::request::Parts;

pub use export::ExportError;
pub use settings::TracingSettings;
pub use span::Span;

use super::server::OverTls;
use crate::base::{Clock, random};
use crate::net::{Network, Outbound};
use export::Exporter;

pub struct Tracer {
    sample_ratio: f64,
    trusted_callers: Vec<Network>,
    exporter: Exporter,
    clock: Clock,
}

impl Tracer {
    pub fn new(settings: &TracingSettings, outbound: Outbound, clock: Clock) -> Arc<Self> {
        Arc::new(Self {
            sample_ratio: settings.sample_ratio,
            trusted_callers: settings.trusted_callers.clone(),
            exporter: Exporter::new(settings, outbound),
            clock,
        })
    }

    /// The span of a request that `peer` has sent for the caller at `address`.
    pub fn server_span(self: &Arc<Self>, head: &Parts, peer: IpAddr, address: IpAddr) -> Span {
        let parent = parent::of(&head.headers);
        let is_trusted = |it: &Network| it.contains(peer) || it.contains(address);
        let is_sampled = match &parent {
            Some(parent) if self.trusted_callers.iter().any(is_trusted) => parent.is_sampled(),
            // W3C Trace Context §7.2. Not by the trace id, which a stranger can choose as well as the flag.
            _ => f64::from(u32::from_be_bytes(random::bytes())) < self.sample_ratio * 2f64.powi(32),
        };
        let mut span = Span::server(self.clone(), parent.as_ref(), is_sampled, &head.method);
        if span.is_recorded() {
            let has_tls = head.extensions.get::<OverTls>().is_some();
            span.set("url.scheme", if has_tls { "https" } else { "http" });
            span.set("client.address", &address.to_string());
            span.set_version(head.version);
        }
        span
    }

    /// Sends the spans that wait. For a job to run every second.
    pub async fn export(&self) -> Result<(), ExportError> {
        self.exporter.export().await
    }

    /// Sends the last spans, within a few seconds.
    pub async fn close(&self) {
        self.exporter.close().await;
    }

    /// How many spans were lost since the start.
    pub fn dropped(&self) -> u64 {
        self.exporter.dropped()
    }
}
