//! Slows down guessing, per account and per address. A known browser has a count of its own instead.

use std::net::IpAddr;
use std::time::Duration;

use super::known_browsers::KnownBrowser;
use crate::base::{Clock, Digest, Limits};
use crate::model::{User, username_key};
use crate::shared_state::EventCounter;
use crate::web::address_key;

const ACCOUNT_WINDOW: Duration = Duration::from_secs(15 * 60);
const ADDRESS_WINDOW: Duration = Duration::from_secs(60);
/// Doubles with each further failure. A delay, not a lock-out, so that a stranger cannot shut a person out for good.
const FIRST_DELAY: Duration = Duration::from_secs(30);
/// Each entry takes a password check to make, so the window ends long before this many exist.
const CAPACITY: usize = 1_000_000;

#[derive(Debug)]
pub(super) struct Throttle {
    accounts: EventCounter,
    addresses: EventCounter,
    per_account: u64,
    per_address: u64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Attempt {
    account: Digest,
    address: Digest,
    is_from_known_browser: bool,
}

impl Attempt {
    /// Counted by the name as typed, in canonical form, so that unknown names are throttled like real ones.
    /// The password's hash is part of the key, so a new password starts a new count on every node.
    pub fn new(
        tenant: &str,
        username: &str,
        user: Option<&User>,
        browser: Option<KnownBrowser<'_>>,
        address: IpAddr,
    ) -> Self {
        let hash = user.and_then(|user| user.password_hash.as_ref()).map_or("", |it| it.expose());
        let browser_key = browser.as_ref().map_or("", |browser| browser.throttle_key(user));
        Self {
            account: Digest::of_parts(&[tenant, &username_key(username), hash, browser_key]),
            address: address_key(address),
            is_from_known_browser: browser.is_some(),
        }
    }
}

impl Throttle {
    pub fn new(limits: &Limits, clock: &Clock) -> Self {
        Self {
            accounts: EventCounter::new(ACCOUNT_WINDOW, CAPACITY, clock.clone()),
            addresses: EventCounter::new(ADDRESS_WINDOW, CAPACITY, clock.clone()),
            per_account: limits.failed_logins_per_account,
            per_address: limits.failed_logins_per_address,
        }
    }

    /// How long this attempt has to wait, if at all.
    pub fn wait(&self, attempt: Attempt) -> Option<Duration> {
        let account = self.accounts.read(&attempt.account);
        let address = self.addresses.read(&attempt.address);
        let for_account = account.events.checked_sub(self.per_account).map(|excess| {
            (FIRST_DELAY * (1 << excess.min(10)))
                .saturating_sub(account.since_last)
                .min(account.window_left)
        });
        let is_over = address.events >= self.per_address && !attempt.is_from_known_browser;
        let for_address = is_over.then_some(address.window_left);
        for_account.max(for_address).filter(|wait| !wait.is_zero())
    }

    pub fn record(&self, attempt: Attempt, succeeded: bool) {
        if succeeded {
            self.accounts.clear(&attempt.account);
        } else {
            self.accounts.add(attempt.account);
            self.addresses.add(attempt.address);
        }
    }
}
