//! The commands of `postern user` that list and remove the ways into an account.

use clap::Subcommand;
use serde_json::json;

use super::Common;
use super::output::cell;
use crate::admin::ops::{CredentialKind, Operator, UserView, WHAT_SIGNING_OUT_ENDS, by_id};
use crate::app::Failure;
use crate::model::User;

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// List every way into a user's account
    Credentials { name: String },
    /// Remove one way into a user's account, by its id in that list
    RemoveCredential { name: String, id: String },
    /// Remove a user's upstream links, and sign them out everywhere
    RemoveLinks { name: String },
    /// Let an upstream link that a new password has suspended sign in again
    ConfirmLink { name: String, id: String },
    /// End a user's sign-ins, tokens and one-time links
    SignOut { name: String },
    /// End the sign-ins and tokens of every user of the tenant
    SignOutEverybody {
        /// Do it. Without this, it only says what would end
        #[arg(long)]
        yes: bool,
    },
}

impl Command {
    pub async fn run(self, common: &Common, operator: &Operator) -> Result<(), Failure> {
        match self {
            Self::Credentials { name } => {
                let records = operator
                    .credentials(&name)
                    .await?
                    .iter()
                    .map(|credential| json!(credential))
                    .collect();
                let columns =
                    ["/id", "/description", "/is_suspended", "/created_at", "/expires_at"];
                common.list(records, &columns, "There is no way into this account.")
            }
            Self::RemoveCredential { name, id } => {
                let removed = json!(operator.remove_credential(&name, &id).await?);
                common.report(&removed, &format!("Removed: {}", cell(removed.get("description"))))
            }
            Self::RemoveLinks { name } => {
                let links = operator.remove_links(&name).await?;
                let sentence = format!(
                    "Upstream links removed: {}. {name} is signed out everywhere.",
                    links.len()
                );
                common.report(&json!(links), &sentence)
            }
            Self::ConfirmLink { name, id } => {
                let link = operator.confirm_link(&name, &id).await?;
                common.report(&json!(link), "Confirmed the link.")
            }
            Self::SignOutEverybody { yes: false } => Err(format!(
                "nobody was signed out; add --yes to go ahead. {WHAT_SIGNING_OUT_ENDS}"
            )
            .into()),
            Self::SignOutEverybody { yes: true } => {
                operator.sign_out_everybody().await?;
                let tenant = &operator.provider.realm.tenant;
                let sentence = format!(
                    "Signed out everybody in the tenant {tenant}. A running server now sends their apps the back-channel logouts."
                );
                common.report(&json!({"tenant": tenant}), &sentence)
            }
            Self::SignOut { name } => {
                operator.sign_out_everywhere(&name).await?;
                let user = operator.user(&name).await?;
                let sentence = format!("Signed {} out everywhere.", user.username);
                common.report(&json!(UserView::from(&user)), &sentence)
            }
        }
    }
}

/// A line for each credential that outlasts a new password, since whoever knew the old one could have added it.
pub(super) async fn remaining_credentials(
    operator: &Operator,
    user: &User,
) -> Result<String, Failure> {
    let credentials = operator.credentials(&by_id(&user.id)).await?;
    let others =
        credentials.iter().filter(|credential| credential.kind != CredentialKind::Password);
    let lines = others.map(|credential| {
        let state =
            if credential.is_suspended { "Suspended until it is confirmed" } else { "Still works" };
        format!("\n{state}: {}", cell(Some(&json!(credential.description))))
    });
    Ok(lines.collect())
}
