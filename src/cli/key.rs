//! `postern key`.

use clap::Subcommand;
use serde_json::json;

use super::Common;
use crate::app::Failure;
use crate::jose::Alg;

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// List the keys in use
    List,
    /// Publish new keys. They sign once verifiers have had time to fetch them
    Rotate {
        /// Only the key of this algorithm
        #[arg(long)]
        alg: Option<Alg>,
        /// Sign with them at once, although verifiers' caches may lack them
        #[arg(long)]
        now: bool,
    },
    /// Withdraw a compromised key at once, and with it every token that it signed
    Revoke {
        #[arg(allow_hyphen_values = true)]
        kid: String,
    },
}

impl Command {
    pub async fn run(self, common: &Common) -> Result<(), Failure> {
        let operator = common.operator().await?;
        let keys = match self {
            Self::List => operator.keys().await?,
            Self::Rotate { alg, now } => operator.rotate_keys(alg, now).await?,
            Self::Revoke { kid } => {
                operator.revoke_key(&kid).await?;
                let sentence = format!(
                    "Revoked {kid}. Outside verifiers drop it when they next fetch the JWK set."
                );
                return common.report(&json!({"kid": kid, "status": "revoked"}), &sentence);
            }
        };
        let columns = [
            "/kid",
            "/alg",
            "/use",
            "/status",
            "/activates_at",
            "/retires_at",
            "/published_until",
            "/expires_at",
        ];
        common.list(keys.iter().map(|key| json!(key)).collect(), &columns, "")
    }
}
