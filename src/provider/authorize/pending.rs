//! Caps unfinished sign-ins, so that anonymous requests cannot fill the database.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Mutex;
use std::time::Duration;

use crate::base::{self, Clock, Timestamp};
use crate::ledger::Tally;
use crate::oauth::OAuthError;
use crate::provider::Cx;
use crate::store::Ticket;
use crate::web::address_key;

const ADDRESS_WINDOW: Duration = Duration::from_secs(30 * 60);
const COUNTED_ADDRESSES: usize = 1_000_000;

/// A tenant, and a kind of ticket.
type Room = (String, &'static str);

#[derive(Debug)]
pub(in crate::provider) struct PendingLogins {
    /// The database's count and when it was taken, plus what this node has parked since.
    /// Counting at most once a second keeps a flood from costing a scan per request.
    by_tenant: Mutex<HashMap<Room, (Timestamp, u64)>>,
    by_address: Tally,
}

impl PendingLogins {
    pub fn new(clock: &Clock) -> Self {
        Self {
            by_tenant: Mutex::default(),
            by_address: Tally::new(ADDRESS_WINDOW, COUNTED_ADDRESSES, clock.clone()),
        }
    }

    /// Keeps one caller from using up the whole tenant's room.
    pub fn admit_address(&self, cx: &Cx, address: IpAddr) -> Result<(), OAuthError> {
        let key = address_key(address);
        if self.by_address.read(&key).events >= cx.limits().logins_per_address {
            return Err(OAuthError::unavailable("limits.logins_per_address is reached"));
        }
        self.by_address.add(key);
        Ok(())
    }

    pub async fn admit<T: Ticket>(&self, cx: &Cx, address: IpAddr) -> Result<(), OAuthError> {
        self.admit_address(cx, address)?;
        self.admit_ticket::<T>(cx).await
    }

    /// Each kind of ticket has a room of its own.
    pub async fn admit_ticket<T: Ticket>(&self, cx: &Cx) -> Result<(), OAuthError> {
        let (tenant, now) = ((cx.provider.realm.tenant.clone(), T::KIND), cx.now());
        let is_stale = {
            let mut counts = base::lock(&self.by_tenant);
            let (counted_at, _) = counts.entry(tenant.clone()).or_default();
            std::mem::replace(counted_at, now) != now
        };
        let recount = if is_stale { Some(cx.db().open_tickets::<T>(now).await?) } else { None };
        let mut counts = base::lock(&self.by_tenant);
        let (_, pending) = counts.entry(tenant).or_default();
        *pending = recount.unwrap_or(*pending);
        if *pending >= cx.limits().pending_logins {
            return Err(OAuthError::unavailable("limits.pending_logins is reached"));
        }
        *pending += 1;
        Ok(())
    }
}
