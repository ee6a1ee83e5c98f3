//! The roles that a table or a JSON file gives its users. Such a file defines none, so missing ones are added.

use std::collections::BTreeSet;

use super::Contents;
use super::report::{Fault, ImportError};
use crate::admin::ops::{OpError, Permit, Result};
use crate::model::{Hierarchy, Origin, Role, RoleId, RoleRecord, User};
use crate::store::Tx;

impl Permit<'_> {
    /// Puts the roles that will be added into the report.
    pub(super) async fn note_missing_roles(
        &self,
        contents: &mut Contents,
    ) -> std::result::Result<(), ImportError> {
        let stored = self.db.roles().await.map_err(OpError::from)?;
        let named = contents.users.iter().flat_map(|user| &user.assignments.roles);
        let missing = missing(named, &stored);
        if !missing.is_empty() && stored.len() + missing.len() > Hierarchy::MOST_ROLES {
            let problem = format!("it would give the tenant over {} roles", Hierarchy::MOST_ROLES);
            return Err(Fault::of_file(problem).into());
        }
        for id in missing {
            contents.diagnostics.note("These roles did not exist, and were added", id);
        }
        Ok(())
    }
}

/// In the import's last transaction, so that a role which was deleted meanwhile leaves no name behind.
pub(super) async fn add_missing<'a>(
    tx: &mut Tx,
    users: impl Iterator<Item = &'a User>,
) -> Result<BTreeSet<&'a RoleId>> {
    let stored = tx.roles().await?;
    let missing = missing(users.flat_map(|user| &user.assignments.roles), &stored);
    for id in &missing {
        tx.save_role(&RoleRecord { role: Role::named(id), origin: Origin::Added }).await?;
    }
    if !missing.is_empty() {
        tx.announce_hierarchy_change().await?;
    }
    Ok(missing)
}

fn missing<'a>(
    named: impl Iterator<Item = &'a RoleId>,
    stored: &[RoleRecord],
) -> BTreeSet<&'a RoleId> {
    let mut missing: BTreeSet<_> = named.collect();
    for record in stored {
        missing.remove(&record.role.id());
    }
    missing
}
