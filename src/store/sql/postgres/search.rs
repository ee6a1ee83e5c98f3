//! Finds out which host is the primary, and whether a pooler such as PgBouncer stands before it.

use std::io::ErrorKind;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesOrdered;
use sqlx::postgres::PgConnectOptions;
use sqlx::{Connection as _, Executor, PgConnection, Row};
use tokio::time::{Instant, sleep, timeout};

use super::hosts::Hosts;
use super::tls;
use crate::store::sql::{Result, SqlError, TIMEOUT};

/// How long one of several hosts may take, so that a request can still be served by the next.
const HOST_TIMEOUT: Duration = Duration::from_secs(2);
const PAUSE: Duration = Duration::from_millis(200);
/// Not our usual name, with which a pooler may be set to open its sessions. It would then pass for PostgreSQL.
const PROBE_NAME: &str = "postern probe";

/// We send these four settings when we connect. A pooler has opened the session before, and sets them afterwards.
const STATE: &str = "SELECT pg_is_in_recovery(), current_setting('transaction_read_only') = 'on',
    (SELECT COUNT(*) < 4 FROM pg_settings WHERE source = 'client'
     AND name IN ('application_name', 'client_encoding', 'DateStyle', 'TimeZone'))";

/// A host that was the primary when it was asked.
#[derive(Debug)]
pub struct Found {
    /// Its place among the hosts.
    pub position: usize,
    pub options: PgConnectOptions,
    /// The options work for as long as it is kept.
    pub _relay: Option<tls::Relay>,
    pub is_pooled: bool,
}

pub struct State {
    is_standby: bool,
    is_read_only: bool,
    pub is_pooled: bool,
}

impl State {
    pub async fn of(connection: &mut PgConnection) -> sqlx::Result<Self> {
        let row = connection.fetch_one(STATE).await?;
        Ok(Self {
            is_standby: row.try_get(0)?,
            is_read_only: row.try_get(1)?,
            is_pooled: row.try_get(2)?,
        })
    }
}

impl Hosts {
    /// For a start, at which PostgreSQL may be starting too.
    pub async fn wait_for_primary(&self) -> Result<Found> {
        let deadline = Instant::now() + TIMEOUT;
        loop {
            let mut faults = match self.ask_all(0).await {
                Ok(found) => return Ok(found),
                Err(faults) => faults,
            };
            if faults.iter().any(may_pass) && Instant::now() < deadline {
                sleep(PAUSE).await;
                continue;
            }
            if self.are_several() {
                let causes = (1..).zip(faults).map(|(nth, fault)| format!("host {nth}: {fault}"));
                return Err(SqlError::NoPrimary(causes.collect::<Vec<_>>().join("; ")));
            }
            let fault = faults.pop().filter(|it| matches!(it, SqlError::Standby) || !may_pass(it));
            return Err(fault.unwrap_or(sqlx::Error::PoolTimedOut.into()));
        }
    }

    /// Asks all at once, and gives the first primary in their order from `first` on, or what is wrong with each.
    pub async fn ask_all(&self, first: usize) -> std::result::Result<Found, Vec<SqlError>> {
        let limit = if self.are_several() { HOST_TIMEOUT } else { TIMEOUT };
        let mut answers = FuturesOrdered::new();
        for position in (first..self.urls.len()).chain(0..first) {
            answers.push_back(timeout(limit, self.ask(position)));
        }
        let mut faults = Vec::new();
        while let Some(answer) = answers.next().await {
            match answer.unwrap_or(Err(SqlError::Timeout)) {
                Ok(found) => return Ok(found),
                Err(fault) => faults.push(fault),
            }
        }
        Err(faults)
    }

    async fn ask(&self, position: usize) -> Result<Found> {
        let url = self.urls.get(position).ok_or(SqlError::Ended)?;
        // PgBouncer refuses the setting `extra_float_digits`, and we store no floats.
        let options = url.expose().parse::<PgConnectOptions>()?.extra_float_digits(None);
        let name = options.get_application_name().unwrap_or("postern").to_owned();
        let (mut connection, options, relay) =
            tls::connect(options.application_name(PROBE_NAME), url).await?;
        let options = options.application_name(&name);
        let state = State::of(&mut connection).await?;
        connection.close().await?;
        if state.is_standby {
            return Err(SqlError::Standby);
        }
        if state.is_read_only && self.must_be_writable {
            return Err(SqlError::ReadOnly);
        }
        Ok(Found { position, options, _relay: relay, is_pooled: state.is_pooled })
    }
}

fn may_pass(fault: &SqlError) -> bool {
    match fault {
        SqlError::Timeout | SqlError::Standby => true,
        SqlError::Postgres(sqlx::Error::Io(error)) => error.kind() == ErrorKind::ConnectionRefused,
        SqlError::Postgres(sqlx::Error::Database(error)) => error.is_transient_in_connect_phase(),
        _ => false,
    }
}
