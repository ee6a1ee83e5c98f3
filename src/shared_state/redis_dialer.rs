//! Opens connections to Redis. The client library finds the primary through Sentinel, and routes in a Cluster.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use redis::aio::MultiplexedConnection;
use redis::cluster::ClusterClient;
use redis::cluster_async::ClusterConnection;
use redis::sentinel::{SentinelClient, SentinelClientBuilder, SentinelServerType};
use redis::{
    AsyncConnectionConfig, ClientTlsConfig, ConnectionAddr, IntoConnectionInfo, RedisResult,
    TlsCertificates, TlsMode,
};
use rustls::ClientConfig;
use rustls::pki_types::ServerName;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio_rustls::TlsConnector;
use zeroize::Zeroizing;

use super::redis::TIMEOUT;
use super::redis_url::{Address, RedisUrl, Topology};
use crate::base::text;
use crate::net::{PemBundle, authorities_pem};

pub(super) type Failure = Box<dyn std::error::Error + Send + Sync>;

/// Enough to follow a slot that is moving. A repeated try may count a request twice, but never admits one more.
const CLUSTER_RETRIES: u32 = 3;
const CLUSTER_RETRY_MILLIS: u64 = 50;

/// The `[redis_tls]` table. Its files are read for each new connection, so a renewal needs no restart.
#[derive(Clone, Debug, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RedisCertificate {
    pub cert_file: PathBuf,
    pub key_file: PathBuf,
}

pub struct RedisDialer {
    pub(super) url: RedisUrl,
    tls: ClientConfig,
    /// For the connections that the library opens, which cannot be given `tls`.
    authorities: Option<String>,
    certificate: Option<RedisCertificate>,
}

pub(super) enum Connection {
    /// Dropping the set ends the task that drives the connection.
    Primary {
        connection: MultiplexedConnection,
        _driver: JoinSet<()>,
    },
    Cluster(ClusterConnection),
}

/// The Sentinels, and the primary that they named.
pub(super) struct Sentinels {
    client: SentinelClient,
    primary: Address,
}

impl RedisCertificate {
    /// Fails with the reason why its files cannot be used.
    pub fn check(&self) -> Result<(), String> {
        self.read().map(drop)
    }

    /// Both files in one PEM text, and what that holds.
    fn read(&self) -> Result<(Zeroizing<String>, CertifiedKey), String> {
        let read = |path: &Path| {
            let content = text::read(path).map(Zeroizing::new);
            content.map_err(|error| format!("cannot read {}: {error}", path.display()))
        };
        let pem =
            Zeroizing::new(format!("{}\n{}", *read(&self.cert_file)?, *read(&self.key_file)?));
        let key = PemBundle::parse(&pem).and_then(|bundle| bundle.certified_key()).map_err(|_| {
            let (cert_file, key_file) = (self.cert_file.display(), self.key_file.display());
            format!("{cert_file} must hold a certificate of X.509 version 3, and {key_file} its unencrypted key, in PEM")
        })?;
        Ok((pem, key))
    }
}

impl RedisDialer {
    pub fn new(
        url: RedisUrl,
        tls: &ClientConfig,
        ca_file: Option<&Path>,
        certificate: Option<RedisCertificate>,
    ) -> Self {
        let needs_authorities = url.is_tls() && !matches!(url.topology, Topology::Single);
        let authorities = needs_authorities.then(|| authorities_pem(ca_file));
        Self { url, tls: tls.clone(), authorities, certificate }
    }

    pub(super) async fn open(&self) -> Result<(Connection, Option<Sentinels>), Failure> {
        match &self.url.topology {
            Topology::Single => {
                let address = self.url.addresses.first().ok_or("there is no host")?;
                Ok((self.open_primary(address).await?, None))
            }
            Topology::Sentinel { name, username, password } => {
                let mut client =
                    self.sentinel_client(name, username.as_deref(), password.as_deref())?;
                let primary = find_primary(&mut client).await?;
                Ok((self.open_primary(&primary).await?, Some(Sentinels { client, primary })))
            }
            Topology::Cluster => {
                let client = self.cluster_client()?;
                Ok((Connection::Cluster(client.get_async_connection().await?), None))
            }
        }
    }

