//! `/hello` and `/ready`.

use std::sync::atomic::Ordering;

use http::StatusCode;
use serde_json::json;

use crate::gateway::listener::server::Gateway;
use crate::web::respond::{self, Response};

const DESCRIPTION: &str = "Postern gateway";

impl Gateway {
    /// Why a balancer should send requests elsewhere, if it should.
    pub fn unreadiness(&self) -> Option<String> {
        let context = self.runtime.context();
        let issuers = &self.runtime.loader.issuers;
        let lacks_revocations =
            issuers.local.as_ref().is_some_and(|local| !local.hears_revocations())
                || issuers
                    .remote
                    .iter()
                    .flat_map(|issuer| &issuer.revocations)
                    .any(|list| !list.is_trusted());
        let api_keys = &self.runtime.auth.api_keys;
        let reasons = [
            (context.shutdown.is_announced(), "stopping"),
            (lacks_revocations, "revocations are unavailable"),
            (api_keys.is_needed() && !api_keys.is_trusted(), "API keys are unavailable"),
            (self.runtime.counters.are_down(), "Redis is unavailable"),
        ];
        reasons.into_iter().find_map(|(holds, reason)| holds.then(|| reason.to_owned()))
    }
}

/// A node that still serves stays ready, since every node may have the same fault. Anyone may ask,
/// so the answer names nothing.
pub(super) fn readiness(gateway: &Gateway) -> Response {
    let warning = if gateway.is_behind.load(Ordering::Relaxed) {
        Some("the definitions may be out of date")
    } else {
        let is_whole = gateway.runtime.table.load().closures.is_empty();
        (!is_whole).then_some("a definition or policy is closed")
    };
    match (gateway.unreadiness(), warning) {
        (None, Some(warning)) => respond::json(
            StatusCode::OK,
            &json!({"status": "warn", "description": DESCRIPTION, "output": warning}),
        ),
        (fault, _) => report(fault.as_deref()),
    }
}

/// In the form that Tyk's health checks have.
pub(super) fn report(fault: Option<&str>) -> Response {
    match fault {
        None => {
            respond::json(StatusCode::OK, &json!({"status": "pass", "description": DESCRIPTION}))
        }
        Some(fault) => respond::json(
            StatusCode::SERVICE_UNAVAILABLE,
            &json!({"status": "fail", "description": DESCRIPTION, "output": fault}),
        ),
    }
}
