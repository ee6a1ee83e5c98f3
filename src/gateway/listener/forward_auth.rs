//! Answers a proxy that asks about a request instead of sending it: nginx's `auth_request`, Traefik's
//! `forwardAuth` and Caddy's `forward_auth`.
//!
//! It has a listener of its own, since an answer holds what only the upstream may see.

use std::convert::Infallible;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use axum::body::Body;
use http::header::{AUTHORIZATION, COOKIE, HOST};
use http::request::Parts;
use http::{HeaderName, HeaderValue, Method, Request, StatusCode, Uri};
use hyper::body::Incoming;
use percent_encoding::percent_decode_str;

use super::server::Gateway;
use crate::gateway::pipeline::Listener;
use crate::gateway::pipeline::api::{Api, Version};
use crate::gateway::pipeline::table::Table;
use crate::gateway::process::Settings;
use crate::gateway::request::denial::{BAD_REQUEST, Denial, NO_API};
use crate::gateway::request::headers::is_alike;
use crate::gateway::request::identity_headers::IdentityHeaders;
use crate::gateway::request::{Answer, Client, ListenerKind, NormalPath, RequestContext, Step};
use crate::net::Network;
use crate::oauth::dpop;
use crate::web::respond::{self, Response, TEXT};
use crate::web::server::Handler;

const STATUS: HeaderName = HeaderName::from_static("x-auth-status");

pub struct ForwardAuth {
    gateway: Arc<Gateway>,
    /// The proxies that may ask. They are also believed about the caller's address.
    trusted_peers: Vec<Network>,
}

/// The path of a proxy's subrequest: `/auth`, then perhaps `/nginx`, then perhaps `/api/ID`.
struct ForwardAuthRoute {
    /// nginx takes any other refusal than 401 and 403 for a failure of ours.
    is_nginx: bool,
    /// The API whose upstream the proxy will send the request to.
    api: Option<String>,
}

impl ForwardAuthRoute {
    fn of(path: &str) -> Option<Self> {
        let rest = path.strip_prefix("/auth")?;
        let after_nginx = rest.strip_prefix("/nginx");
        let api = match after_nginx.unwrap_or(rest) {
            "" => None,
            named => Some(percent_decode_str(named.strip_prefix("/api/")?).decode_utf8().ok()?),
        };
        Some(Self { is_nginx: after_nginx.is_some(), api: api.map(Into::into) })
    }
}

impl ForwardAuth {
    pub fn new(gateway: Arc<Gateway>) -> Self {
        let listed = gateway.runtime.context().trusted_proxies.iter().copied();
        Self { trusted_peers: listed.chain(Network::LOOPBACK).collect(), gateway }
    }

    async fn answer(&self, mut head: Parts, only_api: Option<&str>, peer: IpAddr) -> Response {
        let Gateway { runtime, telemetry, .. } = &*self.gateway;
        let malformed = restore_original(&mut head).err();
        let table = runtime.table.load_full();
        let uri = head.uri.clone();
        let mut client = Client::new(peer, &head.headers, &self.trusted_peers);
        // A proxy never asks for itself, so its own address says nothing of the caller's.
        client.is_address_known &= head.headers.contains_key("x-forwarded-for");
        let mut recorder = telemetry.begin(head, uri.path(), client);
        let listener = ForwardAuthListener {
            table: &table,
            only_api,
            malformed,
            settings: runtime.settings(),
        };
        let Ok(mut response) = runtime.engine(&table).run(listener, &mut recorder.cx).await;
        recorder.finish(&mut response);
        response
    }
}

struct ForwardAuthListener<'a> {
    table: &'a Table,
    /// The API that the route names.
    only_api: Option<&'a str>,
    /// Set if the proxy did not describe the original request properly.
    malformed: Option<Denial>,
    settings: &'a Settings,
}

impl Listener for ForwardAuthListener<'_> {
    const KIND: ListenerKind = ListenerKind::ForwardAuth;

    type Error = Infallible;

    async fn accept(&mut self, cx: &mut RequestContext<'_>) -> Step {
        match self.malformed.take() {
            Some(denial) => Step::Deny(denial),
            None => self.read_request(cx).into(),
        }
    }

    async fn deliver(
        self,
        cx: &mut RequestContext<'_>,
        api: &Api,
        version: &Version,
    ) -> Result<Answer, Infallible> {
        cx.outcome = "admitted";
        Ok(admission(cx, api, version))
    }
}

impl ForwardAuthListener<'_> {
    fn read_request(&self, cx: &mut RequestContext<'_>) -> Result<(), Denial> {
        // The proxy forwards the path as it was written.
        cx.path = NormalPath::as_written(cx.raw_path, self.settings)?;
        let is_for_some = self.settings.forward_auth.as_ref().is_some_and(|it| it.apis.is_some());
        if self.only_api.is_some() || is_for_some {
            self.check_api(self.table.route(&cx.head, &cx.path)?.0)?;
        }
        // The body stays with the proxy, so its length is not known here.
        cx.body_length = matches!(cx.head.method, Method::GET | Method::HEAD).then_some(0);
        Ok(())
    }

    fn check_api(&self, api: &Api) -> Result<(), Denial> {
        // Otherwise the caller could pick, by host or path, a laxer API to be checked against.
        if let Some(named) = self.only_api
            && api.id != named
        {
            return Err(NO_API.because(format!("the proxy asks only about the API {named:?}")));
        }
        if !self.settings.has_forward_auth_for(&api.id) {
            let rule = format!("gateway.forward_auth.apis does not have {:?}", api.id);
            return Err(NO_API.because(rule));
        }
        Ok(())
    }
}

