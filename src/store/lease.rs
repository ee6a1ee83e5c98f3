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
use sqlx::{Any, AnyConnection, AnyPool, Either, Execute, Executor, Result, SqlStr};

/// Leaves a second of the five within which a request is refused.
pub(super) const PATIENCE: Duration = Duration::from_secs(4);

type Steps<'a> = BoxStream<'a, Result<Either<AnyQueryResult, AnyRow>>>;

/// One connection. Dropping it rolls back, and gives it back to its pool.
#[derive(Debug)]
pub(super) struct Lease {
    /// Unset only while it is dropped.
    connection: Option<PoolConnection<Any>>,
    /// For each answer, and each further row of it.
    patience: Option<Duration>,
    may_be_in_transaction: bool,
}

/// Runs each statement on a connection of its own.
#[derive(Clone, Copy, Debug)]
pub(super) struct Readers<'a> {
    pub pool: &'a AnyPool,
    pub patience: Option<Duration>,
}

impl Lease {
    pub async fn take(pool: &AnyPool, patience: Option<Duration>) -> Result<Self> {
        Ok(Self { connection: Some(pool.acquire().await?), patience, may_be_in_transaction: false })
    }

    pub async fn begin(&mut self, statement: &'static str) -> Result<()> {
        // First, since the statement takes effect even if nobody waits for its answer.
        self.may_be_in_transaction = true;
        self.execute(statement).await.map(drop)
    }

    pub async fn commit(&mut self) -> Result<()> {
        self.execute("COMMIT").await?;
        self.may_be_in_transaction = false;
        Ok(())
    }

    pub fn backend_name(&self) -> &str {
        self.connection.as_ref().map_or("", |connection| connection.backend_name())
    }

    fn connection(&mut self) -> Result<&mut AnyConnection> {
        self.connection.as_deref_mut().ok_or(sqlx::Error::PoolClosed)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some(connection) = self.connection.take() {
            tokio::spawn(give_back(connection, self.may_be_in_transaction));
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
            let mut lease = Lease::take(self.pool, self.patience).await?;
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
        async move { Lease::take(self.pool, self.patience).await?.fetch_optional(query).await }
            .boxed()
    }

    fn prepare_with<'e>(
        self,
        sql: SqlStr,
        types: &'e [AnyTypeInfo],
    ) -> BoxFuture<'e, Result<AnyStatement>>
    where
        'c: 'e,
    {
        async move { Lease::take(self.pool, self.patience).await?.prepare_with(sql, types).await }
            .boxed()
    }
}
