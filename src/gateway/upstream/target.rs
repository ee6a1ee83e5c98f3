//! An upstream's URL, and the URL that each request has there.

use std::sync::{Arc, OnceLock};

use http::uri::{Authority, PathAndQuery, Scheme};
use http::{HeaderValue, Uri};

use super::{http1, http2};
use crate::gateway::request::NormalPath;
use crate::gateway::request::denial::{BAD_PATH, Denial};
use crate::web::server::FairLimiter;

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
}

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
        })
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
        let rest = path.encoded_after(skipped).trim_start_matches('/');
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
