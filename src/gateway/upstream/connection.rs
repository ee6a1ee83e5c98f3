//! What HTTP/1.1 and HTTP/2 connections to upstreams have in common.

use std::time::Duration;

use http::Uri;
use http::uri::{Authority, PathAndQuery, Scheme};
use hyper_rustls::MaybeHttpsStream;

use crate::net::Transport;

pub const LONGEST_IDLE: Duration = Duration::from_secs(90);
/// Of a response. Over HTTP/1.1 it is also the size of each buffer.
pub const MOST_HEADER_BYTES: usize = 128 * 1024;

pub type Io = MaybeHttpsStream<Transport>;

/// `path` has only a path and a query.
pub fn absolute_uri(scheme: &Scheme, authority: Authority, path: &Uri) -> Result<Uri, http::Error> {
    let path = path.path_and_query().cloned().unwrap_or(PathAndQuery::from_static("/"));
    Uri::builder().scheme(scheme.clone()).authority(authority).path_and_query(path).build()
}
