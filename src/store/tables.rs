//! Every table, and what a backup, a restore and a change of the master key do with it.

use super::{clients, factors, keys, mail, providers, upstreams};

#[derive(Clone, Copy, Debug)]
pub(super) struct Table {
    pub name: &'static str,
    /// The migration that made it.
    pub since: i64,
    pub on_restore: OnRestore,
    pub sealed: Option<SealedColumn>,
}

/// A migration keeps every table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum OnRestore {
    Keep,
    /// Its rows give access, which may have been spent or withdrawn since the backup.
    Empty,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct SealedColumn {
    pub name: &'static str,
    /// With the values of `key`, the place that a value is sealed for.
    pub purpose: &'static str,
    /// The table's primary key.
    pub key: &'static [&'static str],
}

const IN_REALM: &[&str] = &["tenant_id", "provider_id", "id"];

/// Each comes after those that it refers to.
pub(super) const TABLES: &[Table] = &[
    // Its sealed proof belongs to no record, and is made anew for a new key.
    kept("instance"),
    kept("tenants").sealing("sealed_salt", providers::SUBJECT_SALT, &["id"]),
    kept("providers"),
    kept("imports"),
    kept("users"),
    kept("user_groups"),
    kept("user_links"),
    kept("administrators"),
    emptied("api_tokens"),
    kept("scopes"),
    kept("audit_events"),
    kept("upstreams").sealing("sealed_secrets", upstreams::SECRETS, IN_REALM),
    kept("clients").sealing("sealed_secrets", clients::SECRETS, IN_REALM),
    kept("provider_keys").sealing(
        "sealed_private",
        keys::PRIVATE_KEY,
        &["tenant_id", "provider_id", "kid"],
    ),
    emptied("sessions"),
    emptied("session_clients"),
    kept("logout_notices"),
    kept("consents"),
    emptied("grants"),
    emptied("refresh_tokens"),
    emptied("access_tokens"),
    kept("revoked_tokens"),
    emptied("tickets"),
    kept("spent_ids"),
    kept("totp_secrets").sealing("sealed_secret", factors::TOTP, &["tenant_id", "user_id"]),
    kept("passkeys"),
    kept("recovery_codes"),
    kept("code_failures"),
    // Sending it again would make new links to reset passwords.
    emptied("outgoing_mail").sealing("sealed_mail", mail::MAIL, IN_REALM),
    Table { since: 2, ..kept("revocations") },
    Table { since: 2, ..kept("revocation_counter") },
    Table { since: 3, ..kept("user_identifiers") },
];

/// With the migration that made each.
pub(super) const VIEWS: &[(&str, i64)] = &[("visible_users", 1)];

pub(super) fn tables_at(version: i64) -> impl DoubleEndedIterator<Item = &'static Table> {
    TABLES.iter().filter(move |table| table.since <= version)
}

const fn kept(name: &'static str) -> Table {
    Table { name, since: 1, on_restore: OnRestore::Keep, sealed: None }
}

const fn emptied(name: &'static str) -> Table {
    Table { on_restore: OnRestore::Empty, ..kept(name) }
}

impl Table {
    const fn sealing(
        self,
        name: &'static str,
        purpose: &'static str,
        key: &'static [&'static str],
    ) -> Self {
        Self { sealed: Some(SealedColumn { name, purpose, key }), ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::super::schema;
    use super::super::sql::{Lease, Location, Pool, Purpose, Query};
    use super::*;

    async fn schema_at(version: i64) -> (Lease, tempfile::TempDir) {
        let folder = tempfile::tempdir().unwrap();
        let pool = Pool::open(&Location::Sqlite(folder.path().join("test.db"))).await.unwrap();
        let mut sql = pool.begin(Purpose::Write).await.unwrap();
        schema::migrate_to(&mut sql, version).await.unwrap();
        (sql, folder)
    }

    async fn names((sql, _): &mut (Lease, tempfile::TempDir), query: String) -> Vec<String> {
        let rows = Query::new(query).fetch_all(sql).await.unwrap();
        rows.iter().map(|row| row.get(0).unwrap()).collect()
    }

    #[tokio::test]
    async fn every_table_and_view_of_every_schema_is_listed() {
        for version in 1..=schema::LATEST {
            let views = VIEWS.iter().filter(|(_, since)| *since <= version).map(|view| view.0);
            let mut listed: Vec<_> = tables_at(version).map(|it| it.name).chain(views).collect();
            listed.sort();
            let query = "SELECT name FROM sqlite_master
                         WHERE type IN ('table', 'view') AND name != '_sqlx_migrations' ORDER BY name";
            let actual = names(&mut schema_at(version).await, query.into()).await;
            assert_eq!(actual, listed, "say in TABLES what a restore does with each table");
        }
    }

    #[tokio::test]
    async fn every_sealed_column_is_listed_with_its_primary_key() {
        let mut sql = schema_at(schema::LATEST).await;
        for Table { name, sealed, .. } in TABLES {
            let columns = format!("SELECT name FROM pragma_table_info('{name}')");
            let actual = names(&mut sql, format!("{columns} WHERE name LIKE '%sealed%'")).await;
            let proof = (*name == "instance").then_some("sealed_proof");
            let listed: Vec<_> = proof.into_iter().chain(sealed.map(|it| it.name)).collect();
            assert_eq!(actual, listed, "say in TABLES how {name} is sealed");
            if let Some(sealed) = sealed {
                let key = names(&mut sql, format!("{columns} WHERE pk > 0 ORDER BY pk")).await;
                assert_eq!(key, sealed.key);
            }
        }
    }

    #[tokio::test]
    async fn a_table_follows_those_that_it_refers_to_and_is_emptied_with_them() {
        let mut sql = schema_at(schema::LATEST).await;
        for (index, Table { name, on_restore, .. }) in TABLES.iter().enumerate() {
            let query = format!("SELECT \"table\" FROM pragma_foreign_key_list('{name}')");
            for parent in names(&mut sql, query).await {
                let parent = TABLES[..index].iter().find(|it| it.name == parent).expect(name);
                assert!(parent.on_restore == OnRestore::Keep || *on_restore == OnRestore::Empty);
            }
        }
    }
}
