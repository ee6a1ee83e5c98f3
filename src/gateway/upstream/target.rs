//! An upstream's URL, and the URL that each request has there.

use std::sync::{Arc, OnceLock};

use http::uri::{Authority, PathAndQuery, Scheme};
use http::{HeaderValue, Uri};

use super::balancer::Balancer;
use super::breaker::Breaker;
use super::credentials::Credentials;
use super::health::HealthCheck;
use super::left_out::LeftOut;
use super::transport::Transport;
use super::{http1, http2};
use crate::gateway::request::denial::{BAD_PATH, Denial};
use crate::gateway::request::{Endpoint, NormalPath, RequestContext};
use crate::web::server::FairLimiter;

/// RFC 6761 §6.4: no host has this name.
const BALANCED_HOST: &str = "targets.invalid";

#[derive(Clone, Debug)]
pub struct Target {
    pub(super) scheme: Scheme,
    authority: Authority,
    host: HeaderValue,
    /// Without a final slash.
    path: String,
    /// Whether the URL's path was written with one.
    has_final_slash: bool,
    query: String,
    pub(super) protocol: Protocol,
    /// Found at their first use.
    pub(super) pools: OnceLock<TargetPools>,
    /// Set if this only stands for several targets, of which each attempt gets one.
    pub(super) balancer: Option<Arc<Balancer>>,
}

