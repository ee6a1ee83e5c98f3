//! Answers a proxy that asks about a request instead of sending it: nginx's `auth_request`, Traefik's
//! `forwardAuth` and Caddy's `forward_auth`.
//!
//! It has a listener of its own, since an answer holds what only the upstream may see.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use axum::body::Body;
use http::header::{AUTHORIZATION, COOKIE, HOST};
use http::request::Parts;
use http::{HeaderName, HeaderValue, Method, Request, StatusCode, Uri};
use hyper::body::Incoming;
use percent_encoding::percent_decode_str;
use serde::Deserialize;

use super::Gateway;
use super::denial::{BAD_REQUEST, Denial, NO_API};
use super::guard::Pass;
use super::headers::is_alike;
use super::identity::IdentityHeaders;
use super::route::NormalPath;
use super::service::Verdict;
use super::table::Table;
use super::visit::Visit;
use crate::net::Network;
use crate::oauth::dpop;
use crate::web::respond::{self, Response, TEXT};
use crate::web::server::Handler;

const STATUS: HeaderName = HeaderName::from_static("x-auth-status");

/// The `[gateway.forward_auth]` table.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ForwardAuthSettings {
    pub listen: SocketAddr,
}

pub struct ForwardAuth {
    gateway: Arc<Gateway>,
    /// Whoever may ask also speaks for the caller's address.
    askers: Vec<Network>,
}

/// What the path of a question says: `/auth`, then perhaps `/nginx`, then perhaps `/api/ID`.
struct Manner {
    /// nginx takes any other refusal than 401 and 403 for a failure of ours.
    is_nginx: bool,
    /// The API whose upstream the proxy will send the request to.
    api: Option<String>,
}

impl Manner {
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
        let listed = gateway.guard.context().trusted_proxies.iter().copied();
        Self { askers: listed.chain(Network::LOOPBACK).collect(), gateway }
    }

    async fn answer(&self, mut head: Parts, api: Option<&str>, peer: IpAddr) -> Response {
        let described = describe_original(&mut head);
        let (table, uri) = (self.gateway.guard.table.load_full(), head.uri.clone());
        let mut visit = Visit::begin(&self.gateway, (&head, &uri), peer, &self.askers);
        let answer = match described {
            Ok(()) => self.decide(&table, head, api, &mut visit).await,
            Err(denial) => Err(denial),
        };
        visit.end(answer)
    }

    async fn decide<'a>(
        &self,
        table: &'a Table,
        mut head: Parts,
        api: Option<&str>,
        visit: &mut Visit<'a>,
    ) -> Result<Response, Denial> {
        // The proxy forwards the path as it was written.
        let path = NormalPath::as_written(
            visit.uri.path(),
            self.gateway.guard.settings().allow_encoded_slashes,
        )?;
        // Or the caller could pick, by host or path, a laxer API to be judged by.
        if let Some(named) = api
            && table.route(&head, &path)?.0.id != named
        {
            return Err(NO_API.because(format!("the proxy asks only about the API {named:?}")));
        }
        // The body stays with the proxy, so its length is not known here.
        let length = matches!(head.method, Method::GET | Method::HEAD).then_some(0);
        let pass = match self.gateway.decide(table, &mut head, (&path, length), visit).await? {
            Verdict::Admitted(pass) => pass,
            Verdict::Answered(response) => return Ok(response),
        };
        let identity =
            IdentityHeaders::of(visit.found.caller.as_deref(), visit.found.profile.as_ref());
        let response = admission(pass, identity, &head)?;
        visit.outcome = "admitted";
        Ok(response)
    }
}

impl Handler for ForwardAuth {
    async fn handle(self: Arc<Self>, request: Request<Incoming>, peer: SocketAddr) -> Response {
        if !self.askers.iter().any(|network| network.contains(peer.ip())) {
            let text = "Only loopback and trusted_proxies may ask here.\n";
            return respond::typed(StatusCode::FORBIDDEN, TEXT, text);
        }
        let head = request.into_parts().0;
        let Some(Manner { is_nginx, api }) = Manner::of(head.uri.path()) else {
            let text = "Ask at /auth/api/ID, or at /auth/nginx/api/ID.\n";
            return respond::typed(StatusCode::NOT_FOUND, TEXT, text);
        };
        let answer = self.answer(head, api.as_deref(), peer.ip()).await;
        if is_nginx { for_nginx(answer) } else { answer }
    }
}

/// Turns the question into the request that it is about.
fn describe_original(head: &mut Parts) -> Result<(), Denial> {
    let only = |name: &str| {
        let mut lines = head.headers.get_all(name).iter();
        let line = lines.next().filter(|_| lines.next().is_none()).cloned();
        line.ok_or_else(|| BAD_REQUEST.because(format!("the proxy must send {name}, once")))
    };
    let (method, target, host) =
        (only("x-forwarded-method")?, only("x-forwarded-uri")?, only("x-forwarded-host")?);
    let method = Method::from_bytes(method.as_bytes()).ok().filter(|it| it != Method::CONNECT);
    let is_a_path = target.as_bytes().starts_with(b"/") && !target.as_bytes().contains(&b'#');
    let uri = Uri::try_from(target.as_bytes()).ok().filter(|_| is_a_path);
    let malformed = || BAD_REQUEST.because("x-forwarded-method or x-forwarded-uri is malformed");
    (head.method, head.uri) = method.zip(uri).ok_or_else(malformed)?;
    head.headers.insert(HOST, host);
    Ok(())
}

/// Every header that the proxy may copy is in the answer, if need be empty, so that none of the caller's
/// is left in its place.
fn admission(
    mut pass: Pass<'_>,
    identity: IdentityHeaders,
    head: &Parts,
) -> Result<Response, Denial> {
    let mut edited = head.headers.clone();
    pass.edit_credentials(&mut edited, &mut head.uri.query().unwrap_or_default().into());
    let carrier = pass.api.authentication.as_ref().and_then(|it| it.carriers.header.clone());
    let credentials = [AUTHORIZATION, COOKIE, dpop::HEADER].into_iter().chain(carrier);
    let credentials: Vec<_> = credentials.map(|name| (edited.get(&name).cloned(), name)).collect();
    let kept = credentials.iter().map(|(value, name)| (name.clone(), value.clone()));
    let mut response = respond::empty(StatusCode::OK);
    for (name, value) in kept.chain(identity.each()).chain(pass.request_edits.into_changes()) {
        // The proxy replaces only the exact name, and the upstream may read both alike.
        if let Some(twin) = head.headers.keys().find(|it| **it != name && is_alike(it, &name)) {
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
    let injected = pass.version.request_headers.identity_names().cloned();
    let mut own = unanswered.chain(injected);
    match own.find(|it| credentials.iter().all(|(_, kept)| kept != it) && is_sent_otherwise(it)) {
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
