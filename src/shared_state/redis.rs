//! One connection to Redis or Valkey. While it is down, every use fails at once, and a job tries again.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwapOption;
use redis::aio::MultiplexedConnection;
use redis::{
    AsyncConnectionConfig, Cmd, ConnectionAddr, FromRedisValue, IntoConnectionInfo,
    RedisConnectionInfo, RedisResult, ScriptInvocation,
};
use rustls::ClientConfig;
use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::task::AbortHandle;
use tokio_rustls::TlsConnector;

use crate::base::{self, Secret, base64url};

/// For a connection or an answer. Only the requests under way when Redis hangs wait this long.
const TIMEOUT: Duration = Duration::from_secs(2);

/// The setting `redis`.
#[derive(Clone)]
pub struct RedisUrl {
    host: String,
    port: u16,
    is_tls: bool,
    login: RedisConnectionInfo,
}

pub struct Redis {
    url: RedisUrl,
    tls: TlsConnector,
    link: ArcSwapOption<Link>,
}

/// Redis cannot be used for the moment.
#[derive(Clone, Debug, thiserror::Error)]
#[error("Redis is unavailable: {0}")]
pub struct Unavailable(String);

struct Link {
    connection: MultiplexedConnection,
    /// Differs after a restart or a failover, either of which may have lost the latest writes.
    run_id: String,
    driver: AbortHandle,
}

impl RedisUrl {
    /// The reason for a failure never quotes the URL, which may hold a password.
    pub fn parse(url: &Secret) -> Result<Self, &'static str> {
        const EXPECTED: &str =
            "expected a URL such as redis://:PASSWORD@host:6379/0, or rediss:// for TLS";
        let (scheme, rest) = url.expose().split_once("://").ok_or(EXPECTED)?;
        let is_tls = match scheme {
            "redis" | "valkey" => false,
            "rediss" | "valkeys" => true,
            _ => return Err(EXPECTED),
        };
        if rest.contains(['?', '#']) {
            return Err(
                "it takes no query or fragment; percent-encode such a character in the password",
            );
        }
        let info = format!("redis://{rest}").into_connection_info().map_err(|_| EXPECTED)?;
        let ConnectionAddr::Tcp(host, port) = info.addr().clone() else { return Err(EXPECTED) };
        Ok(Self { host, port, is_tls, login: info.redis_settings().clone() })
    }
}

impl Redis {
    /// Not yet connected.
    pub fn new(url: RedisUrl, tls: &ClientConfig) -> Arc<Self> {
        Arc::new(Self { url, tls: Arc::new(tls.clone()).into(), link: ArcSwapOption::empty() })
    }

    pub fn is_up(&self) -> bool {
        self.link.load().is_some()
    }

    /// Connects, unless it is connected.
    pub async fn connect(&self) -> Result<(), Unavailable> {
        if !self.is_up() {
            let link = tokio::time::timeout(TIMEOUT, self.open()).await;
            let link = link.unwrap_or_else(|_| Err("it does not answer".into()));
            let RedisUrl { host, port, .. } = &self.url;
            let link = link.map_err(|error| {
                Unavailable(format!("{host}:{port}: {}", base::describe(&*error)))
            })?;
            self.link.store(Some(Arc::new(link)));
        }
        Ok(())
    }

    pub(super) async fn command<T: FromRedisValue>(&self, command: &Cmd) -> Result<T, Unavailable> {
        let link = self.link()?;
        let mut connection = link.connection.clone();
        self.await_reply(&link, command.query_async(&mut connection)).await
    }

    pub(super) async fn script<T: FromRedisValue>(
        &self,
        script: &ScriptInvocation<'_>,
    ) -> Result<T, Unavailable> {
        let link = self.link()?;
        let mut connection = link.connection.clone();
        self.await_reply(&link, script.invoke_async(&mut connection)).await
    }

    pub(super) fn run_id(&self) -> Result<String, Unavailable> {
        Ok(self.link()?.run_id.clone())
    }

    fn link(&self) -> Result<Arc<Link>, Unavailable> {
        self.link.load_full().ok_or_else(|| Unavailable("there is no connection".into()))
    }

    /// Nothing is tried twice, since the first try may have counted. Any failure ends the connection: after
    /// a failover, the server at its other end may have become a replica.
    async fn await_reply<T>(
        &self,
        link: &Arc<Link>,
        answer: impl Future<Output = RedisResult<T>>,
    ) -> Result<T, Unavailable> {
        let cause = match tokio::time::timeout(TIMEOUT, answer).await {
            Ok(Ok(value)) => return Ok(value),
            Ok(Err(error)) => error.to_string(),
            Err(_) => "it does not answer".to_owned(),
        };
        let before = self.link.compare_and_swap(link, None);
        if before.as_ref().is_some_and(|before| Arc::ptr_eq(before, link)) {
            tracing::warn!(cause, "the connection to Redis is given up");
        }
        Err(Unavailable(cause))
    }

    async fn open(&self) -> Result<Link, Box<dyn std::error::Error + Send + Sync>> {
        let stream = TcpStream::connect((self.url.host.as_str(), self.url.port)).await?;
        stream.set_nodelay(true)?;
        if !self.url.is_tls {
            return Ok(self.handshake(stream).await?);
        }
        let name = ServerName::try_from(self.url.host.clone())?;
        Ok(self.handshake(self.tls.connect(name, stream).await?).await?)
    }

    async fn handshake(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    ) -> RedisResult<Link> {
        let config = AsyncConnectionConfig::new().set_response_timeout(None);
        let (connection, driver) =
            MultiplexedConnection::new_with_config(&self.url.login, stream, config).await?;
        let mut link =
            Link { connection, run_id: String::new(), driver: tokio::spawn(driver).abort_handle() };
        let info: String = redis::cmd("INFO").query_async(&mut link.connection).await?;
        let field =
            |name: &str| info.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
        // An evicted record of a proof would let that proof pass again.
        if field("maxmemory").is_some_and(|bytes| bytes != "0")
            && field("maxmemory_policy").is_some_and(|policy| policy != "noeviction")
        {
            tracing::warn!(
                "Redis may evict counts and used proofs; set its maxmemory-policy to noeviction"
            );
        }
        link.run_id = field("run_id").unwrap_or_default().to_owned();
        // A replica, or a server that is full, accepts a connection like any other, but refuses a write.
        let mut probe = redis::cmd("SET");
        probe
            .arg("postern:probe")
            .arg("")
            .arg("PX")
            .arg(1)
            .exec_async(&mut link.connection)
            .await?;
        Ok(link)
    }
}

/// The name under which Postern keeps one value of a kind.
pub(super) fn key(kind: &str, id: &[u8]) -> String {
    format!("postern:{kind}:{}", base64url::encode(id))
}

/// Rounded up, since Redis takes no lifetime of zero.
pub(super) fn millis(lifetime: Duration) -> u64 {
    const CENTURY: u64 = 100 * 365 * 86_400_000;
    u64::try_from(lifetime.as_micros().div_ceil(1000)).unwrap_or(CENTURY).clamp(1, CENTURY)
}

impl Drop for Link {
    fn drop(&mut self) {
        self.driver.abort();
    }
}

impl std::fmt::Debug for Redis {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Redis at {}:{}", self.url.host, self.url.port)
    }
}
