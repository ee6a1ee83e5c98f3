//! Chooses among an API's targets: weighted round robin, without those that are failing.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::health::HealthCheck;
use super::target::Target;

/// How long a target that has failed gets no request, unless no other is left.
const PASSED_OVER_FOR: Duration = Duration::from_secs(10);

#[derive(Debug, Default)]
pub struct Balancer {
    members: Vec<Member>,
    /// A member's index and a weight, in the definition's order.
    entries: Vec<(usize, u64)>,
    turn: AtomicU64,
}

#[derive(Debug)]
pub(super) struct Member {
    pub target: Target,
    /// While any of these is failing, the target gets no request at all.
    checks: Vec<Arc<HealthCheck>>,
    /// In milliseconds of the monotonic clock. Zero while the target answers.
    passed_over_until: AtomicU64,
    answers: AtomicU64,
}

impl Balancer {
    /// A URL may be added many times. `checks` are the API's, of which those for its host count.
    pub fn add(&mut self, target: Target, weight: u32, checks: &[Arc<HealthCheck>]) {
        if weight == 0 {
            return;
        }
        let known = self.members.iter().position(|member| member.target.has_url_of(&target));
        self.entries.push((known.unwrap_or(self.members.len()), weight.into()));
        if known.is_none() {
            self.members.push(Member {
                checks: checks.iter().filter(|check| check.is_for(&target)).cloned().collect(),
                target,
                passed_over_until: AtomicU64::default(),
                answers: AtomicU64::default(),
            });
        }
    }

    pub fn targets(&self) -> impl Iterator<Item = &Target> {
        self.members.iter().map(|member| &member.target)
    }

    /// Each target with its whole weight, and whether its health checks pass.
    pub(super) fn shares(&self) -> impl Iterator<Item = (&Target, u64, bool)> {
        self.members.iter().enumerate().map(|(index, member)| {
            let own = self.entries.iter().filter(|(entry, _)| *entry == index);
            (&member.target, own.map(|(_, weight)| weight).sum::<u64>(), member.is_healthy())
        })
    }

    /// One for each request, so that its further attempts do not shift the others' turns.
    pub(super) fn take_turn(&self) -> u64 {
        self.turn.fetch_add(1, Ordering::Relaxed)
    }

    /// `None` if each target was tried or is failing its health checks.
    pub(super) fn choose(&self, turn: u64, tried: &[&Member], now: Duration) -> Option<&Member> {
        let is_left = |member: &Member| {
            member.is_healthy() && !tried.iter().any(|other| std::ptr::eq(*other, member))
        };
        let chosen = self
            .by_weight(turn, |member| is_left(member) && !member.is_passed_over(now))
            .or_else(|| self.by_weight(turn, is_left))?;
        // One request finds out whether it is back, while the others keep away.
        if chosen.passed_over_until.load(Ordering::Relaxed) != 0 {
            chosen.pass_over(now);
        }
        Some(chosen)
    }

    fn by_weight(&self, turn: u64, is_eligible: impl Fn(&Member) -> bool) -> Option<&Member> {
        let eligible = || {
            let entries = self.entries.iter();
            entries
                .filter_map(|&(index, weight)| Some((self.members.get(index)?, weight)))
                .filter(|(member, _)| is_eligible(member))
        };
        let mut rest = turn.checked_rem(eligible().map(|(_, weight)| weight).sum())?;
        // Another request may change what is eligible between the two passes.
        let mut last = None;
        for (member, weight) in eligible() {
            last = Some(member);
            let Some(further) = rest.checked_sub(weight) else { break };
            rest = further;
        }
        last
    }
}

impl Member {
    pub fn answers(&self) -> u64 {
        self.answers.load(Ordering::Relaxed)
    }

    pub fn note_answer(&self) {
        self.answers.fetch_add(1, Ordering::Relaxed);
        self.passed_over_until.store(0, Ordering::Relaxed);
    }

    pub fn pass_over(&self, now: Duration) {
        self.passed_over_until.store(millis(now + PASSED_OVER_FOR), Ordering::Relaxed);
    }

    fn is_passed_over(&self, now: Duration) -> bool {
        millis(now) < self.passed_over_until.load(Ordering::Relaxed)
    }

    fn is_healthy(&self) -> bool {
        !self.checks.iter().any(|check| check.is_down())
    }
}

fn millis(time: Duration) -> u64 {
    u64::try_from(time.as_millis()).unwrap_or(u64::MAX)
}
