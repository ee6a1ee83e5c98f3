//! `postern upstream`.

use std::io;
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use serde_json::{Value, json};

use super::output::with_warning;
use super::{Common, upstream_rules, with_assignments};
use crate::admin::ops::{OpError, Operator};
use crate::app::{self, Failure};
use crate::base::text;
use crate::model::{Invalid, Preset, Upstream, UpstreamSettings};
use crate::rp::Metadata;

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Add an upstream, and print the callback to register there
    Add(Add),
    /// Change an upstream that was added or imported
    Edit(Edit),
    #[command(flatten)]
    Rules(upstream_rules::Command),
    /// List the upstreams
    List,
    /// Try an upstream's metadata and keys, or our credentials at GitHub, and say what is wrong
    Check {
        id: String,
        /// Replace the metadata that discovery = "once" has stored
        #[arg(long)]
        read_again: bool,
    },
    /// Refuse an upstream, and the sign-ins and tokens that came through it
    Disable { id: String },
    /// Accept a disabled upstream again
    Enable { id: String },
    /// Delete an upstream. Its users stay, and are found again by issuer and subject
    Delete { id: String },
}

#[derive(Debug, Args)]
pub(super) struct Add {
    id: String,
    /// On its button
    #[arg(long)]
    name: Option<String>,
    /// google, entra, okta, auth0, keycloak or github
    #[arg(long)]
    preset: Option<Preset>,
    /// Not needed for google, or for github unless it is an Enterprise Server
    #[arg(long)]
    issuer: Option<String>,
    #[arg(long)]
    client_id: String,
    #[arg(long, value_name = "FILE")]
    client_secret_file: Option<PathBuf>,
    /// For private_key_jwt [default: the provider's own keys]
    #[arg(long, value_name = "FILE")]
    private_key_file: Option<PathBuf>,
    /// The private key's certificate in PEM, which Entra needs
    #[arg(long, value_name = "FILE")]
    certificate_file: Option<PathBuf>,
    /// For github: admit only members of this organisation; repeat it for more
    #[arg(long = "allowed-organization", value_name = "NAME")]
    allowed_organizations: Vec<String>,
    /// Any other key of an [[upstreams]] entry, such as claims_from=userinfo; repeat it for more
    #[arg(long = "set", value_name = "KEY=VALUE")]
    assignments: Vec<String>,
}

#[derive(Debug, Args)]
pub(super) struct Edit {
    id: String,
    #[arg(long, value_name = "FILE")]
    client_secret_file: Option<PathBuf>,
    #[arg(long, value_name = "FILE")]
    private_key_file: Option<PathBuf>,
    #[arg(long, value_name = "FILE")]
    certificate_file: Option<PathBuf>,
    /// A key of an [[upstreams]] entry, such as trust_groups=true; repeat it for more
    #[arg(long = "set", value_name = "KEY=VALUE")]
    assignments: Vec<String>,
    /// Put a key back to its default; repeat it for more
    #[arg(long = "unset", value_name = "KEY")]
    removals: Vec<String>,
}

impl Command {
    pub async fn run(self, common: &Common) -> Result<(), Failure> {
        let operator = common.operator().await?;
        let lockout = match &self {
            Self::Disable { id } | Self::Delete { id } => {
                operator.sign_in_methods().await?.lockout_without_upstream(id)
            }
            _ => None,
        };
        let (upstream, verb) = match self {
            Self::List => {
                let records = operator
                    .upstreams()
                    .await?
                    .iter()
                    .map(|upstream| record(&operator, upstream))
                    .collect();
                let columns = ["/id", "/status", "/origin", "/issuer", "/callback"];
                return common.list(
                    records,
                    &columns,
                    "No upstreams yet. `postern upstream add` adds one.",
                );
            }
            Self::Add(add) => {
                let upstream = operator.add_upstream(add.into_settings()?).await?;
                let id = upstream.id();
                let callback = callback(&operator, &upstream);
                let text = format!(
                    "Added {id}. Register this redirect URI there:\n\n  {callback}\n\nThen try `postern upstream check {id}`."
                );
                let text = with_warning(text, operator.upstream_warning(&upstream));
                return common.report(&record(&operator, &upstream), &text);
            }
            Self::Edit(edit) => (edit.apply(&operator).await?, "Changed"),
            Self::Rules(command) => return command.run(common, &operator).await,
            Self::Check { id, read_again } => {
                let outbound = app::outbound(&common.load_config()?)?;
                let (upstream, metadata) =
                    operator.check_upstream(&id, &outbound, read_again).await?;
                let warning = operator.upstream_warning(&upstream);
                let view = record(&operator, &upstream);
                return common.report(
                    &json!({"upstream": view, "metadata": metadata, "warning": warning}),
                    &with_warning(check_report(&operator, &upstream, &metadata), warning),
                );
            }
            Self::Disable { id } => (operator.set_upstream_disabled(&id, true).await?, "Disabled"),
            Self::Enable { id } => (operator.set_upstream_disabled(&id, false).await?, "Enabled"),
            Self::Delete { id } => (operator.delete_upstream(&id).await?, "Deleted"),
        };
        let text = with_warning(format!("{verb} {}.", upstream.id()), lockout);
        common.report(&record(&operator, &upstream), &text)
    }
}

