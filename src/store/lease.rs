//! Borrows connections so that a database which has fallen silent holds nobody up.
//!
//! sqlx limits only the wait for a connection. It waits for an answer for ever, also while it takes a
//! connection back, so those to a server that vanished would fill the pool until TCP gave up.

use std::io::{self, ErrorKind};
use std::time::Duration;

use futures_util::future::BoxFuture;
use futures_util::stream::{self, BoxStream};
use futures_util::{FutureExt, StreamExt, TryStreamExt};
use sqlx::any::{AnyQueryResult, AnyRow, AnyStatement, AnyTypeInfo};
use sqlx::pool::PoolConnection;
use sqlx::{Any, AnyConnection, AnyPool, Either, Execute, Executor, Result, SqlStr, Transaction};

/// Leaves a second of the five within which a request is refused.
pub(super) const PATIENCE: Duration = Duration::from_secs(4);

type Steps<'a> = BoxStream<'a, Result<Either<AnyQueryResult, AnyRow>>>;

/// One connection. Dropping it rolls back, and gives it back to its pool.
#[derive(Debug)]
pub(super) struct Lease {
    /// Unset once it is committed or dropped.
    held: Option<Held>,
    /// For each answer, and each further row of it.
    patience: Option<Duration>,
}

#[derive(Debug)]
enum Held {
    /// Where there is no hurry. sqlx knows of it, so a transaction begun inside it becomes a savepoint.
    Transaction(Transaction<'static, Any>),
    /// sqlx's own transaction would not let us limit the time that giving it back takes.
    Connection { connection: PoolConnection<Any>, must_roll_back: bool },
}

/// Runs each statement on a connection of its own.
#[derive(Clone, Copy, Debug)]
pub(super) struct Readers<'a> {
    pub pool: &'a AnyPool,
    pub patience: Option<Duration>,
}

impl Lease {
    pub async fn begin(
        pool: &AnyPool,
        statement: &'static str,
        patience: Option<Duration>,
    ) -> Result<Self> {
        if patience.is_none() {
            let held = Some(Held::Transaction(pool.begin_with(statement).await?));
            return Ok(Self { held, patience });
        }
        // Set first, since the statement takes effect even if nobody waits for its answer.
        let held = Held::Connection { connection: pool.acquire().await?, must_roll_back: true };
        let mut lease = Self { held: Some(held), patience };
        lease.execute(statement).await?;
        Ok(lease)
    }

    async fn for_reading(Readers { pool, patience }: Readers<'_>) -> Result<Self> {
        let held = Held::Connection { connection: pool.acquire().await?, must_roll_back: false };
        Ok(Self { held: Some(held), patience })
    }

    pub async fn commit(mut self) -> Result<()> {
        if let Some(Held::Transaction(transaction)) =
            self.held.take_if(|held| matches!(held, Held::Transaction(_)))
        {
            return transaction.commit().await;
        }
        self.execute("COMMIT").await?;
        if let Some(Held::Connection { must_roll_back, .. }) = &mut self.held {
            *must_roll_back = false;
        }
        Ok(())
    }

    /// What runs on it directly has no time limit.
    pub fn connection(&mut self) -> Result<&mut AnyConnection> {
        match &mut self.held {
            Some(Held::Transaction(transaction)) => Ok(transaction),
            Some(Held::Connection { connection, .. }) => Ok(connection),
            None => Err(sqlx::Error::PoolClosed),
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some(Held::Connection { connection, must_roll_back }) = self.held.take() {
            tokio::spawn(give_back(connection, must_roll_back));
        }
    }
}

/// A connection whose state is in doubt is closed, which also ends its transaction.
async fn give_back(mut connection: PoolConnection<Any>, must_roll_back: bool) {
    if must_roll_back && within(Some(PATIENCE), connection.execute("ROLLBACK")).await.is_err() {
        return drop(connection.detach());
    }
    // Cancelled, this closes the connection and frees its place.
    let _ = tokio::time::timeout(PATIENCE, connection.return_to_pool()).await;
}

pub(super) async fn within<T>(
    patience: Option<Duration>,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    let Some(patience) = patience else { return work.await };
    let silence = || io::Error::new(ErrorKind::TimedOut, "it did not answer in time");
    tokio::time::timeout(patience, work).await.map_err(|_| silence())?
}

impl<'c> Executor<'c> for &'c mut Lease {
    type Database = Any;

    fn fetch_many<'e, 'q: 'e, E: 'q + Execute<'q, Any>>(self, query: E) -> Steps<'e>
    where
        'c: 'e,
    {
        let patience = self.patience;
        let next = move |mut steps: Steps<'e>| async move {
            Ok(within(patience, steps.try_next()).await?.map(|step| (step, steps)))
        };
        match self.connection() {
            Ok(connection) => stream::try_unfold(connection.fetch_many(query), next).boxed(),
            Err(error) => stream::iter([Err(error)]).boxed(),
        }
    }

    fn fetch_optional<'e, 'q: 'e, E: 'q + Execute<'q, Any>>(
        self,
        query: E,
    ) -> BoxFuture<'e, Result<Option<AnyRow>>>
    where
        'c: 'e,
    {
        async move { within(self.patience, self.connection()?.fetch_optional(query)).await }.boxed()
    }

    fn prepare_with<'e>(
        self,
        sql: SqlStr,
        types: &'e [AnyTypeInfo],
    ) -> BoxFuture<'e, Result<AnyStatement>>
    where
        'c: 'e,
    {
        async move { within(self.patience, self.connection()?.prepare_with(sql, types)).await }
            .boxed()
    }
}

impl<'c> Executor<'c> for Readers<'c> {
    type Database = Any;

    fn fetch_many<'e, 'q: 'e, E: 'q + Execute<'q, Any>>(self, query: E) -> Steps<'e>
    where
        'c: 'e,
    {
        if self.patience.is_none() {
            return self.pool.fetch_many(query);
        }
        let all = async move {
            let mut lease = Lease::for_reading(self).await?;
            let steps: Vec<_> = lease.fetch_many(query).try_collect().await?;
            Ok::<_, sqlx::Error>(stream::iter(steps).map(Ok))
        };
        stream::once(all).try_flatten().boxed()
    }

    fn fetch_optional<'e, 'q: 'e, E: 'q + Execute<'q, Any>>(
        self,
        query: E,
    ) -> BoxFuture<'e, Result<Option<AnyRow>>>
    where
        'c: 'e,
    {
        async move { Lease::for_reading(self).await?.fetch_optional(query).await }.boxed()
    }

    fn prepare_with<'e>(
        self,
        sql: SqlStr,
        types: &'e [AnyTypeInfo],
    ) -> BoxFuture<'e, Result<AnyStatement>>
    where
        'c: 'e,
    {
        async move { Lease::for_reading(self).await?.prepare_with(sql, types).await }.boxed()
    }
}
