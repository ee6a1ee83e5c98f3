//! Connects to a server whose certificate is of version 1, as `openssl x509 -req` long made them.
//!
//! sqlx cannot read one even where it is to check nothing, and takes no verifier or socket of ours.
//! So it connects to a port on loopback, and a relay speaks TLS for it.

use std::io;
use std::net::Ipv4Addr;
use std::sync::Arc;

use rustls::pki_types::ServerName;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use sqlx::{Connection, PgConnection};
use tokio::io::{AsyncReadExt, AsyncWriteExt, copy, split};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

use crate::base::Secret;
use crate::net;
use crate::store::sql::TIMEOUT;

/// The protocol's SSLRequest: its length and its code.
const SSL_REQUEST: u64 = (8 << 32) | 80_877_103;
const IS_VERSION_1: &str = "PostgreSQL's certificate is of X.509 version 1, which does not work with \
    sslmode=verify-ca, verify-full or sslcert; issue it again with a subjectAltName";
const IS_AUTHORITY: &str = "PostgreSQL's certificate is marked as an authority's, and so cannot be \
    verified as a server's; issue it again with basicConstraints=CA:FALSE and a subjectAltName";

/// Dropping it closes its port and its connections.
#[derive(Debug)]
pub struct Relay {
    _task: JoinSet<()>,
}

struct Server {
    address: (String, u16),
    name: ServerName<'static>,
    tls: TlsConnector,
}

/// Also gives the options for further connections, which work for as long as the relay is kept, if there is one.
pub async fn connect(
    options: PgConnectOptions,
    url: &Secret,
) -> sqlx::Result<(PgConnection, PgConnectOptions, Option<Relay>)> {
    let error = match PgConnection::connect_with(&options).await {
        Ok(connection) => return Ok((connection, options, None)),
        Err(error) => error,
    };
    // Any local process can connect to the relay, so it must not present a client certificate.
    let may_relay = matches!(options.get_ssl_mode(), PgSslMode::Prefer | PgSslMode::Require)
        && parameter(url, &["sslcert", "ssl-cert"], "PGSSLCERT").is_none();
    match certificate_fault(&error) {
        Some(webpki::Error::UnsupportedCertVersion) if may_relay => {}
        Some(webpki::Error::UnsupportedCertVersion) => {
            return Err(sqlx::Error::Tls(IS_VERSION_1.into()));
        }
        Some(webpki::Error::CaUsedAsEndEntity) => {
            return Err(sqlx::Error::Tls(IS_AUTHORITY.into()));
        }
        _ => return Err(error),
    }

    let host = options.get_host().trim_matches(['[', ']']).to_owned();
    let server = Server {
        name: ServerName::try_from(host.clone()).map_err(io::Error::other)?,
        address: (parameter(url, &["hostaddr"], "PGHOSTADDR").unwrap_or(host), options.get_port()),
        tls: Arc::new(net::unauthenticated_tls().map_err(io::Error::other)?).into(),
    };
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let local = listener.local_addr()?;
    let relay = Relay { _task: JoinSet::from_iter([Arc::new(server).serve(listener)]) };
    let options = options.hostaddr(local.ip()).port(local.port()).ssl_mode(PgSslMode::Disable);
    Ok((PgConnection::connect_with(&options).await?, options, Some(relay)))
}

fn certificate_fault(error: &sqlx::Error) -> Option<&webpki::Error> {
    let sqlx::Error::Io(error) = error else { return None };
    match error.get_ref()?.downcast_ref()? {
        rustls::Error::InvalidCertificate(rustls::CertificateError::Other(fault)) => {
            fault.0.downcast_ref()
        }
        _ => None,
    }
}

/// A connection parameter that sqlx reads but has no getter for.
fn parameter(url: &Secret, names: &[&str], variable: &str) -> Option<String> {
    let url = url::Url::parse(url.expose()).ok()?;
    let given = url.query_pairs().filter(|(name, _)| names.contains(&&**name)).last();
    given.map(|(_, value)| value.into()).or_else(|| std::env::var(variable).ok())
}

impl Server {
    async fn serve(self: Arc<Self>, listener: TcpListener) {
        let mut connections = JoinSet::new();
        loop {
            match listener.accept().await {
                Ok((client, _)) => drop(connections.spawn(self.clone().forward(client))),
                // Most likely the process has run out of file descriptors.
                Err(_) => sleep(TIMEOUT / 10).await,
            }
            while connections.try_join_next().is_some() {}
        }
    }

    /// Ends when either side closes, so that a server which stops answering keeps nothing open.
    async fn forward(self: Arc<Self>, mut client: TcpStream) -> io::Result<u64> {
        client.set_nodelay(true)?;
        let server = timeout(TIMEOUT, self.connect()).await?;
        let server =
            server.inspect_err(|error| tracing::warn!(%error, "database: cannot connect"))?;
        let (mut from_server, mut to_server) = split(server);
        let (mut from_client, mut to_client) = client.split();
        tokio::select! {
            copied = copy(&mut from_client, &mut to_server) => copied,
            copied = copy(&mut from_server, &mut to_client) => copied,
        }
    }

    async fn connect(&self) -> io::Result<TlsStream<TcpStream>> {
        let mut stream = TcpStream::connect(&self.address).await?;
        stream.set_nodelay(true)?;
        stream.write_u64(SSL_REQUEST).await?;
        // One byte only: what follows it in the clear must not pass for the server's (CVE-2021-23222).
        if stream.read_u8().await? != b'S' {
            return Err(io::Error::other("the server does not support TLS"));
        }
        self.tls.connect(self.name.clone(), stream).await
    }
}
