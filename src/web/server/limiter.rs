//! A limit on concurrent work that no single caller can use up.
//!
//! While there is room, anyone takes any number of permits. When there is none, the caller who holds the
//! most gives one up to a caller who holds clearly fewer.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use tokio::sync::Notify;

use super::usage::{CallerKey, EntryKey, UsageTable};
use crate::base;

/// One in this many permits is only counted, and not attributed to a caller,
/// so that ordinary load takes no lock and allocates nothing.
const UNTRACKED_PART: usize = 8;

#[derive(Debug, Default)]
pub struct FairLimiter(Arc<State>);

#[derive(Debug, Default)]
struct State {
    untracked: AtomicUsize,
    tracked: Mutex<UsageTable<Arc<Notify>>>,
}

/// The right to do one piece of work. Dropping it gives it back.
#[derive(Debug)]
pub struct Permit {
    state: Arc<State>,
    tracking: Option<(EntryKey, Arc<Notify>)>,
}

impl FairLimiter {
    /// `None` if all `capacity` are taken, and nobody has to give way to this caller.
    pub fn take(&self, capacity: usize, caller: impl FnOnce() -> CallerKey) -> Option<Permit> {
        self.take_with_signal(capacity, || (caller(), Arc::default()))
    }

    pub fn taken(&self) -> usize {
        self.0.untracked.load(Ordering::Relaxed) + base::lock(&self.0.tracked).count()
    }

    /// The signal is notified if the permit goes to someone else.
    pub(super) fn take_with_signal(
        &self,
        capacity: usize,
        describe: impl FnOnce() -> (CallerKey, Arc<Notify>),
    ) -> Option<Permit> {
        let untracked = capacity / UNTRACKED_PART;
        let one_more = |count| (count < untracked).then_some(count + 1);
        if self.0.untracked.fetch_update(Ordering::Relaxed, Ordering::Relaxed, one_more).is_ok() {
            return Some(Permit { state: self.0.clone(), tracking: None });
        }
        let (caller, signal) = describe();
        let mut tracked = base::lock(&self.0.tracked);
        if tracked.count() >= capacity - untracked {
            tracked.displace_for(caller, capacity)?.notify_one();
        }
        let key = tracked.insert(caller, signal.clone());
        Some(Permit { state: self.0.clone(), tracking: Some((key, signal)) })
    }
}

impl Permit {
    /// Returns once the permit has gone to someone else. The work that it stands for must then end.
    pub async fn displaced(&self) {
        match &self.tracking {
            Some((_, signal)) => signal.notified().await,
            None => std::future::pending().await,
        }
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        match &self.tracking {
            Some((key, _)) => drop(base::lock(&self.state.tracked).remove(*key)),
            None => drop(self.state.untracked.fetch_sub(1, Ordering::Relaxed)),
        }
    }
}
