//! `postern upstream`.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use serde_json::{Value, json};

use super::output::with_warning;
use super::{Common, with_assignments};
use crate::admin::ops::Operator;
use crate::app::{self, Failure};
use crate::base::text;
use crate::model::{Preset, Upstream, UpstreamSettings};

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Add an upstream, and print the callback to register there
    Add(Add),
    /// List the upstreams
    List,
    /// Fetch an upstream's metadata and keys, and say whether a sign-in could work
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
    /// google, entra, okta, auth0 or keycloak
    #[arg(long)]
    preset: Option<Preset>,
    #[arg(long)]
    issuer: Option<String>,
    #[arg(long)]
    client_id: String,
    #[arg(long, value_name = "FILE")]
    client_secret_file: Option<PathBuf>,
    /// For private_key_jwt [default: the provider's own keys]
    #[arg(long, value_name = "FILE")]
    private_key_file: Option<PathBuf>,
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
                return common.report(&record(&operator, &upstream), &text);
            }
            Self::Check { id, read_again } => {
                let outbound = app::outbound(&common.load_config()?)?;
                let (upstream, metadata) =
                    operator.check_upstream(&id, &outbound, read_again).await?;
                let urls: String = metadata
                    .urls()
                    .map(|(name, url)| format!("\n  {name:24}{}", url.escape_debug()))
                    .collect();
                let text = format!(
                    "The metadata and keys of {id} are usable.\n{urls}\n  {:24}{}",
                    "our callback",
                    callback(&operator, &upstream)
                );
                return common.report(
                    &json!({"upstream": record(&operator, &upstream), "metadata": metadata}),
                    &text,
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
        let read = |path: PathBuf| {
            text::read_value(&path)
                .map_err(|error| format!("cannot read {}: {error}", path.display()))
        };
        let fields = json!({
            "id": self.id,
            "name": self.name,
            "preset": self.preset,
            "issuer": self.issuer,
            "client_id": self.client_id,
            "client_secret": self.client_secret_file.map(read).transpose()?,
            "private_key": self.private_key_file.map(read).transpose()?,
        });
        with_assignments(fields, &self.assignments)
    }
}

fn callback(operator: &Operator, upstream: &Upstream) -> String {
    operator.provider.issuer.url(&upstream.settings.callback_path())
}

fn record(operator: &Operator, upstream: &Upstream) -> Value {
    json!(operator.upstream_view(upstream))
}
