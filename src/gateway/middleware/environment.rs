//! What a step may read besides the request's context.

use crate::base::Clock;
use crate::gateway::auth::Principal;
use crate::gateway::policy::{ApiId, Counters, Policies};
use crate::gateway::process::Settings;
use crate::gateway::request::BodyLimits;

pub struct Environment<'a> {
    pub api: ApiId<'a>,
    /// Set only after authentication, and only if the endpoint needed it.
    pub principal: Option<&'a Principal>,
    pub policies: &'a Policies,
    pub counters: &'a Counters,
    pub bodies: &'a BodyLimits,
    pub settings: &'a Settings,
    pub clock: &'a Clock,
}
