//! The endpoints that a definition blocks, allows, mocks, or serves without a token, whoever calls them.

use std::sync::Arc;

use super::mocks::Mocks;
use crate::gateway::request::denial::{Denial, ENDPOINT_FORBIDDEN};
use crate::gateway::request::detour::Reach;
use crate::gateway::request::{Endpoint, RequestContext, RoutedPath, Step};

#[derive(Debug, Default)]
pub struct EndpointRules {
    pub blocked: Vec<Endpoint>,
    /// Only a rewrite leads to these.
    pub internal: Vec<Endpoint>,
    /// If there is such a list, nothing else is served.
    pub allowed: Option<Vec<Endpoint>>,
    /// Served without a token.
    pub open: Vec<Endpoint>,
    /// Classic mocks, which answer here.
    pub replies: Mocks,
    /// OAS mocks, which answer after authentication.
    pub mocks: Option<Arc<Mocks>>,
    /// Open only where one of `mocks` answers, so that they open no way to the upstream.
    pub open_if_mocked: Vec<Endpoint>,
}

impl EndpointRules {
    pub(super) fn is_on(&self) -> bool {
        let lists = [&self.blocked, &self.internal, &self.open, &self.open_if_mocked];
        lists.iter().any(|list| !list.is_empty())
            || self.allowed.is_some()
            || self.replies.is_on()
            || self.mocks.is_some()
    }

    pub(super) fn check<'a>(&'a self, cx: &mut RequestContext<'a>) -> Step {
        let mut is_internal = false;
        for rule in self.internal.iter().filter(|rule| cx.calls(rule)) {
            is_internal = match cx.detour.as_ref().map(|detour| &detour.reach) {
                Some(Reach::Any) => true,
                Some(Reach::Outlined(outline)) => rule.matches_outline(&cx.head.method, outline),
                Some(Reach::Public) | None => false,
            };
            if !is_internal {
                return Step::Deny(ENDPOINT_FORBIDDEN.because(format!("{rule} is internal")));
            }
        }
        if self.replies.find(cx).is_some() {
            return self.replies.answer(cx);
        }
        if let Some(rule) = self.blocked.iter().find(|endpoint| cx.calls(endpoint)) {
            return Step::Deny(blocked_by(rule));
        }
        let mocked =
            || self.open_if_mocked.iter().find(|rule| cx.calls(rule) && self.is_mocked(cx));
        cx.open_endpoint = self.open.iter().find(|endpoint| cx.calls(endpoint)).or_else(mocked);
        // A list of the methods that may be called does not name OPTIONS.
        let is_allowed = |endpoint: &Endpoint| {
            cx.calls(endpoint)
                || (cx.is_passed_preflight && endpoint.pattern.matches(&cx.routed_path))
        };
        if cx.open_endpoint.is_none()
            && !is_internal
            && let Some(allowed) = &self.allowed
            && !allowed.iter().any(is_allowed)
        {
            let rule = "the definition's allow list does not have it";
            return Step::Deny(ENDPOINT_FORBIDDEN.because(rule));
        }
        Step::Continue
    }

    /// For a rewritten request: refuses it by a rule that its `outline` does not match.
    pub fn check_blocks(
        &self,
        cx: &RequestContext<'_>,
        outline: &RoutedPath<'_>,
    ) -> Result<(), Denial> {
        let is_chosen =
            |rule: &&Endpoint| cx.calls(rule) && !rule.matches_outline(&cx.head.method, outline);
        self.hidden().find(is_chosen).map_or(Ok(()), |rule| Err(blocked_by(rule)))
    }

    /// Whether an OAS mock answers it.
    pub fn is_mocked(&self, cx: &RequestContext<'_>) -> bool {
        self.mocks.as_ref().is_some_and(|mocks| mocks.find(cx).is_some())
    }

    /// Whether nobody may call it from outside.
    pub fn hides(&self, cx: &RequestContext<'_>) -> bool {
        self.hidden().any(|rule| cx.calls(rule))
    }

    fn hidden(&self) -> impl Iterator<Item = &Endpoint> {
        self.blocked.iter().chain(&self.internal)
    }
}

fn blocked_by(rule: &Endpoint) -> Denial {
    ENDPOINT_FORBIDDEN.because(format!("the definition blocks {rule}"))
}
