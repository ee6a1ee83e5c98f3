//! The gateway's own listener: each request goes to the control API, a split-token path or an upstream.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;

use http::Request;
use hyper::body::{Body, Incoming};
use rustls::sign::CertifiedKey;

use super::body::read_body;
use super::server::Gateway;
use super::{control, grpc};
use crate::gateway::pipeline::Listener;
use crate::gateway::pipeline::api::{Api, Version};
use crate::gateway::pipeline::table::Table;
use crate::gateway::process::settings::SplitTokens;
use crate::gateway::request::control_route::ControlRoute;
use crate::gateway::request::denial::UPSTREAM_FAILED;
use crate::gateway::request::{
    Answer, Client, ListenerKind, NormalPath, RequestBody, RequestContext, Step,
};
use crate::gateway::upstream;
use crate::web::handshake::Hosts;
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
        grpc::restate_refusal(&recorder.cx, &mut response);
        response
    }
}

impl Hosts for Gateway {
    fn asks_for_certificate(&self, name: Option<&str>) -> bool {
        self.runtime.table.load().tls.asks_for_certificate(name)
    }

    fn certificate(&self, name: Option<&str>) -> Option<Arc<CertifiedKey>> {
        self.runtime.table.load().tls.certificate(name)
    }
}

impl Listener for ProxyListener<'_> {
    const KIND: ListenerKind = ListenerKind::Proxy;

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
        cx.path = match NormalPath::of_request(cx.raw_path, settings) {
            Ok(path) => path,
            Err(denial) => return Step::Deny(denial),
        };
        if let Some(split) = settings.split_at(&cx.head.method, cx.path.decoded()) {
            cx.outcome = "token_relayed";
            return Box::pin(self.relay_token_request(split, cx)).await.into();
        }
        if let Some(answer) = self.table.token_preflight(cx, settings) {
            return Step::Respond(answer);
        }
        let clock = &self.gateway.runtime.context().clock;
        if let Some(metadata) = self.table.resource_metadata(cx, clock) {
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
        let other = match cx.rewritten_origin().map(|it| api.other_hosts.target(&it.url)) {
            Some(Err(denial)) => return Ok(Err(denial)),
            found => found.and_then(Result::ok),
        };
        let Some(target) = other.as_deref().or(version.target.as_ref()) else {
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
        self.table.check_token_request(split, cx, &context.clock)?;
        let body = read_body(&mut cx.body, context.limits.body_bytes, context).await?;
        let expiry_skew = self.table.expiry_skew(split);
        runtime.auth.split_tokens.relay(split, &cx.head, body, expiry_skew, context).await
    }
}
