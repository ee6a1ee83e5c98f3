//! From a request's host name and path to a provider, and what is done around every endpoint.

use std::net::SocketAddr;
use std::sync::Arc;

use http::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS, ACCESS_CONTROL_ALLOW_ORIGIN,
    ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_MAX_AGE, ALLOW, HOST, ORIGIN,
    STRICT_TRANSPORT_SECURITY,
};
use http::{Method, Request, StatusCode};
use hyper::body::Incoming;

use super::failure::{self, Audience};
use super::routes::{
    Endpoint, OAUTH_METADATA_PATH, OPENID_METADATA_PATH, Route, USERINFO_PATH, dispatch, route,
};
use super::{Call, Cx, Node, nesting, theme};
use crate::oauth::revocation::{FEED_PATH, WITHDRAWN_HEADER};
use crate::oauth::{ErrorCode, OAuthError};
use crate::tenant::Provider;
use crate::web::respond::{self, Response, TEXT, WithHeaders};
use crate::web::server::Handler;
use crate::web::{assets, client_address};

impl Handler for Node {
    async fn handle(self: Arc<Self>, request: Request<Incoming>, peer: SocketAddr) -> Response {
        match request.uri().path() {
            "/healthz" => return respond::typed(StatusCode::OK, TEXT, "ok\n").uncached(),
            "/readyz" => return self.readiness(),
            _ => {}
        }
        let Some(Found { provider, path, by_alias }) =
            self.find(&host_name(&request), request.uri().path())
        else {
            let text = "The host name matches no issuer, or the path is outside it. Check the setting `issuer`.\n";
            return as_withdrawal(
                request.uri().path(),
                respond::typed(StatusCode::NOT_FOUND, TEXT, text),
            );
        };
        let cx = Cx { node: self, provider };
        let Some(route) = route(path) else {
            return assets::serve(path)
                .or_else(|| theme::serve(&cx, path))
                .unwrap_or_else(|| as_withdrawal(path, not_found(&cx, path)));
        };
        if route.audience == Audience::Person {
            if by_alias {
                return to_own_name(&cx, &request);
            }
            let response = serve(&cx, route, request, peer).await;
            // RFC 6797. Not on localhost, where it would bind every other port too.
            return match cx.issuer().is_public() {
                true => response.with(STRICT_TRANSPORT_SECURITY, "max-age=31536000"),
                false => response,
            };
        }
        // These endpoints read no cookie, so any site may call them.
        if request.method() == Method::OPTIONS {
            return preflight(route);
        }
        let is_cross_origin = request.headers().contains_key(ORIGIN);
        let response =
            serve(&cx, route, request, peer).await.with(ACCESS_CONTROL_ALLOW_ORIGIN, "*");
        if is_cross_origin {
            response.with(ACCESS_CONTROL_EXPOSE_HEADERS, "WWW-Authenticate, Retry-After")
        } else {
            response
        }
    }
}

async fn serve(cx: &Cx, route: Route, request: Request<Incoming>, peer: SocketAddr) -> Response {
    let refuse = |error| failure::respond(cx, route.audience, &error);
    if !route.methods.split(", ").any(|method| method == request.method()) {
        let error =
            ErrorCode::InvalidRequest.with(format!("This endpoint takes only {}.", route.methods));
        return refuse(error.with_status(StatusCode::METHOD_NOT_ALLOWED))
            .with(ALLOW, route.methods);
    }
    if !matches!(route.endpoint, Endpoint::Discovery | Endpoint::Jwks)
        && !cx.node.directory.is_fresh()
    {
        return refuse(OAuthError::unavailable("the database has not answered for a minute"));
    }
    match cx.read_call(request, peer).await {
        Ok(call) => dispatch(route.endpoint, cx, &call).await.unwrap_or_else(refuse),
        Err(error) => refuse(error),
    }
}

/// A request for a part of a provider's site that a layer above answers.
pub struct Claim {
    pub cx: Cx,
    /// What follows the part's prefix.
    pub path: String,
    by_alias: bool,
}

impl Claim {
    /// For a page that was reached by another name than the issuer's.
    pub fn to_own_name(&self, request: &Request<Incoming>) -> Option<Response> {
        self.by_alias.then(|| to_own_name(&self.cx, request))
    }
}

impl Cx {
    pub async fn read_call(
        &self,
        request: Request<Incoming>,
        peer: SocketAddr,
    ) -> Result<Call, OAuthError> {
        let address = client_address(peer.ip(), request.headers(), &self.node.trusted_proxies);
        Call::read(request, address, self.limits()).await
    }
}

struct Found<'a> {
    provider: Arc<Provider>,
    /// Relative to the issuer.
    path: &'a str,
    /// An issuer on `localhost` was reached by address.
    by_alias: bool,
}

