//! All that has access to a person's account besides the browser in front of them.

use std::collections::BTreeSet;

use crate::model::{BrowserSession, LiveGrant, Session};
use crate::provider::Cx;
use crate::store;

/// At every provider of the tenant.
pub(super) struct Elsewhere {
    pub this_browser: Option<BrowserSession>,
    pub browsers: Vec<BrowserSession>,
    /// Those of devices that were let in by code, and those that have outlasted their session. The latest first.
    pub grants: Vec<LiveGrant>,
    /// Whether an app from a session that has expired can still be told of a sign-out.
    pub has_apps_to_tell: bool,
    pub has_admin_tokens: bool,
}

impl Elsewhere {
    pub async fn of(cx: &Cx, session: &Session) -> store::Result<Self> {
        let (db, user_id, now) = (cx.db(), &session.user_id, cx.now());
        let sessions = db.sessions_of(user_id, now).await?;
        let is_live = |id: &str| sessions.iter().any(|browser| browser.session.id == id);
        let rules = cx.tenant_rules();
        let mut grants = db.live_grants_of(user_id, rules.longest_token(), now).await?;
        grants.retain(|LiveGrant { grant, .. }| {
            grant.is_on_a_device() || !is_live(&grant.session_id)
        });

        let mut apps = db.app_sessions_of(user_id, now).await?;
        apps.retain(|app| {
            !is_live(&app.ends_with)
                && grants.iter().all(|live| {
                    holder_of(live) != (app.session_id.as_str(), app.client_id.as_str())
                })
        });
        let mut has_apps_to_tell = false;
        for app in apps {
            if let Some(provider) = rules.provider(&app.provider)
                && let Some(client) = provider.client(&app.client_id).await?
            {
                has_apps_to_tell |= client.metadata.backchannel_logout_uri.is_some();
            }
        }
        let (mut this, browsers): (Vec<_>, Vec<_>) =
            sessions.into_iter().partition(|browser| browser.session.id == session.id);
        Ok(Self {
            this_browser: this.pop(),
            browsers,
            grants,
            has_apps_to_tell,
            has_admin_tokens: !db.api_tokens(user_id, now).await?.is_empty(),
        })
    }

    /// The latest grant of each holder.
    pub fn holders(&self) -> impl Iterator<Item = &LiveGrant> {
        let mut seen = BTreeSet::new();
        self.grants.iter().filter(move |live| seen.insert(holder_of(live)))
    }

    pub fn has_earlier_grants(&self) -> bool {
        self.grants.iter().any(|live| !live.grant.is_on_a_device())
    }

    /// Whether signing out all others would end nothing.
    pub fn is_empty(&self) -> bool {
        !self.is_signed_in() && !self.has_admin_tokens
    }

    pub fn is_signed_in(&self) -> bool {
        !self.browsers.is_empty() || !self.grants.is_empty() || self.has_apps_to_tell
    }
}

/// The session and the client. An app may get many grants in one sign-in, and to the person they are one.
pub(super) fn holder_of(live: &LiveGrant) -> (&str, &str) {
    (live.grant.named_session(), &live.grant.client_id)
}
