//! A provider's keys, parsed once.

use std::sync::Arc;

use bytes::Bytes;
use serde_json::json;

use crate::base::Timestamp;
use crate::jose::jwe::Decrypter;
use crate::jose::{Alg, Jwk, KeyError, KeySet, Signer, VerifyingKey};
use crate::model::{KeyPurpose, KeyRecord, KeyRole, KeySchedule, KeyStatus, KeyTerm};
use crate::net::PublishedKeys;
use crate::oauth::Issuer;

#[derive(Debug)]
pub struct KeyRing {
    /// Oldest first.
    keys: Vec<HeldKey>,
    /// For verifying, here and at the gateway.
    pub published: Arc<PublishedKeys>,
}

#[derive(Debug)]
pub struct HeldKey {
    pub public: Jwk,
    /// `public` as the JWK set has it.
    json: String,
    pub purpose: KeyPurpose,
    pub role: KeyRole,
    pub term: KeyTerm,
    private: PrivatePart,
}

#[derive(Clone, Debug)]
enum PrivatePart {
    Signer(Arc<Signer>),
    Decrypter(Arc<Decrypter>),
}

impl KeyRing {
    /// Reuses the keys that `earlier` has parsed. A gateway empties its cache when `published` is a new value.
    pub fn new(
        records: Vec<KeyRecord>,
        issuer: &Issuer,
        earlier: Option<&Self>,
    ) -> Result<Self, KeyError> {
        let keys: Vec<HeldKey> = records
            .into_iter()
            .map(|record| HeldKey::new(record, earlier))
            .collect::<Result<_, _>>()?;
        let postern_issuer = Some(issuer.to_string());
        let is_unchanged = |earlier: &&Self| {
            signing(&earlier.keys).eq(signing(&keys))
                && earlier.published.postern_issuer == postern_issuer
        };
        let published = match earlier.filter(is_unchanged) {
            Some(earlier) => earlier.published.clone(),
            None => {
                let verifying = signing(&keys).map(VerifyingKey::from_jwk);
                let keys = KeySet::new(verifying.collect::<Result<_, _>>()?);
                Arc::new(PublishedKeys { keys, postern_issuer })
            }
        };
        Ok(Self { keys, published })
    }

    pub fn all(&self) -> &[HeldKey] {
        &self.keys
    }

    /// The operator's key for `purpose`, or else an imported one that signs, or else the scheduled key that is active.
    pub fn active(
        &self,
        purpose: KeyPurpose,
        schedule: KeySchedule,
        now: Timestamp,
    ) -> Option<&HeldKey> {
        let scheduled = self.of(purpose, KeyRole::Scheduled).map(|key| (key, key.term));
        let imported = self.of(purpose, KeyRole::ImportedSigning);
        let fixed = self.of(purpose, KeyRole::Supplied).chain(imported).next();
        fixed.or_else(|| schedule.active(scheduled, now))
    }

    /// Whether this provider can have signed a token that names `kid`. It cannot with a key that was imported
    /// only to be published.
    pub fn may_have_signed_with(&self, kid: Option<&str>) -> bool {
        let is_imported =
            |key: &HeldKey| key.role == KeyRole::Imported && key.public.kid.as_deref() == kid;
        kid.is_some() && !self.keys.iter().any(is_imported)
    }

    pub fn status(&self, key: &HeldKey, schedule: KeySchedule, now: Timestamp) -> KeyStatus {
        let active = self.active(key.purpose, schedule, now);
        let KeyTerm { activates_at, expires_at } = key.term;
        let is_yet_to_sign = now < activates_at
            && activates_at + schedule.longest_token < expires_at
            && active.is_none_or(|active| active.role == KeyRole::Scheduled);
        match key.role {
            _ if active.is_some_and(|active| std::ptr::eq(active, key)) => KeyStatus::Active,
            KeyRole::Listed if expires_at == Timestamp::NEVER => KeyStatus::Standby,
            KeyRole::Scheduled if is_yet_to_sign => KeyStatus::Next,
            _ => KeyStatus::Retired,
        }
    }

    /// When a scheduled key hands over to another, or did.
    pub fn retirement(&self, key: &HeldKey, schedule: KeySchedule) -> Timestamp {
        let order = |key: &HeldKey| (key.term.activates_at, key.term.expires_at);
        let later = self.of(key.purpose, KeyRole::Scheduled).filter(|it| order(it) > order(key));
        match later.map(|it| it.term.activates_at).min() {
            Some(successor) => successor.min(key.term.expires_at - schedule.longest_token),
            None => schedule.signs_until(key.term),
        }
    }

    /// The JWK set. A retired decryption key is left out, and still serves the clients that cached it.
    /// The newest comes first, so that most clients have changed over long before.
    pub fn document(&self, schedule: KeySchedule, now: Timestamp) -> Bytes {
        let is_signing = |key: &&HeldKey| matches!(key.purpose, KeyPurpose::Sign(_));
        let decrypting = self.keys.iter().rev().filter(|key| {
            !is_signing(key) && self.status(key, schedule, now) != KeyStatus::Retired
        });
        let listed = self.keys.iter().filter(is_signing).chain(decrypting);
        let listed: Vec<&str> = listed.map(|key| key.json.as_str()).collect();
        format!(r#"{{"keys":[{}]}}"#, listed.join(",")).into()
    }

    pub fn signer(&self, alg: Alg, schedule: KeySchedule, now: Timestamp) -> Option<&Arc<Signer>> {
        match &self.active(KeyPurpose::Sign(alg), schedule, now)?.private {
            PrivatePart::Signer(signer) => Some(signer),
            PrivatePart::Decrypter(_) => None,
        }
    }

    pub fn decrypters(&self) -> impl Iterator<Item = &Decrypter> {
        self.keys.iter().rev().filter_map(|key| match &key.private {
            PrivatePart::Decrypter(decrypter) => Some(&**decrypter),
            PrivatePart::Signer(_) => None,
        })
    }

    pub fn of(&self, purpose: KeyPurpose, role: KeyRole) -> impl Iterator<Item = &HeldKey> {
        self.keys.iter().filter(move |key| key.purpose == purpose && key.role == role)
    }
}

fn signing(keys: &[HeldKey]) -> impl Iterator<Item = &Jwk> {
    keys.iter().filter(|key| matches!(key.purpose, KeyPurpose::Sign(_))).map(|key| &key.public)
}

impl HeldKey {
    fn new(record: KeyRecord, earlier: Option<&KeyRing>) -> Result<Self, KeyError> {
        let KeyRecord { kid, purpose, role, public, private, term } = record;
        let known = earlier.and_then(|ring| ring.keys.iter().find(|key| key.public == public));
        let private = match (known, purpose) {
            (Some(known), _) => known.private.clone(),
            (None, KeyPurpose::Sign(alg)) => {
                PrivatePart::Signer(Signer::from_private_key(alg, &private)?.with_kid(kid).into())
            }
            (None, KeyPurpose::Decrypt(kind)) => {
                PrivatePart::Decrypter(Decrypter::new(kind, &private, kid)?.into())
            }
        };
        Ok(Self { json: json!(public).to_string(), public, purpose, role, term, private })
    }
}
