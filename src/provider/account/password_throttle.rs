//! Limits how often people can have a new password judged.
//!
//! A crafted one costs zxcvbn as much as a hundred ordinary ones, and the whole process waits in one queue.

use std::time::Duration;

use crate::base::{Clock, Digest};
use crate::model::User;
use crate::provider::{Cx, HttpRequest};
use crate::shared_state::EventCounter;
use crate::web::address_key;

const WINDOW: Duration = Duration::from_secs(10 * 60);
const PER_ACCOUNT: u64 = 20;
/// Where anyone can sign up, accounts are no limit.
const PER_ADDRESS: u64 = 300;
const CAPACITY: usize = 100_000;

#[derive(Debug)]
pub(in crate::provider) struct PasswordThrottle(EventCounter);

impl PasswordThrottle {
    pub fn new(clock: &Clock) -> Self {
        Self(EventCounter::new(WINDOW, CAPACITY, clock.clone()))
    }

    /// Counts a try, and gives the time to wait if it is one too many. Each page has its own count,
    /// so that whoever has stolen a session cannot hold up the owner's reset.
    pub(super) fn wait(
        &self,
        cx: &Cx,
        req: &HttpRequest,
        page: &str,
        user: &User,
    ) -> Option<Duration> {
        let account = Digest::of_parts(&[&cx.provider.realm.tenant, page, &user.username]);
        let limits = [(account, PER_ACCOUNT), (address_key(req.address), PER_ADDRESS)];
        // A try that waits costs its neighbours nothing.
        limits.into_iter().find_map(|(key, limit)| {
            let count = self.0.add_and_read(key);
            (count.events > limit).then_some(count.window_left)
        })
    }
}