impl Handler for ForwardAuth {
    async fn handle(self: Arc<Self>, request: Request<Incoming>, peer: SocketAddr) -> Response {
        if !self.trusted_peers.iter().any(|network| network.contains(peer.ip())) {
            let text = "Only loopback and trusted_proxies may ask here.\n";
            return respond::typed(StatusCode::FORBIDDEN, TEXT, text);
        }
        let head = request.into_parts().0;
        let Some(ForwardAuthRoute { is_nginx, api }) = ForwardAuthRoute::of(head.uri.path()) else {
            let text = "Ask at /auth/api/ID, or at /auth/nginx/api/ID.\n";
            return respond::typed(StatusCode::NOT_FOUND, TEXT, text);
        };
        let answer = self.answer(head, api.as_deref(), peer.ip()).await;
        if is_nginx { for_nginx(answer) } else { answer }
    }
}

/// Turns a proxy's subrequest into the request that it is about.
fn restore_original(head: &mut Parts) -> Result<(), Denial> {
    let only = |name: &str| {
        let mut lines = head.headers.get_all(name).iter();
        match (lines.next(), lines.next()) {
            (Some(line), None) => Ok(line.clone()),
            _ => Err(BAD_REQUEST.because(format!("the proxy must send {name}, once"))),
        }
    };
    let method = only("x-forwarded-method")?;
    let target = only("x-forwarded-uri")?;
    let host = only("x-forwarded-host")?;
    let method =
        Method::from_bytes(method.as_bytes()).ok().filter(|method| method != Method::CONNECT);
    let is_a_path = target.as_bytes().starts_with(b"/") && !target.as_bytes().contains(&b'#');
    let uri = if is_a_path { Uri::try_from(target.as_bytes()).ok() } else { None };
    let malformed = || BAD_REQUEST.because("x-forwarded-method or x-forwarded-uri is malformed");
    (head.method, head.uri) = method.zip(uri).ok_or_else(malformed)?;
    head.headers.insert(HOST, host);
    Ok(())
}

/// Every header that the proxy may copy is in the answer, if need be empty, so that none of the caller's
/// is left in its place.
fn admission(cx: &mut RequestContext<'_>, api: &Api, version: &Version) -> Answer {
    let mut edited = cx.head.headers.clone();
    let mut earlier_names = Vec::new();
    // The proxy forwards the headers that were sent, whatever the APIs on the way have made of them.
    if let Some(detour) = &mut cx.detour
        && let Some(sent) = detour.sent_headers.take()
    {
        cx.head.headers = sent;
        earlier_names = std::mem::take(&mut detour.identity_names);
    }
    let head = &cx.head;
    let identity = IdentityHeaders::of(cx.identity.as_deref(), cx.profile.as_ref());
    let mut edits = std::mem::take(&mut cx.request_edits);
    edits.apply_to_credentials(&mut edited, &mut head.uri.query().unwrap_or_default().into());
    let token_header = api.modes().filter_map(|mode| mode.locations.header.clone());
    let credentials = [AUTHORIZATION, COOKIE, dpop::HEADER].into_iter().chain(token_header);
    let credentials: Vec<_> = credentials.map(|name| (edited.get(&name).cloned(), name)).collect();
    let kept = credentials.iter().map(|(value, name)| (name.clone(), value.clone()));
    let mut response = respond::empty(StatusCode::OK);
    for (name, value) in edits
        .carried
        .into_changes()
        .chain(kept)
        .chain(identity.each())
        .chain(edits.headers.into_changes())
    {
        // The proxy replaces only the exact name, and the upstream may read both alike.
        if let Some(twin) = head.headers.keys().find(|sent| **sent != name && is_alike(sent, &name))
        {
            return Err(BAD_REQUEST.because(format!("the header {twin} could pass for {name}")));
        }
        response.headers_mut().insert(name, value.unwrap_or(HeaderValue::from_static("")));
    }
    let is_sent_otherwise = |name: &HeaderName| {
        let answered = response.headers().get(name);
        head.headers.get_all(name).iter().any(|sent| !sent.is_empty() && Some(sent) != answered)
    };
    // Some versions of Caddy copy no empty value, and leave the caller's (GHSA-7r4p-vjf4-gxv4).
    let unanswered = IdentityHeaders::names()
        .filter(|name| response.headers().get(name).is_none_or(HeaderValue::is_empty));
    // A proxy copies only the names that it was given, and may have been given none of the definition's.
    let injected = version.pipeline.identity_header_names().chain(earlier_names).cloned();
    let mut own = unanswered.chain(injected);
    match own
        .find(|name| credentials.iter().all(|(_, kept)| kept != name) && is_sent_otherwise(name))
    {
        Some(name) => {
            Err(BAD_REQUEST.because(format!("the header {name} is not the caller's to send")))
        }
        None => Ok(response),
    }
}

fn for_nginx(mut response: Response) -> Response {
    let real = response.status();
    response.headers_mut().insert(STATUS, real.as_u16().into());
    *response.status_mut() = match real {
        StatusCode::OK | StatusCode::UNAUTHORIZED => real,
        _ if real.is_redirection() => StatusCode::UNAUTHORIZED,
        _ => StatusCode::FORBIDDEN,
    };
    // nginx reads no body here, and would close the connection to be rid of one.
    response.map(|_| Body::empty())
}