impl Add {
    fn into_settings(self) -> Result<UpstreamSettings, Failure> {
        let fields = json!({
            "id": self.id,
            "name": self.name,
            "preset": self.preset,
            "issuer": self.issuer,
            "client_id": self.client_id,
            "client_secret": read(self.client_secret_file, text::read_value)?,
            "private_key": read(self.private_key_file, text::read_pem)?,
            "certificate": read(self.certificate_file, text::read_pem)?,
            "allowed_organizations": self.allowed_organizations,
        });
        with_assignments(fields, &self.assignments)
    }
}

impl Edit {
    async fn apply(self, operator: &Operator) -> Result<Upstream, Failure> {
        let files = [
            ("client_secret", read(self.client_secret_file, text::read_value)?),
            ("private_key", read(self.private_key_file, text::read_pem)?),
            ("certificate", read(self.certificate_file, text::read_pem)?),
        ];
        let edit = |stored: &Upstream| {
            let mut fields = json!(stored.settings);
            for key in &self.removals {
                let (parent, name) = key.rsplit_once('.').unwrap_or(("", key));
                let mut parts = parent.split('.').filter(|part| !part.is_empty());
                let table = parts.try_fold(&mut fields, |table, part| table.get_mut(part));
                if table.and_then(|table| table.as_object_mut()?.shift_remove(name)).is_none() {
                    return Err(Invalid::new(key, "there is no such key to unset").into());
                }
            }
            if let Some(members) = fields.as_object_mut() {
                let given =
                    files.into_iter().filter_map(|(key, text)| Some((key.into(), text?.into())));
                members.extend(given);
            }
            with_assignments(fields, &self.assignments)
                .map_err(|failure| OpError::conflict(failure.to_string()))
        };
        Ok(operator.edit_upstream(&self.id, edit).await?)
    }
}

fn read(
    path: Option<PathBuf>,
    reader: fn(&Path) -> io::Result<String>,
) -> Result<Option<String>, String> {
    let read = |path: PathBuf| {
        reader(&path).map_err(|error| format!("cannot read {}: {error}", path.display()))
    };
    path.map(read).transpose()
}

fn check_report(operator: &Operator, upstream: &Upstream, metadata: &Metadata) -> String {
    let view = operator.upstream_view(upstream);
    let verdict = if upstream.settings.is_github() {
        format!("{} answers, and did not refuse our client id and secret.", view.id)
    } else {
        format!("The metadata and keys of {} are usable.", view.id)
    };
    let mut facts: Vec<_> =
        metadata.urls().map(|(name, url)| (name, url.escape_debug().to_string())).collect();
    facts.push(("our callback", view.callback));
    facts.extend(view.certificate.map(|certificate| {
        ("our certificate", format!("{}, until {}", certificate.thumbprint, certificate.expires_at))
    }));
    let lines: Vec<_> = facts.iter().map(|(name, value)| format!("  {name:24}{value}")).collect();
    format!("{verdict}\n\n{}", lines.join("\n"))
}

fn callback(operator: &Operator, upstream: &Upstream) -> String {
    operator.upstream_view(upstream).callback
}

fn record(operator: &Operator, upstream: &Upstream) -> Value {
    json!(operator.upstream_view(upstream))
}
