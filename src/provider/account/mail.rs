//! Empties the outbox, and limits how fast people can fill it.

use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;

use super::letters::{self, Letter};
use crate::base::{Clock, Digest, Span};
use crate::ledger::Tally;
use crate::net::{Mailer, Unsent};
use crate::oauth::OAuthError;
use crate::provider::{Call, Cx, Node};
use crate::store::{self, QueuedMail};
use crate::web::address_key;

pub(super) const NO_ADDRESS: &str = "Enter an email address, such as name@example.com.";
pub(super) const TOO_OFTEN: &str =
    "That has been asked for too often. Look in your spam folder, or try again in an hour.";

/// Mail servers limit the connections from one sender.
const BATCH: u32 = 4;
/// Longer than any attempt, so that only a sender that died is overtaken.
const LEASE: Span = Span::from_minutes(1);
const FIRST_BACKOFF_SECONDS: u32 = 5;
const LONGEST_BACKOFF: Span = Span::from_minutes(30);

const WINDOW: Duration = Duration::from_secs(60 * 60);
const PER_ACCOUNT: u64 = 3;
const PER_ADDRESS: u64 = 60;
const CAPACITY: usize = 1_000_000;

/// Counts by the name as typed, so that unknown names are throttled like real ones.
#[derive(Debug)]
pub(in crate::provider) struct MailThrottle(Tally);

impl MailThrottle {
    pub fn new(clock: &Clock) -> Self {
        Self(Tally::new(WINDOW, CAPACITY, clock.clone()))
    }

    pub(super) fn admits(&self, cx: &Cx, call: &Call, purpose: &str, account: &str) -> bool {
        let key = Digest::of_parts(&[&cx.provider.realm.tenant, purpose, account]);
        self.is_within(address_key(call.address), PER_ADDRESS) && self.is_within(key, PER_ACCOUNT)
    }

    /// For browsers that have signed in to `account`. Nobody else can use up their count.
    pub(super) fn admits_owner(&self, cx: &Cx, account: &str) -> bool {
        let key = Digest::of_parts(&[&cx.provider.realm.tenant, "known browsers", account]);
        self.is_within(key, PER_ACCOUNT)
    }

    /// Counts first, or requests sent together would all pass.
    fn is_within(&self, key: Digest, most: u64) -> bool {
        self.0.add(key);
        self.0.read(&key).events <= most
    }
}

impl Node {
    /// Sends the mail of every tenant that is due, a batch at a time.
    pub async fn deliver_due_mail(self: &Arc<Self>) -> store::Result<()> {
        let Some(mailer) = &self.mailer else { return Ok(()) };
        loop {
            let due = self.directory.store().due_mail(self.clock.now(), BATCH).await?;
            let is_last = due.len() < BATCH as usize;
            let deliveries: JoinSet<_> =
                due.into_iter().map(|mail| deliver(self.clone(), mailer.clone(), mail)).collect();
            deliveries.join_all().await.into_iter().collect::<store::Result<()>>()?;
            if is_last {
                return Ok(());
            }
        }
    }
}

async fn deliver(node: Arc<Node>, mailer: Arc<Mailer>, mail: QueuedMail) -> store::Result<()> {
    let db = node.directory.store().realm(mail.realm.clone());
    let mut tx = db.begin().await?;
    if !tx.claim_mail(&mail, node.clock.now() + LEASE).await? {
        return Ok(());
    }
    tx.commit().await?;

    let outcome = send(&node, &mailer, &mail).await;
    let mut tx = db.begin().await?;
    match outcome {
        Ok(()) => tx.delete_mail(&mail).await?,
        Err(Unsent::ForGood(cause)) => {
            tracing::warn!(cause, "a mail was given up");
            tx.delete_mail(&mail).await?;
        }
        Err(Unsent::ForNow(cause)) => {
            let wait = Span::from_seconds(FIRST_BACKOFF_SECONDS << mail.attempts.min(10));
            let wait = wait.min(LONGEST_BACKOFF);
            tracing::warn!(cause, "a mail could not be sent, and is tried again in {wait}");
            tx.retry_mail(&mail, node.clock.now() + wait).await?;
        }
    }
    tx.commit().await
}

async fn send(node: &Arc<Node>, mailer: &Mailer, mail: &QueuedMail) -> Result<(), Unsent> {
    let provider = node.directory.of_realm(&mail.realm).filter(|provider| provider.is_active);
    let provider = provider.ok_or_else(|| Unsent::ForNow("its provider is disabled".into()))?;
    let cx = Cx { node: node.clone(), provider };
    let written = async { letters::write(&cx, cx.db().open_mail(mail)?).await };
    let for_now = |error: OAuthError| Unsent::ForNow(error.cause().unwrap_or_default().into());
    match written.await.map_err(for_now)? {
        Some(Letter { to, subject, text }) => {
            mailer.send(cx.provider.name(), &to, &subject, text).await
        }
        None => Ok(()),
    }
}
