//! The `[gateway.uptime_tests]` table: how the definitions' health checks are run.

use serde::Deserialize;

use super::or_if_zero;
use crate::base::Seconds;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct UptimeTests {
    pub disable: bool,
    config: Config,
}

/// Zero means the default, as in Tyk.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Config {
    time_wait: Seconds,
    failure_trigger_sample_size: u32,
}

impl UptimeTests {
    pub fn interval(&self) -> Seconds {
        or_if_zero(self.config.time_wait, 10)
    }

    /// How many results in a row take a host out, or bring it back.
    pub fn samples(&self) -> u32 {
        Some(self.config.failure_trigger_sample_size).filter(|size| *size > 0).unwrap_or(3)
    }
}
