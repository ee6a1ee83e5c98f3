//! Which users made their own account.

use super::{Db, Query, Result, Tx};
use crate::model::{User, username_key};

impl Db {
    /// Whether the user name is the address that the person signed up with, and so changes with it. Scripts and
    /// apps rely on a name that an operator chose, and on an administrator's.
    pub async fn name_follows_address(&self, user: &User) -> Result<bool> {
        Ok(is_named_by_address(user)
            && self.own_name_query(user).fetch_optional(self.readers()).await?.is_some())
    }

    fn own_name_query(&self, user: &User) -> Query {
        let sql = "SELECT 1 FROM sign_ups WHERE tenant_id = $1 AND user_id = $2
                   AND NOT EXISTS (SELECT 1 FROM administrators WHERE tenant_id = $1 AND user_id = $2)";
        self.tenant_query(sql).bind(&user.id)
    }
}

impl Tx {
    /// See [`Db::name_follows_address`].
    pub async fn name_follows_address(&mut self, user: &User) -> Result<bool> {
        Ok(is_named_by_address(user)
            && self.db.own_name_query(user).fetch_optional(&mut self.sql).await?.is_some())
    }

    pub async fn note_sign_up(&mut self, user_id: &str) -> Result<()> {
        let sql = "INSERT INTO sign_ups (tenant_id, user_id) VALUES ($1, $2)";
        self.run(self.tenant_query(sql).bind(user_id)).await.map(drop)
    }
}

fn is_named_by_address(user: &User) -> bool {
    user.text_claim("email").map(username_key) == Some(username_key(&user.username))
}
