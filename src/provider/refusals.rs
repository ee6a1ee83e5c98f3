//! Takes refusals to the audit log in the background, rationed so that strangers cannot fill the database.

use std::collections::HashMap;
use std::sync::Mutex;

use super::{Cx, Node};
use crate::base::{self, Timestamp};
use crate::model::{Event, Realm};
use crate::store;

/// Per tenant and node. The server's log still has every one.
const PER_MINUTE: u32 = 300;
/// Bounds the queue while the database is down.
const MOST_WAITING: usize = 10_000;

#[derive(Debug, Default)]
pub(super) struct Refusals {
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

impl Cx {
    /// The event's kind ends in [`Event::REFUSED`].
    pub fn audit_refusal(&self, event: Event) {
        let (now, realm) = (self.now(), &self.provider.realm);
        let mut queue = base::lock(&self.node.refusals.queue);
        if std::mem::replace(&mut queue.minute, now.0 / 60) != now.0 / 60 {
            queue.by_tenant.clear();
        }
        let count = queue.by_tenant.entry(realm.tenant.clone()).or_default();
        *count = count.saturating_add(1);
        let event = match *count {
            ..=PER_MINUTE => event,
            count if count == PER_MINUTE + 1 => Event::new("flood.refused")
                .with("note", "this minute's further refusals are only in the server's log"),
            _ => return,
        };
        if queue.waiting.len() < MOST_WAITING {
            queue.waiting.push((realm.clone(), event, now));
        }
    }
}

impl Node {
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
