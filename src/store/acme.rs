//! ACME accounts and certificates, sealed. A write succeeds only on the tag that its writer has read.

use std::collections::BTreeMap;

use zeroize::Zeroizing;

use super::{Query, Result, Store, Tx};

pub(super) const RECORD: &str = "acme record";

impl Store {
    /// By id.
    pub async fn acme_tags(&self) -> Result<BTreeMap<String, String>> {
        let rows = Query::new("SELECT id, tag FROM acme_records").fetch_all(self.readers()).await?;
        rows.iter().map(|row| Ok((row.get("id")?, row.get("tag")?))).collect()
    }

    /// With its tag.
    pub async fn acme_record(&self, id: &str) -> Result<Option<(String, Zeroizing<Vec<u8>>)>> {
        let query =
            Query::new("SELECT tag, sealed_record FROM acme_records WHERE id = $1").bind(id);
        let Some(row) = query.fetch_optional(self.readers()).await? else { return Ok(None) };
        let record = self.master_key.open(&[RECORD, id], &row.get::<Vec<u8>>("sealed_record")?)?;
        Ok(Some((row.get("tag")?, record)))
    }
}

impl Tx {
    /// `read` is `None` for a record that was not there.
    pub async fn save_acme_record(
        &mut self,
        id: &str,
        read: Option<&str>,
        tag: &str,
        record: &[u8],
    ) -> Result<bool> {
        let sealed = self.sealing_key().await?.seal(&[RECORD, id], record)?;
        let with = |sql: &'static str| Query::new(sql).bind(id).bind(tag).bind(sealed);
        let query = match read {
            Some(read) => with(
                "UPDATE acme_records SET tag = $2, sealed_record = $3 WHERE id = $1 AND tag = $4",
            )
            .bind(read),
            None => with(
                "INSERT INTO acme_records (id, tag, sealed_record) VALUES ($1, $2, $3) ON CONFLICT (id) DO NOTHING",
            ),
        };
        self.changes_any(query).await
    }

    pub async fn delete_acme_record(&mut self, id: &str, read: &str) -> Result<bool> {
        let sql = "DELETE FROM acme_records WHERE id = $1 AND tag = $2";
        self.changes_any(Query::new(sql).bind(id).bind(read)).await
    }
}
