//! A listener's open connections, and which of them makes way for a new one when they are at the limit.
//!
//! Idle connections go first, beginning with the caller who holds the most. Then that caller loses a busy
//! one, unless it is a trusted proxy. The table is locked when a connection opens or closes, never for a request.

use std::cmp::Reverse;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{Notify, Semaphore};
use tokio::time::Instant;

use super::activity::Activity;
use super::usage::{CallerKey, EntryKey, Usage, UsageTable, gives_way};
use crate::base::{self, Limits};

/// Trusted proxies may open this many more, so that their requests arrive and can be told apart.
const PROXY_RESERVE: usize = 128;
/// A proxy's busy connection is never closed. So that health checks pass while proxies fill the limit, this
/// many other callers get one connection each.
const DIRECT_RESERVE: usize = 16;
/// A shorter pause lies between the requests of a connection that is in use.
const PAUSE_BETWEEN_REQUESTS: Duration = Duration::from_millis(250);
const TIME_FOR_FIRST_REQUEST: Duration = Duration::from_secs(1);
/// A displaced connection has this long to close gracefully, unless `MOST_CLOSING` others are closing.
const CLOSING_TIME: Duration = Duration::from_secs(1);
const MOST_CLOSING: usize = 128;
/// How long a scan for idle connections is reused, for each open connection. Under a flood this keeps
/// scanning to a small part of a core.
const SCAN_REUSE_TIME: Duration = Duration::from_micros(20);
const WARNING_PAUSE: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug)]
pub struct Peer {
    pub address: SocketAddr,
    pub is_proxy: bool,
}

pub struct Connections {
    capacity: usize,
    /// How long an idle connection is safe from a caller who holds more than its own.
    protected_for: Duration,
    table: Mutex<Table>,
    closing: Semaphore,
    pub freed: Notify,
}

/// An open connection. Dropping it takes it out of the count.
pub struct Admitted {
    connections: Arc<Connections>,
    key: EntryKey,
    pub peer: Peer,
    pub activity: Arc<Activity>,
}

#[derive(Default)]
struct Table {
    direct: UsageTable<Arc<Activity>>,
    of_proxies: UsageTable<Arc<Activity>>,
    /// From the last scan. The next to close comes last.
    idle: Vec<Idle>,
    scanned_at: Option<Instant>,
    warned_at: Option<Instant>,
}

struct Idle {
    key: EntryKey,
    is_proxy: bool,
    held: Usage,
    is_greediest: bool,
    has_sent_request: bool,
    since: Instant,
}

impl Connections {
    pub fn new(limits: &Limits) -> Arc<Self> {
        Arc::new(Self {
            capacity: limits.connections,
            protected_for: limits.header_timeout.duration(),
            table: Mutex::default(),
            closing: Semaphore::new(MOST_CLOSING),
            freed: Notify::new(),
        })
    }

    /// `None` if the limit is reached, and nobody has to give up a connection.
    pub fn admit(self: &Arc<Self>, peer: Peer) -> Option<Admitted> {
        let caller = CallerKey::at(peer.address.ip());
        let mut table = base::lock(&self.table);
        let open = table.count();
        if open >= self.capacity {
            table.warn();
            let has_reserve = if peer.is_proxy {
                open - self.capacity < PROXY_RESERVE
            } else {
                table.of_proxies.count() > 0
                    && table.direct.count() < DIRECT_RESERVE
                    && table.direct.usage_of(caller) == Usage::default()
            };
            let newcomer = if peer.is_proxy { None } else { Some(caller) };
            if !self.close_idle(&mut table, newcomer) && !has_reserve {
                // Within a second a silent connection has sent a request or can be closed, so nobody's request is cut yet.
                if table.idle.iter().any(|entry| !entry.has_sent_request) {
                    return None;
                }
                table.direct.displace_for(caller, self.capacity)?.displaced.notify_one();
            }
        }
        let activity = Arc::new(Activity::new());
        let key = table.usage_table(peer.is_proxy).insert(caller, activity.clone());
        Some(Admitted { connections: self.clone(), key, peer, activity })
    }

