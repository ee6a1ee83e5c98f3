//! Runs a server inside a test, on a clock that the test moves. Not part of the public interface.

#[cfg(any(test, fuzzing))]
pub mod fuzz;

use std::net::{SocketAddr, TcpListener};
use std::path::Path;

use crate::app::{self, Config, Failure, Sockets};
pub use crate::base::Clock;

/// A running server whose jobs run only when [`Server::tick`] says so.
pub struct Server(app::Server);

impl Server {
    /// As `postern serve`.
    pub async fn start(config: &Path, clock: Clock) -> Result<Self, Failure> {
        app::Server::start(load(config)?, Sockets::default(), clock).await.map(Self)
    }

    /// As `postern serve`, on a socket whose port the configuration's issuer already names.
    pub async fn start_on(
        socket: TcpListener,
        config: &Path,
        clock: Clock,
    ) -> Result<Self, Failure> {
        let sockets = Sockets { provider: Some(socket), gateway: None };
        app::Server::start(load(config)?, sockets, clock).await.map(Self)
    }

    /// As `postern gateway`.
    pub async fn start_gateway(config: &Path, clock: Clock) -> Result<Self, Failure> {
        app::Server::start_gateway(load(config)?, Sockets::default(), clock).await.map(Self)
    }

    /// Where the provider listens, if one runs.
    pub fn provider_address(&self) -> Option<SocketAddr> {
        self.0.provider_address
    }

    /// Where the gateway listens, if one runs.
    pub fn gateway_address(&self) -> Option<SocketAddr> {
        self.0.gateway_address
    }

    /// Where `admin.listen` is, if it is set.
    pub fn admin_address(&self) -> Option<SocketAddr> {
        self.0.admin_address
    }

    /// Where `gateway.forward_auth.listen` is, if it is set.
    pub fn forward_auth_address(&self) -> Option<SocketAddr> {
        self.0.forward_auth_address
    }

    /// Where `metrics.listen` is, if it is set.
    pub fn metrics_address(&self) -> Option<SocketAddr> {
        self.0.metrics_address
    }

    /// The link that a start prints while there is no administrator.
    pub async fn setup_link(&self) -> Result<Option<String>, Failure> {
        self.0.setup_link().await
    }

    /// Runs every job once.
    pub async fn tick(&self) -> Result<(), Failure> {
        self.0.run_jobs().await
    }

    /// As SIGHUP.
    pub async fn reload(&self) -> Result<(), Failure> {
        self.0.reload().await
    }

    /// As SIGTERM.
    pub async fn stop(self) {
        self.0.stop().await;
    }
}

fn load(config: &Path) -> Result<Config, Failure> {
    #[cfg(debug_assertions)]
    crate::tenant::test_keys::share_between_tests();
    Ok(Config::load(Some(config), Vec::new())?)
}
