//! Whether a token that has verified has since been revoked.

use std::sync::Arc;
use std::time::Duration;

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

    pub fn is_revocable(&self) -> bool {
        self.standing.is_some()
    }

    /// A stream outlasts its token, for as long as that can still be revoked.
    pub fn may_stream(&self) -> bool {
        self.check_standing_within(REVOCABLE_LONGER).is_ok()
    }

    /// Returns once the streams that this token opened must close.
    pub async fn lapsed(self: Arc<Self>) {
        let Some(standing) = &self.standing else { return std::future::pending().await };
        let mut changes = standing.changes();
        while self.may_stream() {
            let _ = tokio::time::timeout(GLANCE, changes.changed()).await;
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
