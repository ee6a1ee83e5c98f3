//! Orders what is due. The node whose write of the next attempt's time succeeds makes this attempt.

use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;

use super::authority::{self, Authority};
use super::record::{Record, StoredAccount};
use super::{ACCOUNT, Acme};
use crate::app::Failure;
use crate::base::Timestamp;

/// Less than [`super::record::FIRST_PAUSE`].
const LONGEST_ATTEMPT: Duration = Duration::from_secs(100);
const LONGEST_FAILURE: usize = 500;

/// A record that this node alone may write, until its `next_attempt`.
#[derive(Clone)]
struct Claim {
    id: String,
    tag: String,
    record: Record,
}

impl Acme {
    /// Fails while the last attempt for the account or for any name has, whichever node made it.
    pub async fn renew(self: &Arc<Self>) -> Result<(), Failure> {
        for name in self.names() {
            let own = self.entry(&name);
            let certificate = own.as_ref().and_then(|entry| entry.certificate.as_ref());
            if certificate.is_some_and(|it| !it.is_due(self.clock.now())) {
                continue;
            }
            if self.account().is_none() {
                self.attempt(ACCOUNT).await?;
            }
            if self.account().is_some() {
                self.attempt(&name).await?;
            }
        }
        self.delete_abandoned().await?;
        let failures: Vec<_> = self.names().iter().filter_map(|it| self.failure_of(it)).collect();
        if failures.is_empty() { Ok(()) } else { Err(failures.join("; ").into()) }
    }

    fn account(&self) -> Option<StoredAccount> {
        self.entry(ACCOUNT)?.record.account.clone()
    }

    fn failure_of(&self, name: &str) -> Option<String> {
        let of = |subject| {
            let record = &self.entry(subject)?.record;
            Some(format!(
                "{}; the next attempt is at {}",
                record.failure.as_ref()?,
                record.next_attempt
            ))
        };
        let failure = of(ACCOUNT).or_else(|| of(name))?;
        Some(match self.certificate(name) {
            Some(old) => {
                format!("{name}, whose certificate is valid until {}: {failure}", old.expires_at)
            }
            None => format!("{name}, which has no certificate: {failure}"),
        })
    }

    /// `subject` is a name, or [`ACCOUNT`]. Only a failure of the storage is returned.
    async fn attempt(self: &Arc<Self>, subject: &str) -> Result<(), Failure> {
        let Some(claim) = self.claim(subject).await? else { return Ok(()) };
        let (acme, id, subject) = (self.clone(), claim.id.clone(), subject.to_owned());
        let claimed = claim.record.next_attempt;
        let authority =
            Authority::new(self.settings.clone(), self.outbound.clone(), self.clock.clone());
        let client = authority.clone();
        // In a task, since the client library panics at some malformed directories.
        let mut task = JoinSet::new();
        task.spawn(async move {
            if subject == ACCOUNT {
                Ok(Record { account: Some(client.register().await?), ..Record::default() })
            } else {
                acme.order(&client, claim, &subject).await
            }
        });
        let outcome = match tokio::time::timeout(LONGEST_ATTEMPT, task.join_next()).await {
            Ok(Some(Ok(outcome))) => outcome,
            Ok(_) => Err("the authority's answer cannot be used".into()),
            Err(_) => Err("the authority did not finish in time".into()),
        };
        task.shutdown().await;
        let retry_at = self.clock.now() + authority.retry_after();
        self.conclude(&id, claimed, outcome, retry_at).await?;
        self.follow().await
    }

    async fn claim(&self, subject: &str) -> Result<Option<Claim>, Failure> {
        let (id, now, entry) = (self.id(subject), self.clock.now(), self.entry(subject));
        let record = entry.as_ref().map(|it| it.record.clone()).unwrap_or_default();
        // Asked again of the very entry that is replaced, which another node may just have filled.
        let certificate = entry.as_ref().and_then(|it| it.certificate.as_ref());
        let is_done = record.account.is_some() || certificate.is_some_and(|it| !it.is_due(now));
        if is_done || now < record.next_attempt {
            return Ok(None);
        }
        let record = record.attempted(now);
        let read = entry.as_ref().map(|it| it.tag.as_str());
        match self.storage.replace(&id, read, Some(&record)).await? {
            Some(tag) => Ok(Some(Claim { id, tag, record })),
            None => self.follow().await.map(|()| None),
        }
    }

    async fn order(
        &self,
        authority: &Authority,
        claim: Claim,
        name: &str,
    ) -> Result<Record, Failure> {
        let account = self.account().ok_or("there is no account")?;
        tracing::info!(
            name,
            directory = self.settings.directory.as_str(),
            "ordering a certificate"
        );
        let mut order = authority.order(&account, name).await?;
        if let Err(error) = self.update_contact(authority).await {
            tracing::warn!(%error, "cannot change acme.contact; the next order tries again");
        }
        if let Some(digest) = order.challenge().await? {
            let record = Record { challenge: Some(digest), ..claim.record };
            let saved = self.storage.replace(&claim.id, Some(&claim.tag), Some(&record)).await?;
            saved.ok_or("another node has taken the order over")?;
            order.validate().await?;
        }
        let stored = order.certificate().await?;
        let next_attempt = stored.parse(name)?.earliest_renewal(self.clock.now());
        Ok(Record { certificate: Some(stored), next_attempt, ..Record::default() })
    }

    /// Stores what the authority was told, so that each change is sent once, also one back.
    async fn update_contact(&self, authority: &Authority) -> Result<(), Failure> {
        let Some(entry) = self.entry(ACCOUNT) else { return Ok(()) };
        let account = entry.record.account.as_ref();
        let Some(outdated) = account.filter(|it| it.contact != self.settings.contact) else {
            return Ok(());
        };
        let account = Some(authority.update_contact(outdated).await?);
        let record = Record { account, ..Record::default() };
        self.storage.replace(&self.id(ACCOUNT), Some(&entry.tag), Some(&record)).await.map(drop)
    }

    /// A success replaces whatever is stored. A failure is noted unless a later attempt has begun.
    async fn conclude(
        &self,
        id: &str,
        claimed: Timestamp,
        outcome: Result<Record, Failure>,
        retry_at: Timestamp,
    ) -> Result<(), Failure> {
        if outcome.as_ref().is_err_and(authority::has_lost_the_account)
            && let Some(account) = self.entry(ACCOUNT)
        {
            self.storage.replace(&self.id(ACCOUNT), Some(&account.tag), None).await?;
        }
        let Some(stored) = self.storage.read(id).await? else { return Ok(()) };
        let record = match outcome {
            Ok(record) => record,
            Err(_) if stored.record.next_attempt != claimed => return Ok(()),
            Err(failure) => Record {
                challenge: None,
                next_attempt: claimed.max(retry_at),
                failure: Some(failure.to_string().chars().take(LONGEST_FAILURE).collect()),
                ..stored.record
            },
        };
        self.storage.replace(id, Some(&stored.tag), Some(&record)).await.map(drop)
    }

    async fn delete_abandoned(&self) -> Result<(), Failure> {
        let (entries, now) = (self.entries.load_full(), self.clock.now());
        for (id, entry) in entries.iter() {
            let (record, certificate) = (&entry.record, entry.certificate.as_ref());
            if record.account.is_none() && record.is_abandoned(certificate, now) {
                self.storage.replace(id, Some(&entry.tag), None).await?;
            }
        }
        Ok(())
    }
}
