//! The `[[keys.supplied]]` of one provider. They were shared by hand, so they never rotate on their own.

use std::collections::{BTreeSet, HashSet};

use serde::Deserialize;

use super::{DeclaredProvider, Warnings};
use crate::admin::ops::Result;
use crate::base::{Secret, Timestamp};
use crate::jose::{Alg, ImportedKey, Signer};
use crate::model::{Invalid, KeyPurpose, KeyRecord, KeyRole, KeySchedule, KeyTerm};
use crate::store::Tx;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SuppliedKey {
    private_key: Secret,
    kid: Option<String>,
    alg: Option<Alg>,
}

/// Each key with its entry's path. Of several for one algorithm, the first signs and the rest are only published.
pub(super) fn read(
    provider: &DeclaredProvider,
    now: Timestamp,
) -> std::result::Result<Vec<(String, KeyRecord)>, Invalid> {
    let mut records = Vec::new();
    let mut kids = HashSet::new();
    let mut signing = BTreeSet::new();
    for (index, entry) in provider.keys.iter().enumerate() {
        let path = provider.path_of("keys.supplied", index);
        let invalid = |field, problem: &str| Invalid::new(field, problem).under(&path);
        let keys = ImportedKey::read_all(entry.private_key.expose())
            .map_err(|error| invalid("private_key", error.0))?;
        if keys.len() > 1 && entry.kid.is_some() {
            return Err(invalid("kid", "the entry holds several keys; name each in the JWK set"));
        }
        for key in keys {
            let natural = key.natural_alg(provider.settings.default_public_alg());
            let alg = entry.alg.or(key.alg).or(natural).unwrap_or(Alg::RS256);
            let public =
                Signer::from_private_key(alg, &key.private).and_then(|signer| signer.public_jwk());
            let mut public =
                public.map_err(|_| invalid("alg", &format!("the key cannot sign with {alg}")))?;
            let kid = entry.kid.clone().or(key.kid).unwrap_or_else(|| public.thumbprint());
            if !(1..=255).contains(&kid.len()) || kid.contains(char::is_control) {
                return Err(invalid("kid", "use one line of 1 to 255 bytes"));
            }
            if !kids.insert(kid.clone()) {
                return Err(invalid("kid", "an earlier key has this kid; give each its own"));
            }
            public.kid = Some(kid.clone());
            let record = KeyRecord {
                role: if signing.insert(alg) { KeyRole::Supplied } else { KeyRole::Listed },
                purpose: KeyPurpose::Sign(alg),
                term: KeyTerm { activates_at: now, expires_at: Timestamp::NEVER },
                private: key.private,
                kid,
                public,
            };
            records.push((path.clone(), record));
        }
    }
    Ok(records)
}

pub(super) async fn apply(
    tx: &mut Tx,
    provider: &DeclaredProvider,
    now: Timestamp,
) -> Result<Warnings> {
    // Other nodes sign with the old keys until they have noticed the change.
    let hand_over = now + KeySchedule::PROPAGATION;
    let declared = read(provider, hand_over)?;
    let stored = tx.usable_keys().await?;
    for key in stored.iter().filter(|key| key.role.is_declared()) {
        if declared.iter().all(|(_, kept)| kept.kid != key.kid) {
            tx.withdraw_key(&key.kid, hand_over).await?;
        }
    }
    let mut warnings = Vec::new();
    for (path, key) in declared {
        let thumbprint = key.public.thumbprint();
        let revoked = tx.revoked_keys().await?;
        if revoked.iter().any(|revoked| revoked.thumbprint() == thumbprint) {
            warnings.push(Invalid::new(path, "this key was revoked, and is not used; remove it"));
            continue;
        }
        if revoked.iter().any(|revoked| revoked.kid == key.public.kid) {
            return Err(Invalid::new("kid", "a revoked key has this kid; choose a new one")
                .under(&path)
                .into());
        }
        match stored.iter().find(|earlier| earlier.kid == key.kid) {
            Some(earlier) if earlier.public != key.public => {
                let problem =
                    "this kid is published for another key or algorithm; choose a new one";
                return Err(Invalid::new("kid", problem).under(&path).into());
            }
            Some(earlier)
                if (earlier.role, earlier.term.expires_at) == (key.role, Timestamp::NEVER) => {}
            _ => tx.add_key(&key, provider.settings.key_schedule().longest_token).await?,
        }
    }
    Ok(warnings)
}
