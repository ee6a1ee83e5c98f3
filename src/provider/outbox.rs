//! The worker that delivers the outbox: it claims a message, sends it, and then deletes it or schedules a retry.
//!
//! Each kind of message is fetched and run by itself, so a peer that hangs holds up no other kind.

use std::sync::Arc;

use tokio::task::JoinSet;

use super::{Cx, Node};
use crate::base::Seconds;
use crate::net::DeliveryError;
use crate::oauth::OAuthError;
use crate::store::{self, Message, MessageKind, OutboxEntry};

/// Longer than an attempt takes, so that a message is claimed again only if its worker has died.
const LEASE: Seconds = Seconds::from_minutes(1);
const MAX_BACKOFF: Seconds = Seconds::from_minutes(30);

/// How one kind of message is delivered.
#[derive(Clone, Copy)]
struct Policy {
    /// How many are sent at once.
    batch_size: u32,
    lease: Seconds,
    /// The wait after the first failure. Each further one doubles it.
    first_backoff_seconds: u32,
    /// What the log calls one message, and what it says of a failed attempt.
    noun: &'static str,
    failed: &'static str,
}

impl Node {
    /// Sends the due messages of every tenant, a batch at a time.
    pub async fn deliver_due(self: &Arc<Self>, kind: MessageKind) -> store::Result<()> {
        let Some(Policy { batch_size, .. }) = self.delivery_policy(kind) else { return Ok(()) };
        let store = self.directory.store();
        loop {
            let entries = store.due_messages(kind, self.clock.now(), batch_size).await?;
            let is_last_batch = entries.len() < batch_size as usize;
            deliver_all(self.clone(), entries).await?;
            if is_last_batch {
                return Ok(());
            }
        }
    }

    /// `None` if this node cannot send this kind, and leaves it to other nodes.
    fn delivery_policy(&self, kind: MessageKind) -> Option<Policy> {
        match kind {
            MessageKind::Mail if self.mailer.is_none() => None,
            MessageKind::Mail => Some(Policy {
                // Mail servers limit the connections from one sender.
                batch_size: 4,
                lease: LEASE,
                first_backoff_seconds: 5,
                noun: "a mail",
                failed: "could not be sent",
            }),
            MessageKind::Logout => Some(Policy {
                batch_size: 64,
                lease: LEASE.max(self.outbound.limits().fetch_timeout),
                first_backoff_seconds: 1,
                noun: "a back-channel logout",
                failed: "failed",
            }),
        }
    }
}

/// Makes one attempt at each entry, all at once.
pub(super) async fn deliver_all(node: Arc<Node>, entries: Vec<OutboxEntry>) -> store::Result<()> {
    let deliveries: JoinSet<_> =
        entries.into_iter().map(|entry| deliver(node.clone(), entry)).collect();
    deliveries.join_all().await.into_iter().collect()
}

async fn deliver(node: Arc<Node>, entry: OutboxEntry) -> store::Result<()> {
    let Some(policy) = node.delivery_policy(entry.kind) else { return Ok(()) };
    let db = node.directory.store().realm(entry.realm.clone());
    let mut tx = db.begin().await?;
    if !tx.claim_message(&entry, node.clock.now() + policy.lease).await? {
        return Ok(());
    }
    tx.commit().await?;

    let outcome = send(&node, &entry).await;

    let Policy { noun, failed, .. } = policy;
    let client = entry.client_id.as_deref();
    let mut tx = db.begin().await?;
    match outcome {
        Ok(()) => tx.delete_message(&entry).await?,
        Err(DeliveryError::Permanent(cause)) => {
            tracing::warn!(client, cause, "{noun} was given up");
            tx.delete_message(&entry).await?;
        }
        Err(DeliveryError::Transient(cause)) => {
            let wait = policy.backoff(entry.attempts);
            tracing::warn!(client, cause, "{noun} {failed}, and is tried again in {wait}");
            tx.retry_message(&entry, node.clock.now() + wait).await?;
        }
    }
    tx.commit().await
}

async fn send(node: &Arc<Node>, entry: &OutboxEntry) -> Result<(), DeliveryError> {
    let provider = node.directory.of_realm(&entry.realm).filter(|provider| provider.is_active);
    let Some(provider) = provider else {
        return Err(DeliveryError::Transient("its provider is disabled".into()));
    };
    let cx = Cx::new(node.clone(), provider);
    match cx.db().open_message(entry).map_err(OAuthError::from)? {
        Message::Mail(mail) => cx.send_mail(mail).await,
        Message::Logout(notice) => cx.send_logout_notice(&notice).await,
    }
}

impl Policy {
    fn backoff(&self, earlier_attempts: u32) -> Seconds {
        let factor = 2u32.saturating_pow(earlier_attempts);
        Seconds::from_seconds(self.first_backoff_seconds.saturating_mul(factor)).min(MAX_BACKOFF)
    }
}

/// A failure of our own while a message is prepared, such as a database outage, may pass.
impl From<OAuthError> for DeliveryError {
    fn from(error: OAuthError) -> Self {
        Self::Transient(error.cause().unwrap_or_default().into())
    }
}
