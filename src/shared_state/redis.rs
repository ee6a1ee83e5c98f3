//! One link to Redis or Valkey. While it is down, every use fails at once, and a job tries again.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use arc_swap::ArcSwapOption;
use redis::{Cmd, FromRedisValue, RedisResult, Script, ScriptInvocation};
use tokio::time::Instant;

use super::redis_dialer::{Connection, Failure, RedisDialer, Sentinels};
use super::redis_url::Topology;
use crate::base::{self, Timestamp, base64url};

/// For a connection or an answer. Only the requests under way when Redis hangs wait this long.
pub(super) const TIMEOUT: Duration = Duration::from_secs(2);
/// How often the Sentinels are asked. A primary that they have replaced goes on taking writes for a while.
const SENTINEL_PAUSE: Duration = Duration::from_secs(1);
const PROBE: &str = "postern:probe";

pub struct Redis {
    dialer: RedisDialer,
    link: ArcSwapOption<Link>,
}

/// Redis cannot be used for the moment.
#[derive(Clone, Debug, thiserror::Error)]
#[error("Redis is unavailable: {0}")]
pub struct Unavailable(String);

pub(super) struct Link {
    connection: Connection,
    /// Differs after a restart or a failover, either of which may have lost the latest writes. Unset where `INFO`
    /// is not allowed.
    pub run_id: Option<String>,
    /// When it was first used for a proof.
    pub used_since: OnceLock<Timestamp>,
    /// With the time at which to ask them again.
    sentinels: tokio::sync::Mutex<Option<(Sentinels, Instant)>>,
}

impl Redis {
    /// Not yet connected.
    pub fn new(dialer: RedisDialer) -> Arc<Self> {
        Arc::new(Self { dialer, link: ArcSwapOption::empty() })
    }

    pub fn is_up(&self) -> bool {
        self.link.load().is_some()
    }

    /// There, the keys of one command or script must share a slot.
    pub(super) fn is_cluster(&self) -> bool {
        matches!(self.dialer.url.topology, Topology::Cluster)
    }

    /// Connects, unless it is connected to the right server.
    pub async fn connect(&self) -> Result<(), Unavailable> {
        if let Ok(link) = self.link()
            && link.is_replaced().await
        {
            self.give_up(&link, "the Sentinels name another primary");
        }
        if !self.is_up() {
            // The library takes a second to pass over a Sentinel or a node that is silent.
            let patience = if self.dialer.url.addresses.len() > 1 { 2 * TIMEOUT } else { TIMEOUT };
            let link = tokio::time::timeout(patience, Box::pin(self.open())).await;
            let link = link.unwrap_or_else(|_| Err("it does not answer".into()));
            let link = link.map_err(|error| {
                Unavailable(format!("{}: {}", self.dialer.url, base::describe(&*error)))
            })?;
            self.link.store(Some(Arc::new(link)));
        }
        Ok(())
    }

    pub(super) async fn command<T: FromRedisValue>(&self, command: &Cmd) -> Result<T, Unavailable> {
        let link = self.link()?;
        self.await_reply(&link, link.connection.command(command)).await
    }

    pub(super) async fn script<T: FromRedisValue>(
        &self,
        script: &ScriptInvocation<'_>,
    ) -> Result<T, Unavailable> {
        self.script_on(&self.link()?, script).await
    }

    pub(super) async fn script_on<T: FromRedisValue>(
        &self,
        link: &Arc<Link>,
        script: &ScriptInvocation<'_>,
    ) -> Result<T, Unavailable> {
        self.await_reply(link, link.connection.script(script)).await
    }

    pub(super) fn link(&self) -> Result<Arc<Link>, Unavailable> {
        self.link.load_full().ok_or_else(|| Unavailable("there is no connection".into()))
    }

    /// Nothing is tried again here, since the first try may have counted. Any failure ends the connection: after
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
        self.give_up(link, &cause);
        Err(Unavailable(cause))
    }

    fn give_up(&self, link: &Arc<Link>, cause: &str) {
        let before = self.link.compare_and_swap(link, None);
        if before.as_ref().is_some_and(|before| Arc::ptr_eq(before, link)) {
            tracing::warn!(cause, "the connection to Redis is given up");
        }
    }

    async fn open(&self) -> Result<Link, Failure> {
        let (connection, sentinels) = self.dialer.open().await?;
        let info = connection.info().await?;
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
        if field("redis_mode") == Some("cluster") && !self.is_cluster() {
            // A cluster of one shard would take the probe, and then refuse each script.
            return Err("it is part of a Cluster; begin the URL with redis+cluster://".into());
        }
        // A replica, or a server that is full, accepts a connection like any other, but refuses a write.
        connection.command::<()>(redis::cmd("SET").arg(PROBE).arg("").arg("PX").arg(1)).await?;
        Ok(Link {
            connection,
            run_id: field("run_id").map(str::to_owned),
            used_since: OnceLock::new(),
            sentinels: sentinels.map(|it| (it, Instant::now() + SENTINEL_PAUSE)).into(),
        })
    }
}

impl Link {
    async fn is_replaced(&self) -> bool {
        match &mut *self.sentinels.lock().await {
            Some((sentinels, due)) if Instant::now() >= *due => {
                *due = Instant::now() + SENTINEL_PAUSE;
                Box::pin(sentinels.name_another_primary()).await
            }
            _ => false,
        }
    }
}

impl Connection {
    async fn command<T: FromRedisValue>(&self, command: &Cmd) -> RedisResult<T> {
        match self {
            Self::Primary { connection, .. } => command.query_async(&mut connection.clone()).await,
            Self::Cluster(connection) => command.query_async(&mut connection.clone()).await,
        }
    }

    async fn script<T: FromRedisValue>(&self, script: &ScriptInvocation<'_>) -> RedisResult<T> {
        match self {
            Self::Primary { connection, .. } => script.invoke_async(&mut connection.clone()).await,
            Self::Cluster(connection) => script.invoke_async(&mut connection.clone()).await,
        }
    }

    /// Empty where the command is denied or renamed. In a Cluster, it finds out whether a script may ask.
    async fn info(&self) -> RedisResult<String> {
        if let Self::Cluster(_) = self {
            let ask = Script::new(
                "local info = redis.pcall('INFO') return type(info) == 'string' and info or ''",
            );
            return self.script(&ask.key(PROBE)).await;
        }
        match self.command(&redis::cmd("INFO")).await {
            Err(refusal) if refusal.code().is_some() => Ok(String::new()),
            answer => answer,
        }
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

impl std::fmt::Debug for Redis {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Redis at {}", self.dialer.url)
    }
}
