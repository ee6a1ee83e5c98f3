//! The circuit breaker: it keeps requests from an endpoint of which too many have failed.

use std::fmt;
use std::sync::Mutex;
use std::time::Duration;

use crate::base;
use crate::gateway::request::denial::{BREAKER_OPEN, Denial};

/// Outcomes count for this many seconds, as in Tyk.
const WINDOW_SECONDS: usize = 10;
const FIRST_TRIAL_AFTER: Duration = Duration::from_millis(500);
const LONGEST_BETWEEN_TRIALS: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug)]
pub struct BreakerSettings {
    /// The share of failures that opens it, from 0 to 1.
    pub threshold: f64,
    /// With fewer outcomes than this it stays closed.
    pub samples: u64,
    pub cool_down: Duration,
    /// Whether single requests may try the upstream during the cool-down.
    pub half_opens: bool,
}

/// Its times are those of the monotonic clock.
#[derive(Debug)]
pub struct Breaker {
    settings: BreakerSettings,
    state: Mutex<State>,
}

#[derive(Debug, Default)]
struct State {
    open: Option<Open>,
    counts: [Counts; WINDOW_SECONDS],
    /// Rises whenever it opens or closes, so that a late outcome cannot undo that.
    period: u64,
}

#[derive(Debug)]
struct Open {
    until: Duration,
    next_trial: Duration,
    between_trials: Duration,
}

#[derive(Clone, Copy, Debug, Default)]
struct Counts {
    second: u64,
    all: u64,
    failed: u64,
}

/// Given to a request that may pass. One that is dropped counts neither way.
pub(super) struct Admission<'a> {
    breaker: &'a Breaker,
    period: u64,
}

impl Breaker {
    pub fn new(settings: BreakerSettings) -> Self {
        Self { settings, state: Mutex::default() }
    }

    pub(super) fn admit(&self, now: Duration) -> Result<Admission<'_>, Denial> {
        let mut state = base::lock(&self.state);
        state.check(now)?;
        if state.open.as_ref().is_some_and(|open| now >= open.until) {
            state.change_to(None);
        }
        if let Some(open) = &mut state.open {
            open.between_trials = (open.between_trials * 3 / 2).min(LONGEST_BETWEEN_TRIALS);
            open.next_trial = now + open.between_trials;
        }
        Ok(Admission { breaker: self, period: state.period })
    }

    /// Decides as `admit` would, and changes nothing.
    pub(super) fn check(&self, now: Duration) -> Result<(), Denial> {
        base::lock(&self.state).check(now)
    }
}

impl State {
    fn check(&self, now: Duration) -> Result<(), Denial> {
        match self.open.as_ref().map(|open| open.until.min(open.next_trial)) {
            Some(next) if now < next => Err(BREAKER_OPEN
                .because("the endpoint's circuit breaker is open")
                .retry_after(Some(next - now))),
            _ => Ok(()),
        }
    }

    fn change_to(&mut self, open: Option<Open>) {
        *self = Self { open, period: self.period + 1, ..Self::default() };
    }

    /// Gives the counts of the whole window: all outcomes, and the failures.
    fn count(&mut self, has_failed: bool, second: u64) -> (u64, u64) {
        if let Some(counts) = self.counts.get_mut(second as usize % WINDOW_SECONDS) {
            if counts.second != second {
                *counts = Counts { second, ..Counts::default() };
            }
            counts.all += 1;
            counts.failed += u64::from(has_failed);
        }
        let recent = self.counts.iter().filter(|it| it.second + WINDOW_SECONDS as u64 > second);
        recent.fold((0, 0), |(all, failed), it| (all + it.all, failed + it.failed))
    }
}

impl Admission<'_> {
    pub fn record(self, has_failed: bool, now: Duration) {
        let BreakerSettings { threshold, samples, cool_down, half_opens } = self.breaker.settings;
        let mut state = base::lock(&self.breaker.state);
        if state.period != self.period {
            return;
        }
        if state.open.is_some() {
            if !has_failed {
                state.change_to(None);
            }
            return;
        }
        let (all, failed) = state.count(has_failed, now.as_secs());
        if has_failed && all >= samples && failed as f64 / all as f64 >= threshold {
            let until = now + cool_down;
            let next_trial = if half_opens { now + FIRST_TRIAL_AFTER } else { until };
            state.change_to(Some(Open { until, next_trial, between_trials: FIRST_TRIAL_AFTER }));
        }
    }
}

impl fmt::Display for Breaker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let BreakerSettings { threshold, samples, cool_down, .. } = self.settings;
        let percent = threshold * 100.0;
        write!(f, "it opens for {cool_down:?} if {percent:.0}% of at least {samples} requests fail")
    }
}
