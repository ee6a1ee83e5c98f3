//! A provider's keys and the schedule that they follow: next, active, retired, discarded.
//!
//! A key never signs a token that outlives it. So the hand-over is known in advance and needs no write,
//! and a key's expiry is also the expiry of its last token.

use std::fmt;
use std::str::FromStr;

use crate::base::{Seconds, Timestamp, wire_names};
use crate::jose::jwe::DecrypterKind;
use crate::jose::{Alg, Jwk, PrivateKey};

const LONGEST_NOTICE: Seconds = Seconds::from_hours(1);

pub struct KeyRecord {
    pub kid: String,
    pub purpose: KeyPurpose,
    pub role: KeyRole,
    pub public: Jwk,
    pub private: PrivateKey,
    pub term: KeyTerm,
}

/// A key serves one purpose only (RFC 8725 §3.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum KeyPurpose {
    Sign(Alg),
    Decrypt(DecrypterKind),
}

wire_names!(
    /// A scheduled key is generated and rotates. A supplied key is the operator's, and takes their place.
    /// A listed key is the operator's too, and is only published.
    /// An imported key is another provider's: it is only published, or it signs until it is rotated.
    KeyRole {
        Scheduled = "scheduled",
        Supplied = "supplied",
        Listed = "listed",
        Imported = "imported",
        ImportedSigning = "imported_signing",
    }
);

wire_names!(
    /// A key on standby is a supplied one that is only published.
    KeyStatus { Next = "next", Active = "active", Retired = "retired", Standby = "standby" }
);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyTerm {
    pub activates_at: Timestamp,
    pub expires_at: Timestamp,
}

/// The rules for the keys of one purpose.
#[derive(Clone, Copy, Debug)]
pub struct KeySchedule {
    pub validity: Seconds,
    pub longest_token: Seconds,
    pub skew: Seconds,
}

impl KeyRole {
    /// Whether it signs in place of the scheduled keys.
    pub fn replaces_schedule(self) -> bool {
        matches!(self, Self::Supplied | Self::ImportedSigning)
    }

    /// Whether it is, or was, in the configuration file.
    pub fn is_declared(self) -> bool {
        matches!(self, Self::Supplied | Self::Listed)
    }
}

impl KeyPurpose {
    pub const DECRYPT: [Self; 2] =
        [Self::Decrypt(DecrypterKind::Rsa), Self::Decrypt(DecrypterKind::Ec)];
}

impl fmt::Display for KeyPurpose {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Sign(alg) => alg.as_str(),
            Self::Decrypt(DecrypterKind::Rsa) => "RSA-OAEP",
            Self::Decrypt(DecrypterKind::Ec) => "ECDH-ES",
        })
    }
}

impl FromStr for KeyPurpose {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let decrypting = Self::DECRYPT.into_iter().find(|purpose| purpose.to_string() == name);
        decrypting.map_or_else(|| name.parse().map(Self::Sign), Ok)
    }
}

impl KeySchedule {
    /// The time that every node needs to notice a change.
    pub const PROPAGATION: Seconds = Seconds::from_seconds(2);

    /// Leaves room in a [`Seconds`] for the time that a key signs.
    pub const LONGEST_TOKEN: Seconds = Seconds::from_hours(100 * 365 * 24);

    /// `validity` is for the provider's `own` longest token. A longer one `of_clients` keeps keys for longer, and
    /// leaves the time that they sign as it is.
    pub fn new(validity: Seconds, own: Seconds, of_clients: Seconds, skew: Seconds) -> Self {
        let longest_token = own.max(of_clients);
        let mut signs_for = validity.saturating_sub(own);
        // With tokens of a year, a new key each day would fill the JWK set with hundreds.
        if longest_token >= validity {
            signs_for = signs_for.max(longest_token.eighth());
        }
        Self { validity: longest_token.saturating_add(signs_for), longest_token, skew }
    }

    /// How long a key is published before it signs, so that verifiers' caches have it.
    pub fn notice(self) -> Seconds {
        LONGEST_NOTICE
            .min(self.validity.half())
            .min(self.validity.saturating_sub(self.longest_token))
    }

    /// The key that signs now: the one that became active last. If none can, the next one starts early.
    pub fn active<K: Copy>(
        self,
        keys: impl Iterator<Item = (K, KeyTerm)>,
        now: Timestamp,
    ) -> Option<K> {
        let rank = |term: &KeyTerm| {
            (term.activates_at <= now, -term.activates_at.0.saturating_sub(now.0).abs())
        };
        keys.filter(|(_, term)| term.expires_at >= now + self.longest_token)
            .max_by_key(|(_, term)| (rank(term), term.expires_at))
            .map(|(key, _)| key)
    }

    /// The term of the key to add now, if one is due. While a supplied or imported key signs, none is.
    pub fn successor_among(
        self,
        keys: impl Iterator<Item = (KeyRole, KeyTerm)> + Clone,
        now: Timestamp,
    ) -> Option<KeyTerm> {
        if keys.clone().any(|(role, _)| role.replaces_schedule()) {
            return None;
        }
        let scheduled = keys.filter(|(role, _)| *role == KeyRole::Scheduled);
        self.successor(scheduled.map(|(_, term)| term), now)
    }

    fn successor(self, terms: impl Iterator<Item = KeyTerm>, now: Timestamp) -> Option<KeyTerm> {
        let last = terms.max_by_key(|&term| self.signs_until(term));
        let hand_over = last.map_or(now, |term| self.signs_until(term));
        let is_due = hand_over - self.notice() - Self::PROPAGATION.min(self.notice().half()) <= now;
        // A shortened lifetime makes a key overdue at once. If it can go on signing, the notice still holds.
        let announced = now + self.notice();
        let can_wait = last.is_some_and(|term| term.expires_at >= announced + self.longest_token);
        is_due.then(|| self.term_from(hand_over.max(if can_wait { announced } else { now })))
    }

    /// When a key stops signing at the latest. A shortened validity applies to existing keys too.
    pub fn signs_until(self, term: KeyTerm) -> Timestamp {
        term.expires_at.min(term.activates_at + self.validity) - self.longest_token
    }

    pub fn term_from(self, activates_at: Timestamp) -> KeyTerm {
        KeyTerm { activates_at, expires_at: activates_at + self.validity }
    }

    /// Keys that expired at or before this time have no token left that anyone accepts.
    pub fn discard_cutoff(self, now: Timestamp) -> Timestamp {
        now - self.skew
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn keys_are_published_ahead_and_outlive_their_tokens(longest in 1u32..60, margin in 1u32..120, skew in 0u32..5) {
            let span = Seconds::from_seconds;
            let schedule = KeySchedule { validity: span(longest + margin), longest_token: span(longest), skew: span(skew) };
            let mut keys: Vec<(Timestamp, KeyTerm)> = Vec::new();
            for now in (0..1000).map(Timestamp) {
                keys.extend(schedule.successor(keys.iter().map(|key| key.1), now).map(|term| (now, term)));
                keys.retain(|(_, term)| term.expires_at > schedule.discard_cutoff(now));
                let (published_at, term) = schedule.active(keys.iter().map(|&key| (key, key.1)), now).unwrap();
                prop_assert!(term.expires_at >= now + span(longest));
                prop_assert!(published_at.0 <= 1 || published_at + schedule.notice() <= now);
                prop_assert!(keys.iter().filter(|(_, term)| term.activates_at > now).count() <= 2);
            }
        }
    }
}
