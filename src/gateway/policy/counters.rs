//! The counters of rates and quotas. They outlive reloads, and the quotas outlive the process.

use std::sync::Arc;

use crate::base::Clock;
use crate::gateway::process::settings::WithoutRedis;
use crate::gateway::process::{Context, Settings};
use crate::gateway::request::denial::whole_seconds;
use crate::shared_state::{Meters, Reading, Redis};
use crate::web::server::FairLimiter;

#[derive(Debug)]
pub struct Counters {
    pub rates: Meters,
    pub quotas: Meters,
    /// The requests that wait for their rate.
    pub throttled: FairLimiter,
    pub redis: Option<Arc<Redis>>,
    pub without_redis: WithoutRedis,
    clock: Clock,
}

impl Counters {
    pub fn new(settings: &Settings, Context { clock, redis, .. }: &Context) -> Self {
        Self {
            rates: Meters::new(settings.max_counters, clock.clone()),
            quotas: Meters::new(settings.max_counters, clock.clone()),
            throttled: FairLimiter::default(),
            redis: redis.clone(),
            without_redis: settings.without_redis.unwrap_or_default(),
            clock: clock.clone(),
        }
    }

    /// Whether every request with a limit is being refused.
    pub fn are_down(&self) -> bool {
        self.without_redis == WithoutRedis::Refuse
            && self.redis.as_ref().is_some_and(|redis| !redis.is_up())
    }

    /// In Unix seconds; zero for never.
    pub fn refill_time(&self, reading: Reading) -> i64 {
        let after = |wait| self.clock.now().0.saturating_add_unsigned(whole_seconds(wait));
        reading.refills_in.map_or(0, after)
    }
}
