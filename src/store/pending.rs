//! Tickets of unfinished requests. Each counts against an owner, and may be deleted to make room.

use super::columns::{json, to_json};
use super::{Db, Query, Result, Store, Ticket, Tx};
use crate::base::{Digest, Timestamp};
use crate::model::Realm;

const BATCH_ROWS: u32 = 500;
const PAGE_BYTES: u64 = 4096;
/// A row's keys and index entries.
const ROW_BYTES: u64 = 512;

/// A ticket as it is about to be stored.
#[derive(Debug)]
pub struct PendingTicket {
    kind: &'static str,
    digest: Digest,
    payload: String,
    expires_at: Timestamp,
}

/// The tickets that one owner has in one tenant.
#[derive(Clone, Debug)]
pub struct OwnedTickets {
    pub tenant: String,
    pub owner: String,
    pub count: u64,
    pub bytes: u64,
    pub first_arrival: i64,
}

impl PendingTicket {
    pub fn new<T: Ticket>(secret: &str, payload: &T, expires_at: Timestamp) -> Result<Self> {
        let digest = Digest::of(secret);
        let payload = to_json(payload)?;
        Ok(Self { kind: T::KIND, digest, payload, expires_at })
    }

    /// What it takes on disk at most, with the rest of a page that it leaves unused.
    pub fn bytes(&self) -> u64 {
        let length = self.payload.len() as u64;
        length + length.min(PAGE_BYTES) + ROW_BYTES
    }
}

macro_rules! insert_pending {
    ($on_conflict:literal) => {
        concat!(
            "INSERT INTO tickets (tenant_id, provider_id, kind, digest, payload, expires_at, owner, arrival, bytes)
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) ON CONFLICT (tenant_id, provider_id, kind, digest) ",
            $on_conflict
        )
    };
}

impl Store {
    pub async fn tickets_by_owner(&self) -> Result<Vec<OwnedTickets>> {
        let sql = "SELECT tenant_id, owner, COUNT(*), CAST(SUM(bytes) AS BIGINT), MIN(arrival)
                   FROM tickets WHERE owner IS NOT NULL GROUP BY owner, tenant_id";
        let rows = Query::new(sql).fetch_all(self.readers()).await?;
        let owners = rows.iter().map(|row| {
            Ok(OwnedTickets {
                tenant: row.get(0)?,
                owner: row.get(1)?,
                count: row.get::<i64>(2)?.unsigned_abs(),
                bytes: row.get::<i64>(3)?.unsigned_abs(),
                first_arrival: row.get(4)?,
            })
        });
        owners.collect()
    }

    pub async fn delete_pending_expired_by(&self, time: Timestamp) -> Result<()> {
        let sql = "DELETE FROM tickets WHERE (tenant_id, provider_id, kind, digest) IN
                   (SELECT tenant_id, provider_id, kind, digest FROM tickets
                    WHERE owner IS NOT NULL AND expires_at <= $1 LIMIT $2)";
        self.delete_in_batches(Query::new(sql).bind(time)).await
    }

    /// Deletes the given number of each owner's oldest tickets.
    pub async fn delete_oldest_pending(&self, excess: &[(OwnedTickets, u64)]) -> Result<()> {
        // The owner is checked twice, since PostgreSQL rechecks only the outer one for a row that changed meanwhile.
        let sql = "DELETE FROM tickets WHERE owner IS NOT NULL AND (tenant_id, provider_id, kind, digest) IN
                   (SELECT tenant_id, provider_id, kind, digest FROM tickets
                    WHERE tenant_id = $1 AND owner = $2 ORDER BY arrival LIMIT $3)";
        for batch in excess.chunks(BATCH_ROWS as usize) {
            let mut tx = self.realm(Realm::default()).begin().await?;
            for (OwnedTickets { tenant, owner, .. }, count) in batch {
                tx.run(Query::new(sql).bind(tenant).bind(owner).bind(count.cast_signed())).await?;
            }
            tx.commit().await?;
        }
        Ok(())
    }
}

impl Tx {
    /// False if another ticket has its secret. `arrival` orders an owner's tickets.
    pub async fn add_pending(
        &mut self,
        ticket: PendingTicket,
        owner: &str,
        arrival: i64,
    ) -> Result<bool> {
        self.insert_pending(insert_pending!("DO NOTHING"), ticket, owner, arrival).await
    }

    /// Adds it, or replaces its earlier state.
    pub async fn save_pending(
        &mut self,
        ticket: PendingTicket,
        owner: &str,
        arrival: i64,
    ) -> Result<()> {
        let sql = insert_pending!(
            "DO UPDATE SET payload = excluded.payload, owner = excluded.owner,
                           arrival = excluded.arrival, bytes = excluded.bytes"
        );
        self.insert_pending(sql, ticket, owner, arrival).await.map(drop)
    }

    /// Reads an unspent ticket, which nobody else can then change until this transaction ends.
    pub async fn hold_ticket<T: Ticket>(&mut self, digest: Digest) -> Result<Option<T>> {
        let sql = "UPDATE tickets SET spent_at = NULL
                   WHERE tenant_id = $1 AND provider_id = $2 AND kind = $3 AND digest = $4 AND spent_at IS NULL
                   RETURNING payload";
        let rows = self.query(sql).bind(T::KIND).bind(digest).fetch_all(&mut self.sql).await?;
        rows.first().map(|row| json(row, "payload")).transpose()
    }

    /// Takes the ticket out of its owner's count, so that it is not deleted to make room.
    pub async fn protect_ticket(&mut self, kind: &'static str, digest: Digest) -> Result<()> {
        let sql = "UPDATE tickets SET owner = NULL WHERE tenant_id = $1 AND provider_id = $2 AND kind = $3 AND digest = $4";
        self.run(self.query(sql).bind(kind).bind(digest)).await.map(drop)
    }

    /// Ends a request, which need not have a ticket. True for at most one committed transaction before `until`.
    pub async fn finish_request(
        &mut self,
        kind: &'static str,
        secret: &str,
        until: Timestamp,
    ) -> Result<bool> {
        if !self.spend_id(kind, "", secret, until).await? {
            return Ok(false);
        }
        // Release 0.1 marked the ticket itself.
        let sql = "DELETE FROM tickets WHERE tenant_id = $1 AND provider_id = $2 AND kind = $3 AND digest = $4
                   RETURNING spent_at";
        let query = self.query(sql).bind(kind).bind(Digest::of(secret));
        let rows = query.fetch_all(&mut self.sql).await?;
        let spent_at = rows.first().map(|row| row.get::<Option<Timestamp>>(0)).transpose()?;
        Ok(spent_at.flatten().is_none())
    }

    async fn insert_pending(
        &mut self,
        sql: &'static str,
        ticket: PendingTicket,
        owner: &str,
        arrival: i64,
    ) -> Result<bool> {
        let bytes = ticket.bytes().cast_signed();
        let query = self.query(sql).bind(ticket.kind).bind(ticket.digest).bind(ticket.payload);
        self.changes_any(query.bind(ticket.expires_at).bind(owner).bind(arrival).bind(bytes)).await
    }
}

impl Db {
    pub async fn is_request_finished(&self, kind: &'static str, secret: &str) -> Result<bool> {
        self.has_spent_id(kind, "", secret).await
    }
}
