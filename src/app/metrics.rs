//! The listener that Prometheus scrapes, and the count of the provider's requests.

use std::net::SocketAddr;
use std::sync::Arc;

use http::{Request, StatusCode};
use hyper::body::Incoming;
use serde::Deserialize;

use super::logging;
use crate::admin::Admin;
use crate::base::Clock;
use crate::gateway::Gateway;
use crate::provider::Node;
use crate::web::metrics::{CONTENT_TYPE, Metrics};
use crate::web::respond::{self, Response, TEXT};
use crate::web::server::Handler;

/// The `[metrics]` table.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MetricsSettings {
    pub listen: SocketAddr,
}

pub(super) struct Scraped {
    pub metrics: Arc<Metrics>,
    pub node: Option<Arc<Node>>,
    pub gateway: Option<Arc<Gateway>>,
}

/// The provider's listener, with its requests counted.
pub(super) struct Counted {
    pub site: Arc<Admin>,
    pub metrics: Arc<Metrics>,
    pub clock: Clock,
}

impl Handler for Scraped {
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
        self.metrics.set_dropped_lines("log", logging::dropped_lines());
        match self.metrics.text() {
            Ok(text) => respond::typed(StatusCode::OK, CONTENT_TYPE, text),
            Err(_) => respond::empty(StatusCode::INTERNAL_SERVER_ERROR),
        }
    }
}

impl Handler for Counted {
    async fn handle(self: Arc<Self>, request: Request<Incoming>, peer: SocketAddr) -> Response {
        let (endpoint, started) = (self.site.node.endpoint_of(&request), self.clock.monotonic());
        let response = self.site.clone().handle(request, peer).await;
        let took = self.clock.monotonic().saturating_sub(started);
        self.metrics.count_at_provider(endpoint, response.status().as_u16(), took);
        response
    }
}
