//! Stores a realm's signing keys beside the provider's own.

use super::{Keys, RealmKey};
use crate::admin::ops::import::report::Diagnostics;
use crate::admin::ops::{Permission, Permit, Result};
use crate::base::{Seconds, Timestamp};
use crate::jose::PrivateKey;
use crate::model::{KeyPurpose, KeyRecord, KeyRole, KeySchedule, KeyTerm};
use crate::store::Tx;

/// How long after an import Keycloak may still be issuing tokens. It is short, since the export lets anyone sign.
const CUT_OVER_WITHIN: Seconds = Seconds::from_hours(7 * 24);
/// An import that is repeated within this time leaves a key's end as it is.
const SMALLEST_EXTENSION: Seconds = Seconds::from_hours(1);

impl Keys {
    /// Runs in the import's last transaction, which a dry run rolls back. A second run changes nothing.
    pub async fn write(
        &self,
        permit: &Permit<'_>,
        tx: &mut Tx,
        diagnostics: &mut Diagnostics,
    ) -> Result<()> {
        // An export without keys says nothing about those of an earlier one.
        if self.keys.is_empty() {
            return Ok(());
        }
        permit.require(Permission::ManageProvider)?;
        let now = permit.clock.now();
        let longest_token =
            self.longest_token.max(permit.provider.settings.key_schedule().longest_token);
        let (stored, revoked) = (tx.usable_keys().await?, tx.revoked_keys().await?);
        for key in &self.keys {
            let thumbprint = key.public.thumbprint();
            if revoked.iter().any(|it| it.kid == key.public.kid || it.thumbprint() == thumbprint) {
                diagnostics
                    .note("These signing keys were revoked here, and stay revoked", &key.kid);
                continue;
            }
            let (role, expires_at) = match key.role_among(&stored) {
                Ok(KeyRole::Imported) => {
                    (KeyRole::Imported, now + CUT_OVER_WITHIN + self.longest_token)
                }
                Ok(role) => (role, Timestamp::NEVER),
                Err(note) => {
                    diagnostics.note(note, &key.kid);
                    continue;
                }
            };
            let is_current = stored.iter().any(|it| {
                it.kid == key.kid
                    && it.role == role
                    && it.term.expires_at.0 > expires_at.0 - SMALLEST_EXTENSION.seconds()
            });
            if !is_current {
                // Other nodes sign with their own keys until they have noticed.
                let term = KeyTerm { activates_at: now + KeySchedule::PROPAGATION, expires_at };
                tx.add_key(&key.record(role, term), longest_token).await?;
                diagnostics.changed("Imported signing keys", &key.kid);
            }
        }
        for key in tx.usable_keys().await? {
            let is_in_realm = self.keys.iter().any(|kept| kept.kid == key.kid);
            match key.role {
                KeyRole::Imported if !is_in_realm => tx.expire_key(&key.kid, now).await?,
                KeyRole::ImportedSigning if !is_in_realm => {
                    tx.withdraw_key(&key.kid, now + KeySchedule::PROPAGATION).await?;
                }
                _ => {
                    warn_of(&key, diagnostics);
                    continue;
                }
            }
            diagnostics.changed("Retired signing keys that the realm no longer uses", &key.kid);
        }
        Ok(())
    }
}

impl RealmKey {
    /// The error is the note that says why it is left as it is.
    fn role_among(&self, stored: &[KeyRecord]) -> std::result::Result<KeyRole, &'static str> {
        let purpose = KeyPurpose::Sign(self.alg);
        let is_supplied =
            stored.iter().any(|it| (it.purpose, it.role) == (purpose, KeyRole::Supplied));
        match stored.iter().find(|it| it.kid == self.kid) {
            Some(earlier) if earlier.public != self.public => {
                Err("Another key is published under these kids, so the realm's were left out")
            }
            Some(KeyRecord {
                role: KeyRole::Supplied | KeyRole::Listed | KeyRole::Scheduled,
                ..
            }) => Err(
                "These signing keys are supplied or have been retired here, and stay as they are",
            ),
            Some(KeyRecord { role: KeyRole::ImportedSigning, .. }) => Ok(KeyRole::ImportedSigning),
            _ if self.signs && is_supplied => Err(
                "A key under [[keys.supplied]] signs with their algorithm, so these were left out. Remove it, or use --signing-keys publish",
            ),
            _ if self.signs => Ok(KeyRole::ImportedSigning),
            _ => Ok(KeyRole::Imported),
        }
    }

    fn record(&self, role: KeyRole, term: KeyTerm) -> KeyRecord {
        KeyRecord {
            kid: self.kid.clone(),
            purpose: KeyPurpose::Sign(self.alg),
            role,
            public: self.public.clone(),
            private: PrivateKey(self.private.0.clone()),
            term,
        }
    }
}

fn warn_of(key: &KeyRecord, diagnostics: &mut Diagnostics) {
    let use_of_key = match key.role {
        KeyRole::Imported => {
            format!("are published until {}, and sign nothing here", key.term.expires_at)
        }
        KeyRole::ImportedSigning => "sign here until `postern key rotate`".to_owned(),
        _ => return,
    };
    let note = format!(
        "These keys of Keycloak's {use_of_key}. Whoever has the export can forge tokens with them, so destroy it after the move. \
         Keycloak's own tokens pass at apps and gateways until they expire, even if their user signs out or is disabled; \
         `postern key revoke` ends them"
    );
    diagnostics.warn(&note, &key.kid);
}
