//! The gateway: Tyk's definitions and policies, a guard that applies them, and a reverse proxy.

mod access_log;
mod api;
mod auth;
mod browser;
mod charge;
mod control;
mod correlation;
mod cut_offs;
mod denial;
mod editor;
mod endpoints;
mod forward_auth;
mod guard;
mod headers;
mod identify;
mod identity;
mod inspect;
mod issuers;
mod layer;
mod origin;
mod policy;
mod possession;
mod problem;
mod proxy;
mod resource;
mod route;
mod saved_state;
mod service;
mod settings;
mod sharing;
mod split;
mod state_file;
mod table;
mod template;
mod trace;
mod traffic;
mod tyk;
mod visit;

use std::path::PathBuf;
use std::sync::Arc;

pub use editor::{Catalogue, Edit, EditError, Entry};
pub use forward_auth::ForwardAuth;
pub use inspect::{Explanation, Report, check, explain};
pub use issuers::{Description, LocalIssuers, RemoteIssuer};
pub use layer::{Caller, GuardLayer, GuardService};
pub use problem::LoadError;
#[cfg(any(test, fuzzing))]
pub use route::fuzz::paths as fuzz_paths;
pub use service::Gateway;
pub use settings::Settings;
pub use traffic::{Figures, Period, REFUSALS_KEPT, RefusedRequest, StepFigures};
pub use tyk::design::{ApiDesign, ApiFacts, Grant, PathRule, PolicyDesign, ScopeRule, TokenMode};
#[cfg(any(test, fuzzing))]
pub use tyk::fuzz::tyk_files as fuzz_tyk_files;

use crate::base::{Clock, Limits};
use crate::ledger::Redis;
use crate::net::{Network, Outbound};
use crate::web::metrics::Metrics;
use crate::web::server::Shutdown;

/// What the gateway takes from the process that it runs in.
#[derive(Clone)]
pub struct Context {
    pub clock: Clock,
    pub outbound: Outbound,
    pub limits: Limits,
    pub trusted_proxies: Vec<Network>,
    /// Where quota counts and deleted sessions are kept. It is made when first needed.
    pub data_dir: PathBuf,
    pub local: Option<Arc<dyn LocalIssuers>>,
    pub redis: Option<Arc<Redis>>,
    pub metrics: Option<Arc<Metrics>>,
    pub shutdown: Shutdown,
}

impl Context {
    /// With no trusted proxy, provider, Redis or metrics.
    pub fn new(clock: Clock, outbound: Outbound, limits: Limits) -> Self {
        Self {
            clock,
            outbound,
            limits,
            trusted_proxies: Vec::new(),
            data_dir: PathBuf::new(),
            local: None,
            redis: None,
            metrics: None,
            shutdown: Shutdown::default(),
        }
    }
}
