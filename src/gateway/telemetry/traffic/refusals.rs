//! The latest refusals, by the id that each one's response carries.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::sync::Mutex;

use schemars::JsonSchema;
use serde::Serialize;

use crate::base::{self, Timestamp};

pub const REFUSALS_KEPT: usize = 5000;

#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct RefusedRequest {
    pub id: String,
    #[schemars(with = "i64")]
    pub time: Timestamp,
    pub address: IpAddr,
    pub method: String,
    pub path: String,
    pub api: Option<String>,
    pub alias: Option<String>,
    pub status: u16,
    pub outcome: &'static str,
    pub error: String,
    pub rule: String,
    pub fix: &'static str,
}

#[derive(Debug, Default)]
pub struct Refusals(Mutex<VecDeque<RefusedRequest>>);

impl Refusals {
    pub fn add(&self, refusal: RefusedRequest) {
        let mut kept = base::lock(&self.0);
        if kept.len() == REFUSALS_KEPT {
            kept.pop_back();
        }
        kept.push_front(refusal);
    }

    /// The newest first.
    pub fn latest(
        &self,
        most: usize,
        is_wanted: impl Fn(&RefusedRequest) -> bool,
    ) -> Vec<RefusedRequest> {
        base::lock(&self.0).iter().filter(|found| is_wanted(found)).take(most).cloned().collect()
    }
}
