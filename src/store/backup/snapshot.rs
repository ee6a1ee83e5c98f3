//! Writes a backup. It only reads the database, and does not migrate it.

use std::io::Write;

use super::Manifest;
use super::file::{Cell, Part, Rows, Writer};
use crate::base::{Timestamp, base64url};
use crate::jose::MasterKey;
use crate::store::sql::{self, Purpose, Query, Transaction};
use crate::store::tables::tables_at;
use crate::store::{Database, ExclusiveLock, Location, Result, schema};

/// The size at which a part is written, and so about what is held in memory.
const PART_BYTES: usize = 256 << 10;

/// A database to back up.
#[derive(Debug)]
pub struct Source {
    pub database: Database,
    is_stopped: bool,
}

impl Source {
    pub async fn open(location: &Location) -> Result<Self> {
        let lock = ExclusiveLock::try_take(location).await?;
        let is_stopped = lock.is_ok();
        // The lock is released at once, so that a backup never keeps a server from starting.
        if let Ok(lock) = lock {
            lock.close().await;
        }
        Ok(Self { database: Database::connect(location).await?, is_stopped })
    }

    /// `key` is the database's. Also gives the number of rows.
    pub async fn back_up(
        &self,
        key: &MasterKey,
        output: impl Write,
        now: Timestamp,
    ) -> Result<(Manifest, u64)> {
        let mut snapshot = self.database.0.begin(Purpose::Snapshot).await?;
        let schema = schema::version(&mut snapshot).await?;
        let manifest = Manifest { schema, made_at: now, was_stopped: self.is_stopped };
        let mut writer = Writer::new(output, key)?;
        writer.write(&Part::Manifest(manifest.clone()))?;
        let mut rows = 0;
        for table in tables_at(schema) {
            rows += copy(&mut snapshot, table.name, &mut writer).await?;
        }
        writer.write(&Part::End)?;
        snapshot.commit().await?;
        Ok((manifest, rows))
    }

    pub async fn close(self) {
        self.database.0.close().await;
    }
}

async fn copy(
    sql: &mut Transaction,
    table: &str,
    writer: &mut Writer<'_, impl Write>,
) -> Result<u64> {
    let mut part = None;
    let mut bytes = 0;
    let mut count = 0;
    let add = |row: sql::Row| -> Result<()> {
        let cells: Vec<Cell> = row.cells.into_iter().map(cell).collect();
        bytes += cells.iter().map(size_in_memory).sum::<usize>();
        count += 1;
        let begun = part.get_or_insert_with(|| Rows {
            table: table.to_owned(),
            columns: row.columns.to_vec(),
            rows: Vec::new(),
        });
        begun.rows.push(cells);
        if bytes >= PART_BYTES
            && let Some(full) = part.take()
        {
            writer.write(&Part::Rows(full))?;
            bytes = 0;
        }
        Ok(())
    };
    sql.for_each(Query::new(format!("SELECT * FROM {table}")), add).await?;
    if let Some(rest) = part {
        writer.write(&Part::Rows(rest))?;
    }
    Ok(count)
}

fn cell(stored: sql::Cell) -> Cell {
    match stored {
        sql::Cell::Null => Cell::Null,
        sql::Cell::Integer(number) => Cell::Integer(number),
        sql::Cell::Text(text) => Cell::Text(text),
        sql::Cell::Bytes(bytes) => Cell::Bytes { base64url: base64url::encode(bytes) },
    }
}

fn size_in_memory(cell: &Cell) -> usize {
    size_of::<Cell>()
        + match cell {
            Cell::Null | Cell::Integer(_) => 0,
            Cell::Text(text) | Cell::Bytes { base64url: text } => text.len(),
        }
}
