//! The configuration: a TOML file, with environment variables over it.

mod document;
mod environment;
mod include;
mod inventory;
mod provider;
#[cfg(test)]
mod reference;
mod table;

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::{Map, Value};

pub use crate::model::fields::{deserialize, value_at_mut};
pub use document::parse_value;
pub use environment::variables;
pub use inventory::Inventory;
pub use provider::{read_image, read_style_sheet};

use super::acme::AcmeSettings;
use super::logging::LogSettings;
use super::metrics::MetricsSettings;
use crate::admin::ops::declared::{self, DeclaredProvider};
use crate::base::{Clock, Digest, Limits, Seconds, Secret};
use crate::gateway;
use crate::model::Invalid;
use crate::net::{Network, OutboundSettings, SmtpSettings, listen_address};
use crate::shared_state::{RedisCertificate, RedisUrl};
use crate::store::Location;
use crate::web::language::Catalogues;
use crate::web::spans::TracingSettings;
use crate::web::tls::CertificateFiles;
use document::{Document, Sources};
use table::Table;

pub const DEFAULT_FILE: &str = "postern.toml";
const DEFAULT_LISTEN: (Ipv4Addr, u16) = (Ipv4Addr::LOCALHOST, 8080);
const DATABASE_FILE: &str = "postern.db";
/// The keys that a running server reads once.
const READ_AT_START: [&str; 19] = [
    "acme",
    "drain_delay",
    "metrics",
    "redis",
    "redis_tls",
    "admin",
    "audit",
    "listen",
    "tls",
    "data_dir",
    "database",
    "master_key",
    "trusted_proxies",
    "limits",
    "outbound",
    "smtp",
    "log",
    "tracing",
    "gateway",
];

/// Names the file and line, or the variable, then the key, the cause and the fix.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(String);

/// The `[admin]` table.
#[derive(Clone, Copy, Debug, Default, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct AdminSettings {
    /// If set, only this listener has `/admin`. It answers all else too, so that administrators can sign in there.
    #[serde(deserialize_with = "crate::net::listen_address::deserialize")]
    pub listen: Option<SocketAddr>,
}

/// The `[audit]` table.
#[derive(Clone, Copy, Debug, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct AuditSettings {
    pub retention: Seconds,
}

impl Default for AuditSettings {
    fn default() -> Self {
        Self { retention: Seconds::from_hours(90 * 24) }
    }
}

pub struct Config {
    pub listen: SocketAddr,
    pub tls: Vec<CertificateFiles>,
    pub acme: Option<AcmeSettings>,
    pub data_dir: PathBuf,
    pub database: Location,
    pub master_key: Option<Secret>,
    pub redis: Option<RedisUrl>,
    pub redis_tls: Option<RedisCertificate>,
    /// How long a node goes on serving after it has begun to fail its readiness check.
    pub drain_delay: Seconds,
    pub metrics: Option<MetricsSettings>,
    pub trusted_proxies: Vec<Network>,
    pub limits: Limits,
    pub outbound: OutboundSettings,
    pub smtp: Option<SmtpSettings>,
    pub log: LogSettings,
    pub tracing: Option<TracingSettings>,
    pub audit: AuditSettings,
    pub admin: AdminSettings,
    pub admin_tls: Vec<CertificateFiles>,
    pub gateway: Option<gateway::Settings>,
    pub gateway_tls: Vec<CertificateFiles>,
    /// The top level, then each of `[[providers]]`.
    pub providers: Vec<DeclaredProvider>,
    /// Of the keys behind `providers`, secrets included, so it is stored only under a key.
    pub declared_digest: Digest,
    /// Ours, and those in the folder `locales`.
    pub catalogues: Arc<Catalogues>,
    pub warnings: Vec<String>,
    /// Those of the warnings that are about a message without effect.
    ignored_messages: Vec<String>,
    sources: Sources,
    variables: Vec<(String, String)>,
    read_at_start: Map<String, Value>,
}

impl Config {
    /// Reads the file, if there is one, and lays `variables` over it.
    pub fn load(
        file: Option<&Path>,
        variables: Vec<(String, String)>,
    ) -> Result<Self, ConfigError> {
        let document = file.map(include::read_with_included).transpose()?.unwrap_or_default();
        let (mut config, warnings) =
            environment::read_over(&document, variables.clone(), Self::from_document)?;
        config.warnings.extend(warnings);
        Ok(Self { variables, ..config })
    }

    /// The same file and variables as they are now.
    pub fn load_again(&self) -> Result<Self, ConfigError> {
        Self::load(self.file(), self.variables.clone())
    }

