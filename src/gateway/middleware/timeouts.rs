//! Chooses how long the upstream may take to answer.

use std::time::Duration;

use crate::gateway::request::{Capability, Endpoint, RequestContext, Requirement, Step};

#[derive(Debug, Default)]
pub struct Timeouts {
    /// For the endpoints that have none of their own.
    pub global: Option<Duration>,
    pub endpoints: Vec<(Endpoint, Duration)>,
}

impl Timeouts {
    pub const REQUIREMENT: Requirement = Requirement {
        feature: "this timeout",
        needs: &[Capability::Upstream],
        is_protection: false,
    };

    pub(super) fn is_on(&self) -> bool {
        self.global.is_some() || !self.endpoints.is_empty()
    }

    pub(super) fn choose(&self, cx: &mut RequestContext<'_>) -> Step {
        cx.upstream_timeout = cx.first_match(&self.endpoints).copied().or(self.global);
        Step::Continue
    }
}
