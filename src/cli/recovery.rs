//! The commands of `postern user` for invitations and account recovery.

use clap::Subcommand;
use serde_json::json;

use super::Common;
use crate::admin::ops::{OneTimeLink, Operator};
use crate::app::Failure;
use crate::jose::Claims;
use crate::model::Passkey;

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Add a user who chooses their own password, and print the link for that
    Invite {
        username: String,
        /// The full name
        #[arg(long)]
        name: Option<String>,
        /// The invitation is also mailed here, if the server sends mail
        #[arg(long)]
        email: Option<String>,
        /// A group that the user is in; repeat it for more
        #[arg(long = "group", value_name = "GROUP")]
        groups: Vec<String>,
    },
    /// Send a user's invitation again and print its link; the earlier one stops working
    Reinvite { name: String },
    /// List the users who share an email address, and so cannot all sign in with it
    SharedAddresses,
    /// Print a link with which a user chooses a new password
    Reset { name: String },
    /// Print a link with which a user confirms their email address
    Verify { name: String },
    /// List a user's second factors
    Factors { name: String },
    /// Remove a user's second factors, and sign them out everywhere
    RemoveFactors { name: String },
}

impl Command {
    pub async fn run(self, common: &Common, operator: &Operator) -> Result<(), Failure> {
        match self {
            Self::Invite { username, name, email, groups } => {
                let groups = Some(groups).filter(|groups| !groups.is_empty());
                let given =
                    [("name", json!(name)), ("email", json!(email)), ("groups", json!(groups))];
                let given = given.into_iter().filter(|(_, value)| !value.is_null());
                let claims: Claims = given.map(|(claim, value)| (claim.into(), value)).collect();
                let (user, link) = operator.invite_user(&username, claims).await?;
                report(common, &format!("Invited {}. Their link", user.username), &link)
            }
            Self::Reinvite { name } => {
                let link = operator.resend_invitation(&name).await?;
                report(
                    common,
                    &format!("The earlier invitation of {name} has ended. The new link"),
                    &link,
                )
            }
            Self::SharedAddresses => {
                let shared = operator.shared_addresses().await?;
                let lines: Vec<_> = shared
                    .iter()
                    .map(|shared| {
                        let names: Vec<_> =
                            shared.users.iter().map(|user| &user.username).collect();
                        format!("{:?} belongs to {names:?}", shared.address)
                    })
                    .collect();
                let text = if lines.is_empty() {
                    "No address is shared.".into()
                } else {
                    lines.join("\n")
                };
                common.report(&json!(shared), &text)
            }
            Self::Reset { name } => {
                report(common, &format!("The link for {name}"), &operator.reset_link(&name).await?)
            }
            Self::Verify { name } => {
                let link = operator.verification_link(&name).await?;
                report(common, &format!("The link, to be sent only to {name}’s address,"), &link)
            }
            Self::Factors { name } => {
                let factors = operator.factors(&name).await?;
                let app = factors.totp_added_at.map(|at| format!("Authenticator app, added {at}"));
                let passkeys = factors.passkeys.iter().map(|passkey| {
                    let Passkey { name, host, created_at, used_at, .. } = passkey;
                    let used = used_at.map_or("never used".into(), |at| format!("last used {at}"));
                    format!("Passkey for {host}, added {created_at}, {used}: {name}")
                });
                let last = if factors.is_empty() {
                    format!("{name} has no second factor.")
                } else {
                    format!("Unused recovery codes: {}", factors.recovery_codes)
                };
                let lines: Vec<_> = app.into_iter().chain(passkeys).chain([last]).collect();
                common.report(&json!(factors), &lines.join("\n"))
            }
            Self::RemoveFactors { name } => {
                let user = operator.remove_factors(&name).await?;
                let sentence = format!("Removed the second factors of {}.", user.username);
                common.report(&json!({"id": user.id, "username": user.username}), &sentence)
            }
        }
    }
}

fn report(common: &Common, subject: &str, link: &OneTimeLink) -> Result<(), Failure> {
    let url = link.url.expose();
    let expires_at = link.expires_at.to_string();
    let mut sentence = format!("{subject} works once, until {expires_at}:\n{url}");
    sentence
        .extend(link.mailed_to.iter().map(|to| format!("\nA link is also being mailed to {to}.")));
    let record = json!({"link": url, "expires_at": expires_at, "mailed_to": link.mailed_to});
    common.report(&record, &sentence)
}
