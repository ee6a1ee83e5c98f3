//! `postern api-key`.

use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use encoding_rs::Encoding;
use serde_json::{Map, Value, json};

use super::output::cell;
use super::{Common, import};
use crate::admin::ops::import::{KeyImportOptions, KeyImportReport};
use crate::admin::ops::{ApiKeyOperator, ApiKeySettings, ApiKeyView, NewApiKey};
use crate::app::logging::{self, LogLevel, LogSettings};
use crate::app::{
    Config, ConfiguredKeyStore, Failure, KeyStorePurpose, gateway_context, stored_definitions,
};
use crate::base::{Clock, Secret, text};
use crate::gateway::KeyRules;
use crate::model::Invalid;

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Add an API key, and print it once
    Add(Add),
    /// List the API keys, newest first
    List {
        /// Only those with this in their id, alias, organisation, policies or tags
        text: Option<String>,
    },
    /// Show a key's record. The key itself is not kept
    Show {
        #[arg(required_unless_present = "key_file", conflicts_with = "key_file")]
        id: Option<String>,
        /// Find the record of the key in this file; - is standard input
        #[arg(long, value_name = "FILE")]
        key_file: Option<PathBuf>,
    },
    /// Change what the options name, and keep the rest
    Edit(Edit),
    /// Refuse a key until it is enabled again
    Disable { id: String },
    /// Accept a disabled key again
    Enable { id: String },
    /// Delete a key for good
    Delete { id: String },
    /// Add all the existing keys in a file, or none of them
    Import(Import),
}

#[derive(Debug, Args)]
pub(super) struct Add {
    #[command(flatten)]
    settings: Settings,
    /// The organisation, which cannot be changed [default: that of the first policy]
    #[arg(long, value_name = "ID")]
    org: Option<String>,
    /// Take over the existing key in this file instead of making one; - is standard input
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub(super) struct Edit {
    id: String,
    #[command(flatten)]
    settings: Settings,
    /// Remove a member of the metadata; repeat it for more
    #[arg(long = "remove-meta", value_name = "NAME")]
    removed_metadata: Vec<String>,
}

#[derive(Debug, Default, PartialEq, Args)]
struct Settings {
    /// Who has the key
    #[arg(long)]
    alias: Option<String>,
    /// A policy that says what the key may use; repeat it for more. Together they replace the list
    #[arg(long = "policy", value_name = "ID")]
    policies: Vec<String>,
    /// A date or time in UTC such as 2030-01-31, a duration such as 90d, or never
    #[arg(long, value_name = "WHEN")]
    expires: Option<String>,
    /// Repeat it for more. Together they replace the list, and "" empties it
    #[arg(long = "tag", value_name = "TAG")]
    tags: Vec<String>,
    /// A member of the metadata, as text; repeat it for more
    #[arg(long = "meta", value_name = "NAME=VALUE", value_parser = member)]
    metadata: Vec<(String, String)>,
    /// The key's own rights and limits, as in a policy, such as '{"rate": 10, "per": 1}'
    #[arg(long, value_name = "JSON", value_parser = object)]
    rights: Option<Map<String, Value>>,
}

#[derive(Debug, Args)]
pub(super) struct Import {
    /// Tyk's sessions as JSON, or CSV; - is standard input
    file: PathBuf,
    /// Check the file and say what would happen, but change nothing
    #[arg(long)]
    dry_run: bool,
    /// Leave out keys that exist, instead of refusing the file
    #[arg(long)]
    skip_existing: bool,
    /// The file's encoding, such as windows-1250 or shift_jis [default: UTF-8, or a guess that is reported]
    #[arg(long, value_name = "NAME", value_parser = import::encoding)]
    encoding: Option<&'static Encoding>,
}

impl Command {
    pub async fn run(self, common: &Common) -> Result<(), Failure> {
        let keys = self.operator(common).await?;
        let (key, verb) = match self {
            Self::Add(add) => return add.run(common, &keys).await,
            Self::Import(import) => return import.run(common, &keys).await,
            Self::List { text } => {
                let found = keys.list(text.as_deref().unwrap_or_default()).await?;
                let columns = [
                    "/id",
                    "/status",
                    "/settings/alias",
                    "/settings/policies",
                    "/settings/expires_at",
                ];
                let if_none = match text {
                    Some(_) => "No API key matches.",
                    None => "No API keys yet. `postern api-key add` adds one.",
                };
                return common.list(
                    found.iter().map(|key| json!(key)).collect(),
                    &columns,
                    if_none,
                );
            }
            Self::Show { id, key_file } => {
                let key = match key_file {
                    Some(file) => keys.identify(&read_key(&file)?).await?,
                    None => keys.get(&id.unwrap_or_default()).await?,
                };
                return common.report(&json!(key), &description(&key));
            }
            Self::Edit(edit) => (edit.run(&keys).await?, "Changed"),
            Self::Disable { id } => (keys.set_disabled(&id, true).await?, "Disabled"),
            Self::Enable { id } => (keys.set_disabled(&id, false).await?, "Enabled"),
            Self::Delete { id } => (keys.delete(&id).await?, "Deleted"),
        };
        common.report(&json!(key), &format!("{verb} {}.", key.id))
    }

