//! Ends what is not used, without a write for each use.

use super::{Seconds, Timestamp};

/// Twice what NIST SP 800-63B §2.2.3 asks at AAL2, since a person's work inside an app often goes unseen here.
const USUAL: Seconds = Seconds::from_hours(2);
/// The same section's longest session. Beyond it is AAL1, which asks for no idle timeout.
const LONGEST_AT_AAL2: Seconds = Seconds::from_hours(24);
const LONGEST_STEP: Seconds = Seconds::from_minutes(1);

/// How long a session lasts without being used. Zero means for ever.
#[derive(Clone, Copy, Debug)]
pub struct IdleTimeout(pub Seconds);

impl IdleTimeout {
    /// For sessions of this lifetime, where none is set. `pause` is how long one that is in use may go unseen.
    pub fn default_for(lifetime: Seconds, pause: Seconds) -> Self {
        let two_pauses = u32::try_from(2 * pause.seconds()).unwrap_or(u32::MAX);
        let timeout = USUAL.max(Seconds::from_seconds(two_pauses));
        Self(if lifetime > LONGEST_AT_AAL2 { Seconds::ZERO } else { timeout })
    }

    /// When a session that is used now becomes idle.
    pub fn deadline(self, now: Timestamp) -> Timestamp {
        if self.0 == Seconds::ZERO { Timestamp::NEVER } else { now + self.0 }
    }

    /// The deadline to store in place of `stored`, once they differ by a minute or a tenth of the timeout.
    pub fn moved(self, stored: Timestamp, now: Timestamp) -> Option<Timestamp> {
        let step = (self.0.seconds() / 10).clamp(1, LONGEST_STEP.seconds());
        let deadline = self.deadline(now);
        // A node whose clock is a little behind must not keep moving it back.
        let is_worth_a_write = deadline.0 - stored.0 >= step || stored > deadline + LONGEST_STEP;
        is_worth_a_write.then_some(deadline)
    }
}
