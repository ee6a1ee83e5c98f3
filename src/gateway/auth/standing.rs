//! Whether a token that has verified has since been revoked, or its session deleted.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch::Receiver;

use super::Verified;
use crate::base::{Span, Timestamp};
use crate::gateway::denial::{Denial, REVOCATIONS_UNKNOWN, REVOKED};
use crate::ledger::Lapse;
use crate::oauth::revocation::REVOCABLE_LONGER;

/// Whatever skew a definition allows: after this, the token's revocation may be forgotten.
const LONGEST_SKEW: Span = Span::from_hours(1);
/// How often an open stream looks at the time.
const GLANCE: Duration = Duration::from_secs(1);

impl Verified {
    pub fn check_standing(&self) -> Result<(), Denial> {
        self.check_standing_within(LONGEST_SKEW)
    }

    /// Whether the gateway hears of its issuer's revocations.
    pub fn has_standing(&self) -> bool {
        self.standing.is_some()
    }

    /// Whether anything can end the streams that it opens.
    pub fn is_revocable(&self) -> bool {
        self.has_standing() || self.cut_offs.is_some()
    }

    /// A stream outlasts its token, for as long as that can still be revoked.
    pub fn may_stream(&self) -> bool {
        self.check_standing_within(REVOCABLE_LONGER).is_ok()
            && self.cut_offs.as_ref().is_none_or(|cut_offs| cut_offs.check(self).is_ok())
    }

    /// Returns once the streams that this token opened must close.
    pub async fn lapsed(self: Arc<Self>) {
        let mut revocations = self.standing.as_ref().map(|standing| standing.changes());
        let mut deletions = self.cut_offs.as_ref().map(|cut_offs| cut_offs.changes());
        while self.may_stream() {
            tokio::select! {
                () = change_of(&mut revocations) => {}
                () = change_of(&mut deletions) => {}
                () = tokio::time::sleep(GLANCE), if self.has_standing() => {}
            }
        }
        tracing::info!(alias = self.alias, "closing a stream whose token no longer holds");
    }

    fn check_standing_within(&self, past_expiry: Span) -> Result<(), Denial> {
        let Some(standing) = &self.standing else { return Ok(()) };
        standing.check().map_err(|lapse| match lapse {
            Lapse::Revoked => {
                REVOKED.because("its provider has revoked it, its grant, its user or its client")
            }
            Lapse::Unknown => {
                REVOCATIONS_UNKNOWN.because("there has been no word of its provider's revocations")
            }
        })?;
        let is_long_past = |time: Timestamp| time + past_expiry <= standing.clock().now();
        if self.times.expires_at.is_some_and(is_long_past) {
            return Err(REVOKED.because("it expired too long ago for its revocation to be known"));
        }
        Ok(())
    }
}

async fn change_of(list: &mut Option<Receiver<()>>) {
    match list {
        // The token keeps the list alive, so this ends only with a change.
        Some(list) => drop(list.changed().await),
        None => std::future::pending().await,
    }
}
