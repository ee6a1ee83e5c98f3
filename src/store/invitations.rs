//! Accounts whose owners have yet to choose a password.

use super::users::{select_users, user};
use super::{Db, Query, Result, Row, Tx};
use crate::base::Timestamp;
use crate::model::{LinkSeries, User};

impl Db {
    /// Those without a password who have this address, verified or not. It reads all the tenant's added users,
    /// so it is not for requests that anyone can repeat.
    pub async fn users_awaiting_password(&self, address: &str) -> Result<Vec<User>> {
        let rows = self.awaiting_password_query(address).fetch_all(self.readers()).await?;
        with_address(&rows, address)
    }

    /// Whether an administrator has invited the user and not taken that back, although the link may have expired.
    /// An import invites nobody.
    pub async fn is_invited(&self, user: &User, now: Timestamp) -> Result<bool> {
        if user.has_own_login() || !user.is_self_managed() || !user.is_active() {
            return Ok(false);
        }
        let sql = "SELECT 1 FROM visible_users WHERE tenant_id = $1 AND id = $2
                   AND import_id IS NULL AND signed_in_at IS NULL AND access_generation = 0";
        let untouched =
            self.tenant_query(sql).bind(&user.id).fetch_optional(self.readers()).await?;
        Ok(untouched.is_some()
            || self.open_link_series(user, now).await?.contains_key(&LinkSeries::FromAdministrator))
    }

    /// The pattern only narrows the search, so its wildcards need no escape.
    fn awaiting_password_query(&self, address: &str) -> Query {
        let sql = select_users!(
            "AND origin = 'added' AND password_hash IS NULL AND LOWER(claims) LIKE $2 ORDER BY username"
        );
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "@.-_+".contains(letter);
        let pattern = address.to_ascii_lowercase().replace(|letter| !is_plain(letter), "%");
        self.tenant_query(sql).bind(format!("%{pattern}%"))
    }
}

impl Tx {
    /// See [`Db::users_awaiting_password`].
    pub async fn users_awaiting_password(&mut self, address: &str) -> Result<Vec<User>> {
        let rows = self.db.awaiting_password_query(address).fetch_all(&mut self.sql).await?;
        with_address(&rows, address)
    }

    /// Keeps an invited person from asking for their link again. Other users are left alone.
    pub async fn withdraw_invitation(&mut self, user_id: &str) -> Result<()> {
        let sql = "UPDATE users SET access_generation = access_generation + 1
                   WHERE tenant_id = $1 AND id = $2 AND password_hash IS NULL AND signed_in_at IS NULL";
        self.run(self.tenant_query(sql).bind(user_id)).await.map(drop)
    }
}

fn with_address(rows: &[Row], address: &str) -> Result<Vec<User>> {
    let mut users = rows.iter().map(user).collect::<Result<Vec<_>>>()?;
    users.retain(|user| {
        user.text_claim("email").is_some_and(|own| own.eq_ignore_ascii_case(address))
    });
    Ok(users)
}
