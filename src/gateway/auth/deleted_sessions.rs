//! Deleted sessions. An identity's tokens from before its deletion are refused, and their streams closed.

use std::collections::HashMap;
use std::sync::Arc;

use arc_swap::ArcSwap;
use tokio::sync::watch;

use crate::base::Timestamp;
use crate::gateway::process::{Context, Settings};
use crate::gateway::request::SessionId;
use crate::gateway::request::denial::{Denial, SESSION_DELETED};
use crate::shared_state::Full;

/// The time of deletion, by plain session id.
pub type Deletions = HashMap<String, Timestamp>;

/// Entries are never dropped, since a token need not expire.
#[derive(Debug)]
pub struct DeletedSessions {
    deletions: ArcSwap<Deletions>,
    capacity: usize,
    /// Whether the control API or another node can add one.
    pub can_change: bool,
    changes: watch::Sender<()>,
    /// The version of Redis's copy when it was last equal to this one.
    pub shared_version: tokio::sync::Mutex<Option<String>>,
}

impl DeletedSessions {
    pub fn new(settings: &Settings, context: &Context) -> Arc<Self> {
        Arc::new(Self {
            deletions: ArcSwap::default(),
            capacity: settings.max_counters,
            can_change: settings.secret.is_some() || context.redis.is_some(),
            changes: watch::Sender::default(),
            shared_version: Default::default(),
        })
    }

    pub fn changes(&self) -> watch::Receiver<()> {
        self.changes.subscribe()
    }

    pub fn current(&self) -> Arc<Deletions> {
        self.deletions.load_full()
    }

    /// `iat` is in whole seconds, so a token from the very second of the deletion is refused too.
    pub fn check(&self, session: &SessionId, issued_at: Option<Timestamp>) -> Result<(), Denial> {
        match self.deletions.load().get(session.plain()) {
            Some(&time) if issued_at.is_none_or(|issued| issued <= time) => {
                Err(SESSION_DELETED.because(format!("the session was deleted at {time}")))
            }
            _ => Ok(()),
        }
    }

    /// The deletions with one more, to be saved and then put in force.
    pub fn with(&self, session: String, now: Timestamp) -> Result<Deletions, Full> {
        let mut deletions = Deletions::clone(&self.deletions.load());
        let time = deletions.entry(session).or_insert(now);
        *time = now.max(*time);
        if deletions.len() > self.capacity { Err(Full) } else { Ok(deletions) }
    }

    pub fn enforce(&self, deletions: Deletions) {
        self.deletions.store(Arc::new(deletions));
        self.changes.send_replace(());
    }
}
