//! The gateway's own listener: each request goes to the control API, a split-token path or an upstream.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;

use http::Request;
use hyper::body::{Body, Incoming};

use super::body::read_body;
use super::control;
use super::server::Gateway;
use crate::gateway::pipeline::api::{Api, Version};
use crate::gateway::pipeline::table::Table;
use crate::gateway::pipeline::{Capabilities, Listener};
use crate::gateway::process::settings::SplitTokens;
use crate::gateway::request::control_route::ControlRoute;
use crate::gateway::request::denial::UPSTREAM_FAILED;
use crate::gateway::request::{Answer, Client, NormalPath, RequestBody, RequestContext, Step};
use crate::gateway::upstream;
use crate::web::respond::Response;
use crate::web::server::Handler;

struct ProxyListener<'a> {
    gateway: &'a Gateway,
    table: &'a Table,
    client: Client,
}

impl Handler for Gateway {
    async fn handle(self: Arc<Self>, request: Request<Incoming>, peer: SocketAddr) -> Response {
        let (head, body) = request.into_parts();
        let table = self.runtime.table.load_full();
        let uri = head.uri.clone();
        let client = Client::new(peer.ip(), &head.headers, &self.runtime.context().trusted_proxies);
        let mut recorder = self.telemetry.begin(head, uri.path(), client);
        recorder.cx.body = RequestBody::Incoming(body);
        let listener = ProxyListener { gateway: &self, table: &table, client };
        let Ok(mut response) = self.runtime.engine(&table).run(listener, &mut recorder.cx).await;
        recorder.finish(&mut response);
        response
    }
}

impl Listener for ProxyListener<'_> {
    const CAPABILITIES: Capabilities =
        Capabilities { sees_upstream_response: true, serves_browsers: true };

    type Error = Infallible;

    async fn accept(&mut self, cx: &mut RequestContext<'_>) -> Step {
        let settings = self.gateway.runtime.settings();
        if let Err(denial) = upstream::check_framing(&cx.head) {
            return Step::Deny(denial);
        }
        if let Some(route) = ControlRoute::of(&cx.head, settings) {
            cx.outcome = "control";
            let address = self.client.address;
            let answer = control::answer(self.gateway, route, &cx.head, &mut cx.body, address);
            return Box::pin(answer).await.into();
        }
        cx.path = match NormalPath::new(cx.raw_path, settings.allow_encoded_slashes) {
            Ok(path) => path,
            Err(denial) => return Step::Deny(denial),
        };
        if let Some(split) = settings.split_at(&cx.head.method, cx.path.decoded()) {
            cx.outcome = "token_relayed";
            return Box::pin(self.relay_token_request(split, cx)).await.into();
        }
        if let Some(metadata) = self.table.resource_metadata(&cx.head, &cx.path) {
            cx.outcome = "metadata";
            return metadata.into();
        }
        cx.body_length = cx.body.size_hint().exact();
        Step::Continue
    }

    async fn deliver(
        self,
        cx: &mut RequestContext<'_>,
        api: &Api,
        version: &Version,
    ) -> Result<Answer, Infallible> {
        let Some(target) = &version.target else {
            return Ok(Err(UPSTREAM_FAILED.because("the API has no upstream")));
        };
        cx.outcome = "proxied";
        Ok(self.gateway.proxy.forward(cx, self.client, target, &api.forwarding).await)
    }
}

impl ProxyListener<'_> {
    async fn relay_token_request(
        &self,
        split: &SplitTokens,
        cx: &mut RequestContext<'_>,
    ) -> Answer {
        let runtime = &self.gateway.runtime;
        let context = runtime.context();
        let body = read_body(&mut cx.body, context.limits.body_bytes, context).await?;
        let expiry_skew = self.table.expiry_skew(split);
        runtime.auth.split_tokens.relay(split, &cx.head, body, expiry_skew, context).await
    }
}
