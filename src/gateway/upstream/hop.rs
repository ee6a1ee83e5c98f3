//! The headers that belong to one connection (RFC 9110 §7.6.1), and those that describe the hops.

use std::io::Write;
use std::net::IpAddr;

use http::header::{
    CONNECTION, CONTENT_LENGTH, EXPECT, HOST, SET_COOKIE, TE, TRAILER, TRANSFER_ENCODING,
};
use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, Method, Response, Version};
use hyper::body::Body;

use crate::gateway::request::denial::{BAD_METHOD, BAD_REQUEST, Denial};
use crate::gateway::request::headers::{cookie_name, is_alike, remove_where};
use crate::web::cookie;

const FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");

/// Headers by which a proxy tells an upstream where a request came from, or was going.
const FORWARDING_HEADERS: [&str; 8] = [
    "forwarded",
    "x-forwarded-host",
    "x-forwarded-port",
    "x-forwarded-prefix",
    "x-forwarded-proto",
    "x-original-url",
    "x-real-ip",
    "x-rewrite-url",
];

/// Refuses what the next server might read otherwise than we do.
pub fn check_framing(head: &Parts) -> Result<(), Denial> {
    if head.method == Method::CONNECT {
        return Err(BAD_METHOD.because("the gateway opens no tunnels"));
    }
    // RFC 9112 §3.2.
    if head.headers.get_all(HOST).iter().nth(1).is_some() {
        return Err(BAD_REQUEST.because("the Host header is repeated"));
    }
    // RFC 9112 §6.1.
    let mut codings = head.headers.get_all(TRANSFER_ENCODING).iter();
    let is_chunked = |coding: &HeaderValue| coding.as_bytes().eq_ignore_ascii_case(b"chunked");
    match (codings.next(), codings.next()) {
        (None, _) => Ok(()),
        (Some(only), None) if is_chunked(only) && !head.headers.contains_key(CONTENT_LENGTH) => {
            Ok(())
        }
        _ => Err(BAD_REQUEST.because("the body's length can be read in more than one way")),
    }
}

/// Whether only the proxy may set this header.
pub fn is_framing(name: &HeaderName) -> bool {
    name == CONTENT_LENGTH || is_hop_by_hop(name)
}

pub(super) fn prepare_request(
    headers: &mut HeaderMap,
    body: &impl Body,
    peer: IpAddr,
    is_proxy: bool,
) {
    // gRPC needs this one value of TE to reach the server.
    let takes_trailers = tokens(headers, &TE).any(|token| token.eq_ignore_ascii_case("trailers"));
    let mut chain = Vec::with_capacity(16);
    for line in headers.get_all(FORWARDED_FOR) {
        chain.extend_from_slice(line.as_bytes());
        chain.extend_from_slice(b", ");
    }
    let _ = write!(chain, "{peer}");

    remove_named_by_connection(headers);
    remove_where(headers, |name| {
        is_hop_by_hop(name)
            || name == EXPECT
            || name == TRAILER
            // CGI turns it into HTTP_PROXY.
            || name == "proxy"
            || is_alike(name, "x-forwarded-for")
            || (!is_proxy && FORWARDING_HEADERS.iter().any(|header| is_alike(name, header)))
    });
    if let Ok(chain) = HeaderValue::try_from(chain) {
        headers.insert(FORWARDED_FOR, chain);
    }
    if takes_trailers {
        headers.insert(TE, HeaderValue::from_static("trailers"));
    }
    // Left to itself, hyper would drop the body of a GET whose length is unknown.
    if !body.is_end_stream() && body.size_hint().exact().is_none() {
        headers.insert(TRANSFER_ENCODING, HeaderValue::from_static("chunked"));
    }
}

pub(super) fn prepare_response<B>(response: &mut Response<B>) {
    *response.version_mut() = Version::default();
    let headers = response.headers_mut();
    // RFC 9112 §6.3: the coding is what delimited the body, so a length beside it is untrue.
    if headers.contains_key(TRANSFER_ENCODING) {
        headers.remove(CONTENT_LENGTH);
    }
    remove_named_by_connection(headers);
    remove_where(headers, is_hop_by_hop);

    let is_own = |line: &HeaderValue| cookie::is_own(&cookie_name(line.as_bytes()));
    if headers.get_all(SET_COOKIE).iter().any(is_own) {
        let others: Vec<_> =
            headers.get_all(SET_COOKIE).iter().filter(|l| !is_own(l)).cloned().collect();
        headers.remove(SET_COOKIE);
        headers.extend(others.into_iter().map(|line| (SET_COOKIE, line)));
    }
}

/// The items of a comma-separated header.
pub(super) fn tokens<'a>(
    headers: &'a HeaderMap,
    name: &HeaderName,
) -> impl Iterator<Item = &'a str> + use<'a> {
    let lines = headers.get_all(name).into_iter().filter_map(|line| line.to_str().ok());
    lines.flat_map(|line| line.split(',')).map(str::trim)
}

fn remove_named_by_connection(headers: &mut HeaderMap) {
    let Some(line) = headers.get(CONNECTION) else { return };
    if line == "keep-alive" && headers.get_all(CONNECTION).iter().nth(1).is_none() {
        headers.remove(CONNECTION);
        return;
    }
    let named: Vec<HeaderName> =
        tokens(headers, &CONNECTION).filter_map(|name| name.parse().ok()).collect();
    for name in named {
        headers.remove(name);
    }
}

fn is_hop_by_hop(name: &HeaderName) -> bool {
    matches!(
        name.as_str(),
        "connection"
            | "http2-settings"
            | "keep-alive"
            | "proxy-authenticate"
            | "proxy-authorization"
            | "proxy-connection"
            | "te"
            | "transfer-encoding"
            | "upgrade"
    )
}
