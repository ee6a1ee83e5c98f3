//! The counts behind a throttle, which nodes on PostgreSQL share.
//!
//! Each node keeps a copy of the counts that it has met. The copy refuses a flood without asking the database,
//! and goes on by itself where the database has no count or does not answer.

use std::sync::Mutex;
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::time::timeout;

use crate::base::{self, Clock, Digest, MacKey, Timestamp};
use crate::shared_state::{Count, EventCounter};
use crate::store::{HeldCounts, Store, StoreError, StoredCount, ThrottleKind};

/// For each of: a turn, reading, and writing.
const TIMEOUT: Duration = Duration::from_secs(2);
/// How long a node counts alone after a failure, so that not every request waits for the timeout.
const PAUSE: Duration = Duration::from_secs(5);
/// The database connections that one throttle may hold, so that a flood leaves the others free.
const CONNECTIONS: usize = 2;
/// How far another node's clock may be ahead.
const CLOCK_SKEW: Duration = Duration::from_secs(30);

#[derive(Debug)]
pub struct SharedCounter {
    kind: ThrottleKind,
    window: Duration,
    own: EventCounter,
    deciding: Mutex<()>,
    store: Store,
    /// An address or a name could be found from its plain digest by trying.
    key: MacKey,
    connections: Semaphore,
    alone_until: Mutex<Duration>,
    clock: Clock,
}

impl SharedCounter {
    /// No count may last longer than `window`. `capacity` bounds this node's copies.
    pub fn new(
        kind: ThrottleKind,
        window: Duration,
        capacity: usize,
        store: &Store,
        clock: &Clock,
    ) -> Self {
        Self {
            kind,
            window,
            own: EventCounter::new(window, capacity, clock.clone()),
            deciding: Mutex::default(),
            store: store.clone(),
            key: store.master_key().derive(&["throttle counts"]),
            connections: Semaphore::new(CONNECTIONS),
            alone_until: Mutex::default(),
            clock: clock.clone(),
        }
    }

    /// The count as this node last saw it.
    pub fn last_seen(&self, key: &Digest) -> Count {
        self.own.read(key)
    }

    /// Counts one more, or says how long to wait.
    pub async fn take(&self, key: Digest, limit: u64) -> Result<(), Duration> {
        self.admit(key, limit, true).await
    }

    /// Says how long to wait if the limit is reached. Otherwise it counts one more, if this one `counts`.
    pub async fn admit(&self, key: Digest, limit: u64, counts: bool) -> Result<(), Duration> {
        self.last_seen(&key).check(limit)?;
        self.decide([key], |[count]| {
            count.check(limit)?;
            if counts {
                count.add(self.window);
            }
            Ok(())
        })
        .await
    }

    /// Lets `decision` read and change the counts of distinct keys, while no other request on any node does.
    pub async fn decide<const N: usize, T>(
        &self,
        keys: [Digest; N],
        decision: impl FnOnce(&mut [Count; N]) -> T,
    ) -> T {
        let is_shared = self.store.shares_throttles() && !self.is_alone();
        let turn =
            if is_shared { timeout(TIMEOUT, self.connections.acquire()).await.ok() } else { None };
        let mut held = None;
        if turn.is_some() && !self.is_alone() {
            let digests = keys.map(|key| self.digest(key));
            let hold = self.store.hold_counts(self.kind, &digests, self.clock.now());
            held = self.in_time(Box::pin(hold)).await;
        }
        let (outcome, changed) = self.apply(keys, held.as_ref(), decision);
        if let Some(held) = held {
            self.in_time(Box::pin(held.save(&changed))).await;
        }
        outcome
    }

    /// Also gives the counts that the database should keep.
    fn apply<const N: usize, T>(
        &self,
        keys: [Digest; N],
        held: Option<&HeldCounts>,
        decision: impl FnOnce(&mut [Count; N]) -> T,
    ) -> (T, Vec<(Digest, StoredCount)>) {
        let _deciding = base::lock(&self.deciding);
        let now = self.clock.now();
        let shared = |key: Digest| self.read(held?.get(&self.digest(key))?, now);
        let before = keys.map(|key| shared(key).unwrap_or_else(|| self.own.read(&key)));
        let mut after = before;
        let outcome = decision(&mut after);
        let mut changed = Vec::new();
        for ((key, before), after) in keys.into_iter().zip(before).zip(after) {
            self.own.set(key, after);
            if held.is_some() && after != before {
                let count = StoredCount {
                    events: i64::try_from(after.events).unwrap_or(i64::MAX),
                    last_at: Timestamp(now.0.saturating_sub_unsigned(after.since_last.as_secs())),
                    expires_at: Timestamp(
                        now.0.saturating_add_unsigned(after.window_left.as_secs().max(1)),
                    ),
                };
                changed.push((self.digest(key), count));
            }
        }
        (outcome, changed)
    }

    /// A count from before the clock stepped back is left out, or it would last that much longer.
    fn read(&self, stored: StoredCount, now: Timestamp) -> Option<Count> {
        let between = |from: Timestamp, to: Timestamp| {
            Duration::from_secs(u64::try_from(to.0.saturating_sub(from.0)).unwrap_or(0))
        };
        (between(now, stored.last_at) <= CLOCK_SKEW).then(|| Count {
            events: u64::try_from(stored.events).unwrap_or(0),
            since_last: between(stored.last_at, now),
            window_left: between(now, stored.expires_at).min(self.window),
        })
    }

    fn digest(&self, key: Digest) -> Digest {
        self.key.sign(&[&key.to_base64url()])
    }

    fn is_alone(&self) -> bool {
        self.clock.monotonic() < *base::lock(&self.alone_until)
    }

    async fn in_time<T>(&self, work: impl Future<Output = Result<T, StoreError>>) -> Option<T> {
        let cause = match timeout(TIMEOUT, work).await {
            Ok(Ok(value)) => return Some(value),
            Ok(Err(error)) => error.to_string(),
            Err(_) => "the database did not answer in time".to_owned(),
        };
        tracing::warn!(cause, throttle = ?self.kind, "this node throttles by itself for {PAUSE:?}");
        *base::lock(&self.alone_until) = self.clock.monotonic() + PAUSE;
        None
    }
}
