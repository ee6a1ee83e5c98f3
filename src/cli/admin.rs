//! `postern admin`.

use clap::Subcommand;
use serde_json::json;

use super::Common;
use crate::admin::ops::{IfAlreadyAdministrator, UserView};
use crate::app::Failure;
use crate::base::Seconds;

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Make a user an administrator
    Add {
        user: String,
        /// Limit them to this tenant [default: the whole server, for a user of the default tenant]
        #[arg(long)]
        tenant: Option<String>,
        /// Change what they manage, if they are an administrator already
        #[arg(long)]
        replace: bool,
    },
    /// List the administrators
    List,
    /// End a user's administration, and their API tokens
    Remove { user: String },
    /// Print a token for the admin API, with an administrator's rights
    Token {
        user: String,
        /// What it is for
        #[arg(long, default_value = "command line")]
        label: String,
        /// How long it counts
        #[arg(long, default_value = "30d", value_name = "DURATION")]
        valid: Seconds,
    },
}

impl Command {
    pub async fn run(self, common: &Common) -> Result<(), Failure> {
        let operator = common.operator().await?;
        match self {
            Self::Add { user, tenant, replace } => {
                let if_already = if replace {
                    IfAlreadyAdministrator::Replace
                } else {
                    IfAlreadyAdministrator::Keep
                };
                let added = operator.add_administrator(&user, tenant, if_already).await?;
                let managed = added
                    .limited_to
                    .as_ref()
                    .map_or("the whole server".into(), |tenant| format!("the tenant {tenant}"));
                let text = format!(
                    "{} now manages {managed}, at {}",
                    added.user.username,
                    operator.provider.issuer.url("/admin")
                );
                common.report(&json!(added), &text)
            }
            Self::List => {
                let records = operator
                    .administrators()
                    .await?
                    .iter()
                    .map(|administrator| json!(administrator))
                    .collect();
                let columns = ["/username", "/status", "/tenant", "/limited_to"];
                common.list(
                    records,
                    &columns,
                    "No administrators yet. `postern admin add` makes one.",
                )
            }
            Self::Remove { user } => {
                let user = operator.remove_administrator(&user).await?;
                common.report(
                    &json!(UserView::from(&user)),
                    &format!("{} is no administrator any more.", user.username),
                )
            }
            Self::Token { user, label, valid } => {
                let (token, secret) = operator.make_api_token(&user, &label, valid).await?;
                let record = json!({"id": token.id, "token": secret.expose(), "expires_at": token.expires_at.to_string()});
                common.report(&record, secret.expose())
            }
        }
    }
}
