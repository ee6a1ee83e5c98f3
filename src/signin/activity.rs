//! Keeps a session that is in use from becoming idle.

use crate::base::Timestamp;
use crate::model::Client;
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
        Activity::Anywhere if provider.settings.waits_for_an_app(idle_at, now) => return,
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

/// Gives this session alone the time until `client`, which has just got a refresh token, will use it.
pub async fn wait_for_renewal(
    provider: &Provider,
    client: &Client,
    session_id: &str,
    now: Timestamp,
) {
    let settings = &provider.settings;
    let token = client.metadata.lifetimes(settings).longest_token();
    let deadline = settings.idle_timeout_with(token).deadline(now);
    if deadline > settings.idle_timeout().deadline(now)
        && let Err(error) = provider.db.postpone_idle_deadline(session_id, deadline, now).await
    {
        tracing::warn!(cause = %error, "cannot note that a session is in use");
    }
}
