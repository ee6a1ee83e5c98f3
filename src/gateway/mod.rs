//! The gateway's outline, as `app` wires it.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::base::{Clock, Limits};
use crate::net::{Network, Outbound, PublishedKeys};
use crate::web::respond::{self, Response};

#[derive(Clone, Debug, serde::Deserialize)]
pub struct Settings {
    pub listen: SocketAddr,
}

impl Settings {
    pub fn resolve_paths(&mut self, _: &Path) {}
}

pub trait LocalIssuers: Send + Sync {
    fn keys_at(&self, jwks_url: &str) -> Option<Arc<PublishedKeys>>;
    fn keys_of(&self, issuer: &str) -> Option<Arc<PublishedKeys>>;
}

pub struct Context {
    pub clock: Clock,
    pub outbound: Outbound,
    pub limits: Limits,
    pub trusted_proxies: Vec<Network>,
    pub data_dir: PathBuf,
    pub local: Option<Arc<dyn LocalIssuers>>,
}

pub struct Gateway;

impl Gateway {
    pub async fn load(_: Settings, _: Context) -> Result<Arc<Self>, String> {
        Err("this build has no gateway".into())
    }

    pub async fn reload(&self) -> Result<(), String> {
        Ok(())
    }

    pub async fn close(&self) {}
}

impl crate::web::server::Handler for Gateway {
    async fn handle(
        self: Arc<Self>,
        _: http::Request<hyper::body::Incoming>,
        _: SocketAddr,
    ) -> Response {
        respond::empty(http::StatusCode::NOT_FOUND)
    }
}
