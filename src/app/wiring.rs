//! Makes what a server needs from its configuration, and blames a failure on the key that caused it.

use std::net::SocketAddr;
use std::sync::Arc;

use tokio::net::{TcpListener, TcpSocket};

use super::{Config, Failure};
use crate::base::Clock;
use crate::gateway;
use crate::model::Invalid;
use crate::net::Outbound;
use crate::web::tls::{CertificateFiles, Certificates};

/// The kernel lowers it to its own limit.
const BACKLOG: u32 = 4096;

/// What a gateway needs when no provider runs beside it.
pub fn gateway_context(config: &Config, clock: &Clock) -> Result<gateway::Context, Failure> {
    if let Some(certificate) = &config.redis_tls {
        certificate
            .check()
            .map_err(|problem| config.locate(&Invalid::new("redis_tls", problem)))?;
    }
    Ok(gateway::Context {
        trusted_proxies: config.trusted_proxies.clone(),
        has_tls: config.gateway_has_tls(),
        data_dir: config.data_dir.clone(),
        ..gateway::Context::new(clock.clone(), outbound(config)?, config.limits.clone())
    })
}

/// Fails as a start would on one listener's certificates.
pub fn check_certificates(
    config: &Config,
    key: &str,
    files: &[CertificateFiles],
) -> Result<(), Failure> {
    certificates(config, key, files).map(drop)
}

pub fn outbound(config: &Config) -> Result<Outbound, Failure> {
    Outbound::new(&config.outbound, &config.limits)
        .map_err(|problem| config.locate(&Invalid::new("outbound.ca_file", problem)).into())
}

pub(super) fn certificates(
    config: &Config,
    key: &str,
    files: &[CertificateFiles],
) -> Result<Option<Arc<Certificates>>, Failure> {
    if files.is_empty() {
        return Ok(None);
    }
    let loaded = Certificates::load(files.to_vec()).map(Some);
    loaded.map_err(|problem| config.locate(&Invalid::new(key, problem)).into())
}

pub(super) fn bind(
    config: &Config,
    key: &str,
    address: SocketAddr,
    bound: Option<std::net::TcpListener>,
) -> Result<TcpListener, Failure> {
    let adopt = |socket: std::net::TcpListener| {
        socket.set_nonblocking(true)?;
        TcpListener::from_std(socket)
    };
    let open = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        // Lets a restart take the port at once. On Windows it would let two servers share it.
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        socket.listen(BACKLOG)
    };
    bound.map_or_else(open, adopt).map_err(|error| {
        let problem =
            format!("cannot listen on {address}: {error}; stop what uses it, or choose another");
        config.locate(&Invalid::new(key, problem)).into()
    })
}
