//! A pooled connection with timeouts, so that a database which stops answering holds nobody up.
//!
//! sqlx limits only the wait for a connection. It waits for an answer for ever, also while it takes a
//! connection back, so connections to a server that vanished would fill the pool until TCP gave up.

use std::sync::Arc;
use std::time::Duration;

use futures_util::TryStreamExt;
use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgArguments, PgRow};
use sqlx::{
    AssertSqlSafe, Column, Either, Executor, PgPool, Postgres, Row as _, TypeInfo, ValueRef,
};

use super::primary::{ENTER, check_entry};
use crate::store::sql::{Cell, Kind, Query, QueryResult, Result, Row, SqlError, TIMEOUT, within};

/// Dropping it rolls back, and gives the connection back to its pool.
pub struct Connection {
    /// Unset once it is dropped.
    connection: Option<PoolConnection<Postgres>>,
    must_roll_back: bool,
    /// Behind a pooler, each transaction may get another session, so none can rely on an earlier one.
    is_pooled: bool,
    /// Applies to each statement, and anew to each row of its result.
    timeout: Option<Duration>,
}

impl Connection {
    pub(super) async fn acquire(
        pool: &PgPool,
        timeout: Option<Duration>,
        is_pooled: bool,
    ) -> Result<Self> {
        Ok(Self {
            connection: Some(pool.acquire().await?),
            must_roll_back: false,
            is_pooled,
            timeout,
        })
    }

    pub(super) async fn begin(mut self, statement: &'static str) -> Result<Self> {
        // Set first, since the statement takes effect even if nobody waits for its answer.
        self.must_roll_back = true;
        if !self.is_pooled {
            return self.script(statement).await.map(|()| self);
        }
        let connection = self.connection.as_deref_mut().ok_or(SqlError::Ended)?;
        let script = connection.fetch_all(AssertSqlSafe(format!("{statement}; {ENTER}")));
        let rows = within(self.timeout, async { Ok(script.await?) }).await?;
        check_entry(rows.first().ok_or(SqlError::Ended)?).map(|()| self)
    }

    pub async fn commit(mut self) -> Result<()> {
        self.script("COMMIT").await?;
        self.must_roll_back = false;
        Ok(())
    }

    pub async fn script(&mut self, sql: &'static str) -> Result<()> {
        let connection = self.connection.as_deref_mut().ok_or(SqlError::Ended)?;
        within(self.timeout, async { Ok(connection.execute(sql).await.map(drop)?) }).await
    }

    pub async fn run(&mut self, query: Query) -> Result<QueryResult> {
        let mut rows = Vec::new();
        let limit = if query.wants_one_row { 1 } else { usize::MAX };
        let keep = |row| {
            if rows.len() < limit {
                rows.push(row);
            }
            Ok::<_, SqlError>(())
        };
        let changed = self.for_each(query, keep).await?;
        Ok(QueryResult { rows, changed })
    }

    /// Gives the number of rows that it changed.
    pub async fn for_each<E: From<SqlError>>(
        &mut self,
        query: Query,
        mut visit: impl FnMut(Row) -> std::result::Result<(), E>,
    ) -> std::result::Result<u64, E> {
        let connection = self.connection.as_deref_mut().ok_or(SqlError::Ended)?;
        let mut steps = connection.fetch_many(with_parameters(query).persistent(!self.is_pooled));
        let mut columns = None::<Arc<[String]>>;
        let mut changed = 0;
        while let Some(step) = within(self.timeout, async { Ok(steps.try_next().await?) }).await? {
            match step {
                Either::Left(done) => changed += done.rows_affected(),
                Either::Right(row) => {
                    let names = || row.columns().iter().map(|it| it.name().to_owned()).collect();
                    let cells = (0..row.len()).map(|at| cell(&row, at)).collect::<Result<_>>()?;
                    visit(Row { columns: columns.get_or_insert_with(names).clone(), cells })?;
                }
            }
        }
        Ok(changed)
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        if let Some(connection) = self.connection.take() {
            tokio::spawn(release(connection, self.must_roll_back));
        }
    }
}

/// A connection whose state is in doubt is closed, which also ends its transaction.
async fn release(mut connection: PoolConnection<Postgres>, must_roll_back: bool) {
    if must_roll_back {
        let rollback = tokio::time::timeout(TIMEOUT, connection.execute("ROLLBACK")).await;
        if !matches!(rollback, Ok(Ok(_))) {
            drop(connection.detach());
            return;
        }
    }
    // If this times out, the connection is closed and its slot in the pool is freed.
    let _ = tokio::time::timeout(TIMEOUT, connection.return_to_pool()).await;
}

fn with_parameters(
    Query { sql, values, .. }: Query,
) -> sqlx::query::Query<'static, Postgres, PgArguments> {
    values.into_iter().fold(sqlx::query(AssertSqlSafe(sql)), |query, value| match value {
        (_, Cell::Integer(number)) => query.bind(number),
        (_, Cell::Text(text)) => query.bind(text),
        (_, Cell::Bytes(bytes)) => query.bind(bytes),
        (Kind::Integer, Cell::Null) => query.bind(None::<i64>),
        (Kind::Text, Cell::Null) => query.bind(None::<String>),
        (Kind::Bytes, Cell::Null) => query.bind(None::<Vec<u8>>),
    })
}

fn cell(row: &PgRow, at: usize) -> Result<Cell> {
    let value = row.try_get_raw(at)?;
    Ok(match value.type_info().name() {
        _ if value.is_null() => Cell::Null,
        "INT8" => Cell::Integer(row.try_get(at)?),
        "INT4" => Cell::Integer(row.try_get::<i32, _>(at)?.into()),
        "BYTEA" => Cell::Bytes(row.try_get(at)?),
        _ => Cell::Text(row.try_get(at)?),
    })
}
