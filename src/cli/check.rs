//! `postern check`.

use clap::Args;
use serde::Serialize;

use super::Common;
use super::output::{cell, say};
use crate::app::config::{self, Inventory};
use crate::app::{
    Config, Failure, check_certificates, gateway_context, stored_definitions, unimported_files,
};
use crate::base::Clock;
use crate::gateway::{self, Report, Source};
use crate::model::{ClientMetadata, Invalid, LegacySwitch};
use crate::store::{Database, Location};

#[derive(Debug, Args)]
pub(super) struct Check {
    /// Also fail if a setting would have no effect
    #[arg(long)]
    strict: bool,
    /// Read no reference, secret file or store, and list each as unchecked; needs no network
    #[arg(long)]
    no_secrets: bool,
}

/// What `--json` prints. `errors`, `ignored` and `unchecked` repeat the gateway's as text.
#[derive(Default, Serialize)]
struct Findings {
    valid: bool,
    errors: Vec<String>,
    /// Of the configuration.
    warnings: Vec<String>,
    /// The warnings of a setting that has no effect.
    ignored: Vec<String>,
    unchecked: Vec<String>,
    legacy_clients: Vec<LegacyClient>,
    gateway: Option<Report>,
}

/// A client with an old habit that is allowed it.
#[derive(Serialize)]
struct LegacyClient {
    issuer: String,
    client_id: String,
    switches: Vec<LegacySwitch>,
}

impl Check {
    pub(super) async fn run(self, common: &Common) -> Result<(), Failure> {
        if common.provider.is_some() {
            return Err("this command checks every provider; remove --provider".into());
        }
        let file = common.config_file();
        let Inventory { config, errors, ignored, unchecked } =
            Inventory::of(file, &config::variables(), !self.no_secrets);
        let mut findings = Findings { errors, ignored, unchecked, ..Findings::default() };
        if let Some(config) = config {
            self.check_certificates(&config, &mut findings);
            self.find_legacy_clients(&config, &mut findings).await;
            self.check_gateway(config, &mut findings).await?;
        }
        let mut failures = findings.errors.clone();
        if self.strict && !findings.ignored.is_empty() {
            let count = findings.ignored.len();
            failures.push(format!("--strict allows no setting without effect, and finds {count}"));
        }
        findings.valid = failures.is_empty();
        if common.json {
            say(serde_json::to_string_pretty(&findings)?)?;
        } else {
            findings.show(common)?;
        }
        if findings.valid { Ok(()) } else { Err(failures.join("\nerror: ").into()) }
    }

    fn check_certificates(&self, config: &Config, findings: &mut Findings) {
        let listeners = [
            ("tls", &config.tls),
            ("admin.tls", &config.admin_tls),
            ("gateway.tls", &config.gateway_tls),
        ];
        for (key, files) in listeners.into_iter().filter(|(_, files)| !files.is_empty()) {
            if self.no_secrets {
                let unread = Invalid::new(key, "the certificates and their keys are not read");
                findings.unchecked.push(config.locate(&unread).to_string());
            } else if let Err(error) = check_certificates(config, key, files) {
                findings.errors.push(error.to_string());
            }
        }
    }

    /// Those of the file, and those that were added to the database if there is one already.
    async fn find_legacy_clients(&self, config: &Config, findings: &mut Findings) {
        for provider in &config.providers {
            let of_file = |client| LegacyClient::of(provider.issuer.as_str(), client);
            findings.legacy_clients.extend(provider.clients.iter().filter_map(of_file));
        }
        let is_missing = matches!(&config.database, Location::Sqlite(file) if !file.exists());
        if self.no_secrets || is_missing || config.providers.is_empty() {
            return;
        }
        match Database::legacy_clients(&config.database).await {
            Ok(stored) => findings
                .legacy_clients
                .extend(stored.iter().filter_map(|(issuer, it)| LegacyClient::of(issuer, it))),
            Err(cause) => {
                findings.unchecked.push(format!("the stored clients' legacy switches: {cause}"));
            }
        }
    }

    async fn check_gateway(
        &self,
        mut config: Config,
        findings: &mut Findings,
    ) -> Result<(), Failure> {
        findings.warnings = std::mem::take(&mut config.warnings);
        let clock = Clock::system();
        let context = gateway_context(&config, &clock).or_else(|error| {
            findings.errors.push(error.to_string());
            config.outbound.ca_file = None;
            gateway_context(&config, &clock)
        });
        let (Some(settings), Ok(mut context)) = (config.gateway.clone(), context) else {
            return Ok(());
        };
        if self.no_secrets && settings.source == Source::Database {
            let unread =
                Invalid::new("gateway.source", "the definitions in the database are not read");
            findings.unchecked.push(config.locate(&unread).to_string());
            return Ok(());
        }
        match stored_definitions(&config, &clock).await {
            Ok(stored) => context.definition_store = stored,
            Err(cause) => {
                findings.errors.push(format!("cannot read the stored definitions: {cause}"));
                return Ok(());
            }
        }
        if let Some(stored) = &context.definition_store {
            findings.warnings.extend(unimported_files(&settings, &**stored).await);
            let fallback = stored.as_feed().and_then(|feed| feed.fallback_warning());
            findings.warnings.extend(fallback.map(str::to_owned));
        }
        let report = gateway::check(settings, context, !self.no_secrets).await?;
        let ignored = report.warnings.iter().filter(|warning| warning.is_ignored);
        findings.ignored.extend(ignored.map(ToString::to_string));
        findings.errors.extend(report.errors.iter().map(ToString::to_string));
        findings.unchecked.extend(report.unchecked.iter().map(ToString::to_string));
        findings.gateway = Some(report);
        Ok(())
    }
}

impl LegacyClient {
    fn of(issuer: &str, metadata: &ClientMetadata) -> Option<Self> {
        let switches = Some(metadata.legacy_switches()).filter(|on| !on.is_empty())?;
        Some(Self { issuer: issuer.to_owned(), client_id: metadata.client_id.clone(), switches })
    }
}

impl Findings {
    /// All but the errors, which go to standard error.
    fn show(&self, common: &Common) -> Result<(), Failure> {
        self.warnings.iter().try_for_each(|warning| say(format!("warning: {warning}")))?;
        for LegacyClient { issuer, client_id, switches } in &self.legacy_clients {
            let switches = cell(Some(&serde_json::json!(switches)));
            say(format!("legacy: the client {client_id:?} at {issuer} has {switches}"))?;
        }
        if let Some(report) = &self.gateway {
            let apis = report.apis.iter().map(|api| serde_json::json!(api)).collect();
            let columns = ["/id", "/listen_path", "/authentication", "/file"];
            common.list(apis, &columns, "The gateway has no active API.")?;
            say(format!("\nActive policies: {}", report.policies))?;
            report.warnings.iter().try_for_each(|warning| say(format!("warning: {warning}")))?;
            report.differences.iter().try_for_each(|note| say(format!("note: {note}")))?;
        }
        self.unchecked.iter().try_for_each(|unread| say(format!("unchecked: {unread}")))?;
        if !self.valid {
            return Ok(());
        }
        let reach = if self.unchecked.is_empty() { "" } else { ", apart from what is unchecked" };
        say(match common.config_file() {
            Some(file) => format!("{} is valid{reach}.", file.display()),
            None => format!(
                "There is no postern.toml here; the defaults and the environment are valid{reach}."
            ),
        })
    }
}
