//! Whether the database can keep what is written to it.

use super::{Result, Store};

impl Store {
    /// Fails if writes would be refused or lost. For a job, since it also keeps SQLite's log short.
    pub async fn check(&self) -> Result<()> {
        Ok(self.pool.check().await?)
    }

    /// A line that says why nothing can be written, if the last check found a reason.
    pub fn fault(&self) -> Option<&'static str> {
        self.pool.fault()
    }
}
