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
use super::shares::{Held, Holder, Key, Shares, gives_way};
use crate::base::{self, Limits};

/// Trusted proxies may open this many more, so that their requests arrive and can be told apart.
const PROXY_RESERVE: usize = 128;
/// Proxies lose no request, so while they hold the places this many others get one anyway, as a health check must.
const DIRECT_RESERVE: usize = 16;
/// A shorter pause lies between the requests of a connection that is in use.
const PAUSE_BETWEEN_REQUESTS: Duration = Duration::from_millis(250);
const TIME_FOR_FIRST_REQUEST: Duration = Duration::from_secs(1);
/// A displaced connection has this long to close in order, unless that many others are at it.
const CLOSING_TIME: Duration = Duration::from_secs(1);
const MOST_CLOSING: usize = 128;
/// For each connection. It keeps the search for idle ones to a small part of a core under a flood.
const SURVEY_LASTS: Duration = Duration::from_micros(20);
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

/// Dropping it frees the place.
pub struct Admitted {
    connections: Arc<Connections>,
    key: Key,
    pub peer: Peer,
    pub activity: Arc<Activity>,
}

#[derive(Default)]
struct Table {
    direct: Shares<Arc<Activity>>,
    of_proxies: Shares<Arc<Activity>>,
    /// As last surveyed. The next to close comes last.
    idle: Vec<Idle>,
    surveyed_at: Option<Instant>,
    warned_at: Option<Instant>,
}

struct Idle {
    key: Key,
    is_proxy: bool,
    held: Held,
    is_greediest: bool,
    has_asked: bool,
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

    /// `None` if there is no place, and none that anyone has to give up.
    pub fn admit(self: &Arc<Self>, peer: Peer) -> Option<Admitted> {
        let (holder, mut table) = (Holder::at(peer.address.ip()), base::lock(&self.table));
        let open = table.count();
        if open >= self.capacity {
            table.warn();
            let has_reserve = match peer.is_proxy {
                true => open - self.capacity < PROXY_RESERVE,
                false => {
                    table.of_proxies.count() > 0
                        && table.direct.count() < DIRECT_RESERVE
                        && table.direct.held_by(holder) == Held::default()
                }
            };
            if !self.close_idle(&mut table, Some(holder).filter(|_| !peer.is_proxy)) && !has_reserve
            {
                // Within a second a silent connection has asked or can be closed, so nobody's request is cut yet.
                if table.idle.iter().any(|it| !it.has_asked) {
                    return None;
                }
                table.direct.displace_for(holder, self.capacity)?.displaced.notify_one();
            }
        }
        let activity = Arc::new(Activity::new());
        let key = table.shares(peer.is_proxy).insert(holder, activity.clone());
        Some(Admitted { connections: self.clone(), key, peer, activity })
    }

    /// What each of these holds already. A trusted proxy counts as holding nothing.
    pub fn held_by(&self, peers: impl Iterator<Item = Peer>) -> Vec<Held> {
        let table = base::lock(&self.table);
        peers.map(|peer| table.direct.held_by(Holder::at(peer.address.ip()))).collect()
    }

    /// For when the process runs out of files before the limit is reached.
    pub fn close_some_idle(&self, most: usize) {
        let mut table = base::lock(&self.table);
        for _ in 0..most {
            self.close_idle(&mut table, None);
        }
    }

    /// Returns when a displaced connection has had its time to close in order.
    pub async fn closing_time(&self) {
        if let Ok(_permit) = self.closing.try_acquire() {
            tokio::time::sleep(CLOSING_TIME).await;
        }
    }

    fn close_idle(&self, table: &mut Table, newcomer: Option<Holder>) -> bool {
        let now = Instant::now();
        table.survey(now);
        let own = newcomer.map(|it| table.direct.held_by(it)).unwrap_or_default();
        let may_close = |idle: &Idle| {
            let is_greedy = |(held, own)| gives_way(held, own, self.capacity);
            let is_own = Some(idle.key.holder) == newcomer;
            let safe_for = match () {
                () if !is_own && idle.held < own => self.protected_for,
                () if idle.is_greediest && idle.held.into_iter().zip(own).any(is_greedy) => {
                    Duration::ZERO
                }
                () if idle.has_asked => PAUSE_BETWEEN_REQUESTS,
                () => TIME_FOR_FIRST_REQUEST,
            };
            now >= idle.since + safe_for
        };
        while let Some(at) = table.idle.iter().rposition(may_close) {
            let Idle { key, is_proxy, since, .. } = table.idle.remove(at);
            let shares = table.shares(is_proxy);
            if shares.get(key).is_some_and(|it| it.idle_since() == Some(since))
                && let Some(activity) = shares.remove(key)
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

    fn shares(&mut self, is_proxy: bool) -> &mut Shares<Arc<Activity>> {
        if is_proxy { &mut self.of_proxies } else { &mut self.direct }
    }

    fn survey(&mut self, now: Instant) {
        let lasts = SURVEY_LASTS * u32::try_from(self.count()).unwrap_or(u32::MAX);
        if self.surveyed_at.is_some_and(|time| now < time + lasts) {
            return;
        }
        let (mut idle, mut most) = (Vec::new(), Held::default());
        for (shares, is_proxy) in [(&self.direct, false), (&self.of_proxies, true)] {
            for (key, activity) in shares.entries() {
                let (held, has_asked) = (shares.held_by(key.holder), activity.has_asked());
                most = if is_proxy { most } else { most.max(held) };
                let found =
                    |since| Idle { key, is_proxy, held, is_greediest: false, has_asked, since };
                idle.extend(activity.idle_since().map(found));
            }
        }
        for it in &mut idle {
            it.is_greediest = !it.is_proxy && it.held == most;
        }
        idle.sort_unstable_by_key(|it| (!it.is_proxy, it.held, Reverse(it.since)));
        (self.idle, self.surveyed_at) = (idle, Some(now));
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
        base::lock(&self.connections.table).shares(self.peer.is_proxy).remove(self.key);
        self.connections.freed.notify_one();
    }
}
