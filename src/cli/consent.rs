//! `postern consent`.

use clap::Subcommand;
use serde_json::json;

use super::Common;
use crate::app::Failure;
use crate::model::Consent;

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// List what a user has allowed each app
    List { user: String },
    /// Withdraw a user's consent to an app, and end that app's tokens for them
    Withdraw { user: String, client: String },
}

impl Command {
    pub async fn run(self, common: &Common) -> Result<(), Failure> {
        let operator = common.operator().await?;
        match self {
            Self::List { user } => {
                let record = |consent: Consent| {
                    let granted_at = consent.granted_at.to_string();
                    json!({"client_id": consent.client_id, "scope": consent.scope, "granted_at": granted_at})
                };
                let records = operator.consents(&user).await?.into_iter().map(record).collect();
                let columns = ["/client_id", "/scope", "/granted_at"];
                common.list(records, &columns, "This user has allowed no app anything.")
            }
            Self::Withdraw { user, client } => {
                operator.withdraw_consent(&user, &client).await?;
                let record = json!({"username": user, "client_id": client, "status": "withdrawn"});
                common.report(&record, &format!("Withdrew the consent of {user} to {client}."))
            }
        }
    }
}
