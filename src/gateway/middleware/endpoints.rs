//! The endpoints that a definition blocks, allows, or serves without a token, whoever calls them.

use crate::gateway::request::denial::ENDPOINT_FORBIDDEN;
use crate::gateway::request::{Endpoint, RequestContext, Step};

#[derive(Debug, Default)]
pub struct EndpointRules {
    pub blocked: Vec<Endpoint>,
    /// If there is such a list, nothing else is served.
    pub allowed: Option<Vec<Endpoint>>,
    /// Served without a token.
    pub open: Vec<Endpoint>,
}

impl EndpointRules {
    pub(super) fn is_on(&self) -> bool {
        !self.blocked.is_empty() || self.allowed.is_some() || !self.open.is_empty()
    }

    pub(super) fn check<'a>(&'a self, cx: &mut RequestContext<'a>) -> Step {
        if let Some(rule) = self.blocked.iter().find(|endpoint| cx.calls(endpoint)) {
            return Step::Deny(ENDPOINT_FORBIDDEN.because(format!("the definition blocks {rule}")));
        }
        cx.open_endpoint = self.open.iter().find(|endpoint| cx.calls(endpoint));
        // A list of the methods that may be called does not name OPTIONS.
        let is_allowed = |endpoint: &Endpoint| {
            cx.calls(endpoint)
                || (cx.is_passed_preflight && endpoint.pattern.matches(&cx.routed_path))
        };
        if cx.open_endpoint.is_none()
            && let Some(allowed) = &self.allowed
            && !allowed.iter().any(is_allowed)
        {
            let rule = "the definition's allow list does not have it";
            return Step::Deny(ENDPOINT_FORBIDDEN.because(rule));
        }
        Step::Continue
    }
}
