//! `postern apply`.

use serde_json::json;

use super::Common;
use crate::app::logging::{self, LogLevel, LogSettings};
use crate::app::{Failure, apply_declared, storage};
use crate::base::Clock;

pub(super) async fn run(common: &Common) -> Result<(), Failure> {
    let config = common.config_for_all_providers()?;
    // Without one, everything that is declared would be removed.
    let file = config.file().ok_or("there is no configuration file here; name it with --config")?;
    logging::start(LogSettings { level: LogLevel::Warn, ..config.log });
    let store = storage::open(&config).await?;
    let is_forced = true;
    apply_declared(&config, &store, &Clock::system(), is_forced).await?;
    let sentence = format!("Every node now serves what {} declares.", file.display());
    common.report(&json!({"applied": file}), &sentence)
}
