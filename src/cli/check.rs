//! `postern check`.

use serde_json::json;

use super::Common;
use super::output::say;
use crate::app::{Failure, check_certificates, gateway_context};
use crate::base::Clock;
use crate::gateway::{self, Report};

pub(super) async fn run(common: &Common) -> Result<(), Failure> {
    if common.provider.is_some() {
        return Err("this command checks every provider; remove --provider".into());
    }
    let config = common.load_config()?;
    check_certificates(&config)?;
    let context = gateway_context(&config, &Clock::system())?;
    let report = match config.gateway.clone() {
        Some(settings) => Some(gateway::check(settings, context).await?),
        None => None,
    };
    let warnings: Vec<String> = config.warnings.iter().map(ToString::to_string).collect();
    if common.json {
        return say(format!("{:#}", json!({"warnings": warnings, "gateway": report})));
    }
    for warning in warnings {
        say(format!("warning: {warning}"))?;
    }
    if let Some(report) = report {
        show(common, &report)?;
    }
    say(match config.file() {
        Some(file) => format!("{} is valid.", file.display()),
        None => "There is no postern.toml here; the defaults and the environment are valid.".into(),
    })
}

fn show(common: &Common, report: &Report) -> Result<(), Failure> {
    let apis = report.apis.iter().map(|api| json!(api)).collect();
    let columns = ["/id", "/listen_path", "/authentication", "/file"];
    common.list(apis, &columns, "The gateway has no active API.")?;
    say(format!("\nActive policies: {}", report.policies))?;
    for warning in &report.warnings {
        say(format!("warning: {warning}"))?;
    }
    report.differences.iter().try_for_each(|difference| say(format!("note: {difference}")))
}