/// Where an API's own targets are, as opposed to the hosts that a rewrite may name.
#[derive(Debug, Default)]
pub struct Origins(Vec<Target>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Protocol {
    Http1,
    /// HTTP/2 if the TLS handshake agrees on it.
    Negotiated,
    /// Without TLS, by prior knowledge (RFC 9113 §3.3).
    Http2,
}

/// Where one target's connections are kept.
#[derive(Clone, Debug)]
pub(super) struct TargetPools {
    pub http1: Arc<http1::Pool>,
    pub http2: Arc<http2::Pool>,
}

/// How one API's requests are passed on, whichever version they are for.
#[derive(Debug, Default)]
pub struct Forwarding {
    pub strips_listen_path: bool,
    pub keeps_host: bool,
    pub keeps_trailing_slash: bool,
    /// Requests that wait for the upstream now.
    pub waiting: FairLimiter,
    pub health_checks: Vec<Arc<HealthCheck>>,
    /// By the name of their version.
    pub breakers: Vec<(String, Vec<(Endpoint, Breaker)>)>,
    pub transport: Option<Arc<Transport>>,
    pub credentials: Option<Box<Credentials>>,
    pub is_balanced: bool,
    pub left_out: Vec<LeftOut>,
}

impl Forwarding {
    pub(super) fn breaker_for(&self, cx: &RequestContext<'_>) -> Option<&Breaker> {
        let mut versions = self.breakers.iter();
        let (_, rules) = versions.find(|(name, _)| cx.version.is_none_or(|own| own == name))?;
        // A caller who picks the host could pick one that fails.
        let is_picked = cx.rewritten_origin().is_some_and(|origin| origin.is_callers_choice);
        cx.first_match(rules).filter(|_| !is_picked)
    }

    /// A preflight that is passed through has no caller to act for.
    pub(super) fn credentials_for(
        &self,
        cx: &RequestContext<'_>,
        target: &Target,
    ) -> Option<&Credentials> {
        let credentials = self.credentials.as_deref()?;
        (!cx.is_passed_preflight && credentials.origins.contains(target)).then_some(credentials)
    }
}

impl Origins {
    pub fn of(targets: &[&Target]) -> Self {
        Self(targets.iter().flat_map(|target| target.members()).cloned().collect())
    }

    pub(super) fn contains(&self, target: &Target) -> bool {
        let is_same = |own: &Target| own.scheme == target.scheme && own.has_address_of(target);
        target.balancer.is_some() || self.0.iter().any(is_same)
    }
}

impl Target {
    /// The reason for a failure never quotes the URL, which may have come from a secret store.
    pub fn parse(url: &str) -> Result<Self, &'static str> {
        const MALFORMED: &str = "it is not a URL such as http://orders.internal:8080";
        let uri: Uri = url.trim().parse().map_err(|_| MALFORMED)?;
        let (scheme, protocol) = match uri.scheme_str().ok_or(MALFORMED)? {
            "http" | "ws" => (Scheme::HTTP, Protocol::Http1),
            "https" | "wss" => (Scheme::HTTPS, Protocol::Negotiated),
            "h2c" => (Scheme::HTTP, Protocol::Http2),
            _ => return Err("its scheme must be http, https, h2c, ws or wss"),
        };
        let authority =
            uri.authority().filter(|found| !found.host().is_empty()).ok_or(MALFORMED)?;
        if authority.as_str().contains('@') {
            return Err("it holds a user name; inject an Authorization header instead");
        }
        if authority.as_str() != authority.host() && authority.port().is_none() {
            return Err("its port is not a number up to 65535");
        }
        Ok(Self {
            scheme,
            authority: authority.clone(),
            host: HeaderValue::try_from(authority.as_str()).map_err(|_| MALFORMED)?,
            path: uri.path().trim_end_matches('/').to_owned(),
            has_final_slash: uri.path().ends_with('/'),
            query: uri.query().unwrap_or_default().to_owned(),
            protocol,
            pools: OnceLock::new(),
            balancer: None,
        })
    }

    /// It has no path and no query, so that [`Self::rebase`] can add those of each target.
    pub fn balanced(balancer: Balancer) -> Self {
        Self {
            scheme: Scheme::HTTP,
            authority: Authority::from_static(BALANCED_HOST),
            host: HeaderValue::from_static(BALANCED_HOST),
            path: String::new(),
            has_final_slash: false,
            query: String::new(),
            protocol: Protocol::Negotiated,
            pools: OnceLock::new(),
            balancer: Some(Arc::new(balancer)),
        }
    }

    /// The targets that it stands for, or itself.
    pub fn members(&self) -> Vec<&Self> {
        self.balancer.as_ref().map_or_else(|| vec![self], |it| it.targets().collect())
    }

    /// The same host and port.
    pub(super) fn has_address_of(&self, other: &Self) -> bool {
        let port = |it: &Self| {
            it.authority.port_u16().unwrap_or(if it.scheme == Scheme::HTTPS { 443 } else { 80 })
        };
        self.authority.host().eq_ignore_ascii_case(other.authority.host())
            && port(self) == port(other)
    }

    pub(super) fn has_url_of(&self, other: &Self) -> bool {
        self.protocol == other.protocol
            && self.has_address_of(other)
            && self.own_path() == other.own_path()
    }

    pub(super) fn base_path(&self) -> &str {
        &self.path
    }

    /// The URL's path and query.
    pub(super) fn own_path(&self) -> String {
        let slash = if self.has_final_slash || self.path.is_empty() { "/" } else { "" };
        let mark = if self.query.is_empty() { "" } else { "?" };
        [&self.path, slash, mark, &self.query].concat()
    }

    pub(super) fn host(&self) -> HeaderValue {
        self.host.clone()
    }

    pub fn origin(&self) -> (Scheme, Authority) {
        (self.scheme.clone(), self.authority.clone())
    }

    /// The request's path and query at the upstream.
    pub fn path_for(
        &self,
        forwarding: &Forwarding,
        path: &NormalPath<'_>,
        listen_length: usize,
        query: &str,
    ) -> Result<Uri, Denial> {
        let skipped = if forwarding.strips_listen_path { listen_length } else { 0 };
        self.join(forwarding, path.encoded_after(skipped), query)
    }

    /// Moves a request from the target that stands for a balancer to this one.
    pub(super) fn rebase(&self, forwarding: &Forwarding, uri: &Uri) -> Result<Uri, Denial> {
        self.join(forwarding, uri.path(), uri.query().unwrap_or_default())
    }

    fn join(&self, forwarding: &Forwarding, rest: &str, query: &str) -> Result<Uri, Denial> {
        let rest = rest.trim_start_matches('/');
        // As in Tyk, it is the upstream URL's slash that is kept, whatever the request ends in.
        let keeps_slash = forwarding.keeps_trailing_slash && self.has_final_slash;
        let slash = if !rest.is_empty() || self.path.is_empty() || keeps_slash { "/" } else { "" };
        let mark = if self.query.is_empty() && query.is_empty() { "" } else { "?" };
        let and = if self.query.is_empty() || query.is_empty() { "" } else { "&" };
        let joined = [&self.path, slash, rest, mark, &self.query, and, query].concat();

        PathAndQuery::try_from(joined)
            .map(Uri::from)
            .map_err(|_| BAD_PATH.because("the upstream's URL would be too long"))
    }
}
