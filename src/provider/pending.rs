//! Bounds what unfinished requests store. A new one is never refused for lack of room: the oldest requests
//! of whoever has stored the most make way for it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::net::IpAddr;
use std::sync::Mutex;
use std::time::Duration;

use tokio::sync::{Semaphore, SemaphorePermit};

use super::Cx;
use crate::base::{self, Digest, Limits, Seconds};
use crate::oauth::OAuthError;
use crate::store::{self, OwnedTickets, PendingTicket, Tx};
use crate::web::address_key;

/// A node counts what is stored each time it has added this fraction of a limit.
const COUNT_EVERY: u64 = 32;
/// The fractions of a limit that are then left free, for what the nodes add until they count again.
/// Of the bytes, the database's write-ahead log takes some too.
const HEADROOM: Size = Size { count: 8, bytes: 4 };
/// A count misses the writes that are under way, so there may be only a few.
const WRITERS: usize = 16;
const LONGEST_WAIT: Duration = Duration::from_secs(3);
/// So that a device which polls still hears that its code has expired.
const KEPT_EXPIRED: Seconds = Seconds::from_minutes(1);
/// In comparing owners, tickets up to this size are alike.
const ORDINARY_BYTES: u64 = 8 * 1024;
const CLIENT_PREFIX: &str = "client ";

#[derive(Debug)]
pub(super) struct PendingRequests {
    writers: Semaphore,
    /// Held while counting and deleting.
    trimming: tokio::sync::Mutex<()>,
    state: Mutex<State>,
}

#[derive(Debug, Default)]
struct State {
    /// Since the last count.
    added: Size,
    last_arrival: i64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Size {
    count: u64,
    bytes: u64,
}

/// Whose limit a ticket counts against.
#[derive(Clone, Copy, Debug)]
pub(super) enum Owner<'a> {
    Address(IpAddr),
    /// Someone who has passed a first factor. Strangers at their address cannot displace them.
    User(&'a str),
    /// An app's server, which pushes for all of its visitors. Only the tenant's limits apply.
    Client(&'a str),
}

/// A transaction that stores tickets of one owner.
pub(super) struct PendingWrite<'a> {
    pub tx: Tx,
    cx: &'a Cx,
    owner: String,
    _permit: Option<SemaphorePermit<'a>>,
}

/// One owner's tickets in one tenant, and what would be left of them.
struct Usage {
    owned: OwnedTickets,
    left: Size,
    /// One for the owner who has just added a ticket, so that the new ticket survives.
    keep_at_least: u64,
}

impl Default for PendingRequests {
    fn default() -> Self {
        Self {
            writers: Semaphore::new(WRITERS),
            trimming: tokio::sync::Mutex::default(),
            state: Mutex::default(),
        }
    }
}

impl<'a> PendingWrite<'a> {
    pub async fn begin(cx: &'a Cx, owner: Owner<'_>) -> Result<Self, OAuthError> {
        let permit = tokio::time::timeout(LONGEST_WAIT, cx.node.pending.writers.acquire()).await;
        let permit = permit.map_err(|_| OAuthError::unavailable("the database is busy"))?;
        let _permit = Some(permit.map_err(OAuthError::internal)?);
        let owner = owner.name(cx);
        // Also before the write, since a caller who hangs up skips what follows it.
        trim_if_due(cx, &owner).await?;
        Ok(Self { tx: cx.db().begin_brief().await?, cx, owner, _permit })
    }

    /// For a transaction that has other work too.
    pub fn within(cx: &'a Cx, tx: Tx, owner: Owner<'_>) -> Self {
        Self { tx, cx, owner: owner.name(cx), _permit: None }
    }

    /// False if another ticket has its secret.
    pub async fn add(&mut self, ticket: PendingTicket) -> store::Result<bool> {
        let arrival = self.count(&ticket);
        self.tx.add_pending(ticket, &self.owner, arrival).await
    }

    pub async fn save(&mut self, ticket: PendingTicket) -> store::Result<()> {
        let arrival = self.count(&ticket);
        self.tx.save_pending(ticket, &self.owner, arrival).await
    }

    pub async fn commit(self) -> store::Result<()> {
        self.tx.commit().await?;
        if let Err(error) = trim_if_due(self.cx, &self.owner).await {
            tracing::warn!(cause = %error, "cannot delete abandoned sign-ins yet");
        }
        Ok(())
    }

    /// Counts the ticket as added. Gives its time of arrival in microseconds, which never repeats on one node.
    fn count(&self, ticket: &PendingTicket) -> i64 {
        let mut state = base::lock(&self.cx.node.pending.state);
        state.added.count += 1;
        state.added.bytes += ticket.bytes();
        state.last_arrival = self.cx.now().0.saturating_mul(1_000_000).max(state.last_arrival + 1);
        state.last_arrival
    }
}

impl Owner<'_> {
    fn name(self, cx: &Cx) -> String {
        let of = |id| Digest::of_parts(&[&cx.provider.realm.tenant, id]);
        let (prefix, digest) = match self {
            Self::Address(address) => ("address ", address_key(address)),
            Self::User(id) => ("user ", of(id)),
            Self::Client(id) => (CLIENT_PREFIX, of(id)),
        };
        format!("{prefix}{}", digest.to_base64url())
    }
}