    /// What each of these holds already. A trusted proxy counts as holding nothing.
    pub fn usage_of(&self, peers: impl Iterator<Item = Peer>) -> Vec<Usage> {
        let table = base::lock(&self.table);
        peers.map(|peer| table.direct.usage_of(CallerKey::at(peer.address.ip()))).collect()
    }

    /// For when the process runs out of files before the limit is reached.
    pub fn close_some_idle(&self, most: usize) {
        let mut table = base::lock(&self.table);
        for _ in 0..most {
            self.close_idle(&mut table, None);
        }
    }

    /// Returns when a displaced connection has had its time to close gracefully.
    pub async fn closing_time(&self) {
        if let Ok(_permit) = self.closing.try_acquire() {
            tokio::time::sleep(CLOSING_TIME).await;
        }
    }

    fn close_idle(&self, table: &mut Table, newcomer: Option<CallerKey>) -> bool {
        let now = Instant::now();
        table.scan_idle(now);
        let own = newcomer.map(|caller| table.direct.usage_of(caller)).unwrap_or_default();
        let may_close = |idle: &Idle| {
            let is_greedy = |(held, own)| gives_way(held, own, self.capacity);
            let is_own = Some(idle.key.caller) == newcomer;
            let is_over_share = idle.is_greediest && idle.held.into_iter().zip(own).any(is_greedy);
            let safe_for = if !is_own && idle.held < own {
                self.protected_for
            } else if is_over_share {
                Duration::ZERO
            } else if idle.has_sent_request {
                PAUSE_BETWEEN_REQUESTS
            } else {
                TIME_FOR_FIRST_REQUEST
            };
            now >= idle.since + safe_for
        };
        while let Some(at) = table.idle.iter().rposition(may_close) {
            let Idle { key, is_proxy, since, .. } = table.idle.remove(at);
            let usage = table.usage_table(is_proxy);
            if usage.get(key).is_some_and(|activity| activity.idle_since() == Some(since))
                && let Some(activity) = usage.remove(key)
            {
                activity.displaced.notify_one();
                return true;
            }
        }
        false
    }
}

impl Table {
    fn count(&self) -> usize {
        self.direct.count() + self.of_proxies.count()
    }

    fn usage_table(&mut self, is_proxy: bool) -> &mut UsageTable<Arc<Activity>> {
        if is_proxy { &mut self.of_proxies } else { &mut self.direct }
    }

    fn scan_idle(&mut self, now: Instant) {
        let lasts = SCAN_REUSE_TIME * u32::try_from(self.count()).unwrap_or(u32::MAX);
        if self.scanned_at.is_some_and(|time| now < time + lasts) {
            return;
        }
        let mut idle = Vec::new();
        let mut most = Usage::default();
        for (usage, is_proxy) in [(&self.direct, false), (&self.of_proxies, true)] {
            for (key, activity) in usage.entries() {
                let held = usage.usage_of(key.caller);
                let has_sent_request = activity.has_sent_request();
                if !is_proxy {
                    most = most.max(held);
                }
                let found = |since| Idle {
                    key,
                    is_proxy,
                    held,
                    is_greediest: false,
                    has_sent_request,
                    since,
                };
                idle.extend(activity.idle_since().map(found));
            }
        }
        for entry in &mut idle {
            entry.is_greediest = !entry.is_proxy && entry.held == most;
        }
        idle.sort_unstable_by_key(|entry| (!entry.is_proxy, entry.held, Reverse(entry.since)));
        self.idle = idle;
        self.scanned_at = Some(now);
    }

    fn warn(&mut self) {
        if self.warned_at.is_none_or(|time| time.elapsed() >= WARNING_PAUSE) {
            self.warned_at = Some(Instant::now());
            tracing::warn!(
                "limits.connections is reached, so idle connections and the greediest callers make way"
            );
        }
    }
}

impl Drop for Admitted {
    fn drop(&mut self) {
        base::lock(&self.connections.table).usage_table(self.peer.is_proxy).remove(self.key);
        self.connections.freed.notify_one();
    }
}
