//! Makes and discards signing keys on the schedule. Any node may do it; the database picks one winner.

use std::sync::Arc;

use super::{Directory, Provider};
use crate::base::Timestamp;
use crate::jose::{Alg, KeyError, PrivateKey, Signer};
use crate::model::{KeyRecord, KeyTerm};
use crate::store;

impl Directory {
    /// The key to sign with. With none usable (a new algorithm, a long downtime), one is made at once.
    pub async fn signer(
        &self,
        provider: &Arc<Provider>,
        alg: Alg,
        now: Timestamp,
    ) -> store::Result<Arc<Signer>> {
        let usable = |provider: &Provider| {
            provider.keys.signer(alg, provider.settings.key_schedule(), now).cloned()
        };
        if let Some(signer) = usable(provider) {
            return Ok(signer);
        }
        let renewed = Box::pin(self.renew_keys(provider, Some(alg))).await?;
        Ok(usable(&renewed).ok_or(KeyError("there is no usable signing key"))?)
    }

    /// Whether a key is due to be made or discarded.
    pub fn keys_are_due(&self, provider: &Provider) -> bool {
        let now = self.clock.now();
        provider.keys.any_expired_by(provider.settings.key_schedule().discard_line(now))
            || provider.algs_in_use.iter().any(|&alg| successor(provider, alg, now).is_some())
    }

    /// Does whatever is due, for the algorithms in use and for `also`, and gives the resulting snapshot.
    pub async fn renew_keys(
        &self,
        provider: &Arc<Provider>,
        also: Option<Alg>,
    ) -> store::Result<Arc<Provider>> {
        let _turn = self.rotating.lock().await;
        self.refresh().await?;
        let provider = self.latest(provider);
        let mut made = Vec::new();
        for alg in Alg::ALL
            .into_iter()
            .filter(|alg| provider.algs_in_use.contains(alg) || also == Some(*alg))
        {
            if let Some(term) = successor(&provider, alg, self.clock.now()) {
                made.push(generate_key(alg, term).await?);
            }
        }
        if made.is_empty() && !self.keys_are_due(&provider) {
            return Ok(provider);
        }

        let (now, settings) = (self.clock.now(), &provider.settings);
        let schedule = settings.key_schedule();
        let mut tx = provider.db.begin().await?;
        tx.announce_change().await?;
        let stored = tx.published_keys().await?;
        for key in made {
            // Another node may have been first.
            let terms = stored.iter().filter(|other| other.alg == key.alg).map(|other| other.term);
            if let Some(term) = schedule.successor(terms, now) {
                tracing::info!(issuer = %provider.issuer, kid = key.kid, alg = %key.alg, signs_from = %term.activates_at, "publishing a signing key");
                tx.add_key(&KeyRecord { term, ..key }, schedule.longest_token).await?;
            }
        }
        let line = schedule.discard_line(now);
        tx.discard_keys(
            line,
            line - settings.tokens.refresh_token_lifetime.max(settings.sessions.lifetime),
        )
        .await?;
        tx.commit().await?;
        self.refresh().await?;
        Ok(self.latest(&provider))
    }
}

async fn generate_key(alg: Alg, term: KeyTerm) -> Result<KeyRecord, KeyError> {
    let private = tokio::task::spawn_blocking(move || PrivateKey::generate(alg)).await;
    let private = private.map_err(|_| KeyError("making a key was interrupted"))??;
    let public = Signer::from_private_key(alg, &private)?.public_jwk()?;
    Ok(KeyRecord { kid: public.thumbprint(), alg, public, private, term })
}

fn successor(provider: &Provider, alg: Alg, now: Timestamp) -> Option<KeyTerm> {
    provider.settings.key_schedule().successor(provider.keys.of(alg).map(|(_, term)| term), now)
}
