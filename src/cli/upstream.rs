//! `postern upstream`.

use std::io;
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use serde_json::{Value, json};

use super::output::with_warning;
use super::{Common, with_assignments};
use crate::admin::ops::Operator;
use crate::app::{self, Failure};
use crate::base::text;
use crate::model::{Preset, Upstream, UpstreamSettings};
use crate::rp::Metadata;

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Add an upstream, and print the callback to register there
    Add(Add),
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
    operator.provider.issuer.url(&upstream.settings.callback_path())
}

fn record(operator: &Operator, upstream: &Upstream) -> Value {
    json!(operator.upstream_view(upstream))
}