    pub fn file(&self) -> Option<&Path> {
        self.sources.file.as_deref()
    }

    pub fn gateway_has_tls(&self) -> bool {
        !self.gateway_tls.is_empty()
            || self.acme.as_ref().is_some_and(|acme| !acme.gateway_names.is_empty())
    }

    /// Adds the file and line, or the variable, to an error that was found after loading.
    pub fn locate(&self, invalid: &Invalid) -> ConfigError {
        self.sources.error(invalid)
    }

    /// The keys whose change in `newer` takes a restart.
    pub fn needs_restart_for(&self, newer: &Self) -> Vec<&'static str> {
        let differs = |key: &&str| self.read_at_start.get(*key) != newer.read_at_start.get(*key);
        READ_AT_START.into_iter().filter(differs).collect()
    }

    fn from_document(document: &mut Document) -> Result<Self, Invalid> {
        document.read_named_files()?;
        let mut read_at_start = document.root.clone();
        read_at_start.retain(|key, _| READ_AT_START.contains(&key.as_str()));
        let mut declared = Value::Object(document.root.clone());
        if let Some(keys) = declared.as_object_mut() {
            keys.retain(|key, _| !read_at_start.contains_key(key) && key != "locales");
        }
        declared.sort_all_objects();
        let sources = &document.sources;
        let folder = document.sources.folder();
        let mut root = Table::new(String::new(), std::mem::take(&mut document.root));

        let listen = match root.take::<String>("listen")? {
            Some(text) => {
                listen_address::parse(&text).map_err(|problem| root.invalid("listen", problem))?
            }
            None => DEFAULT_LISTEN.into(),
        };
        let tls = certificates(&mut root, folder)?;
        let acme: Option<AcmeSettings> = root.take("acme")?;
        let data_dir = folder.join(root.take::<PathBuf>("data_dir")?.unwrap_or("data".into()));
        let database = database(&mut root, &data_dir)?;
        let master_key = root.take("master_key")?;
        let redis = root.take("redis")?.as_ref().map(RedisUrl::parse).transpose();
        let redis = redis.map_err(|problem| root.invalid("redis", problem))?;
        let redis_tls = root.take::<RedisCertificate>("redis_tls")?.map(|it| RedisCertificate {
            cert_file: folder.join(it.cert_file),
            key_file: folder.join(it.key_file),
        });
        if redis_tls.is_some() && !redis.as_ref().is_some_and(RedisUrl::is_tls) {
            return Err(Invalid::new(
                "redis_tls",
                "it is for a rediss:// URL in redis; use one, or remove it",
            ));
        }
        let drain_delay = root.take_or_default("drain_delay")?;
        let metrics = root.take("metrics")?;
        let trusted_proxies = root.take_or_default("trusted_proxies")?;
        let limits: Limits = root.take_or_default("limits")?;
        if let Some((key, problem)) = limits.fault() {
            return Err(Invalid::new(key, problem).under("limits"));
        }
        let mut outbound: OutboundSettings = root.take_or_default("outbound")?;
        outbound.ca_file = outbound.ca_file.map(|path| folder.join(path));
        if let Some((key, problem)) = outbound.fault() {
            return Err(Invalid::new(key, problem).under("outbound"));
        }
        let smtp: Option<SmtpSettings> = root.take("smtp")?;
        if let Some((key, problem)) = smtp.as_ref().and_then(SmtpSettings::fault) {
            return Err(Invalid::new(key, problem).under("smtp"));
        }
        let log = root.take_or_default("log")?;
        let tracing: Option<TracingSettings> = root.take("tracing")?;
        if let Some((key, problem)) = tracing.as_ref().and_then(TracingSettings::fault) {
            return Err(Invalid::new(key, problem).under("tracing"));
        }
        let audit: AuditSettings = root.take_or_default("audit")?;
        if audit.retention == Seconds::ZERO {
            return Err(Invalid::new("audit.retention", "it must be at least one second"));
        }
        let mut admin = AdminSettings::default();
        let mut admin_tls = Vec::new();
        if let Some(mut table) = root.take_table("admin")? {
            admin_tls = certificates(&mut table, folder)?;
            admin = table.rest()?;
        }
        if admin.listen.is_none() && !admin_tls.is_empty() {
            return Err(Invalid::new(
                "admin.tls",
                "it is for admin.listen; add that, or remove it",
            ));
        }
        let (catalogues, ignored_messages) = catalogues(&mut root, folder)?;
        let mut gateway = None;
        let mut gateway_tls = Vec::new();
        if let Some(mut table) = root.take_table("gateway")? {
            gateway_tls = certificates(&mut table, folder)?;
            let path_key = ["apis", "policies"].into_iter().find(|key| table.has(key));
            let mut settings: gateway::Settings = table.rest()?;
            if let (gateway::Source::Database, Some(key)) = (settings.source, path_key) {
                let problem = "with source = \"database\" these files are not read; \
                               remove this key, and store them with `postern api import`";
                return Err(Invalid::new(key, problem).under("gateway"));
            }
            if let Some((key, problem)) = settings.feed_fault() {
                return Err(Invalid::new(key, problem).under("gateway"));
            }
            settings.resolve_paths(folder);
            catalogues
                .check_default(settings.default_locale.as_deref())
                .map_err(|problem| Invalid::new("gateway.default_locale", problem))?;
            gateway = Some(settings);
        }

        match (&redis, gateway.as_ref().map(|settings| settings.without_redis)) {
            (Some(_), None) => {
                return Err(Invalid::new(
                    "redis",
                    "only the gateway uses it; add [gateway], or remove it",
                ));
            }
            (None, Some(Some(_))) => {
                return Err(Invalid::new(
                    "gateway.without_redis",
                    "there is no redis; add that, or remove it",
                ));
            }
            _ => {}
        }
        let additional = root.take_tables("providers")?;
        let is_plain = tls.is_empty() && !acme.as_ref().is_some_and(|acme| acme.provider);
        let scheme = if is_plain { "http" } else { "https" };
        let default_issuer = format!("{scheme}://localhost:{}", listen.port());
        let mut providers = vec![provider::top_level(root, &default_issuer, folder)?];
        for table in additional {
            providers.push(provider::additional(table, folder)?);
        }
        if let Some(open) =
            providers.iter().find(|provider| provider.settings.accounts.sign_up && smtp.is_none())
        {
            let problem = "signing up takes mail; add an [smtp] table";
            return Err(Invalid::new("accounts.sign_up", problem).under(&open.path));
        }
        for provider in &providers {
            catalogues
                .check_default(provider.settings.default_locale.as_deref())
                .map_err(|problem| Invalid::new("default_locale", problem).under(&provider.path))?;
        }
        if let Some(acme) = &acme {
            acme.check(providers.iter().map(|provider| &provider.issuer), gateway.is_some())?;
        }
        let warnings = declared::check(&providers, &limits, Clock::system().now())?;
        Ok(Self {
            listen,
            tls,
            acme,
            data_dir,
            database,
            master_key,
            redis,
            redis_tls,
            drain_delay,
            metrics,
            trusted_proxies,
            limits,
            outbound,
            smtp,
            log,
            tracing,
            audit,
            admin,
            admin_tls,
            gateway,
            gateway_tls,
            providers,
            declared_digest: Digest::of(declared.to_string()),
            warnings: (warnings.iter().filter(|warning| !sources.lacks(&warning.field)))
                .map(|warning| sources.error(warning).0)
                .chain(ignored_messages.iter().cloned())
                .collect(),
            catalogues,
            ignored_messages,
            sources: sources.clone(),
            variables: Vec::new(),
            read_at_start,
        })
    }
}

