//! The reverse proxy. Bodies are streamed both ways and never held.

mod failure;
mod hop;
mod http1;
mod http2;
mod pools;
mod retry;
mod target;
mod upload;
mod watched;
mod websocket;

use std::borrow::Cow;

use axum::body::Body;
use http::header::HOST;
use http::request::Parts;
use http::{HeaderValue, Request, StatusCode};
use hyper::body::Incoming;

pub use hop::{check_framing, is_framing};
pub use target::Target;

use self::pools::Pools;
use self::target::Protocol;
use self::upload::Upload;
use self::watched::Watched;
use self::websocket::Handshake;

use super::correlation::REQUEST_ID;
use super::denial::{Denial, OVERLOADED, UPSTREAM_FAILED};
use super::guard::Pass;
use super::route::NormalPath;
use super::visit::Visit;
use super::{Context, Settings};

use crate::web::respond::Response;
use crate::web::server::{Holder, OverTls, Places};

const DISPLACED: &str = "gateway.max_requests_per_api is reached, and this caller held the most";

pub struct Proxy {
    pools: Pools,
    most_waiting: usize,
    /// A WebSocket leaves the listener's count of connections, so it is counted here. `None` if off.
    tunnels: Option<Places>,
    most_tunnels: usize,
}

impl Proxy {
    pub fn new(settings: &Settings, context: &Context) -> Self {
        let has_websockets = settings.http_server_options.enable_websockets != Some(false);
        Self {
            pools: Pools::new(&context.outbound, context.clock.clone(), settings.connect_timeout()),
            most_waiting: settings.max_requests_per_api,
            tunnels: has_websockets.then(Places::default),
            most_tunnels: context.limits.connections,
        }
    }

    pub async fn forward(
        &self,
        mut pass: Pass<'_>,
        path: &NormalPath<'_>,
        (mut head, body): (Parts, Incoming),
        visit: &Visit<'_>,
    ) -> Result<Response, Denial> {
        let forwarding = &pass.api.forwarding;
        let target = pass.version.target.as_ref();
        let target = target.ok_or_else(|| UPSTREAM_FAILED.because("the API has no upstream"))?;
        let holder = || {
            let identity = visit.found.caller.as_ref().map(|caller| caller.session.plain());
            Holder::at(visit.address).known_as(identity)
        };
        let place = forwarding.waiting.take(self.most_waiting, holder);
        let place =
            place.ok_or_else(|| OVERLOADED.because("gateway.max_requests_per_api is reached"))?;
        let handshake = match &self.tunnels {
            Some(tunnels) => Handshake::of(&mut head, || tunnels.take(self.most_tunnels, holder))?,
            None => None,
        };
        let Parts { method, uri, mut headers, extensions, .. } = head;

        let named_host =
            || uri.authority().and_then(|host| HeaderValue::try_from(host.as_str()).ok());
        let kept_host =
            forwarding.keeps_host.then(|| named_host().or_else(|| headers.remove(HOST)));
        hop::prepare_request(&mut headers, &body, visit.peer, visit.is_from_proxy);
        headers.insert(REQUEST_ID, visit.correlation.header().clone());
        if extensions.get::<OverTls>().is_some() {
            headers.entry("x-forwarded-proto").or_insert(HeaderValue::from_static("https"));
        }
        headers.insert(HOST, kept_host.flatten().unwrap_or_else(|| target.host()));
        // HTTP/2 has no upgrades.
        let protocol = if handshake.is_some() { Protocol::Http1 } else { target.protocol };
        // After the hop's headers are gone, so that `Connection` cannot name an injected one.
        let mut query = Cow::from(uri.query().unwrap_or_default());
        pass.edit_request(&mut headers, &mut query);
        if handshake.is_some() {
            websocket::announce(&mut headers);
        } else if protocol != Protocol::Http1 {
            // A rule may have removed it.
            headers.entry(HOST).or_insert_with(|| target.host());
        }

        let revocable = visit.found.caller.as_ref().filter(|it| it.is_revocable());
        let mut request = Request::new(Upload::new(body, revocable));
        *request.uri_mut() = target.path_for(forwarding, path, pass.listen_length, &query)?;
        (*request.method_mut(), *request.headers_mut()) = (method, headers);
        let mut response = tokio::select! {
            biased;
            response = retry::send(&self.pools, (target, protocol), request, pass.timeout) => response?,
            () = place.displaced() => return Err(OVERLOADED.because(DISPLACED)),
        };

        let switches = response.status() == StatusCode::SWITCHING_PROTOCOLS;
        if switches {
            let unasked = || UPSTREAM_FAILED.because("the upstream switched protocols unasked");
            handshake.ok_or_else(unasked)?.complete(&mut response, revocable.cloned())?;
        }
        hop::prepare_response(&mut response);
        if switches {
            websocket::announce(response.headers_mut());
        }
        pass.response_edits.apply(response.headers_mut());
        Ok(response.map(|body| match revocable.filter(|_| Watched::is_needed_for(&body)) {
            Some(caller) => Body::new(Watched::new(body, caller.clone())),
            None => body,
        }))
    }
}
