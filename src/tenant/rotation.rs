//! Makes and discards keys on the schedule. Any node may do it; the database picks one winner.

use std::collections::BTreeSet;
use std::num::NonZero;
use std::sync::Arc;

use tokio::sync::Semaphore;

use super::{Directory, Provider};
use crate::base::{Seconds, Timestamp};
use crate::jose::{Alg, KeyError, PrivateKey, Signer};
use crate::model::{KeyPurpose, KeyRecord, KeyRole, KeyTerm};
use crate::store;

/// An RSA key takes a core for a tenth of a second or more, so only a few are made at a time.
#[derive(Debug)]
pub(super) struct KeyQueues {
    /// For a key that a token request waits for. It has its own queue, since anyone can fill the other by asking for JWK sets.
    signing: Arc<Semaphore>,
    publishing: Arc<Semaphore>,
}

impl Default for KeyQueues {
    fn default() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        Self { signing: Semaphore::new(cores).into(), publishing: Semaphore::new(cores).into() }
    }
}

impl Directory {
    /// The key to sign a token of this `lifetime` with. With none usable (a new algorithm, a long downtime), one is made at once.
    pub async fn signer(
        self: &Arc<Self>,
        provider: &Arc<Provider>,
        alg: Alg,
        lifetime: Seconds,
        now: Timestamp,
    ) -> store::Result<Arc<Signer>> {
        let usable = |provider: &Provider| {
            provider.keys.signer(alg, provider.settings.key_schedule(), now).cloned()
        };
        // A client is read on demand, so its lifetime can be newer than the snapshot's schedule.
        let is_planned_for = lifetime <= provider.settings.key_schedule().longest_token;
        if let Some(signer) = usable(provider).filter(|_| is_planned_for) {
            return Ok(signer);
        }
        let renewed = Box::pin(self.renew_keys(provider, Some(alg))).await?;
        Ok(usable(&renewed).ok_or(KeyError("there is no usable signing key"))?)
    }

    /// Whether a key is due to be made or discarded.
    pub fn keys_are_due(&self, provider: &Provider) -> bool {
        let now = self.clock.now();
        has_expired_keys(provider, now)
            || provider
                .key_purposes
                .iter()
                .any(|&purpose| successor(provider, purpose, now).is_some())
    }

    /// Does whatever is due, or makes just the key for `only`, and gives the resulting snapshot.
    pub async fn renew_keys(
        self: &Arc<Self>,
        provider: &Arc<Provider>,
        only: Option<Alg>,
    ) -> store::Result<Arc<Provider>> {
        self.refresh_if_behind().await?;
        let provider = self.latest(provider);
        let (queue, purposes) = match only {
            Some(alg) => (&self.key_queues.signing, [KeyPurpose::Sign(alg)].into()),
            None if !self.keys_are_due(&provider) => return Ok(provider),
            None => (&self.key_queues.publishing, provider.key_purposes.clone()),
        };
        let permit = queue.clone().acquire_owned().await;
        let directory = self.clone();
        // A task of its own, or a caller who keeps hanging up would have keys made and thrown away for ever.
        let renewal = tokio::spawn(async move {
            let _guards = (permit, provider.renewing.lock().await);
            directory.add_due_keys(&provider, purposes).await
        });
        renewal.await.map_err(|_| KeyError("making a key was interrupted"))?
    }

    async fn add_due_keys(
        &self,
        provider: &Arc<Provider>,
        purposes: BTreeSet<KeyPurpose>,
    ) -> store::Result<Arc<Provider>> {
        self.refresh_if_behind().await?;
        let provider = self.latest(provider);
        let mut made = Vec::new();
        for purpose in purposes {
            if let Some(term) = successor(&provider, purpose, self.clock.now()) {
                made.push(generate_key(purpose, term).await?);
            }
        }
        if made.is_empty() && !has_expired_keys(&provider, self.clock.now()) {
            return Ok(provider);
        }

        let now = self.clock.now();
        let settings = &provider.settings;
        let schedule = settings.key_schedule();
        let mut tx = provider.db.begin().await?;
        tx.announce_change().await?;
        let stored = tx.usable_keys().await?;
        for key in made {
            // Another node may have been first.
            let others = stored.iter().filter(|other| other.purpose == key.purpose);
            if let Some(term) = schedule.successor_among(others.map(|it| (it.role, it.term)), now) {
                tracing::info!(issuer = %provider.issuer, kid = key.kid, alg = %key.purpose, used_from = %term.activates_at, "publishing a key");
                tx.add_key(&KeyRecord { term, ..key }, schedule.longest_token).await?;
            }
        }
        let cutoff = schedule.discard_cutoff(now);
        tx.discard_keys(cutoff, cutoff - settings.sign_out_period()).await?;
        tx.commit().await?;
        self.refresh().await?;
        Ok(self.latest(&provider))
    }
}

/// Runs off the async threads, since RSA takes up to a second.
pub async fn generate_key(purpose: KeyPurpose, term: KeyTerm) -> Result<KeyRecord, KeyError> {
    let generate = move || match purpose {
        KeyPurpose::Decrypt(kind) => kind.generate(),
        KeyPurpose::Sign(alg) => {
            let private = PrivateKey::generate(alg)?;
            let public = Signer::from_private_key(alg, &private)?.public_jwk()?;
            Ok((private, public))
        }
    };
    #[cfg(debug_assertions)]
    let generate = move || super::test_keys::shared_or(purpose, generate);
    let made = tokio::task::spawn_blocking(generate).await;
    let (private, public) = made.map_err(|_| KeyError("making a key was interrupted"))??;
    Ok(KeyRecord {
        kid: public.thumbprint(),
        purpose,
        role: KeyRole::Scheduled,
        public,
        private,
        term,
    })
}

fn has_expired_keys(provider: &Provider, now: Timestamp) -> bool {
    let cutoff = provider.settings.key_schedule().discard_cutoff(now);
    provider.keys.all().iter().any(|key| key.term.expires_at <= cutoff)
}

fn successor(provider: &Provider, purpose: KeyPurpose, now: Timestamp) -> Option<KeyTerm> {
    let keys = provider.keys.all().iter().filter(|key| key.purpose == purpose);
    provider.settings.key_schedule().successor_among(keys.map(|key| (key.role, key.term)), now)
}