    async fn open_primary(&self, (host, port): &Address) -> Result<Connection, Failure> {
        let stream = TcpStream::connect((host.as_str(), *port)).await?;
        stream.set_nodelay(true)?;
        if !self.url.is_tls() {
            return Ok(self.sign_in(stream).await?);
        }
        let mut tls = self.tls.clone();
        if let Some(certificate) = &self.certificate {
            let (_, key) = certificate.read()?;
            tls.client_auth_cert_resolver = Arc::new(SingleCertAndKey::from(key));
        }
        let name = ServerName::try_from(host.clone())?;
        let stream = TlsConnector::from(Arc::new(tls)).connect(name, stream).await?;
        Ok(self.sign_in(stream).await?)
    }

    async fn sign_in(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    ) -> RedisResult<Connection> {
        let config = AsyncConnectionConfig::new().set_response_timeout(None);
        let (connection, work) =
            MultiplexedConnection::new_with_config(&self.url.login, stream, config).await?;
        let mut driver = JoinSet::new();
        driver.spawn(work);
        Ok(Connection::Primary { connection, _driver: driver })
    }

    fn sentinel_client(
        &self,
        name: &str,
        username: Option<&str>,
        password: Option<&str>,
    ) -> Result<SentinelClient, Failure> {
        let mut builder =
            SentinelClientBuilder::new(self.addresses(), name, SentinelServerType::Master)?;
        if let Some(username) = self.url.login.username() {
            builder = builder.set_client_to_redis_username(username);
        }
        if let Some(password) = self.url.login.password() {
            builder = builder.set_client_to_redis_password(password);
        }
        if let Some(username) = username {
            builder = builder.set_client_to_sentinel_username(username);
        }
        if let Some(password) = password {
            builder = builder.set_client_to_sentinel_password(password);
        }
        if let Some(certificates) = self.certificates()? {
            builder = builder
                .set_client_to_redis_tls_mode(TlsMode::Secure)
                .set_client_to_redis_certificates(certificates.clone())
                .set_client_to_sentinel_tls_mode(TlsMode::Secure)
                .set_client_to_sentinel_certificates(certificates);
        }
        Ok(builder.build()?)
    }

    fn cluster_client(&self) -> Result<ClusterClient, Failure> {
        let mut nodes = Vec::new();
        for address in self.addresses() {
            nodes.push(address.into_connection_info()?.set_redis_settings(self.url.login.clone()));
        }
        let mut builder = ClusterClient::builder(nodes)
            .retries(CLUSTER_RETRIES)
            .min_retry_wait(CLUSTER_RETRY_MILLIS / 5)
            .max_retry_wait(CLUSTER_RETRY_MILLIS)
            .response_timeout(TIMEOUT)
            .tcp_settings(redis::io::tcp::TcpSettings::default().set_nodelay(true));
        if let Some(certificates) = self.certificates()? {
            builder = builder.certs(certificates);
        }
        Ok(builder.build()?)
    }

    fn addresses(&self) -> Vec<ConnectionAddr> {
        let address = |(host, port): Address| {
            if self.url.is_tls() {
                ConnectionAddr::TcpTls { host, port, insecure: false, tls_params: None }
            } else {
                ConnectionAddr::Tcp(host, port)
            }
        };
        self.url.addresses.iter().cloned().map(address).collect()
    }

    fn certificates(&self) -> Result<Option<TlsCertificates>, String> {
        let Some(authorities) = &self.authorities else { return Ok(None) };
        let own = self.certificate.as_ref().map(RedisCertificate::read).transpose()?;
        let client_tls = own.map(|(pem, _)| ClientTlsConfig {
            client_cert: pem.as_bytes().to_vec(),
            client_key: pem.as_bytes().to_vec(),
        });
        Ok(Some(TlsCertificates { client_tls, root_cert: Some(authorities.as_bytes().to_vec()) }))
    }
}

impl Sentinels {
    /// While they name no primary at all, the old one is kept.
    pub async fn name_another_primary(&mut self) -> bool {
        let named = tokio::time::timeout(TIMEOUT, find_primary(&mut self.client)).await;
        matches!(named, Ok(Ok(primary)) if primary != self.primary)
    }
}

async fn find_primary(sentinels: &mut SentinelClient) -> Result<Address, Failure> {
    match sentinels.async_get_client().await?.get_connection_info().addr() {
        ConnectionAddr::Tcp(host, port) | ConnectionAddr::TcpTls { host, port, .. } => {
            Ok((host.clone(), *port))
        }
        _ => Err("the Sentinels name no host and port".into()),
    }
}