fn database(root: &mut Table, data_dir: &Path) -> Result<Location, Invalid> {
    match root.take::<Secret>("database")? {
        None => Ok(Location::Sqlite(data_dir.join(DATABASE_FILE))),
        Some(url)
            if matches!(url.expose().split_once("://"), Some(("postgres" | "postgresql", _))) =>
        {
            Ok(Location::Postgres(url))
        }
        Some(_) => Err(root.invalid(
            "database",
            "expected a postgres:// URL; for SQLite, remove the key and set data_dir",
        )),
    }
}

/// With the warnings about the operator's files.
fn catalogues(root: &mut Table, folder: &Path) -> Result<(Arc<Catalogues>, Vec<String>), Invalid> {
    let Some(path) = root.take::<PathBuf>("locales")? else {
        return Ok((Catalogues::built_in(), Vec::new()));
    };
    let (catalogues, warnings) =
        Catalogues::load(&folder.join(path)).map_err(|problem| root.invalid("locales", problem))?;
    Ok((Arc::new(catalogues), warnings))
}

fn certificates(table: &mut Table, folder: &Path) -> Result<Vec<CertificateFiles>, Invalid> {
    let resolved = |entry: Table| {
        let CertificateFiles { cert_file, key_file } = entry.rest()?;
        Ok(CertificateFiles { cert_file: folder.join(cert_file), key_file: folder.join(key_file) })
    };
    table.take_tables("tls")?.into_iter().map(resolved).collect()
}
