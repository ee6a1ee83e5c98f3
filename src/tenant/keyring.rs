//! A provider's published keys, parsed once.

use std::sync::Arc;

use bytes::Bytes;
use serde_json::json;

use crate::base::Timestamp;
use crate::jose::{Alg, KeyError, KeySet, Signer, VerifyingKey};
use crate::model::{KeyRecord, KeySchedule, KeyTerm};
use crate::net::PublishedKeys;
use crate::oauth::Issuer;

#[derive(Debug)]
pub struct KeyRing {
    keys: Vec<(Arc<Signer>, KeyTerm)>,
    /// For verifying, here and at the gateway.
    pub published: Arc<PublishedKeys>,
    /// The JWK set as served.
    pub document: Bytes,
}

impl KeyRing {
    /// Keeps `earlier`'s verifying keys if nothing changed, since a gateway empties its cache when they do.
    pub fn new(
        records: &[KeyRecord],
        issuer: &Issuer,
        earlier: Option<&Self>,
    ) -> Result<Self, KeyError> {
        let signer = |record: &KeyRecord| {
            let signer =
                Signer::from_private_key(record.alg, &record.private)?.with_kid(record.kid.clone());
            Ok((Arc::new(signer), record.term))
        };
        let document = Bytes::from(
            json!({"keys": records.iter().map(|record| &record.public).collect::<Vec<_>>()})
                .to_string(),
        );
        let postern_issuer = Some(issuer.to_string());
        let published = match earlier {
            Some(earlier)
                if earlier.document == document
                    && earlier.published.postern_issuer == postern_issuer =>
            {
                earlier.published.clone()
            }
            _ => {
                let keys = records
                    .iter()
                    .map(|record| VerifyingKey::from_jwk(&record.public))
                    .collect::<Result<_, _>>()?;
                Arc::new(PublishedKeys { keys: KeySet::new(keys), postern_issuer })
            }
        };
        Ok(Self {
            keys: records.iter().map(signer).collect::<Result<_, KeyError>>()?,
            published,
            document,
        })
    }

    pub fn signer(&self, alg: Alg, schedule: KeySchedule, now: Timestamp) -> Option<&Arc<Signer>> {
        schedule.active(self.of(alg), now)
    }

    pub(super) fn of(&self, alg: Alg) -> impl Iterator<Item = (&Arc<Signer>, KeyTerm)> {
        self.keys
            .iter()
            .filter(move |(signer, _)| signer.alg() == alg)
            .map(|(signer, term)| (signer, *term))
    }

    pub(super) fn any_expired_by(&self, line: Timestamp) -> bool {
        self.keys.iter().any(|(_, term)| term.expires_at <= line)
    }
}
