//! A person's second factors, as another provider has exported them.

use crate::admin::ops::{Result, refuse};
use crate::base::{Digest, Timestamp};
use crate::model::Passkey;
use crate::signin::{self, Totp};
use crate::store::Tx;

#[derive(Clone, Debug, Default)]
pub(super) struct ImportedFactors {
    pub apps: Vec<Totp>,
    pub passkeys: Vec<Passkey>,
    /// Those cannot be carried over, so the person is shown new ones at their next sign-in.
    pub had_recovery_codes: bool,
}

impl ImportedFactors {
    pub fn is_empty(&self) -> bool {
        self.apps.is_empty() && self.passkeys.is_empty()
    }

    /// Changes when a factor is added or removed, and not when one is used.
    pub fn fingerprint(&self) -> Option<Digest> {
        let apps = Digest::of(Totp::encode_all(&self.apps).as_slice()).to_base64url();
        let passkeys = self.passkeys.iter();
        let passkeys = passkeys.flat_map(|it| [it.id.as_str(), it.host.as_str(), it.kind.as_str()]);
        let parts: Vec<&str> = passkeys.chain([apps.as_str()]).collect();
        (!self.is_empty()).then(|| Digest::of_parts(&parts))
    }

    /// Replaces what an earlier import brought. What the person has set up here stays.
    pub async fn write(&self, tx: &mut Tx, user_id: &str, now: Timestamp) -> Result<()> {
        tx.hold_user(user_id).await?;
        let had_factors = tx.has_factors(user_id).await?;
        if self.apps.is_empty() {
            tx.delete_imported_totp(user_id).await?;
        } else {
            tx.import_totp(user_id, &Totp::encode_all(&self.apps), now).await?;
        }
        let earlier = tx.imported_passkey_ids(user_id).await?;
        for id in earlier.iter().filter(|id| self.passkeys.iter().all(|kept| kept.id != **id)) {
            tx.delete_passkey(user_id, id).await?;
        }
        for passkey in &self.passkeys {
            let passkey = Passkey { user_id: user_id.to_owned(), ..passkey.clone() };
            if earlier.contains(&passkey.id) {
                tx.update_imported_passkey(&passkey).await?;
            } else if !tx.add_passkey(&passkey).await? {
                // Leaving it out could leave a password alone.
                return refuse(format!(
                    "the passkey {:?} of the user {user_id:?} is registered already; remove it from one of its users",
                    passkey.name
                ));
            }
        }
        if !tx.has_factors(user_id).await? {
            tx.delete_factors(user_id).await?;
        } else if self.had_recovery_codes && !had_factors {
            signin::reset_recovery_codes(tx, user_id).await?;
        }
        Ok(())
    }
}
