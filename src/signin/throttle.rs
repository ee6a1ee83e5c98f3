//! Slows down guessing, per account and per address. A known browser has a count of its own instead.
//!
//! An account has two names, so a failure counts twice: for the name that was typed, and for the account. Only the
//! first count is ever reported, or a wait earned under one name would show which other name is the same account's.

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
    name: Digest,
    /// Unset for an unknown name.
    account: Option<Digest>,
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
        let key =
            |kind: &str, name: &str| Digest::of_parts(&[tenant, kind, name, hash, browser_key]);
        // A known browser is the owner's, so it is told of the account's count under either name.
        let name = user.filter(|_| browser.is_some()).map_or(username, |user| &user.username);
        Self {
            name: key("name", &username_key(name)),
            account: user.map(|user| key("account", &user.id)),
            address: address_key(address),
            is_from_known_browser: browser.is_some(),
        }
    }

    /// For an attempt at which the account's password is not tried.
    pub fn without_account(self) -> Self {
        Self { account: None, ..self }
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
        let address = self.addresses.read(&attempt.address);
        let is_over = address.events >= self.per_address && !attempt.is_from_known_browser;
        let for_address = is_over.then_some(address.window_left);
        self.delay(&attempt.name).max(for_address).filter(|wait| !wait.is_zero())
    }

    /// Whether the account has to wait because of failures under both its names. The attempt must then fail
    /// as one for an unknown name does.
    pub fn is_account_waiting(&self, attempt: Attempt) -> bool {
        attempt.account.and_then(|key| self.delay(&key)).is_some_and(|wait| !wait.is_zero())
    }

    pub fn record(&self, attempt: Attempt, succeeded: bool) {
        for key in attempt.account.into_iter().chain([attempt.name]) {
            if succeeded {
                self.accounts.clear(&key);
            } else {
                self.accounts.add(key);
            }
        }
        if !succeeded {
            self.addresses.add(attempt.address);
        }
    }

    fn delay(&self, key: &Digest) -> Option<Duration> {
        let count = self.accounts.read(key);
        let excess = count.events.checked_sub(self.per_account)?;
        let delay = FIRST_DELAY * (1 << excess.min(10));
        Some(delay.saturating_sub(count.since_last).min(count.window_left))
    }
}
