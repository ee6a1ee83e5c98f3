//! The latest refusals, by the id that each one's response carries, and those of them that are to be stored.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex};

use super::counts::minute_of;
use crate::base::{self, Timestamp};
use crate::gateway::process::traffic_store::RefusedRequest;
use crate::web::server::CallerKey;

const KEPT_IN_MEMORY: usize = 5000;
/// Anyone can cause a refusal, so only so many are stored in a minute.
const STORED_PER_MINUTE: usize = 1200;
const STORED_PER_ADDRESS: usize = 300;
const MOST_UNSAVED: usize = 5000;

#[derive(Debug, Default)]
pub struct Refusals(Mutex<State>);

#[derive(Debug, Default)]
struct State {
    /// The newest first.
    latest: VecDeque<Arc<RefusedRequest>>,
    /// The oldest first.
    unsaved: VecDeque<Arc<RefusedRequest>>,
    minute: Timestamp,
    stored: usize,
    stored_by_address: BTreeMap<CallerKey, usize>,
    /// How many are not stored, by API.
    left_out: BTreeMap<String, u64>,
}

impl Refusals {
    pub fn add(&self, refusal: RefusedRequest) {
        let refusal = Arc::new(refusal);
        let mut state = base::lock(&self.0);
        if state.take_place(&refusal) {
            state.unsaved.push_back(refusal.clone());
        } else if refusal.is_tracked {
            *state.left_out.entry(refusal.api.clone().unwrap_or_default()).or_default() += 1;
        }
        state.latest.truncate(KEPT_IN_MEMORY - 1);
        state.latest.push_front(refusal);
    }

    pub fn find(&self, id: &str) -> Option<Arc<RefusedRequest>> {
        base::lock(&self.0).latest.iter().find(|found| found.id == id).cloned()
    }

    pub fn has_unsaved(&self) -> bool {
        !base::lock(&self.0).unsaved.is_empty()
    }

    pub fn take_unsaved(&self, most: usize) -> Vec<RefusedRequest> {
        let taken: Vec<_> = {
            let unsaved = &mut base::lock(&self.0).unsaved;
            unsaved.drain(..most.min(unsaved.len())).collect()
        };
        taken.into_iter().map(Arc::unwrap_or_clone).collect()
    }

    pub fn take_left_out(&self) -> BTreeMap<String, u64> {
        std::mem::take(&mut base::lock(&self.0).left_out)
    }
}

impl State {
    fn take_place(&mut self, refusal: &RefusedRequest) -> bool {
        let minute = minute_of(refusal.time);
        // Threads may arrive out of order by a moment, which must not begin the minute anew.
        if minute > self.minute || refusal.time.0 < self.minute.0 - 60 {
            (self.minute, self.stored) = (minute, 0);
            self.stored_by_address.clear();
        }
        if self.stored >= STORED_PER_MINUTE || self.unsaved.len() >= MOST_UNSAVED {
            return false;
        }
        let of_address = self.stored_by_address.entry(CallerKey::at(refusal.address)).or_default();
        if *of_address >= STORED_PER_ADDRESS {
            return false;
        }
        *of_address += 1;
        self.stored += 1;
        true
    }
}
