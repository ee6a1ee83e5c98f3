//! Holds an authenticated caller to the APIs, versions and paths that their policies grant.

use super::environment::Environment;
use crate::gateway::request::{RequestContext, Step};

pub(super) fn check(cx: &mut RequestContext<'_>, env: &Environment<'_>) -> Step {
    // The endpoint needs no token.
    let Some(principal) = env.principal else { return Step::Continue };
    principal.rights.permit(cx.version, &cx.head.method, &cx.routed_path, &mut cx.trace).into()
}
