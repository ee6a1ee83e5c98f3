//! The gateway's definitions and policies, as revisions of a set of files. Their text is sealed.

use std::collections::BTreeMap;

use super::columns::unreadable;
use super::tables::tables_at;
use super::{Database, Location, Query, Result, Row, Store, Tx};
use crate::base::{Timestamp, random};

pub(super) const TEXT: &str = "gateway file";

pub struct RevisionRow {
    pub number: u64,
    pub tag: String,
    pub created_at: Timestamp,
    /// JSON, which is opaque here.
    pub record: String,
}

impl Database {
    /// Connects without migrating. `None` if no definition can have been stored yet.
    pub async fn with_definitions(location: &Location) -> Result<Option<Self>> {
        let database = Self::connect(location).await?;
        let version = database.version().await?;
        let has_table = tables_at(version).any(|table| table.name == "definition_files");
        Ok((has_table && database.is_sealed().await?).then_some(database))
    }
}

impl Store {
    /// Its number and its tag.
    pub async fn latest_definition_revision(&self) -> Result<Option<(u64, String)>> {
        let sql = "SELECT number, tag FROM definition_revisions ORDER BY number DESC LIMIT 1";
        Query::new(sql)
            .fetch_optional(self.readers())
            .await?
            .as_ref()
            .map(number_and_tag)
            .transpose()
    }

    /// Newest first.
    pub async fn definition_revisions(&self) -> Result<Vec<RevisionRow>> {
        let sql =
            "SELECT number, tag, created_at, record FROM definition_revisions ORDER BY number DESC";
        Query::new(sql).fetch_all(self.readers()).await?.iter().map(revision).collect()
    }

    pub async fn definition_revision(&self, number: u64) -> Result<Option<RevisionRow>> {
        let sql =
            "SELECT number, tag, created_at, record FROM definition_revisions WHERE number = $1";
        let row = Query::new(sql).bind(signed(number)).fetch_optional(self.readers()).await?;
        row.as_ref().map(revision).transpose()
    }

    /// The files as of a revision that is kept, or of the one before the oldest. Otherwise `None`.
    pub async fn definition_files(&self, number: u64) -> Result<Option<BTreeMap<String, String>>> {
        let sql = "SELECT id, name, sealed_text FROM definition_files
                   WHERE added_in <= $1 AND (removed_in IS NULL OR removed_in > $1)";
        let rows = Query::new(sql).bind(signed(number)).fetch_all(self.readers()).await?;
        // Asked afterwards, so that a set that was purged in part meanwhile is never taken for whole.
        let sql = "SELECT number FROM definition_revisions WHERE number IN ($1, $2)";
        let kept = Query::new(sql).bind(signed(number)).bind(signed(number.saturating_add(1)));
        if kept.fetch_all(self.readers()).await?.is_empty() {
            return Ok(None);
        }
        let open = |row: &Row| {
            let id: String = row.get("id")?;
            let text = self.master_key.open(&[TEXT, &id], &row.get::<Vec<u8>>("sealed_text")?)?;
            Ok((row.get("name")?, str::from_utf8(&text).map_err(unreadable)?.to_owned()))
        };
        rows.iter().map(open).collect::<Result<_>>().map(Some)
    }
}

impl Tx {
    /// Adds the revision after `parent`, and gives its tag. `None` unless `parent` is the latest, and the
    /// transaction must then be rolled back. No other revision is added until it ends.
    pub async fn add_definition_revision(
        &mut self,
        (parent, parent_tag): (u64, &str),
        record: &str,
        now: Timestamp,
    ) -> Result<Option<String>> {
        let (number, tag) = (signed(parent.saturating_add(1)), random::id());
        let sql = "INSERT INTO definition_revisions (number, tag, created_at, record)
                   VALUES ($1, $2, $3, $4) ON CONFLICT (number) DO NOTHING";
        if !self.changes_any(Query::new(sql).bind(number).bind(&tag).bind(now).bind(record)).await?
        {
            return Ok(None);
        }
        // The number is also free if it has been purged, or if the database went back to a backup.
        let sql = "SELECT number, tag FROM definition_revisions WHERE number <> $1
                   ORDER BY number DESC LIMIT 1";
        let latest = Query::new(sql).bind(number).fetch_optional(&mut self.sql).await?;
        let (latest, latest_tag) =
            latest.as_ref().map(number_and_tag).transpose()?.unwrap_or_default();
        Ok((latest == parent && latest_tag == parent_tag).then_some(tag))
    }

    /// Gives each file its text from the revision `number` on. Without a text it is removed.
    pub async fn save_definition_files(
        &mut self,
        number: u64,
        files: &[(String, Option<String>)],
    ) -> Result<()> {
        let key = self.sealing_key().await?;
        for (name, text) in files {
            let sql = "UPDATE definition_files SET removed_in = $2 WHERE name = $1 AND removed_in IS NULL";
            self.run(Query::new(sql).bind(name).bind(signed(number))).await?;
            let Some(text) = text else { continue };
            let id = format!("{number}:{name}");
            let sealed = key.seal(&[TEXT, &id], text.as_bytes())?;
            let sql = "INSERT INTO definition_files (id, name, added_in, sealed_text) VALUES ($1, $2, $3, $4)";
            self.run(Query::new(sql).bind(id).bind(name).bind(signed(number)).bind(sealed)).await?;
        }
        Ok(())
    }

    /// The texts that `oldest` replaced stay, so that its difference can be shown.
    pub async fn purge_definition_revisions(&mut self, oldest: u64) -> Result<()> {
        for sql in [
            "DELETE FROM definition_revisions WHERE number < $1",
            "DELETE FROM definition_files WHERE removed_in < $1",
        ] {
            self.run(Query::new(sql).bind(signed(oldest))).await?;
        }
        Ok(())
    }
}

fn signed(number: u64) -> i64 {
    i64::try_from(number).unwrap_or(i64::MAX)
}

fn number_and_tag(row: &Row) -> Result<(u64, String)> {
    Ok((u64::try_from(row.get::<i64>("number")?).map_err(unreadable)?, row.get("tag")?))
}

fn revision(row: &Row) -> Result<RevisionRow> {
    let (number, tag) = number_and_tag(row)?;
    Ok(RevisionRow { number, tag, created_at: row.get("created_at")?, record: row.get("record")? })
}
