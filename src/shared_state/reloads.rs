//! A number in Redis that changes whenever a gateway asks the others to reload.

use super::{Redis, Unavailable};
use crate::base::random;

const KEY: &str = "postern:reloads";

impl Redis {
    /// Zero if nobody has asked.
    pub async fn reload_mark(&self) -> Result<i64, Unavailable> {
        let mark: Option<i64> = self.command(::redis::cmd("GET").arg(KEY)).await?;
        Ok(mark.unwrap_or_default())
    }

    /// The mark before and after. The step is random, so that a Redis that has lost its data does
    /// not come back to a mark that a node has seen.
    pub async fn ask_for_reload(&self) -> Result<(i64, i64), Unavailable> {
        let step = i64::from(u32::from_le_bytes(random::bytes())) + 1;
        let after: i64 = self.command(::redis::cmd("INCRBY").arg(KEY).arg(step)).await?;
        Ok((after.saturating_sub(step), after))
    }
}
