//! The backup's format.
//!
//! A file is [`MAGIC`], a byte for the format, 16 random bytes, and then parts. A part is its length in four
//! big-endian bytes, and JSON sealed under the master key for those random bytes and its position. So no part
//! can be changed, moved, left out or taken from another backup. The first is the manifest, and the last says
//! that it is the last.

use std::fs::File;
use std::io::{self, Read, Seek, Write};

use serde::{Deserialize, Serialize};

use super::Manifest;
use crate::base::{base64url, random};
use crate::jose::MasterKey;
use crate::store::columns::to_json;
use crate::store::{Result, StoreError, schema};

const MAGIC: &[u8] = b"postern backup\n";
const FORMAT: u8 = 1;
const ID_BYTES: usize = 16;
/// Bounds what a damaged length makes us read.
const MAX_PART_BYTES: u32 = 64 << 20;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Part {
    Manifest(Manifest),
    Rows(Rows),
    End,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Rows {
    pub table: String,
    pub columns: Vec<String>,
    pub rows: Vec<Vec<Cell>>,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum Cell {
    Null,
    Integer(i64),
    Text(String),
    Bytes { base64url: String },
}

pub(super) struct Writer<'a, W> {
    output: W,
    key: &'a MasterKey,
    position: Position,
}

/// A backup that was whole and authentic when it was opened. Every later read checks that again.
pub struct Backup {
    pub manifest: Manifest,
    pub rows: u64,
    file: File,
}

pub(super) struct Reader<'a> {
    file: &'a File,
    key: &'a MasterKey,
    position: Position,
}

struct Position {
    backup: String,
    part: u64,
}

/// Whether it begins as a backup of any format does.
pub fn is_backup(mut file: &File) -> bool {
    let mut start = [0; MAGIC.len()];
    file.read_exact(&mut start).is_ok() && start == MAGIC
}

impl<'a, W: Write> Writer<'a, W> {
    pub fn new(mut output: W, key: &'a MasterKey) -> Result<Self> {
        let id = random::bytes::<ID_BYTES>();
        output.write_all(&[MAGIC, &[FORMAT], &id].concat())?;
        Ok(Self { output, key, position: Position::start_of(&id) })
    }

    pub fn write(&mut self, part: &Part) -> Result<()> {
        let json = to_json(part)?;
        let sealed = self.position.next(|context| self.key.seal(context, json.as_bytes()))?;
        let length = u32::try_from(sealed.len()).ok().filter(|length| *length <= MAX_PART_BYTES);
        let length = length.ok_or_else(|| refusal("a record is too large for a backup"))?;
        self.output.write_all(&length.to_be_bytes())?;
        Ok(self.output.write_all(&sealed)?)
    }
}

impl Backup {
    /// Reads all of it.
    pub fn verify(file: File, key: &MasterKey) -> Result<Self> {
        let (mut reader, manifest) = Reader::start(&file, key)?;
        let mut rows = 0;
        while let Some(part) = reader.next_rows()? {
            rows += part.rows.len() as u64;
        }
        Ok(Self { manifest, rows, file })
    }

    pub(super) fn read<'a>(&'a self, key: &'a MasterKey) -> Result<(Reader<'a>, Manifest)> {
        Reader::start(&self.file, key)
    }
}

impl<'a> Reader<'a> {
    fn start(mut file: &'a File, key: &'a MasterKey) -> Result<(Self, Manifest)> {
        file.rewind()?;
        if !is_backup(file) {
            return Err(refusal("it is not a file that `postern backup` wrote"));
        }
        let [format, id @ ..] = read_array::<{ 1 + ID_BYTES }>(file)?;
        if format != FORMAT {
            return Err(if format > FORMAT { too_new() } else { damaged() });
        }
        let mut reader = Self { file, key, position: Position::start_of(&id) };
        let sealed = reader.sealed_part()?;
        if let Some(other) = MasterKey::id_of_sealer(&sealed).filter(|id| *id != key.id()) {
            return Err(refusal(&format!(
                "it is sealed with the master key {other}, and this one is {}; \
                 put that key into data_dir as master.key, or set master_key to it",
                key.id()
            )));
        }
        match reader.open(&sealed)? {
            Part::Manifest(manifest) if manifest.schema > schema::LATEST => Err(too_new()),
            Part::Manifest(manifest) => Ok((reader, manifest)),
            _ => Err(damaged()),
        }
    }

