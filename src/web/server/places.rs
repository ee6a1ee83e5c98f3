//! A limit on concurrent work that no single caller can use up.
//!
//! While there is room, anyone takes any number of places. When there is none, the caller who holds the
//! most gives one up to a caller who holds clearly fewer.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use tokio::sync::Notify;

use super::shares::{Holder, Key, Shares};
use crate::base;

/// This part of the places is only counted, so that ordinary load takes no lock and allocates nothing.
const UNLISTED_PART: usize = 8;

#[derive(Debug, Default)]
pub struct Places(Arc<Taken>);

#[derive(Debug, Default)]
struct Taken {
    unlisted: AtomicUsize,
    listed: Mutex<Shares<Arc<Notify>>>,
}

/// Dropping it frees it.
#[derive(Debug)]
pub struct Place {
    taken: Arc<Taken>,
    listing: Option<(Key, Arc<Notify>)>,
}

impl Places {
    /// `None` if all `capacity` are taken, and nobody has to give way to this caller.
    pub fn take(&self, capacity: usize, holder: impl FnOnce() -> Holder) -> Option<Place> {
        self.take_with_signal(capacity, || (holder(), Arc::default()))
    }

    pub fn taken(&self) -> usize {
        self.0.unlisted.load(Ordering::Relaxed) + base::lock(&self.0.listed).count()
    }

    /// The signal is notified if the place goes to someone else.
    pub(super) fn take_with_signal(
        &self,
        capacity: usize,
        describe: impl FnOnce() -> (Holder, Arc<Notify>),
    ) -> Option<Place> {
        let unlisted = capacity / UNLISTED_PART;
        let one_more = |count| (count < unlisted).then_some(count + 1);
        if self.0.unlisted.fetch_update(Ordering::Relaxed, Ordering::Relaxed, one_more).is_ok() {
            return Some(Place { taken: self.0.clone(), listing: None });
        }
        let (holder, signal) = describe();
        let mut listed = base::lock(&self.0.listed);
        if listed.count() >= capacity - unlisted {
            listed.displace_for(holder, capacity)?.notify_one();
        }
        let key = listed.insert(holder, signal.clone());
        Some(Place { taken: self.0.clone(), listing: Some((key, signal)) })
    }
}

impl Place {
    /// Returns once the place has gone to someone else. The work that it stands for must then end.
    pub async fn displaced(&self) {
        match &self.listing {
            Some((_, signal)) => signal.notified().await,
            None => std::future::pending().await,
        }
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        match &self.listing {
            Some((key, _)) => drop(base::lock(&self.taken.listed).remove(*key)),
            None => drop(self.taken.unlisted.fetch_sub(1, Ordering::Relaxed)),
        }
    }
}
