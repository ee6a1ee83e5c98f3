//! Sends an admitted request to its upstream, and returns the response.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use http::header::HOST;
use http::{HeaderValue, Request, StatusCode};

use super::call_span;
use super::dispatch::Dispatch;
use super::health::Monitor;
use super::hop;
use super::pools::{Pools, Route};
use super::revocable_body::RevocableBody;
use super::target::{Forwarding, Protocol, Target};
use super::upload::Upload;
use super::websocket::{self, Handshake};
use crate::gateway::process::{Context, Settings};
use crate::gateway::request::correlation::REQUEST_ID;
use crate::gateway::request::denial::{Denial, OVERLOADED, UPSTREAM_FAILED};
use crate::gateway::request::{Client, RequestContext};
use crate::web::respond::Response;
use crate::web::server::{CallerKey, FairLimiter, OverTls};

const DISPLACED: &str = "gateway.max_requests_per_api is reached, and this caller held the most";

pub struct Proxy {
    pools: Arc<Pools>,
    health: Monitor,
    default_timeout: Duration,
    most_waiting: usize,
    /// A WebSocket leaves the listener's count of connections, so it is counted here. `None` if off.
    tunnels: Option<FairLimiter>,
    most_tunnels: usize,
}

impl Proxy {
    pub fn new(settings: &Settings, context: &Context) -> Self {
        let has_websockets = settings.http_server_options.enable_websockets != Some(false);
        Self {
            pools: Pools::new(&context.outbound, context.clock.clone(), settings.connect_timeout())
                .into(),
            health: Monitor::new(&settings.uptime_tests),
            default_timeout: settings.upstream_timeout().duration(),
            most_waiting: settings.max_requests_per_api,
            tunnels: has_websockets.then(FairLimiter::default),
            most_tunnels: context.limits.connections,
        }
    }

    /// Runs the health checks of these APIs, and ends all others.
    pub fn check_health<'a>(&self, apis: impl Iterator<Item = &'a Forwarding>) {
        let checks = apis.flat_map(|api| {
            api.health_checks.iter().map(|check| (check.clone(), api.transport.clone()))
        });
        self.health.replace(checks.collect(), &self.pools, self.pools.clock());
    }

    pub async fn forward(
        &self,
        cx: &mut RequestContext<'_>,
        client: Client,
        target: &Target,
        forwarding: &Forwarding,
    ) -> Result<Response, Denial> {
        let caller_key = || {
            let session = cx.identity.as_ref().map(|caller| caller.session().plain());
            CallerKey::at(client.address).known_as(session)
        };
        let permit = forwarding.waiting.take(self.most_waiting, caller_key);
        let permit =
            permit.ok_or_else(|| OVERLOADED.because("gateway.max_requests_per_api is reached"))?;
        let handshake = match &self.tunnels {
            Some(tunnels) => {
                Handshake::of(&mut cx.head, || tunnels.take(self.most_tunnels, caller_key))?
            }
            None => None,
        };
        let mut headers = std::mem::take(&mut cx.head.headers);
        let body = std::mem::take(&mut cx.body);
        let uri = &cx.head.uri;

        let named_host =
            || uri.authority().and_then(|host| HeaderValue::try_from(host.as_str()).ok());
        let kept_host = if forwarding.keeps_host {
            named_host().or_else(|| headers.remove(HOST))
        } else {
            None
        };
        hop::prepare_request(&mut headers, &body, client.peer, client.is_via_trusted_proxy);
        headers.insert(REQUEST_ID, cx.correlation.header().clone());
        if cx.head.extensions.get::<OverTls>().is_some() {
            headers.entry("x-forwarded-proto").or_insert(HeaderValue::from_static("https"));
        }
        headers.insert(HOST, kept_host.unwrap_or_else(|| target.host()));
        // HTTP/2 has no upgrades.
        let protocol = if handshake.is_some() { Protocol::Http1 } else { target.protocol };
        // Before the API's own rules, which may keep the trace from an upstream.
        let mut span = (cx.span.as_deref())
            .map(|parent| call_span::start(parent, cx.upstream_method(), target, &mut headers));
        // After the hop's headers are gone, so that `Connection` cannot name an injected one.
        let mut query = Cow::from(uri.query().unwrap_or_default());
        cx.request_edits.apply(&mut headers, &mut query);
        if handshake.is_some() {
            websocket::set_upgrade_headers(&mut headers);
        } else if protocol != Protocol::Http1 {
            // A rule may have removed it.
            headers.entry(HOST).or_insert_with(|| target.host());
        }

        let revocable = cx.identity.as_ref().filter(|caller| caller.is_revocable());
        let mut request = Request::new(Upload::new(body, revocable));
        *request.uri_mut() = target.path_for(forwarding, &cx.path, cx.listen_length, &query)?;
        *request.method_mut() = cx.upstream_method().clone();
        *request.headers_mut() = headers;
        let timeout = cx.upstream_timeout.unwrap_or(self.default_timeout);
        let route = Route::new(target, protocol, forwarding.transport.as_deref());
        let dispatch = Dispatch {
            pools: &self.pools,
            forwarding,
            breaker: forwarding.breaker_for(cx),
            credentials: forwarding.credentials_for(cx, target),
            route,
            timeout,
        };
        let answer = tokio::select! {
            biased;
            answer = dispatch.send(request) => answer,
            () = permit.displaced() => Err(OVERLOADED.because(DISPLACED)),
        };
        if let Some(span) = &mut span {
            call_span::note_answer(span, &answer);
        }
        let mut response = answer?;

        let switches = response.status() == StatusCode::SWITCHING_PROTOCOLS;
        if switches {
            let unasked = || UPSTREAM_FAILED.because("the upstream switched protocols unasked");
            handshake.ok_or_else(unasked)?.complete(&mut response, revocable.cloned())?;
        }
        hop::prepare_response(&mut response);
        if switches {
            websocket::set_upgrade_headers(response.headers_mut());
        }
        Ok(response.map(|body| match revocable {
            Some(caller) if RevocableBody::is_needed_for(&body) => {
                Body::new(RevocableBody::new(body, caller.clone()))
            }
            _ => body,
        }))
    }
}
