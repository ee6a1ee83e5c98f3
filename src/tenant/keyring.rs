//! A provider's keys, parsed once.

use std::sync::Arc;

use bytes::Bytes;
use serde_json::json;

use crate::base::Timestamp;
use crate::jose::jwe::Decrypter;
use crate::jose::{Alg, Jwk, KeyError, KeySet, Signer, VerifyingKey};
use crate::model::{KeyPurpose, KeyRecord, KeyRole, KeySchedule, KeyTerm};
use crate::net::PublishedKeys;
use crate::oauth::Issuer;

#[derive(Debug)]
pub struct KeyRing {
    /// Oldest first.
    keys: Vec<HeldKey>,
    /// For verifying, here and at the gateway.
    pub published: Arc<PublishedKeys>,
    /// The JWK set as served.
    pub document: Bytes,
}

#[derive(Debug)]
pub struct HeldKey {
    pub public: Jwk,
    pub purpose: KeyPurpose,
    pub role: KeyRole,
    pub term: KeyTerm,
    private: Private,
}

#[derive(Clone, Debug)]
enum Private {
    Signs(Arc<Signer>),
    Decrypts(Arc<Decrypter>),
}

impl KeyRing {
    /// Takes over what `earlier` has parsed. A gateway empties its cache when `published` is a new value.
    pub fn new(
        records: Vec<KeyRecord>,
        issuer: &Issuer,
        earlier: Option<&Self>,
    ) -> Result<Self, KeyError> {
        let keys: Vec<HeldKey> = records
            .into_iter()
            .map(|record| HeldKey::new(record, earlier))
            .collect::<Result<_, _>>()?;
        let signing = || keys.iter().filter(|key| matches!(key.purpose, KeyPurpose::Sign(_)));
        // An older decryption key stays usable for clients that cached it, but is no longer offered.
        let decrypting = KeyPurpose::DECRYPT
            .into_iter()
            .filter_map(|purpose| keys.iter().rfind(|key| key.purpose == purpose));
        let listed: Vec<&Jwk> = signing().chain(decrypting).map(|key| &key.public).collect();
        let document = Bytes::from(json!({"keys": listed}).to_string());
        let postern_issuer = Some(issuer.to_string());
        let is_unchanged = |earlier: &&Self| {
            earlier.document == document && earlier.published.postern_issuer == postern_issuer
        };
        let published = match earlier.filter(is_unchanged) {
            Some(earlier) => earlier.published.clone(),
            None => {
                let verifying = signing().map(|key| VerifyingKey::from_jwk(&key.public));
                let keys = KeySet::new(verifying.collect::<Result<_, _>>()?);
                Arc::new(PublishedKeys { keys, postern_issuer })
            }
        };
        Ok(Self { keys, published, document })
    }

    pub fn all(&self) -> &[HeldKey] {
        &self.keys
    }

    /// The operator's key for `purpose`, or else the one whose turn it is.
    pub fn active(
        &self,
        purpose: KeyPurpose,
        schedule: KeySchedule,
        now: Timestamp,
    ) -> Option<&HeldKey> {
        let scheduled = self.of(purpose, KeyRole::Scheduled).map(|key| (key, key.term));
        self.of(purpose, KeyRole::Supplied).next().or_else(|| schedule.active(scheduled, now))
    }

    pub fn signer(&self, alg: Alg, schedule: KeySchedule, now: Timestamp) -> Option<&Arc<Signer>> {
        match &self.active(KeyPurpose::Sign(alg), schedule, now)?.private {
            Private::Signs(signer) => Some(signer),
            Private::Decrypts(_) => None,
        }
    }

    pub fn decrypters(&self) -> impl Iterator<Item = &Decrypter> {
        self.keys.iter().rev().filter_map(|key| match &key.private {
            Private::Decrypts(decrypter) => Some(&**decrypter),
            Private::Signs(_) => None,
        })
    }

    pub fn of(&self, purpose: KeyPurpose, role: KeyRole) -> impl Iterator<Item = &HeldKey> {
        self.keys.iter().filter(move |key| key.purpose == purpose && key.role == role)
    }
}

impl HeldKey {
    fn new(record: KeyRecord, earlier: Option<&KeyRing>) -> Result<Self, KeyError> {
        let KeyRecord { kid, purpose, role, public, private, term } = record;
        let known = earlier.and_then(|ring| ring.keys.iter().find(|key| key.public == public));
        let private = match (known, purpose) {
            (Some(known), _) => known.private.clone(),
            (None, KeyPurpose::Sign(alg)) => {
                Private::Signs(Signer::from_private_key(alg, &private)?.with_kid(kid).into())
            }
            (None, KeyPurpose::Decrypt(kind)) => {
                Private::Decrypts(Decrypter::new(kind, &private, kid)?.into())
            }
        };
        Ok(Self { public, purpose, role, term, private })
    }
}
