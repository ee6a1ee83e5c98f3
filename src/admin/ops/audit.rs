//! Reading the audit log.

use super::export::csv_row;
use super::{Operator, Permission, Result};
use crate::base::wire_names;
use crate::model::{Event, EventKind, RecordedEvent};
use crate::store::{Db, Listing, Search};

wire_names!(AuditFormat { Csv = "csv", JsonLines = "jsonl" });

const CSV_HEADER: &str = "at,kind,actor,subject,address,reference,details\r\n";

/// An export under way. It holds a few hundred events at a time, however many there are.
#[derive(Debug)]
pub struct AuditExport {
    db: Db,
    search: Search,
    format: AuditFormat,
    last_id: Option<String>,
}

impl Operator {
    pub async fn events(&self, search: &Search) -> Result<Listing<RecordedEvent>> {
        let permit = self.require(Permission::ViewAuditLog)?;
        Ok(permit.db.events(search).await?)
    }

    pub async fn export_events(&self, search: Search, format: AuditFormat) -> Result<AuditExport> {
        let permit = self.require(Permission::ViewAuditLog)?;
        permit
            .commit(
                permit.db.begin().await?,
                Event::new(EventKind::AuditExported).with("search", &search.search),
            )
            .await?;
        Ok(AuditExport { db: permit.db.clone(), search, format, last_id: None })
    }
}

impl AuditExport {
    /// The next part of the file, oldest events first, or nothing at its end.
    pub async fn next(&mut self) -> Result<Option<String>> {
        let is_first = self.last_id.is_none();
        let last_id = self.last_id.get_or_insert_default();
        let events = self.db.events_after(last_id, &self.search).await?;
        let mut text =
            String::from(if is_first && self.format == AuditFormat::Csv { CSV_HEADER } else { "" });
        for recorded in &events {
            last_id.clone_from(&recorded.id);
            text += &match self.format {
                AuditFormat::Csv => csv_line(recorded),
                AuditFormat::JsonLines => format!("{}\n", serde_json::json!(recorded)),
            };
        }
        Ok((!text.is_empty()).then_some(text))
    }
}

fn csv_line(RecordedEvent { at, event, .. }: &RecordedEvent) -> String {
    let details = serde_json::json!(event.details).to_string();
    let cells =
        [at, &event.kind, &event.actor, &event.subject, &event.address, &event.reference, &details];
    csv_row(cells)
}
