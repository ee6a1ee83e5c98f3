//! Which configuration is in force, which came before it, and which each node runs.

use std::collections::HashSet;

use super::{Query, Result, Store, Tx};
use crate::base::{Digest, Seconds, Timestamp};
use crate::model::Realm;

/// A node that has been silent for this long is forgotten.
const REMEMBERED: Seconds = Seconds::from_hours(30 * 24);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ConfigurationStatus {
    New,
    InForce,
    /// It was in force once, and another has been applied since.
    Replaced,
}

impl Store {
    pub async fn note_node(&self, node: &str, fingerprint: Digest, now: Timestamp) -> Result<()> {
        let mut tx = self.realm(Realm::default()).begin_brief().await?;
        tx.note_node(node, fingerprint, now).await?;
        tx.commit().await
    }

    pub async fn is_in_force(&self, fingerprint: Digest) -> Result<bool> {
        let query = Query::new(
            "SELECT is_in_force FROM configurations WHERE fingerprint = $1 AND is_in_force = 1",
        );
        Ok(query.bind(fingerprint).fetch_optional(self.readers()).await?.is_some())
    }

    pub async fn nodes_in_force(&self, but: &str, since: Timestamp) -> Result<Vec<String>> {
        let rows = nodes_in_force(but, since).fetch_all(self.readers()).await?;
        rows.iter().map(|row| Ok(row.get(0)?)).collect()
    }
}

impl Tx {
    /// Call `announce_change` first, so that nodes that start together take turns.
    pub async fn configuration_status(
        &mut self,
        fingerprint: Digest,
    ) -> Result<ConfigurationStatus> {
        let query = Query::new("SELECT is_in_force FROM configurations WHERE fingerprint = $1");
        Ok(match query.bind(fingerprint).fetch_optional(&mut self.sql).await? {
            None => ConfigurationStatus::New,
            Some(row) if row.get::<i64>(0)? == 1 => ConfigurationStatus::InForce,
            Some(_) => ConfigurationStatus::Replaced,
        })
    }

    /// The other nodes that have run the configuration in force at some time after `since`.
    pub async fn nodes_in_force(&mut self, but: &str, since: Timestamp) -> Result<Vec<String>> {
        let rows = nodes_in_force(but, since).fetch_all(&mut self.sql).await?;
        rows.iter().map(|row| Ok(row.get(0)?)).collect()
    }

    /// Whether any node was last seen with this configuration.
    pub async fn some_node_has(&mut self, fingerprint: Digest) -> Result<bool> {
        let query =
            Query::new("SELECT node FROM node_configurations WHERE fingerprint = $1 LIMIT 1");
        Ok(query.bind(fingerprint).fetch_optional(&mut self.sql).await?.is_some())
    }

    pub async fn put_in_force(&mut self, fingerprint: Digest, now: Timestamp) -> Result<()> {
        self.run(Query::new("UPDATE configurations SET is_in_force = 0 WHERE is_in_force = 1"))
            .await?;
        let sql = "INSERT INTO configurations (fingerprint, is_in_force) VALUES ($1, 1)
                   ON CONFLICT (fingerprint) DO UPDATE SET is_in_force = 1";
        self.run(Query::new(sql).bind(fingerprint)).await?;
        let sql = "DELETE FROM node_configurations WHERE seen_at < $1";
        self.run(Query::new(sql).bind(now - REMEMBERED)).await.map(drop)
    }

    pub async fn note_node(
        &mut self,
        node: &str,
        fingerprint: Digest,
        now: Timestamp,
    ) -> Result<()> {
        let sql = "INSERT INTO node_configurations (node, fingerprint, seen_at) VALUES ($1, $2, $3)
                   ON CONFLICT (node) DO UPDATE SET fingerprint = excluded.fingerprint, seen_at = excluded.seen_at";
        self.run(Query::new(sql).bind(node).bind(fingerprint).bind(now)).await.map(drop)
    }

    pub async fn rolled_back_users(&mut self) -> Result<HashSet<String>> {
        let query = self.tenant_query("SELECT user_id FROM rolled_back_users WHERE tenant_id = $1");
        query.fetch_all(&mut self.sql).await?.iter().map(|row| Ok(row.get(0)?)).collect()
    }

    pub async fn set_rolled_back(&mut self, user_id: &str, is_rolled_back: bool) -> Result<()> {
        let sql = if is_rolled_back {
            "INSERT INTO rolled_back_users (tenant_id, user_id) VALUES ($1, $2) ON CONFLICT DO NOTHING"
        } else {
            "DELETE FROM rolled_back_users WHERE tenant_id = $1 AND user_id = $2"
        };
        self.run(self.tenant_query(sql).bind(user_id)).await.map(drop)
    }
}

fn nodes_in_force(but: &str, since: Timestamp) -> Query {
    let sql = "SELECT n.node FROM node_configurations n JOIN configurations c ON c.fingerprint = n.fingerprint
               WHERE c.is_in_force = 1 AND n.node <> $1 AND n.seen_at > $2 ORDER BY n.node";
    Query::new(sql).bind(but).bind(since)
}
