//! Caps unfinished sign-ins, so that anonymous requests cannot fill the database.

use std::collections::HashMap;
use std::sync::Mutex;

use super::flow::Interaction;
use crate::base::{self, Timestamp};
use crate::oauth::OAuthError;
use crate::provider::Cx;

/// Per tenant: the database's count and when it was taken, plus what this node has parked since.
/// Counting at most once a second keeps a flood from costing a scan per request.
#[derive(Debug, Default)]
pub(in crate::provider) struct PendingLogins(Mutex<HashMap<String, (Timestamp, u64)>>);

impl PendingLogins {
    pub(super) async fn admit(&self, cx: &Cx) -> Result<(), OAuthError> {
        let (tenant, now) = (&cx.provider.realm.tenant, cx.now());
        let is_stale = {
            let mut counts = base::lock(&self.0);
            let (counted_at, _) = counts.entry(tenant.clone()).or_default();
            std::mem::replace(counted_at, now) != now
        };
        let recount =
            if is_stale { Some(cx.db().open_tickets::<Interaction>(now).await?) } else { None };
        let mut counts = base::lock(&self.0);
        let (_, pending) = counts.entry(tenant.clone()).or_default();
        *pending = recount.unwrap_or(*pending);
        if *pending >= cx.limits().pending_logins {
            return Err(OAuthError::unavailable("limits.pending_logins is reached"));
        }
        *pending += 1;
        Ok(())
    }
}
