//! The definitions and policies of one load. A reload swaps the whole table.

use http::request::Parts;

use super::api::Api;
use super::router::{Route, Router};
use super::tls_hosts::TlsHosts;
use crate::base::Digest;
use crate::gateway::auth::TokenCache;
use crate::gateway::middleware::ResponseStore;
use crate::gateway::policy::Policies;
use crate::gateway::process::problem::{Closure, LoadError, Problem, Warning};
use crate::gateway::process::settings::SplitTokens;
use crate::gateway::request::NormalPath;
use crate::gateway::request::denial::{BAD_PATH, Denial, NO_API};
use crate::gateway::request::headers::host_name;

#[derive(Debug)]
pub struct Table {
    pub apis: Vec<Api>,
    pub inactive: Vec<InactiveApi>,
    /// Why APIs and policies are closed. With files there are none, since a fault fails the load.
    pub closures: Vec<Closure>,
    pub router: Router,
    pub tls: TlsHosts,
    pub policies: Policies,
    /// Part of the table, so that no cached token outlives the policies that gave it its rights.
    pub tokens: TokenCache,
    /// Likewise, so that no cached response outlives the definition that fetched it.
    pub responses: ResponseStore,
    pub warnings: Vec<Warning>,
    /// Of the documents that it was made from.
    pub revision: Digest,
}

/// Kept only for the control API to list. Its values are as written.
#[derive(Debug)]
pub struct InactiveApi {
    pub id: String,
    pub org: String,
    pub listen_path: String,
    pub is_oas: bool,
    pub source: Box<str>,
}

impl Table {
    pub fn route(&self, head: &Parts, path: &NormalPath<'_>) -> Result<(&Api, Route), Denial> {
        let find = |path: &str| self.router.find(path, &|| host_name(head));
        let found = find(path.decoded()).and_then(|route| Some((self.apis.get(route.api)?, route)));
        let (api, route) = found.ok_or_else(|| NO_API.because("no listen path matches"))?;
        // Two APIs may share an upstream that reads `/admin;x/` as `/admin/`.
        if path
            .lenient_form()
            .and_then(|plain| find(&plain))
            .is_some_and(|other| other.api != route.api)
        {
            return Err(
                BAD_PATH.because("without its parameters or escapes, the path is another API's")
            );
        }
        Ok((api, route))
    }

    /// The API that a request for `path` would come to.
    pub(super) fn owner<'h>(
        &self,
        path: &str,
        host: &impl Fn() -> Option<&'h str>,
    ) -> Option<&Api> {
        self.apis.get(self.router.find(path, host)?.api)
    }

    /// A start does without an upstream setting whose secret is missing. An API that is using one
    /// must not go on without it.
    pub fn check_successor(&self, next: &Self) -> Result<(), LoadError> {
        let mut errors = Vec::new();
        for api in next.apis.iter().filter(|api| !api.forwarding.left_out.is_empty()) {
            let Some(serving) = self.api(&api.id) else { continue };
            errors.extend(serving.forwarding.lost_in(&api.forwarding).map(|problem| Problem {
                message: format!(
                    "{}; the API is using this, so mend it or switch it off",
                    problem.message
                ),
                ..problem.clone()
            }));
        }
        if errors.is_empty() { Ok(()) } else { Err(LoadError(errors)) }
    }

    /// Whether it has fewer of the faults of `other`, and no further one.
    pub fn reopens_part_of(&self, other: &Self) -> bool {
        self.closures.len() < other.closures.len()
            && self.closures.iter().all(|closure| other.closures.contains(closure))
    }

    pub fn takes_api_keys(&self) -> bool {
        self.apis.iter().flat_map(Api::modes).any(|mode| mode.key_mode().is_some())
    }

    /// False only if callers authenticate, and all of them by API key.
    pub fn takes_tokens(&self) -> bool {
        let mut modes = self.apis.iter().flat_map(Api::modes);
        !self.takes_api_keys() || modes.any(|mode| mode.key_mode().is_none())
    }

    pub fn api(&self, id: &str) -> Option<&Api> {
        self.apis.iter().find(|api| api.id == id)
    }

    /// Drops an API's cached responses.
    pub fn flush_responses(&self, api_id: &str) {
        let versions = self.api(api_id).into_iter().flat_map(|api| &api.versions);
        versions.flat_map(|version| &version.pipeline.cache).for_each(|cache| cache.flush());
        self.responses.remove_api(api_id);
    }

    /// For how many seconds after its expiry any of `split`'s APIs still takes a token.
    pub fn expiry_skew(&self, split: &SplitTokens) -> u64 {
        let apis = split.apis.iter().filter_map(|id| self.api(id)?.authentication.as_ref());
        apis.map(|found| found.skews().expires_at.unsigned_abs()).max().unwrap_or(0)
    }
}
