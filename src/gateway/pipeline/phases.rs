//! The phases of one version of an API.

use std::sync::Arc;

use http::HeaderName;

use crate::gateway::auth::Authentication;
use crate::gateway::middleware::resource::ProtectedResource;
use crate::gateway::middleware::{
    Chains, EndpointRules, Middleware, MiddlewareSettings, RateLimits, ResponseCache, ResponseStep,
};

/// It holds only what is switched on.
#[derive(Debug)]
pub struct Pipeline {
    pub before_auth: Vec<Middleware>,
    /// `None` for a keyless API. An API's versions share it.
    pub auth: Option<Arc<Authentication>>,
    pub after_auth: Vec<Middleware>,
    /// Asked in place of the upstream.
    pub cache: Option<Box<ResponseCache>>,
    /// Runs on every answer, refusals too.
    pub response: Vec<ResponseStep>,
    /// The injected headers that hold credentials, if it may lead to another API.
    pub credential_headers: Vec<HeaderName>,
}

impl Pipeline {
    pub fn new(
        mut settings: MiddlewareSettings,
        auth: Option<Arc<Authentication>>,
        resource: Option<&Arc<ProtectedResource>>,
    ) -> Self {
        let cache = settings.cache.take();
        let credential_headers = std::mem::take(&mut settings.rewrites.all_credential_headers);
        let Chains { before_auth, after_auth, response } =
            settings.into_chains(auth.as_deref(), resource);
        Self { before_auth, auth, after_auth, cache, response, credential_headers }
    }

    pub fn endpoint_rules(&self) -> Option<&EndpointRules> {
        self.before_auth.iter().find_map(|middleware| match middleware {
            Middleware::Endpoints(rules) => Some(rules),
            _ => None,
        })
    }

    pub fn rate_limits(&self) -> Option<&RateLimits> {
        self.after_auth.iter().find_map(|middleware| match middleware {
            Middleware::RateLimits(limits) => Some(limits),
            _ => None,
        })
    }

    /// The injected request headers that describe the caller, on any endpoint.
    pub fn identity_header_names(&self) -> impl Iterator<Item = &HeaderName> {
        let rules = self.after_auth.iter().filter_map(|middleware| match middleware {
            Middleware::RequestHeaders(rules) => Some(rules),
            _ => None,
        });
        rules.flat_map(|rules| rules.identity_names())
    }
}
