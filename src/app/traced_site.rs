//! A span for each of the provider's requests.

use std::net::SocketAddr;
use std::sync::Arc;

use http::Request;
use hyper::body::Incoming;

use crate::net::Network;
use crate::oauth::ErrorCode;
use crate::provider::Site;
use crate::web::client_address;
use crate::web::respond::Response;
use crate::web::server::Handler;
use crate::web::spans::Tracer;

/// Stands before the provider's listener only while tracing is on.
pub(super) struct TracedSite<H> {
    /// Answers for `site`.
    pub handler: Arc<H>,
    pub site: Arc<Site>,
    pub tracer: Arc<Tracer>,
    pub trusted_proxies: Vec<Network>,
}

impl<H: Handler> Handler for TracedSite<H> {
    async fn handle(self: Arc<Self>, request: Request<Incoming>, peer: SocketAddr) -> Response {
        let (head, body) = request.into_parts();
        let address = client_address(peer.ip(), &head.headers, &self.trusted_proxies);
        let mut span = self.tracer.server_span(&head, peer.ip(), address);
        let request = Request::from_parts(head, body);
        if span.is_recorded() {
            self.site.describe(&request, &mut span);
        }
        let response = self.handler.clone().handle(request, peer).await;
        span.set_status(response.status());
        if let Some(code) = response.extensions().get::<ErrorCode>() {
            span.set("postern.refusal", code.as_str());
        }
        if let Some(id) = response.headers().get("x-request-id").and_then(|id| id.to_str().ok()) {
            span.set("postern.request.id", id);
        }
        response
    }
}
