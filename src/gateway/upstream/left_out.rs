//! Settings that a load had to leave out, without which requests would go another way or unproven.

use super::target::Forwarding;
use crate::gateway::process::problem::Problem;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setting {
    Balancing,
    Proxy,
    Certificate,
    Credentials,
}

#[derive(Debug)]
pub struct LeftOut {
    pub setting: Setting,
    pub problem: Problem,
}

impl Setting {
    /// What a warning calls it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Balancing => "load balancing",
            Self::Proxy => "the proxy",
            Self::Certificate => "this certificate",
            Self::Credentials => "this block",
        }
    }
}

impl Forwarding {
    /// The faults by which `next` lacks something that this one uses.
    pub fn lost_in<'a>(&'a self, next: &'a Self) -> impl Iterator<Item = &'a Problem> {
        let is_known = move |new: &LeftOut| {
            self.left_out.iter().any(|old| old.problem.field == new.problem.field)
        };
        let lost = next.left_out.iter().filter(move |it| self.uses(it.setting) && !is_known(it));
        lost.map(|it| &it.problem)
    }

    fn uses(&self, setting: Setting) -> bool {
        let transport = self.transport.as_deref();
        match setting {
            Setting::Balancing => self.is_balanced,
            Setting::Proxy => transport.is_some_and(|it| it.proxy.is_some()),
            Setting::Certificate => transport.is_some_and(|it| !it.certificates.0.is_empty()),
            Setting::Credentials => self.credentials.is_some(),
        }
    }
}
