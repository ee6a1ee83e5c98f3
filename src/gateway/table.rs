//! The definitions and policies of one load. A reload swaps the whole table.

use http::header::HOST;
use http::request::Parts;

use super::api::Api;
use super::auth::TokenCache;
use super::denial::{Denial, NO_API};
use super::policy::Policies;
use super::problem::Problem;
use super::route::{NormalPath, Route, Router};

#[derive(Debug)]
pub struct Table {
    pub apis: Vec<Api>,
    pub router: Router,
    pub policies: Policies,
    /// Part of the table, so that no verdict outlives the policies that it was made from.
    pub tokens: TokenCache,
    pub warnings: Vec<Problem>,
}

impl Table {
    pub fn route(&self, head: &Parts, path: &NormalPath<'_>) -> Result<(&Api, Route), Denial> {
        self.router
            .find(path.decoded(), &|| host_name(head))
            .and_then(|route| Some((self.apis.get(route.api)?, route)))
            .ok_or_else(|| NO_API.because("no listen path matches"))
    }

    pub fn api(&self, id: &str) -> Option<&Api> {
        self.apis.iter().find(|api| api.id == id)
    }
}

/// RFC 9112 §3.2.2: a host in the request's target outranks the header.
fn host_name(head: &Parts) -> Option<&str> {
    let with_port = || head.headers.get(HOST)?.to_str().ok();
    let without_port = |host: &str| match host.rsplit_once(':') {
        Some((name, port)) if !port.ends_with(']') => name.len(),
        _ => host.len(),
    };
    let host = head.uri.host().or_else(|| with_port().and_then(|h| h.get(..without_port(h))))?;
    Some(host.trim_end_matches('.'))
}
