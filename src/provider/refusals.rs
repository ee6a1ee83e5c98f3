//! Takes refusals to the audit log in the background, rationed so that strangers cannot fill the database.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Mutex;
use std::time::Duration;

use http::Request;
use serde_json::Value;
use tokio::task::futures::TaskLocalFuture;

use super::{Cx, Node};
use crate::base::{self, Clock, Digest, Timestamp};
use crate::ledger::Tally;
use crate::model::{Event, Realm};
use crate::store;
use crate::web::{address_key, client_address};

/// Per tenant and node. The server's log still has every one.
const PER_MINUTE: u32 = 300;
/// Bounds the queue while the database is down.
const MOST_WAITING: usize = 10_000;

/// Per node. Refusals are kept for seven days.
const DAILY_BYTES_PER_ADDRESS: u64 = 1_000_000;
const DAILY_BYTES_PER_TENANT: u64 = 64_000_000;
const DAY: Duration = Duration::from_secs(24 * 3600);
const COUNTED: usize = 200_000;
/// A detail may quote what a stranger sent.
const LONGEST_DETAIL: usize = 500;

tokio::task_local! {
    /// The address of the request that is being answered.
    static CALLER: IpAddr;
}

#[derive(Debug)]
pub(super) struct Refusals {
    /// By address, and by tenant.
    bytes: Tally,
    queue: Mutex<Queue>,
    /// Held while writing, so that whoever has flushed finds everything stored.
    writing: tokio::sync::Mutex<()>,
}

#[derive(Debug, Default)]
struct Queue {
    waiting: Vec<(Realm, Event, Timestamp)>,
    minute: i64,
    by_tenant: HashMap<String, u32>,
}

impl Refusals {
    pub fn new(clock: &Clock) -> Self {
        let (queue, writing) = Default::default();
        Self { bytes: Tally::new(DAY, COUNTED, clock.clone()), queue, writing }
    }
}

/// About what an event takes in the database: its text, as much again for searches, and its keys.
pub(super) fn stored_bytes(event: &Event) -> u64 {
    let text = serde_json::to_vec(event).map_or(0, |text| text.len() as u64);
    text + text.min(1000) + 200
}

fn flood(which: &str) -> Event {
    Event::new("flood.refused").with("note", format!("{which} are only in the server's log"))
}

impl Cx {
    /// The event's kind ends in [`Event::REFUSED`].
    pub fn audit_refusal(&self, mut event: Event) {
        let (now, realm) = (self.now(), &self.provider.realm);
        for detail in event.details.values_mut() {
            if let Value::String(text) = detail
                && text.len() > LONGEST_DETAIL
            {
                text.truncate(text.floor_char_boundary(LONGEST_DETAIL));
                text.push('…');
            }
        }
        let caller = CALLER.try_with(|address| *address).ok();
        let of_caller =
            caller.map_or_else(|| Digest::of_parts(&["no address", &realm.tenant]), address_key);
        let of_tenant = Digest::of_parts(&["tenant", &realm.tenant]);
        let (bytes, mut queue) = (&self.node.refusals.bytes, base::lock(&self.node.refusals.queue));
        let is_spent = || {
            bytes.read(&of_caller).events >= DAILY_BYTES_PER_ADDRESS
                || bytes.read(&of_tenant).events >= DAILY_BYTES_PER_TENANT
        };
        if is_spent() {
            return;
        }
        if std::mem::replace(&mut queue.minute, now.0 / 60) != now.0 / 60 {
            queue.by_tenant.clear();
        }
        let count = queue.by_tenant.entry(realm.tenant.clone()).or_default();
        *count = count.saturating_add(1);
        let event = match *count {
            ..=PER_MINUTE => event,
            count if count == PER_MINUTE + 1 => flood("this minute's further refusals"),
            _ => return,
        };
        let size = stored_bytes(&event);
        [of_caller, of_tenant].into_iter().for_each(|key| bytes.add_many(key, size));
        let notice = is_spent().then(|| match caller {
            Some(address) if bytes.read(&of_tenant).events < DAILY_BYTES_PER_TENANT => {
                flood("for up to a day, this address's refusals").from(address)
            }
            _ => flood("for up to a day, further refusals"),
        });
        if queue.waiting.len() < MOST_WAITING {
            queue
                .waiting
                .extend([event].into_iter().chain(notice).map(|it| (realm.clone(), it, now)));
        }
    }
}

impl Node {
    /// Answers `request`, and counts the refusals that come of it against its address.
    pub fn answer_with<B, F: Future, A: FnOnce(Request<B>) -> F>(
        &self,
        request: Request<B>,
        peer: SocketAddr,
        answer: A,
    ) -> TaskLocalFuture<IpAddr, F> {
        let address = client_address(peer.ip(), request.headers(), &self.trusted_proxies);
        CALLER.scope(address, answer(request))
    }

    pub async fn flush_refusals(&self) -> store::Result<()> {
        let _turn = self.refusals.writing.lock().await;
        if base::lock(&self.refusals.queue).waiting.is_empty() {
            return Ok(());
        }
        let mut tx = self.directory.store().realm(Realm::default()).begin().await?;
        let waiting = std::mem::take(&mut base::lock(&self.refusals.queue).waiting);
        for (realm, event, at) in waiting {
            tx.enter(realm);
            tx.audit(event, at).await?;
        }
        tx.commit().await
    }
}
