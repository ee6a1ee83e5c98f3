//! What connections to PostgreSQL need beyond sqlx's defaults.

use std::time::Duration;

use sqlx::any::AnyPoolOptions;
use sqlx::{AnyConnection, AnyPool, Connection, Executor, Row};

use super::lease::{PATIENCE, within};
use super::sole_use;

/// Of each pool.
const CONNECTIONS: u32 = 8;
/// Short, so that one request clears out several connections to a server that is gone.
const PING_PATIENCE: Duration = Duration::from_secs(1);

/// The level is named because "hold a row, then read" relies on it, and a database may have another default.
/// A process that stalls or is cut off would otherwise keep its locks until TCP gave up, hours later.
pub(super) const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL idle_in_transaction_session_timeout = '60s'";
/// PostgreSQL does not notice that a waiting client has left, so it has to give up by itself, and first.
pub(super) const BEGIN_WHILE_SERVING: &str = "BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL idle_in_transaction_session_timeout = '8s'; SET LOCAL statement_timeout = '3500ms'";
const READER_SETUP: &str = "SET lock_timeout = '3500ms'";

/// sqlx passes over any other.
const PARAMETERS: &str = "sslmode ssl-mode sslrootcert ssl-root-cert ssl-ca sslcert ssl-cert sslkey ssl-key \
    statement-cache-capacity host hostaddr port dbname user password application_name options";

/// The readers and the writers: two pools, so that a transaction which also reads cannot starve itself.
pub(super) async fn connect(url: &str) -> sqlx::Result<(AnyPool, AnyPool)> {
    warn_of_doubts(url);
    let writers = pool().after_connect(|connection, _| Box::pin(set_up(connection)));
    let readers = pool().after_connect(|connection, _| {
        Box::pin(async {
            set_up(connection).await?;
            connection.execute(READER_SETUP).await.map(drop)
        })
    });
    Ok((readers.connect_lazy(url)?, writers.connect(url).await?))
}

fn pool() -> AnyPoolOptions {
    AnyPoolOptions::new()
        .max_connections(CONNECTIONS)
        .acquire_timeout(PATIENCE)
        .test_before_acquire(false)
        .before_acquire(|connection, _| {
            Box::pin(async { within(Some(PING_PATIENCE), connection.ping()).await.map(|()| true) })
        })
}

async fn set_up(connection: &mut AnyConnection) -> sqlx::Result<()> {
    refuse_standby(connection).await?;
    sole_use::share(connection).await
}

/// During a failover the name may still lead to one. Kept, it would fail writes and miss revocations.
async fn refuse_standby(connection: &mut AnyConnection) -> sqlx::Result<()> {
    if connection.fetch_one("SELECT pg_is_in_recovery()").await?.try_get(0)? {
        return Err(sqlx::Error::Configuration("PostgreSQL is a standby; name the primary".into()));
    }
    Ok(())
}

/// Of what protects less here than it would with libpq.
fn warn_of_doubts(url: &str) {
    let Ok(url) = url::Url::parse(url) else { return };
    let (mut mode, mut has_root) = (std::env::var("PGSSLMODE").unwrap_or_default(), false);
    for (name, value) in url.query_pairs() {
        match &*name {
            "sslmode" | "ssl-mode" => mode = value.into(),
            "sslrootcert" | "ssl-root-cert" | "ssl-ca" => has_root = true,
            name if name.starts_with("options[") || PARAMETERS.split(' ').any(|it| it == name) => {}
            // A mangled URL can put part of a password where a name belongs.
            name if name.bytes().all(|byte| byte.is_ascii_lowercase() || b"_-".contains(&byte)) => {
                tracing::warn!("database: the parameter {name} has no effect; remove it");
            }
            _ => tracing::warn!("database: a parameter is unknown, and has no effect; remove it"),
        }
    }
    let doubt = match mode.to_ascii_lowercase().as_str() {
        "verify-full" => return,
        "verify-ca" => "verify-ca accepts any public authority's certificate, for any name",
        _ if has_root => "sslrootcert has no effect, and the server's certificate is not checked",
        _ => return,
    };
    tracing::warn!("database: {doubt}; set sslmode=verify-full");
}
