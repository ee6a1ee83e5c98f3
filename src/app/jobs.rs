//! What a server does on its own. Each job has its own loop, so that a slow one delays no other.

use std::sync::Arc;
use std::time::Duration;

use super::Failure;
use super::local_issuers::OwnProviders;
use crate::base::{Clock, Span};
use crate::gateway::RemoteIssuer;
use crate::provider::Node;
use crate::store::Store;
use crate::tenant::Directory;
use crate::web::tls::Certificates;

const SECOND: Duration = Duration::from_secs(1);

#[derive(Clone, Debug)]
pub(super) enum Job {
    /// Notices what commands and other nodes have changed.
    Refresh(Arc<Directory>),
    RenewKeys(Arc<Directory>),
    DeliverLogouts(Arc<Node>),
    AuditRefusals(Arc<Node>),
    DeliverMail(Arc<Node>),
    FollowOwnRevocations(Arc<OwnProviders>),
    FollowRevocations(Arc<RemoteIssuer>),
    /// With how long the audit log is kept.
    Purge(Store, Clock, Span),
    ReloadCertificates(Arc<Certificates>),
}

impl Job {
    /// Runs until it is cancelled. A failure is logged when it begins, not at every try.
    pub async fn repeat(self) {
        let mut last_failure = None;
        loop {
            self.pause().await;
            let failure = self.run().await.err().map(|error| error.to_string());
            match (&last_failure, &failure) {
                (_, Some(cause)) if last_failure != failure => {
                    tracing::error!(cause, "cannot {}", self.aim());
                }
                (Some(_), None) => tracing::info!("can {} again", self.aim()),
                _ => {}
            }
            last_failure = failure;
        }
    }

    pub async fn run(&self) -> Result<(), Failure> {
        match self {
            Self::Refresh(directory) => directory.refresh().await?,
            Self::RenewKeys(directory) => {
                for provider in directory.providers() {
                    // Of many providers, one that nobody has used yet gets its keys at its first request.
                    if !provider.keys.all().is_empty() && directory.keys_are_due(&provider) {
                        directory.renew_keys(&provider, None).await?;
                    }
                }
            }
            Self::DeliverLogouts(node) => node.deliver_due_logouts().await?,
            Self::AuditRefusals(node) => node.flush_refusals().await?,
            Self::DeliverMail(node) => node.deliver_due_mail().await?,
            Self::FollowOwnRevocations(own) => own.catch_up().await?,
            Self::FollowRevocations(issuer) => issuer.catch_up().await?,
            Self::Purge(store, clock, retention) => {
                store.purge_expired(clock.now()).await?;
                store.purge_events(clock.now(), *retention).await?;
            }
            Self::ReloadCertificates(certificates) => certificates.reload()?,
        }
        Ok(())
    }

    async fn pause(&self) {
        match self {
            Self::Purge(..) => tokio::time::sleep(60 * SECOND).await,
            Self::FollowOwnRevocations(_) | Self::FollowRevocations(_) => {
                tokio::time::sleep(SECOND / 2).await
            }
            _ => tokio::time::sleep(SECOND).await,
        }
    }

    fn aim(&self) -> &'static str {
        match self {
            Self::Refresh(_) => "read changes from the database",
            Self::RenewKeys(_) => "renew keys",
            Self::DeliverLogouts(_) => "deliver back-channel logouts",
            Self::AuditRefusals(_) => "write refusals to the audit log",
            Self::DeliverMail(_) => "deliver mail",
            Self::FollowOwnRevocations(_) | Self::FollowRevocations(_) => "follow revocations",
            Self::Purge(..) => "delete expired records",
            Self::ReloadCertificates(_) => "reload the TLS certificates",
        }
    }
}
