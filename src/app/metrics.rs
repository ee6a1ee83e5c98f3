//! The listener that Prometheus scrapes, and the count of the provider's requests.

use std::net::SocketAddr;
use std::sync::Arc;

use http::{Request, StatusCode};
use hyper::body::Incoming;
use serde::Deserialize;

use super::logging;
use crate::base::Clock;
use crate::gateway::Gateway;
use crate::provider::{Node, Site};
use crate::web::metrics::{CONTENT_TYPE, EndpointLabel, Metrics};
use crate::web::respond::{self, Response, TEXT};
use crate::web::server::Handler;
use crate::web::spans::Tracer;

/// The `[metrics]` table.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MetricsSettings {
    #[serde(deserialize_with = "crate::net::listen_address::deserialize")]
    pub listen: SocketAddr,
}

/// Answers the listener of `metrics.listen`.
pub(super) struct MetricsEndpoint {
    pub metrics: Arc<Metrics>,
    pub node: Option<Arc<Node>>,
    pub gateway: Option<Arc<Gateway>>,
    pub tracer: Option<Arc<Tracer>>,
}

/// The provider's listener, with its requests counted.
pub(super) struct MeteredSite {
    pub site: Arc<Site>,
    pub metrics: Arc<Metrics>,
    pub clock: Clock,
}

impl Handler for MetricsEndpoint {
    async fn handle(self: Arc<Self>, request: Request<Incoming>, _: SocketAddr) -> Response {
        if request.uri().path() != "/metrics" {
            return respond::typed(StatusCode::NOT_FOUND, TEXT, "The metrics are at /metrics.\n");
        }
        if let Some(node) = &self.node {
            self.metrics.set_ready("provider", node.unreadiness().is_none());
        }
        if let Some(gateway) = &self.gateway {
            self.metrics.set_ready("gateway", gateway.unreadiness().is_none());
            self.metrics.set_dropped_lines("access_log", gateway.dropped_records());
        }
        if let Some(tracer) = &self.tracer {
            self.metrics.set_dropped_lines("spans", tracer.dropped());
        }
        self.metrics.set_dropped_lines("log", logging::dropped_lines());
        match self.metrics.text() {
            Ok(text) => respond::typed(StatusCode::OK, CONTENT_TYPE, text),
            Err(_) => respond::empty(StatusCode::INTERNAL_SERVER_ERROR),
        }
    }
}

impl Handler for MeteredSite {
    async fn handle(self: Arc<Self>, request: Request<Incoming>, peer: SocketAddr) -> Response {
        let started = self.clock.monotonic();
        let response = self.site.clone().handle(request, peer).await;
        let took = self.clock.monotonic().saturating_sub(started);
        let endpoint = EndpointLabel::of(&response);
        self.metrics.count_at_provider(endpoint, response.status().as_u16(), took);
        response
    }
}
