//! Which clients take part in a session, and the outbox of logout notices that they are owed.

use super::{Db, Query, Result, Row, Store, Tx};
use crate::base::{Span, Timestamp};
use crate::model::{LogoutNotice, Realm};

/// How long a receiver that is down is tried again.
const PATIENCE: Span = Span::from_hours(24);

macro_rules! select_notices {
    ($rest:literal) => {
        concat!("SELECT tenant_id, provider_id, session_id, client_id, user_id, attempts FROM logout_notices ", $rest)
    };
}

impl Store {
    /// Of every tenant, the longest overdue first.
    pub async fn due_logout_notices(&self, now: Timestamp, most: u32) -> Result<Vec<LogoutNotice>> {
        let sql =
            select_notices!("WHERE due_at <= $1 AND expires_at > $1 ORDER BY due_at LIMIT $2");
        let query = Query::new(sql).bind(now).bind(i64::from(most));
        query.fetch_all(self.readers()).await?.iter().map(notice).collect()
    }
}

impl Db {
    pub async fn logout_notices(&self, session_id: &str) -> Result<Vec<LogoutNotice>> {
        let sql = select_notices!("WHERE tenant_id = $1 AND provider_id = $2 AND session_id = $3");
        self.query(sql)
            .bind(session_id)
            .fetch_all(self.readers())
            .await?
            .iter()
            .map(notice)
            .collect()
    }
}

impl Tx {
    /// For every session of every tenant that has not expired.
    pub(super) async fn queue_every_logout_notice(&mut self, now: Timestamp) -> Result<()> {
        let sql = "INSERT INTO logout_notices (tenant_id, provider_id, session_id, client_id, user_id, attempts, due_at, expires_at)
                   SELECT s.tenant_id, s.provider_id, s.id, c.client_id, s.user_id, 0, $1, $2
                   FROM sessions s JOIN session_clients c
                       ON c.tenant_id = s.tenant_id AND c.provider_id = s.provider_id AND c.session_id = s.id
                   WHERE s.expires_at > $1 ON CONFLICT DO NOTHING";
        self.run(Query::new(sql).bind(now).bind(now + PATIENCE)).await.map(drop)
    }

    /// Follows `hold_session`.
    pub async fn join_session(&mut self, session_id: &str, client_id: &str) -> Result<()> {
        let sql = "INSERT INTO session_clients (tenant_id, provider_id, session_id, client_id)
                   VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING";
        self.run(self.query(sql).bind(session_id).bind(client_id)).await.map(drop)
    }

    pub async fn session_clients(&mut self, session_id: &str) -> Result<Vec<String>> {
        let sql = "SELECT client_id FROM session_clients
                   WHERE tenant_id = $1 AND provider_id = $2 AND session_id = $3 ORDER BY client_id";
        let rows = self.query(sql).bind(session_id).fetch_all(&mut self.sql).await?;
        rows.iter().map(|row| Ok(row.get(0)?)).collect()
    }

    /// Counts one more attempt and puts the next off. True for one sender only, across all nodes.
    pub async fn claim_logout_notice(
        &mut self,
        notice: &LogoutNotice,
        until: Timestamp,
    ) -> Result<bool> {
        let sql = "UPDATE logout_notices SET attempts = attempts + 1, due_at = $5
                   WHERE tenant_id = $1 AND provider_id = $2 AND session_id = $3 AND client_id = $4 AND attempts = $6";
        self.won(self.notice_query(sql, notice).bind(until).bind(i64::from(notice.attempts))).await
    }

    pub async fn retry_logout_notice(
        &mut self,
        notice: &LogoutNotice,
        at: Timestamp,
    ) -> Result<()> {
        let sql = "UPDATE logout_notices SET due_at = $5
                   WHERE tenant_id = $1 AND provider_id = $2 AND session_id = $3 AND client_id = $4";
        self.run(self.notice_query(sql, notice).bind(at)).await.map(drop)
    }

    pub async fn delete_logout_notice(&mut self, notice: &LogoutNotice) -> Result<()> {
        let sql = "DELETE FROM logout_notices
                   WHERE tenant_id = $1 AND provider_id = $2 AND session_id = $3 AND client_id = $4";
        self.run(self.notice_query(sql, notice)).await.map(drop)
    }

    /// Follows `hold_session`.
    pub(super) async fn queue_logout_notices(
        &mut self,
        session_id: &str,
        now: Timestamp,
    ) -> Result<()> {
        let sql = "INSERT INTO logout_notices (tenant_id, provider_id, session_id, client_id, user_id, attempts, due_at, expires_at)
                   SELECT s.tenant_id, s.provider_id, s.id, c.client_id, s.user_id, 0, $4, $5
                   FROM sessions s JOIN session_clients c
                       ON c.tenant_id = s.tenant_id AND c.provider_id = s.provider_id AND c.session_id = s.id
                   WHERE s.tenant_id = $1 AND s.provider_id = $2 AND s.id = $3 ON CONFLICT DO NOTHING";
        self.run(self.query(sql).bind(session_id).bind(now).bind(now + PATIENCE)).await.map(drop)
    }

    fn notice_query(&self, sql: &'static str, notice: &LogoutNotice) -> Query {
        self.query(sql).bind(&notice.session_id).bind(&notice.client_id)
    }
}

fn notice(row: &Row) -> Result<LogoutNotice> {
    Ok(LogoutNotice {
        realm: Realm { tenant: row.get("tenant_id")?, provider: row.get("provider_id")? },
        session_id: row.get("session_id")?,
        client_id: row.get("client_id")?,
        user_id: row.get("user_id")?,
        attempts: u32::try_from(row.get::<i64>("attempts")?).unwrap_or(u32::MAX),
    })
}