impl Size {
    fn of_owner(limits: &Limits) -> Self {
        Self { count: limits.logins_per_address, bytes: limits.pending_bytes_per_address }
    }

    fn of_tenant(limits: &Limits) -> Self {
        Self { count: limits.pending_logins, bytes: limits.pending_bytes }
    }

    fn fraction(self, parts: u64) -> Self {
        Self { count: self.count / parts, bytes: self.bytes / parts }
    }

    fn less(self, other: Self) -> Self {
        let count = self.count.saturating_sub(other.count);
        Self { count, bytes: self.bytes.saturating_sub(other.bytes) }
    }

    fn exceeds(self, most: Self) -> bool {
        self.count > most.count || self.bytes > most.bytes
    }
}

async fn trim_if_due(cx: &Cx, newest_owner: &str) -> store::Result<()> {
    let pending = &cx.node.pending;
    let limits = [Size::of_owner(cx.limits()), Size::of_tenant(cx.limits())];
    let due = || {
        let added = base::lock(&pending.state).added;
        limits.iter().any(|limit| added.exceeds(limit.fraction(COUNT_EVERY))).then_some(added)
    };
    if due().is_none() {
        return Ok(());
    }
    let _trimming = pending.trimming.lock().await;
    let Some(counted) = due() else { return Ok(()) };
    Box::pin(trim(cx, newest_owner)).await?;
    let mut state = base::lock(&pending.state);
    state.added = state.added.less(counted);
    Ok(())
}

async fn trim(cx: &Cx, newest_owner: &str) -> store::Result<()> {
    let store = cx.directory().store();
    store.delete_pending_expired_by(cx.now() - KEPT_EXPIRED).await?;
    // The excess is estimated from average sizes, so one round may not be enough. Other nodes go on
    // adding, so the rounds must end.
    for _ in 0..8 {
        let newest = (cx.provider.realm.tenant.as_str(), newest_owner);
        let excess = excess(store.tickets_by_owner().await?, newest, cx.limits());
        if excess.is_empty() {
            break;
        }
        store.delete_oldest_pending(&excess).await?;
    }
    Ok(())
}

/// How many tickets each owner must lose. An address has one limit in all tenants together.
fn excess(
    owners: Vec<OwnedTickets>,
    newest: (&str, &str),
    limits: &Limits,
) -> Vec<(OwnedTickets, u64)> {
    let usage = |owned: OwnedTickets| Usage {
        left: Size { count: owned.count, bytes: owned.bytes },
        keep_at_least: u64::from((owned.tenant.as_str(), owned.owner.as_str()) == newest),
        owned,
    };
    let mut usages: Vec<_> = owners.into_iter().map(usage).collect();
    usages.sort_by(|a, b| a.owned.owner.cmp(&b.owned.owner));
    for group in usages.chunk_by_mut(|a, b| a.owned.owner == b.owned.owner) {
        if !group.iter().any(|usage| usage.owned.owner.starts_with(CLIENT_PREFIX)) {
            reduce(group, Size::of_owner(limits));
        }
    }
    usages.sort_by(|a, b| a.owned.tenant.cmp(&b.owned.tenant));
    for group in usages.chunk_by_mut(|a, b| a.owned.tenant == b.owned.tenant) {
        reduce(group, Size::of_tenant(limits));
    }
    let lost = |usage: Usage| {
        let count = usage.owned.count - usage.left.count;
        (count > 0).then_some((usage.owned, count))
    };
    usages.into_iter().filter_map(lost).collect()
}

/// Takes one ticket at a time from the largest usage, and among equals from the oldest.
fn reduce(usages: &mut [Usage], limit: Size) {
    let most = limit
        .less(Size { count: limit.count / HEADROOM.count, bytes: limit.bytes / HEADROOM.bytes });
    let mut total = Size {
        count: usages.iter().map(|usage| usage.left.count).sum(),
        bytes: usages.iter().map(|usage| usage.left.bytes).sum(),
    };
    let rank = |index: usize, Usage { owned, left, keep_at_least }: &Usage| {
        let weight = left.count.max(left.bytes / ORDINARY_BYTES);
        (left.count > *keep_at_least).then_some((weight, Reverse(owned.first_arrival), index))
    };
    let mut largest: BinaryHeap<_> =
        usages.iter().enumerate().filter_map(|(index, usage)| rank(index, usage)).collect();
    while total.exceeds(most)
        && let Some((.., index)) = largest.pop()
        && let Some(usage) = usages.get_mut(index)
    {
        let one = usage.left.fraction(usage.left.count);
        total = total.less(one);
        usage.left = usage.left.less(one);
        largest.extend(rank(index, usage));
    }
}
