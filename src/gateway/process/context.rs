//! The services that the gateway is given when it starts.

use std::path::PathBuf;
use std::sync::Arc;

use super::api_keys::KeyStore;
use super::audit::AuditLog;
use super::definition_store::DefinitionStore;
use super::local_issuers::LocalIssuers;
use super::traffic_store::TrafficStore;
use crate::base::{Clock, Limits};
use crate::net::{Network, Outbound};
use crate::shared_state::Redis;
use crate::web::language::Locales;
use crate::web::metrics::Metrics;
use crate::web::server::Shutdown;
use crate::web::spans::Tracer;

/// What the gateway takes from the process that it runs in.
#[derive(Clone)]
pub struct Context {
    pub clock: Clock,
    pub outbound: Outbound,
    pub limits: Limits,
    pub trusted_proxies: Vec<Network>,
    /// Whether the gateway's own listener speaks TLS.
    pub has_tls: bool,
    /// Where quota counts and deleted sessions are kept. It is made when first needed.
    pub data_dir: PathBuf,
    pub local: Option<Arc<dyn LocalIssuers>>,
    /// Without one, changes to definitions and policies go to the server's log.
    pub audit_log: Option<Arc<dyn AuditLog>>,
    /// Without one, API keys are kept in a file in `data_dir`.
    pub key_store: Option<Arc<dyn KeyStore>>,
    /// Needed for `source = "database"`.
    pub definition_store: Option<Arc<dyn DefinitionStore>>,
    pub redis: Option<Arc<Redis>>,
    /// Without one, no traffic is recorded.
    pub traffic_store: Option<Arc<dyn TrafficStore>>,
    pub metrics: Option<Arc<Metrics>>,
    pub tracer: Option<Arc<Tracer>>,
    pub locales: Locales,
    pub shutdown: Shutdown,
}

impl Context {
    /// With no trusted proxy, TLS, provider, audit log, Redis or metrics.
    pub fn new(clock: Clock, outbound: Outbound, limits: Limits) -> Self {
        Self {
            clock,
            outbound,
            limits,
            trusted_proxies: Vec::new(),
            has_tls: false,
            data_dir: PathBuf::new(),
            local: None,
            audit_log: None,
            key_store: None,
            definition_store: None,
            redis: None,
            traffic_store: None,
            metrics: None,
            tracer: None,
            locales: Locales::default(),
            shutdown: Shutdown::default(),
        }
    }
}