    /// `None` only at the last part, and if nothing follows it.
    pub fn next_rows(&mut self) -> Result<Option<Rows>> {
        let sealed = self.sealed_part()?;
        match self.open(&sealed)? {
            Part::Rows(rows) => Ok(Some(rows)),
            Part::End if self.file.read(&mut [0])? == 0 => Ok(None),
            _ => Err(damaged()),
        }
    }

    fn sealed_part(&mut self) -> Result<Vec<u8>> {
        let length = u32::from_be_bytes(read_array(self.file)?);
        if length > MAX_PART_BYTES {
            return Err(damaged());
        }
        let mut sealed = vec![0; length as usize];
        fill(self.file, &mut sealed).map(|()| sealed)
    }

    fn open(&mut self, sealed: &[u8]) -> Result<Part> {
        let json =
            self.position.next(|context| self.key.open(context, sealed)).map_err(|_| damaged())?;
        // It is authentic, so a Postern wrote it.
        serde_json::from_slice(&json).map_err(|_| too_new())
    }
}

impl Position {
    fn start_of(id: &[u8]) -> Self {
        Self { backup: base64url::encode(id), part: 0 }
    }

    fn next<T>(&mut self, with_context: impl FnOnce(&[&str]) -> T) -> T {
        self.part += 1;
        with_context(&["backup", &self.backup, &self.part.to_string()])
    }
}

fn read_array<const N: usize>(file: &File) -> Result<[u8; N]> {
    let mut bytes = [0; N];
    fill(file, &mut bytes).map(|()| bytes)
}

fn fill(mut file: &File, bytes: &mut [u8]) -> Result<()> {
    file.read_exact(bytes).map_err(|error| match error.kind() {
        io::ErrorKind::UnexpectedEof => damaged(),
        _ => error.into(),
    })
}

pub(super) fn damaged() -> StoreError {
    refusal("it is cut short or damaged; copy it again as binary, or use another backup")
}

fn too_new() -> StoreError {
    refusal("it was written by a newer Postern; upgrade this one")
}

pub(super) fn refusal(reason: &str) -> StoreError {
    StoreError::Backup(reason.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key() -> MasterKey {
        MasterKey::new(&[1; 32]).unwrap()
    }

    /// The header, then each part.
    fn pieces(schema: i64) -> Vec<Vec<u8>> {
        let rows = |cell| {
            let table = "users".into();
            let columns = vec!["id".into()];
            Part::Rows(Rows { table, columns, rows: vec![vec![cell]] })
        };
        let manifest = Manifest { schema, made_at: Default::default(), was_stopped: true };
        let key = key();
        let mut writer = Writer::new(Vec::new(), &key).unwrap();
        let mut pieces = vec![std::mem::take(&mut writer.output)];
        for part in [Part::Manifest(manifest), rows(Cell::Null), rows(Cell::Integer(1)), Part::End]
        {
            writer.write(&part).unwrap();
            pieces.push(std::mem::take(&mut writer.output));
        }
        pieces
    }

    fn verify(bytes: &[u8]) -> std::result::Result<u64, String> {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(bytes).unwrap();
        Backup::verify(file, &key()).map(|backup| backup.rows).map_err(|error| error.to_string())
    }

    #[test]
    fn every_cut_and_every_changed_byte_is_noticed() {
        let whole = pieces(1).concat();
        assert_eq!(verify(&whole), Ok(2));
        for at in 0..whole.len() {
            let mut changed = whole.clone();
            changed[at] ^= 1;
            assert!(verify(&changed).is_err() && verify(&whole[..at]).is_err(), "{at}");
        }
    }

    #[test]
    fn parts_cannot_be_moved_dropped_repeated_or_borrowed() {
        let both = [pieces(1), pieces(1)].concat();
        let orders: [&[usize]; 5] = [
            &[0, 1, 3, 2, 4],
            &[0, 1, 2, 4],
            &[0, 1, 2, 2, 3, 4],
            &[0, 1, 7, 3, 4],
            &[0, 1, 2, 3, 4, 4],
        ];
        for order in orders {
            let bytes: Vec<u8> = order.iter().flat_map(|&at| both[at].clone()).collect();
            assert!(verify(&bytes).unwrap_err().contains("damaged"), "{order:?}");
        }
    }

    #[test]
    fn a_newer_schema_is_refused() {
        assert_eq!(verify(&pieces(schema::LATEST).concat()), Ok(2));
        let refusal = verify(&pieces(schema::LATEST + 1).concat()).unwrap_err();
        assert!(refusal.contains("newer Postern"), "{refusal}");
    }
}