impl Node {
    /// If the request's path is `prefix`, or lies under it, at one of the providers.
    pub fn claim(self: &Arc<Self>, request: &Request<Incoming>, prefix: &str) -> Option<Claim> {
        let Found { provider, path, by_alias } =
            self.find(&host_name(request), request.uri().path())?;
        let path =
            path.strip_prefix(prefix).filter(|rest| rest.is_empty() || rest.starts_with('/'))?;
        Some(Claim { cx: Cx { node: self.clone(), provider }, path: path.to_owned(), by_alias })
    }

    fn find<'a>(&self, host: &str, path: &'a str) -> Option<Found<'a>> {
        let at = |host: &str, by_alias| {
            // RFC 8414 §3.1 puts the well-known part between the host and the issuer's path.
            let by_metadata_url =
                [OAUTH_METADATA_PATH, OPENID_METADATA_PATH].into_iter().find_map(|well_known| {
                    let (provider, rest) =
                        self.directory.find(host, path.strip_prefix(well_known)?)?;
                    matches!(rest, "" | "/").then_some((provider, well_known))
                });
            let (provider, path) =
                by_metadata_url.or_else(|| nesting::find(&self.directory, host, path))?;
            provider.is_active.then_some(Found { provider, path, by_alias })
        };
        at(host, false).or_else(|| {
            if matches!(host, "127.0.0.1" | "[::1]") { at("localhost", true) } else { None }
        })
    }

    /// Why a balancer should send requests elsewhere, if it should.
    pub fn unreadiness(&self) -> Option<&'static str> {
        let fault = self.directory.store().fault();
        match () {
            () if self.shutdown.is_announced() => Some("stopping\n"),
            () if fault.is_some() => fault,
            () if !self.directory.is_connected() => Some("the database does not answer\n"),
            () => None,
        }
    }

    /// One of a few fixed names for where a request is going.
    pub fn endpoint_of(&self, request: &Request<Incoming>) -> &'static str {
        let path = request.uri().path();
        match self.find(&host_name(request), path).map(|found| found.path) {
            _ if matches!(path, "/healthz" | "/readyz") => "health",
            Some(path) if path.starts_with("/admin") => "admin",
            path => path.and_then(route).map_or("other", |route| route.endpoint.name()),
        }
    }

    fn readiness(&self) -> Response {
        match self.unreadiness() {
            Some(reason) => {
                respond::typed(StatusCode::SERVICE_UNAVAILABLE, TEXT, reason).uncached()
            }
            None => respond::typed(StatusCode::OK, TEXT, "ready\n").uncached(),
        }
    }
}

/// Without the port, which proxies and containers change. Forwarding headers are never consulted.
fn host_name(request: &Request<Incoming>) -> String {
    let mut lines = request.headers().get_all(HOST).iter();
    let in_header =
        lines.next().filter(|_| lines.next().is_none()).and_then(|line| line.to_str().ok());
    let authority = request
        .uri()
        .authority()
        .map(|authority| authority.as_str())
        .or(in_header)
        .unwrap_or_default();
    let without_port = authority
        .rsplit_once(':')
        .filter(|(_, port)| port.bytes().all(|byte| byte.is_ascii_digit()));
    let host = without_port.map_or(authority, |(host, _)| host).trim_end_matches('.');
    if host.contains('/') { String::new() } else { host.to_ascii_lowercase() }
}

/// Cookies belong to the issuer's own name. 307 keeps a posted authorization request whole.
fn to_own_name(cx: &Cx, request: &Request<Incoming>) -> Response {
    let target = request.uri().path_and_query().map_or("/", |target| target.as_str());
    let mut response = respond::see_other(&format!("{}{target}", cx.issuer().origin()));
    if request.method() == Method::POST && response.status().is_redirection() {
        *response.status_mut() = StatusCode::TEMPORARY_REDIRECT;
    }
    response
}

fn preflight(route: Route) -> Response {
    respond::empty(StatusCode::NO_CONTENT)
        .with(ACCESS_CONTROL_ALLOW_ORIGIN, "*")
        .with(ACCESS_CONTROL_ALLOW_METHODS, route.methods)
        // The wildcard does not cover Authorization.
        .with(ACCESS_CONTROL_ALLOW_HEADERS, "Authorization, Content-Type, DPoP, *")
        .with(ACCESS_CONTROL_MAX_AGE, "7200")
}

fn as_withdrawal(path: &str, not_found: Response) -> Response {
    if path.ends_with(FEED_PATH) { not_found.with(WITHDRAWN_HEADER, "true") } else { not_found }
}

fn not_found(cx: &Cx, path: &str) -> Response {
    if path.strip_prefix(USERINFO_PATH) == Some("/emails") {
        tracing::warn!(
            "a client, probably Grafana, found no email address and asked for /oauth/userinfo/emails; \
             give the user an email claim and the client the scope email"
        );
    }
    let error = ErrorCode::InvalidRequest
        .with("There is nothing at this address. Check the link, or go back to the app.");
    failure::respond(cx, Audience::Person, &error.with_status(StatusCode::NOT_FOUND))
}
