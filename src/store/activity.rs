//! When sessions become idle.

use super::{Db, Result};
use crate::base::Timestamp;

/// Each has its own deadline.
#[derive(Clone, Copy, Debug)]
pub enum Activity {
    Anywhere,
    AtConsole,
}

impl Db {
    pub async fn session_idle_at(&self, id: &str) -> Result<Option<Timestamp>> {
        let sql =
            "SELECT idle_at FROM sessions WHERE tenant_id = $1 AND provider_id = $2 AND id = $3";
        let row = self.query(sql).bind(id).fetch_optional(self.readers()).await?;
        Ok(row.map(|row| row.get(0)).transpose()?)
    }

    /// A session that is idle stays so.
    pub async fn postpone_idle_deadline(
        &self,
        session_id: &str,
        to: Timestamp,
        now: Timestamp,
    ) -> Result<()> {
        let sql = "UPDATE sessions SET idle_at = $4
                   WHERE tenant_id = $1 AND provider_id = $2 AND id = $3 AND idle_at < $4 AND idle_at > $5";
        let mut tx = self.begin_brief().await?;
        tx.run(self.query(sql).bind(session_id).bind(to).bind(now)).await?;
        tx.commit().await
    }

    /// Of several requests that read the deadline `from`, one moves it.
    pub async fn move_idle_deadline(
        &self,
        session_id: &str,
        activity: Activity,
        from: Timestamp,
        to: Timestamp,
    ) -> Result<()> {
        let sql = match activity {
            Activity::Anywhere => {
                "UPDATE sessions SET idle_at = $5
                 WHERE tenant_id = $1 AND provider_id = $2 AND id = $3 AND idle_at = $4"
            }
            Activity::AtConsole => {
                "UPDATE sessions SET console_idle_at = $5
                 WHERE tenant_id = $1 AND provider_id = $2 AND id = $3 AND console_idle_at = $4"
            }
        };
        let mut tx = self.begin_brief().await?;
        tx.run(self.query(sql).bind(session_id).bind(from).bind(to)).await?;
        tx.commit().await
    }
}
