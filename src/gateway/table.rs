//! The definitions and policies of one load. A reload swaps the whole table.

use http::header::HOST;
use http::request::Parts;

use super::api::Api;
use super::auth::TokenCache;
use super::denial::{BAD_PATH, Denial, NO_API};
use super::policy::Policies;
use super::problem::Problem;
use super::route::{NormalPath, Route, Router};
use crate::base::Digest;

#[derive(Debug)]
pub struct Table {
    pub apis: Vec<Api>,
    pub router: Router,
    pub policies: Policies,
    /// Part of the table, so that no verdict outlives the policies that it was made from.
    pub tokens: TokenCache,
    pub warnings: Vec<Problem>,
    /// Of the documents that it was made from.
    pub digest: Digest,
}

impl Table {
    pub fn route(&self, head: &Parts, path: &NormalPath<'_>) -> Result<(&Api, Route), Denial> {
        let find = |path: &str| self.router.find(path, &|| host_name(head));
        let found = find(path.decoded()).and_then(|route| Some((self.apis.get(route.api)?, route)));
        let (api, route) = found.ok_or_else(|| NO_API.because("no listen path matches"))?;
        // Two APIs may share an upstream that reads `/admin;x/` as `/admin/`.
        if path
            .without_disguises()
            .and_then(|plain| find(&plain))
            .is_some_and(|other| other.api != route.api)
        {
            return Err(
                BAD_PATH.because("without its parameters or escapes, the path is another API's")
            );
        }
        Ok((api, route))
    }

    pub fn api(&self, id: &str) -> Option<&Api> {
        self.apis.iter().find(|api| api.id == id)
    }
}

/// RFC 9112 §3.2.2: a host in the request's target outranks the header.
pub fn host_name(head: &Parts) -> Option<&str> {
    let with_port = || head.headers.get(HOST)?.to_str().ok();
    let without_port = |host: &str| match host.rsplit_once(':') {
        Some((name, port)) if !port.ends_with(']') => name.len(),
        _ => host.len(),
    };
    let host = head.uri.host().or_else(|| with_port().and_then(|h| h.get(..without_port(h))))?;
    Some(host.trim_end_matches('.'))
}
