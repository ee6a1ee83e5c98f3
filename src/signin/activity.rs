//! Keeps a session that is in use from becoming idle.

use crate::base::Timestamp;
use crate::store::Activity;
use crate::tenant::Provider;

/// `idle_at` is the stored deadline for this activity, which has not passed. Most calls write nothing.
pub async fn note_activity(
    provider: &Provider,
    session_id: &str,
    activity: Activity,
    idle_at: Timestamp,
    now: Timestamp,
) {
    let timeout = match activity {
        Activity::Anywhere => provider.settings.idle_timeout(),
        Activity::AtConsole => provider.settings.console_idle_timeout(),
    };
    let Some(deadline) = timeout.moved(idle_at, now) else { return };
    // The request can do without the write: at worst the session ends sooner.
    if let Err(error) =
        provider.db.move_idle_deadline(session_id, activity, idle_at, deadline).await
    {
        tracing::warn!(cause = %error, "cannot note that a session is in use");
    }
}
