//! Deletes expired rows of every tenant, a few at a time.

use super::{Query, Result, Store};
use crate::base::{Span, Timestamp};
use crate::model::Realm;
use crate::oauth::revocation::{KEPT_LONGER, REVOCABLE_LONGER};

/// Small enough that a sign-in waiting for the writer does not notice.
const BATCH_ROWS: u32 = 500;

/// Rows stay this long past their expiry, so that a late replay is still recognised and a clock that
/// steps back an hour revives nothing.
const AFTERLIFE: Span = KEPT_LONGER;

macro_rules! delete_expired {
    ($table:literal, $key:literal) => {
        concat!(
            "DELETE FROM ",
            $table,
            // Twice, since PostgreSQL rechecks only this one for a row that was renewed meanwhile.
            " WHERE expires_at <= $1 AND (tenant_id, provider_id, ",
            $key,
            ") IN ",
            "(SELECT tenant_id, provider_id, ",
            $key,
            " FROM ",
            $table,
            " WHERE expires_at <= $1 LIMIT $2)"
        )
    };
}

/// Tokens come before their grants, so that no deletion cascades to many rows. Each has how much longer
/// still its rows stay.
const STATEMENTS: [(&str, Span); 10] = [
    (delete_expired!("revocations", "kind, subject"), Span::ZERO),
    (delete_expired!("revoked_tokens", "jti"), Span::ZERO),
    (delete_expired!("logout_notices", "session_id, client_id"), Span::ZERO),
    (delete_expired!("outgoing_mail", "id"), Span::ZERO),
    (delete_expired!("tickets", "kind, digest"), Span::ZERO),
    (delete_expired!("spent_ids", "digest"), Span::ZERO),
    (delete_expired!("access_tokens", "digest"), Span::ZERO),
    (delete_expired!("refresh_tokens", "digest"), Span::ZERO),
    (delete_expired!("grants", "id"), REVOCABLE_LONGER),
    (delete_expired!("sessions", "id"), Span::ZERO),
];

impl Store {
    /// One transaction per batch, so that other writes get their turn.
    pub async fn purge_expired(&self, now: Timestamp) -> Result<()> {
        let db = self.realm(Realm::default());
        for (sql, longer) in STATEMENTS {
            let mut deleted = u64::from(BATCH_ROWS);
            while deleted >= u64::from(BATCH_ROWS) {
                let mut tx = db.begin().await?;
                deleted = tx
                    .run(Query::new(sql).bind(now - AFTERLIFE - longer).bind(i64::from(BATCH_ROWS)))
                    .await?;
                tx.commit().await?;
            }
        }
        self.purge_dead_imports(now).await
    }
}
