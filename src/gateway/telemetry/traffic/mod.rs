//! What this process's gateway has answered, for the console. It is kept in bounded memory only.

mod counts;
mod refusals;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

pub use counts::{Answered, Period};
pub use refusals::{REFUSALS_KEPT, RefusedRequest};

use self::counts::{CallerCounts, Counts};
use self::refusals::Refusals;
use crate::base::Timestamp;
use crate::shared_state::{Allowance, MeterKey, Reading};

const CALLERS_SHOWN: usize = 20;
const REFUSALS_SHOWN: usize = 20;
/// The length to which text from a request is cut.
const LONGEST_TEXT: usize = 256;

#[derive(Debug, Default)]
pub struct Traffic {
    pub counts: Counts,
    pub refusals: Refusals,
}

#[derive(Debug, Default, Serialize, JsonSchema)]
pub struct Figures {
    /// The oldest first. The last is still open.
    pub steps: Vec<StepFigures>,
    /// The busiest first, as in the other lists. An empty id stands for requests that matched no API.
    pub apis: Vec<ApiFigures>,
    pub outcomes: Vec<OutcomeFigures>,
    /// Of those seen in the period, with their counts since they were first seen.
    pub callers: Vec<CallerFigures>,
    /// The tracked endpoints, counted as callers are.
    pub endpoints: Vec<EndpointFigures>,
    /// Those nearest to the end of their quota.
    pub quotas: Vec<QuotaFigures>,
    pub refusals: Vec<RefusedRequest>,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct StepFigures {
    #[schemars(with = "i64")]
    pub start: Timestamp,
    pub admitted: u64,
    pub refused: u64,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct ApiFigures {
    pub api: String,
    pub admitted: u64,
    pub refused: u64,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct OutcomeFigures {
    pub outcome: &'static str,
    pub refused: u64,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct CallerFigures {
    pub api: String,
    pub alias: String,
    pub admitted: u64,
    pub refused: u64,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct EndpointFigures {
    pub api: String,
    pub endpoint: String,
    pub admitted: u64,
    pub refused: u64,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct QuotaFigures {
    pub api: String,
    pub alias: String,
    pub used: u64,
    pub quota: u64,
    #[schemars(with = "Option<i64>")]
    pub renews_at: Option<Timestamp>,
}

impl Traffic {
    /// Of one API, or of all. `read_quota` gives a counter's reading and the time of its refill.
    pub fn figures(
        &self,
        only: Option<&str>,
        period: Period,
        now: Timestamp,
        read_quota: impl Fn(MeterKey, Allowance) -> (Reading, Timestamp),
    ) -> Figures {
        let seconds = period.step_seconds();
        let numbers = (now.0 / seconds + 1 - period.steps() as i64)..=(now.0 / seconds);
        let since = Timestamp(numbers.start() * seconds);
        let mut steps: BTreeMap<i64, (u64, u64)> = numbers.map(|number| (number, (0, 0))).collect();
        let mut apis: BTreeMap<String, (u64, u64)> = BTreeMap::new();
        let mut outcomes: BTreeMap<&'static str, u64> = BTreeMap::new();
        let mut callers: Vec<(String, String, CallerCounts)> = Vec::new();
        self.counts.each(|api, counts| {
            if only.is_some_and(|only| only != api) {
                return;
            }
            for step in counts.steps(period) {
                let Some(of_step) = steps.get_mut(&step.number) else { continue };
                let refused: u64 = step.refusals.iter().map(|(_, count)| count).sum();
                for sum in [of_step, apis.entry(api.to_owned()).or_default()] {
                    *sum = (sum.0 + step.admitted, sum.1 + refused);
                }
                for (outcome, count) in &step.refusals {
                    *outcomes.entry(outcome).or_default() += count;
                }
            }
            let all = counts.callers.iter();
            callers.extend(all.map(|(alias, counts)| (api.into(), alias.to_string(), *counts)));
        });
        callers.sort_by(|one, other| (&one.0, &one.1).cmp(&(&other.0, &other.1)));

        let mut figures = Figures {
            steps: (steps.into_iter())
                .map(|(number, (admitted, refused))| StepFigures {
                    start: Timestamp(number * seconds),
                    admitted,
                    refused,
                })
                .collect(),
            apis: (apis.into_iter())
                .map(|(api, (admitted, refused))| ApiFigures { api, admitted, refused })
                .collect(),
            outcomes: (outcomes.into_iter())
                .map(|(outcome, refused)| OutcomeFigures { outcome, refused })
                .collect(),
            quotas: callers
                .iter()
                .filter_map(|caller| quota_figures(caller, &read_quota))
                .collect(),
            callers: (callers.into_iter())
                .filter(|(.., counts)| counts.last_seen >= since)
                .map(|(api, alias, CallerCounts { admitted, refused, .. })| CallerFigures {
                    api,
                    alias,
                    admitted,
                    refused,
                })
                .collect(),
            endpoints: self.endpoint_figures(only, since),
            refusals: self.refusals.latest(REFUSALS_SHOWN, |found| {
                found.time >= since && only.is_none_or(|only| found.api.as_deref() == Some(only))
            }),
        };
        figures.apis.sort_by_key(|api| Reverse(api.admitted + api.refused));
        figures.outcomes.sort_by_key(|outcome| Reverse(outcome.refused));
        figures.callers.sort_by_key(|caller| Reverse(caller.admitted + caller.refused));
        figures.callers.truncate(CALLERS_SHOWN);
        let share = |quota: &QuotaFigures| quota.used as f64 / quota.quota as f64;
        figures.quotas.sort_by(|one, other| share(other).total_cmp(&share(one)));
        figures.quotas.truncate(CALLERS_SHOWN);
        figures
    }

    fn endpoint_figures(&self, only: Option<&str>, since: Timestamp) -> Vec<EndpointFigures> {
        let mut sums: BTreeMap<(String, String), CallerCounts> = BTreeMap::new();
        self.counts.each(|api, counts| {
            if only.is_some_and(|only| only != api) {
                return;
            }
            for (endpoint, part) in &counts.endpoints {
                let sum = sums.entry((api.to_owned(), endpoint.to_string())).or_default();
                sum.admitted += part.admitted;
                sum.refused += part.refused;
                sum.last_seen = sum.last_seen.max(part.last_seen);
            }
        });
        let mut figures: Vec<_> = (sums.into_iter())
            .filter(|(_, sum)| sum.last_seen >= since)
            .map(|((api, endpoint), CallerCounts { admitted, refused, .. })| EndpointFigures {
                api,
                endpoint,
                admitted,
                refused,
            })
            .collect();
        figures.sort_by_key(|endpoint| Reverse(endpoint.admitted + endpoint.refused));
        figures
    }

    pub fn refusal(&self, id: &str) -> Option<RefusedRequest> {
        self.refusals.latest(1, |found| found.id == id).pop()
    }
}

/// `None` if the caller has used none of a quota.
fn quota_figures(
    (api, alias, counts): &(String, String, CallerCounts),
    read_quota: impl Fn(MeterKey, Allowance) -> (Reading, Timestamp),
) -> Option<QuotaFigures> {
    let (key, allowance) = counts.quota?;
    let (reading, refill_time) = read_quota(key, allowance);
    (reading.left < reading.most).then(|| QuotaFigures {
        api: api.clone(),
        alias: alias.clone(),
        used: reading.most - reading.left,
        quota: reading.most,
        renews_at: reading.refills_in.map(|_| refill_time),
    })
}

pub fn truncated(text: &str) -> &str {
    text.get(..text.floor_char_boundary(LONGEST_TEXT)).unwrap_or_default()
}
