//! What every new account starts with.

use crate::model::{User, set_listed};
use crate::store::{self, Tx};

/// Gives `user` the groups and roles that are `for_new_users`. Hold the tenant first, so that none is
/// deleted before the user is saved.
pub async fn assign_new_user(tx: &mut Tx, user: &mut User) -> store::Result<()> {
    let (groups, roles) = tx.for_new_users().await?;
    groups.iter().for_each(|name| user.join(name));
    roles.iter().for_each(|id| set_listed(&mut user.assignments.roles, id, true));
    Ok(())
}
