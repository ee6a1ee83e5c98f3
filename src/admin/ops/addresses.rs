//! Keeps an email address from leading to two accounts, and lists those that do.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

use super::{Operator, Permission, Result, UserView, refuse};
use crate::model::{Origin, User, username_key};
use crate::signin::{address_holder, login_names};
use crate::store::Tx;

/// An address that several accounts have, as their verified address or as their user name.
#[derive(Debug, Serialize, JsonSchema)]
pub struct SharedAddress {
    pub address: String,
    pub users: Vec<UserView>,
}

impl Operator {
    pub async fn shared_addresses(&self) -> Result<Vec<SharedAddress>> {
        let permit = self.require(Permission::ViewUsers)?;
        let users = permit.db.users().await?;
        let mut holders: BTreeMap<String, Vec<&User>> = BTreeMap::new();
        for user in users.iter().filter(|user| user.origin != Origin::Removed) {
            for name in login_names(user) {
                holders.entry(name).or_default().push(user);
            }
        }
        let shared = holders.into_iter().filter(|(_, users)| users.len() > 1);
        Ok(shared
            .map(|(address, users)| SharedAddress {
                address,
                users: users.into_iter().map(UserView::from).collect(),
            })
            .collect())
    }
}

/// Refuses a user name or a verified address that is new to `user` and leads to another account.
/// Call `hold_tenant` first.
pub(super) async fn check_login_names(tx: &mut Tx, user: &User) -> Result<()> {
    let earlier = tx.user(&user.id).await?.as_ref().map(login_names).unwrap_or_default();
    for name in login_names(user).difference(&earlier) {
        if let Some(holder) = address_holder(tx, user, name).await? {
            return refuse(taken_message(name, &holder));
        }
    }
    Ok(())
}

/// Accepting an invitation verifies its address, so that must be nobody else's. Call `hold_tenant` first.
pub(super) async fn check_invited_address(tx: &mut Tx, user: &User) -> Result<()> {
    let Some(address) = user.text_claim("email") else { return Ok(()) };
    let waiting = tx.users_awaiting_password(address).await?;
    if let Some(invited) = waiting.iter().find(|other| other.id != user.id) {
        return refuse(format!(
            "{:?} has this address and no password yet; send that user's invitation again",
            invited.username
        ));
    }
    match address_holder(tx, user, address).await? {
        Some(holder) => refuse(taken_message(address, &holder)),
        None => Ok(()),
    }
}

fn taken_message(address: &str, holder: &User) -> String {
    let is_name = username_key(&holder.username) == username_key(address);
    format!(
        "{address} is the {} of {:?}; use that account, change it first, or choose another address",
        if is_name { "user name" } else { "verified address" },
        holder.username
    )
}
