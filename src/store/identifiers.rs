//! The index of the names and verified addresses in users' claims, and of the addresses of those who have no password yet.

use std::collections::HashMap;

use super::columns::{json, named};
use super::sql::{Query, Transaction};
use super::{Db, Result, Tx};
use crate::base::Digest;
use crate::jose::Claims;
use crate::model::{Identifier, Origin, User};

const BATCH_ROWS: i64 = 200;

impl Db {
    /// The key of every stated identifier, and whether an upstream's user has it.
    pub async fn identifier_keys(&self) -> Result<HashMap<Vec<u8>, bool>> {
        let sql = "SELECT i.digest, u.origin FROM user_identifiers i
                   JOIN visible_users u ON u.tenant_id = i.tenant_id AND u.id = i.user_id WHERE i.tenant_id = $1";
        let mut keys = HashMap::new();
        for row in self.tenant_query(sql).fetch_all(self.readers()).await? {
            let is_federated = named::<Origin>(&row, "origin")? == Origin::Federated;
            *keys.entry(row.get("digest")?).or_default() |= is_federated;
        }
        Ok(keys)
    }
}

impl Tx {
    pub(super) async fn index_identifiers(&mut self, user: &User) -> Result<()> {
        let sql = "DELETE FROM user_identifiers WHERE tenant_id = $1 AND user_id = $2";
        self.run(self.tenant_query(sql).bind(&user.id)).await?;
        for key in index_keys(user) {
            let sql =
                "INSERT INTO user_identifiers (tenant_id, digest, user_id) VALUES ($1, $2, $3)";
            self.run(self.tenant_query(sql).bind(key).bind(&user.id)).await?;
        }
        Ok(())
    }
}

pub(super) async fn index_stated_identifiers(sql: &mut Transaction) -> Result<()> {
    let next = "SELECT tenant_id, id, claims FROM visible_users WHERE (tenant_id, id) > ($1, $2)
                ORDER BY tenant_id, id LIMIT $3";
    index_users(sql, next, stated_keys).await
}

pub(super) async fn index_awaiting_addresses(sql: &mut Transaction) -> Result<()> {
    let next = "SELECT tenant_id, id, claims FROM visible_users WHERE (tenant_id, id) > ($1, $2)
                AND origin = 'added' AND password_hash IS NULL ORDER BY tenant_id, id LIMIT $3";
    index_users(sql, next, awaiting_keys).await
}

/// Part of the migrations that add to the index: SQL cannot make its keys. `next` reads the next batch of users.
async fn index_users(
    sql: &mut Transaction,
    next: &'static str,
    keys_of: fn(&Claims) -> Vec<Digest>,
) -> Result<()> {
    let mut tenant = String::new();
    let mut id = String::new();
    loop {
        let query = Query::new(next).bind(&tenant).bind(&id).bind(BATCH_ROWS);
        let users = query.fetch_all(&mut *sql).await?;
        if users.is_empty() {
            return Ok(());
        }
        let mut rows = Vec::new();
        for user in &users {
            tenant = user.get("tenant_id")?;
            id = user.get("id")?;
            let keys = keys_of(&json(user, "claims")?);
            rows.extend(keys.into_iter().map(|key| (tenant.clone(), key, id.clone())));
        }
        if rows.is_empty() {
            continue;
        }
        let placeholders =
            |row: usize| format!("(${}, ${}, ${})", 3 * row + 1, 3 * row + 2, 3 * row + 3);
        let placeholders: Vec<String> = (0..rows.len()).map(placeholders).collect();
        let mut insert = Query::new(format!(
            "INSERT INTO user_identifiers (tenant_id, digest, user_id) VALUES {}",
            placeholders.join(", ")
        ));
        for (tenant, key, id) in rows {
            insert = insert.bind(tenant).bind(key).bind(id);
        }
        insert.execute(&mut *sql).await?;
    }
}

pub(super) fn index_keys(user: &User) -> Vec<Digest> {
    let mut keys = stated_keys(&user.claims);
    if user.is_self_managed() && !user.has_own_login() {
        keys.extend(awaiting_keys(&user.claims));
    }
    keys
}

/// It differs from the key of a verified address, since nobody has proved this one.
pub(super) fn awaiting_key(address: &str) -> Digest {
    Digest::of_parts(&["awaiting a password", &address.to_ascii_lowercase()])
}

fn awaiting_keys(claims: &Claims) -> Vec<Digest> {
    claims.get("email").and_then(|email| email.as_str()).map(awaiting_key).into_iter().collect()
}

fn stated_keys(claims: &Claims) -> Vec<Digest> {
    let stated = Identifier::ALL.into_iter().filter_map(|it| it.claim_value(claims));
    let mut keys: Vec<Digest> = stated.map(Identifier::key).collect();
    keys.dedup();
    keys
}
