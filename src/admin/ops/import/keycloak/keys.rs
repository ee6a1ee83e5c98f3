//! A realm's signing keys.

use super::realm::Realm;
use crate::admin::ops::import::report::Diagnostics;
use crate::admin::ops::{Permit, Result};
use crate::store::Tx;

#[derive(Default)]
pub(in crate::admin::ops::import) struct Keys {}

pub(super) fn read(_realm: &Realm<'_>, _diagnostics: &mut Diagnostics) -> Keys {
    Keys::default()
}

impl Keys {
    /// Runs in the import's last transaction, which a dry run rolls back. A second run changes nothing.
    pub async fn write(
        &self,
        _permit: &Permit<'_>,
        _tx: &mut Tx,
        _diagnostics: &mut Diagnostics,
    ) -> Result<()> {
        Ok(())
    }
}