    async fn operator(&self, common: &Common) -> Result<ApiKeyOperator, Failure> {
        if common.provider.is_some() {
            return Err("the gateway belongs to no one provider; remove --provider".into());
        }
        let config = common.load_config()?;
        let clock = Clock::system();
        logging::start(LogSettings { level: LogLevel::Warn, ..config.log });
        // Taking access away must work also while the gateway's files have a fault.
        let gives_rights = match self {
            Self::Add(_) | Self::Import(_) => true,
            Self::Edit(Edit { settings, .. }) => {
                !settings.policies.is_empty()
                    || settings.rights.is_some()
                    || settings.expires.is_some()
            }
            _ => false,
        };
        let rules = if gives_rights { rules(&config, &clock).await? } else { None };
        let purpose = match self {
            Self::List { .. } | Self::Show { .. } | Self::Import(Import { dry_run: true, .. }) => {
                KeyStorePurpose::Reading
            }
            _ => KeyStorePurpose::Changing,
        };
        let storage = ConfiguredKeyStore::new(&config, &clock, purpose).storage().await?;
        Ok(ApiKeyOperator::local(storage, rules, clock))
    }
}

impl Add {
    async fn run(self, common: &Common, keys: &ApiKeyOperator) -> Result<(), Failure> {
        let key = self.key_file.as_deref().map(read_key).transpose()?;
        let settings = self.settings.over(ApiKeySettings::default());
        let (added, made) = keys.add(NewApiKey { key, org: self.org, settings }).await?;
        let mut record = json!(added);
        let mut text = format!("Added the API key {}.", added.id);
        if let Some(time) = &added.settings.expires_at {
            text += &format!(" It expires at {time}.");
        }
        if let (Some(key), Some(record)) = (&made, record.as_object_mut()) {
            text +=
                &format!(" Give its holder this, which is shown only now:\n\n  {}", key.expose());
            record.insert("key".into(), key.expose().into());
        }
        common.report(&record, &text)
    }
}

impl Edit {
    async fn run(self, keys: &ApiKeyOperator) -> Result<ApiKeyView, Failure> {
        if self.settings == Settings::default() && self.removed_metadata.is_empty() {
            return Err("say what to change, as in --alias, --policy or --expires".into());
        }
        let edit = |mut stored: ApiKeySettings| {
            for name in &self.removed_metadata {
                if stored.metadata.shift_remove(name).is_none() {
                    let problem = format!("it has no member {name:?}");
                    return Err(Invalid::new("metadata", problem).into());
                }
            }
            Ok(self.settings.over(stored))
        };
        Ok(keys.edit(&self.id, edit).await?)
    }
}

impl Settings {
    fn over(&self, mut settings: ApiKeySettings) -> ApiKeySettings {
        let list = |given: &[String], old: Vec<String>| match given {
            [] => old,
            given => given.iter().filter(|item| !item.is_empty()).cloned().collect(),
        };
        let members = self.metadata.iter().map(|(name, value)| (name.clone(), json!(value)));
        settings.metadata.extend(members);
        ApiKeySettings {
            alias: self.alias.clone().unwrap_or(settings.alias),
            policies: list(&self.policies, settings.policies),
            expires_at: self.expires.clone().or(settings.expires_at),
            tags: list(&self.tags, settings.tags),
            rights: self.rights.clone().unwrap_or(settings.rights),
            ..settings
        }
    }
}

impl Import {
    async fn run(self, common: &Common, keys: &ApiKeyOperator) -> Result<(), Failure> {
        let Self { file, dry_run, skip_existing, encoding } = self;
        let bytes = import::read(&file)?;
        let outcome = keys.import(&bytes, KeyImportOptions { dry_run, skip_existing, encoding });
        let report = outcome.await.map_err(|error| import::failure(error, common))?;
        common.report(&json!(report), &summary(&report))
    }
}

async fn rules(config: &Config, clock: &Clock) -> Result<Option<KeyRules>, Failure> {
    let Some(settings) = config.gateway.clone() else {
        tracing::warn!("the configuration has no [gateway] table, so policies are not checked");
        return Ok(None);
    };
    let mut context = gateway_context(config, clock)?;
    context.definition_store = stored_definitions(config, clock).await?;
    let rules = KeyRules::load(settings, context).await;
    Ok(Some(rules.map_err(|error| format!("cannot check the key against the policies: {error}"))?))
}

/// A key is never an argument, where other users and the shell's history would see it.
fn read_key(file: &Path) -> Result<Secret, Failure> {
    // The path is not quoted, since people put the key itself there by mistake.
    let bytes = import::read_bytes(file).and_then(|bytes| text::decode(&bytes));
    let text = Secret::new(bytes.map_err(|error| format!("cannot read --key-file: {error}"))?);
    Ok(Secret::new(text.expose().trim()))
}

fn member(text: &str) -> Result<(String, String), &'static str> {
    let parts = text.split_once('=').filter(|(name, _)| !name.trim().is_empty());
    parts.map(|(name, value)| (name.trim().into(), value.into())).ok_or("expected NAME=VALUE")
}

