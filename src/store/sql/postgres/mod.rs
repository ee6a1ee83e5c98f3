//! PostgreSQL, directly or through a pooler, on whichever of its hosts is the primary.

mod connection;
mod hosts;
mod primary;
mod search;
mod tls;
mod warnings;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use arc_swap::ArcSwap;
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep};

pub use self::connection::Connection;
use self::hosts::Hosts;
use self::primary::{IS_READ_ONLY, Primary};

use super::{Purpose, Query, QueryResult, Result, SqlError, TIMEOUT, within};
use crate::base::Secret;

/// How long a connection may take before the other hosts are asked, and the least time between two searches.
const PATIENCE: Duration = Duration::from_millis(500);

/// The level is named because "lock a row, then read" relies on it, and a database may have another default.
/// A process that stalls or is cut off would otherwise keep its locks until TCP gave up, hours later.
const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL idle_in_transaction_session_timeout = '60s'";
/// PostgreSQL does not notice that a waiting client has left, so it has to give up by itself, and first.
const BEGIN_WHILE_SERVING: &str = "BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL idle_in_transaction_session_timeout = '8s'; SET LOCAL statement_timeout = '3500ms'";
const BEGIN_SNAPSHOT: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";
/// A pooler keeps us on one session only within a transaction, and a statement takes two exchanges.
const BEGIN_POOLED_READ: &str = "BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL idle_in_transaction_session_timeout = '8s'; SET LOCAL lock_timeout = '3500ms'";

#[derive(Debug)]
pub struct Pool {
    primary: ArcSwap<Primary>,
    /// Unset if there is no other host to go to.
    hosts: Option<Hosts>,
    /// When the hosts may next be asked. Whoever asks them holds it.
    next_search: Mutex<Instant>,
    is_serving: AtomicBool,
    is_read_only: AtomicBool,
}

/// What a connection is wanted for.
#[derive(Clone, Copy)]
enum Use {
    Read,
    /// With the statement that begins it.
    Transaction(&'static str),
}

impl Pool {
    pub async fn open(url: &Secret) -> Result<Self> {
        let hosts = Hosts::parse(url)?;
        if let Some(first) = hosts.urls.first() {
            warnings::check_url(first.expose());
        }
        let primary = Primary::shared(Box::pin(hosts.wait_for_primary()).await?);
        // This takes our share of the lock.
        primary.writers.acquire().await?.return_to_pool().await;
        Ok(Self::new(primary, Some(hosts).filter(Hosts::are_several)))
    }

    /// It stays with its host, since another would lack the lock.
    pub async fn open_exclusive(url: &Secret) -> Result<Option<Self>> {
        let hosts = Hosts::parse(url)?;
        let primary = Primary::exclusive(Box::pin(hosts.wait_for_primary()).await?).await?;
        Ok(primary.map(|primary| Self::new(primary, None)))
    }

    fn new(primary: Primary, hosts: Option<Hosts>) -> Self {
        Self {
            primary: ArcSwap::from_pointee(primary),
            hosts,
            next_search: Mutex::new(Instant::now()),
            is_serving: false.into(),
            is_read_only: false.into(),
        }
    }

    pub async fn begin(&self, purpose: Purpose) -> Result<Connection> {
        let statement = match (purpose, self.timeout()) {
            (Purpose::Snapshot, _) => BEGIN_SNAPSHOT,
            (_, None) => BEGIN,
            (_, Some(_)) => BEGIN_WHILE_SERVING,
        };
        self.connect(Use::Transaction(statement)).await
    }

    pub async fn read(&self, query: Query) -> Result<QueryResult> {
        self.connect(Use::Read).await?.run(query).await
    }

    /// If the server does not answer, `is_read_only` keeps its last value.
    pub async fn check(&self) -> Result<()> {
        let asked = self.primary.load_full();
        let answer = self.begin(Purpose::Write).await?.run(Query::new(IS_READ_ONLY)).await?;
        let is_read_only = answer.rows.first().ok_or(SqlError::Ended)?.get::<i64>(0)? > 0;
        let is_read_only = is_read_only && Box::pin(self.successor_of(&asked)).await.is_none();
        self.is_read_only.store(is_read_only, Ordering::Relaxed);
        if is_read_only { Err(SqlError::ReadOnly) } else { Ok(()) }
    }

    pub fn is_read_only(&self) -> bool {
        self.is_read_only.load(Ordering::Relaxed)
    }

    pub fn start_serving(&self) {
        self.is_serving.store(true, Ordering::Relaxed);
    }

    pub async fn close(&self) {
        self.primary.load_full().close().await;
    }

    async fn connect(&self, wanted: Use) -> Result<Connection> {
        let primary = self.primary.load_full();
        if self.hosts.is_none() {
            return self.connect_to(&primary, wanted).await;
        }
        within(Some(TIMEOUT), Box::pin(self.connect_or_move(&primary, wanted))).await
    }

    /// Nothing has been written yet, so going to another host repeats nothing.
    async fn connect_or_move(&self, primary: &Arc<Primary>, wanted: Use) -> Result<Connection> {
        let promotion = async {
            loop {
                sleep(PATIENCE).await;
                if let Some(successor) = Box::pin(self.successor_of(primary)).await {
                    return successor;
                }
            }
        };
        let successor = tokio::select! {
            biased;
            connection = self.connect_to(primary, wanted) => match connection {
                Ok(connection) => return Ok(connection),
                Err(error) => Err(error),
            },
            successor = promotion => Ok(successor),
        };
        let successor = match successor {
            Ok(successor) => successor,
            Err(error) => Box::pin(self.successor_of(primary)).await.ok_or(error)?,
        };
        self.connect_to(&successor, wanted).await
    }

    async fn connect_to(&self, primary: &Primary, wanted: Use) -> Result<Connection> {
        let is_pooled = primary.host.is_pooled;
        let (pool, begin) = match wanted {
            Use::Read => (&primary.readers, is_pooled.then_some(BEGIN_POOLED_READ)),
            Use::Transaction(statement) => (&primary.writers, Some(statement)),
        };
        let connection = Connection::acquire(pool, self.timeout(), is_pooled).await?;
        match begin {
            Some(statement) => connection.begin(statement).await,
            None => Ok(connection),
        }
    }

    /// The primary, if that is now another host. `old` is kept for as long as it answers as one.
    async fn successor_of(&self, old: &Arc<Primary>) -> Option<Arc<Primary>> {
        let hosts = self.hosts.as_ref()?;
        let mut next_search = self.next_search.lock().await;
        let present = self.primary.load_full();
        if !Arc::ptr_eq(&present, old) {
            return Some(present);
        }
        if Instant::now() < *next_search {
            return None;
        }
        let found = hosts.ask_all(old.host.position).await;
        *next_search = Instant::now() + PATIENCE;
        let found = found.ok().filter(|found| found.position != old.host.position)?;
        tracing::warn!("database: host {} of the URL is now the primary", found.position + 1);
        let successor = Arc::new(Primary::shared(found));
        self.primary.store(successor.clone());
        Some(successor)
    }

    fn timeout(&self) -> Option<Duration> {
        self.is_serving.load(Ordering::Relaxed).then_some(TIMEOUT)
    }
}
