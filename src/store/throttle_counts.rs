//! The counts that nodes on PostgreSQL share, in a table that cannot grow past a fixed number of rows.
//!
//! A count's digest chooses a bucket of slots. A new count takes a free one, or that of the bucket's lowest count.

use super::{Query, Result, Store, Tx};
use crate::base::{Digest, Timestamp};
use crate::model::Realm;

/// For each kind.
const BUCKETS: i64 = 8192;
const SLOTS_PER_BUCKET: i64 = 16;
/// "thro" in ASCII.
const LOCK_CLASS: i32 = 0x7468_726f;

/// Each has buckets of its own, so that a flood of one kind displaces no count of another. The numbers are stored.
#[derive(Clone, Copy, Debug)]
pub enum ThrottleKind {
    Passwords = 0,
    Mail = 1,
    Registrations = 2,
    DeviceCodes = 3,
}

#[derive(Clone, Copy, Debug)]
pub struct StoredCount {
    pub events: i64,
    pub last_at: Timestamp,
    pub expires_at: Timestamp,
}

/// Buckets that no other node can use until this is saved or dropped.
pub struct HeldCounts {
    tx: Tx,
    kind: ThrottleKind,
    /// Only the counts that have not expired.
    slots: Vec<Slot>,
}

struct Slot {
    number: i64,
    digest: Vec<u8>,
    count: StoredCount,
}

impl Store {
    /// SQLite serves one node, and would sync its file for each wrong password.
    pub fn shares_throttles(&self) -> bool {
        !self.pool.is_sqlite()
    }

    pub async fn hold_counts(
        &self,
        kind: ThrottleKind,
        digests: &[Digest],
        now: Timestamp,
    ) -> Result<HeldCounts> {
        let mut buckets: Vec<i64> = digests.iter().map(|digest| kind.bucket(digest)).collect();
        // Every node locks in one order.
        buckets.sort_unstable();
        let list = placeholders(buckets.len(), 1);
        let with_buckets =
            |sql: String| buckets.iter().fold(Query::new(sql), |query, it| query.bind(*it));
        let mut tx = self.realm(Realm::default()).begin().await?;
        // The commit waits for no disk: a crash that loses a moment's counts does no harm.
        let lock = format!(
            "SELECT COUNT(pg_advisory_xact_lock({LOCK_CLASS}, bucket::INT)),
                    COUNT(set_config('synchronous_commit', 'off', true))
             FROM (VALUES {list}) AS wanted (bucket)"
        );
        with_buckets(lock).fetch_one(&mut tx.sql).await?;
        let read = format!(
            "SELECT slot, digest, events, last_at, expires_at FROM throttle_counts WHERE slot = ANY (ARRAY(
                 SELECT bucket * {SLOTS_PER_BUCKET} + place
                 FROM (VALUES {list}) AS wanted (bucket), generate_series(0, {SLOTS_PER_BUCKET} - 1) AS place))"
        );
        let mut slots = Vec::new();
        for row in with_buckets(read).fetch_all(&mut tx.sql).await? {
            let count = StoredCount {
                events: row.get("events")?,
                last_at: row.get("last_at")?,
                expires_at: row.get("expires_at")?,
            };
            if now < count.expires_at {
                slots.push(Slot { number: row.get("slot")?, digest: row.get("digest")?, count });
            }
        }
        Ok(HeldCounts { tx, kind, slots })
    }
}

impl HeldCounts {
    pub fn get(&self, digest: &Digest) -> Option<StoredCount> {
        self.slot_of(digest).map(|slot| slot.count)
    }

    /// In one statement, so that its time does not tell how many counts an attempt has.
    pub async fn save(mut self, changed: &[(Digest, StoredCount)]) -> Result<()> {
        if !changed.is_empty() {
            let upsert = self.upsert(changed);
            self.tx.run(upsert).await?;
        }
        self.tx.commit().await
    }

    fn upsert(&self, changed: &[(Digest, StoredCount)]) -> Query {
        let mut query = Query::new(format!(
            "INSERT INTO throttle_counts (slot, digest, events, last_at, expires_at) VALUES {}
             ON CONFLICT (slot) DO UPDATE SET digest = excluded.digest, events = excluded.events,
                 last_at = excluded.last_at, expires_at = excluded.expires_at",
            placeholders(changed.len(), 5)
        ));
        let own_slot = |digest: &Digest| self.slot_of(digest).map(|slot| slot.number);
        let mut taken: Vec<i64> = changed.iter().filter_map(|it| own_slot(&it.0)).collect();
        for (digest, count) in changed {
            let number = own_slot(digest).unwrap_or_else(|| self.lowest_slot(digest, &taken));
            taken.push(number);
            query = query
                .bind(number)
                .bind(digest.as_bytes().as_slice())
                .bind(count.events)
                .bind(count.last_at)
                .bind(count.expires_at);
        }
        query
    }

    fn slot_of(&self, digest: &Digest) -> Option<&Slot> {
        self.slots.iter().find(|slot| slot.digest == digest.as_bytes().as_slice())
    }

    fn lowest_slot(&self, digest: &Digest, taken: &[i64]) -> i64 {
        let first = self.kind.bucket(digest) * SLOTS_PER_BUCKET;
        let events = |number: &i64| {
            self.slots.iter().find(|slot| slot.number == *number).map(|slot| slot.count.events)
        };
        let candidates = (first..first + SLOTS_PER_BUCKET).filter(|it| !taken.contains(it));
        candidates.min_by_key(events).unwrap_or(first)
    }
}

impl ThrottleKind {
    fn bucket(self, digest: &Digest) -> i64 {
        let &[high, low, ..] = digest.as_bytes();
        self as i64 * BUCKETS + i64::from(u16::from_be_bytes([high, low])) % BUCKETS
    }
}

/// Such as `($1, $2), ($3, $4)`.
fn placeholders(rows: usize, columns: usize) -> String {
    let row = |row: usize| {
        let cells: Vec<_> = (1..=columns).map(|it| format!("${}", row * columns + it)).collect();
        format!("({})", cells.join(", "))
    };
    (0..rows).map(row).collect::<Vec<_>>().join(", ")
}