fn object(text: &str) -> Result<Map<String, Value>, String> {
    serde_json::from_str(text).map_err(|error| format!("expected a JSON object: {error}"))
}

fn description(key: &ApiKeyView) -> String {
    let settings = &key.settings;
    let lines = [
        ("Id", json!(key.id)),
        ("Status", json!(key.status)),
        ("Alias", json!(settings.alias)),
        ("Organisation", json!(key.org)),
        ("Policies", json!(settings.policies)),
        ("Expires", json!(settings.expires_at.as_deref().unwrap_or("never"))),
        ("Tags", json!(settings.tags)),
        ("Metadata", json!(settings.metadata)),
        ("Own rights", json!(settings.rights)),
        ("Certificate", json!(settings.certificate)),
        ("Bound to", json!(settings.bound_certificates)),
        ("Added", json!(key.created_at)),
        ("Changed", json!(key.updated_at)),
    ];
    let empty = [json!(""), json!([]), json!({})];
    let set = lines.iter().filter(|(_, value)| !empty.contains(value));
    let lines = set.map(|(name, value)| format!("{name:14}{}", cell(Some(value))));
    lines.collect::<Vec<_>>().join("\n")
}

fn summary(report: &KeyImportReport) -> String {
    let KeyImportReport { dry_run, keys, disabled, expired, notes, .. } = report;
    format!(
        "{} {keys} key{} ({disabled} disabled, {expired} expired).{}{}",
        if *dry_run { "Would import" } else { "Imported" },
        if *keys == 1 { "" } else { "s" },
        if *dry_run { " Nothing was changed." } else { "" },
        import::listed(notes),
    )
}
