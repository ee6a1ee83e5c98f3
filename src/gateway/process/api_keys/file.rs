//! Keeps API keys in a file, for a gateway without a database.
//!
//! The file is a log in JSON lines. The first line names its epoch, and each further one is a change.
//! Changes that belong together count only once their last line is whole, so a crash loses none
//! that was acknowledged and leaves none half made. Writers lock a file beside it.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, ErrorKind, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

use super::id::KeyId;
use super::record::ApiKey;
use super::store::{KeyChanges, KeyCursor, KeyFuture, KeyStore, KeyStoreError, KeyWrite, all_keys};
use crate::base::{lock, random};
use crate::gateway::process::audit::Author;
use crate::gateway::process::state_file;

const NAME: &str = "gateway-api-keys.jsonl";
const PAGE: usize = 1000;
/// The file is written afresh once it has this many lines beyond twice its keys.
const SPARE_LINES: usize = 1000;

#[derive(Clone)]
pub struct FileKeyStore {
    path: PathBuf,
    index: Arc<Mutex<Index>>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Header {
    epoch: String,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    moved_to_database: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Line<W> {
    change: W,
    /// Whether the next line belongs to the same write.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    continues: bool,
}

/// Where each key's latest line starts, as of `cursor`.
#[derive(Default)]
struct Index {
    offsets: HashMap<KeyId, u64>,
    lines: usize,
    cursor: KeyCursor,
}

struct Log {
    reader: BufReader<File>,
    header: Header,
    /// Where the next line starts.
    position: u64,
}

impl FileKeyStore {
    /// Touches nothing until it is used. The file is made by the first write.
    pub fn new(data_dir: &Path) -> Self {
        Self { path: data_dir.join(NAME), index: Arc::default() }
    }

    /// Whether there is a file whose keys have not been moved. One that is unreadable may hold some.
    pub fn is_in_use(&self) -> bool {
        let log = Log::open(&self.path);
        log.map_or(true, |log| log.is_some_and(|log| !log.header.moved_to_database))
    }

    /// Moves the keys into the database, and says how many. Those that it has already stay as they
    /// are. From then on this store only fails, so that nobody goes on with keys that are out of date.
    pub async fn move_to(
        &self,
        database: &dyn KeyStore,
        author: &Author,
    ) -> Result<usize, KeyStoreError> {
        if !self.is_in_use() {
            return Ok(0);
        }
        let held = self.off_thread(|store| Ok(store.lock_for_writing()?)).await?;
        if !self.is_in_use() {
            return Ok(0);
        }
        let known: HashSet<KeyId> = all_keys(database).await?.iter().map(|key| key.id).collect();
        let missing = all_keys(self).await?.into_iter().filter(|key| !known.contains(&key.id));
        let writes: Vec<KeyWrite> = missing.map(KeyWrite::Add).collect();
        database.write(&writes, author).await?;
        self.off_thread(|store| Ok(store.rewrite(true, std::iter::empty())?)).await?;
        drop(held);
        Ok(writes.len())
    }

    /// As [`KeyStore::write`], but writes nothing, and gives false, unless `expected` is still stored just so.
    pub async fn write_if_unchanged(
        &self,
        writes: &[KeyWrite],
        expected: Option<&ApiKey>,
        author: &Author,
    ) -> Result<bool, KeyStoreError> {
        let owned = writes.to_vec();
        let expected = expected.cloned();
        let appended = self.off_thread(move |store| store.append(&owned, expected.as_ref()));
        let Some(names) = appended.await? else { return Ok(false) };
        for (write, key) in writes.iter().zip(names) {
            let action = match write {
                KeyWrite::Add(_) => "added",
                KeyWrite::Replace(_) => "changed",
                KeyWrite::Delete(_) => "deleted",
            };
            let address = author.address.map(tracing::field::display);
            tracing::info!(key, by = author.name, address, "an API key was {action}");
        }
        Ok(true)
    }

    async fn off_thread<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<T, Failure> + Send + 'static,
    ) -> Result<T, KeyStoreError> {
        let store = self.clone();
        let outcome = state_file::off_thread(move || Ok(work(&store))).await;
        outcome.map_err(Failure::Io).flatten().map_err(|failure| match failure {
            Failure::Refused(error) => error,
            Failure::Io(error) => {
                KeyStoreError::Unavailable(format!("{}: {error}", self.path.display()))
            }
        })
    }

    fn lock_for_writing(&self) -> io::Result<File> {
        state_file::lock_file(&self.path.with_extension("lock"))
    }

    fn open(&self) -> io::Result<Option<Log>> {
        match Log::open(&self.path)? {
            Some(log) if log.header.moved_to_database => Err(io::Error::other(
                "its keys have moved into the database; restart with that database configured, or \
                 delete the file to start without keys",
            )),
            log => Ok(log),
        }
    }

    fn read_changes(&self, cursor: Option<&KeyCursor>) -> io::Result<KeyChanges> {
        let Some(mut log) = self.open()? else { return Ok(KeyChanges::default()) };
        log.resume(cursor)?;
        let mut page = KeyChanges { cursor: log.cursor(), has_more: true, ..Default::default() };
        while page.keys.len() < PAGE {
            let Some(changes) = log.next_write()? else {
                page.has_more = false;
                break;
            };
            page.cursor.position = log.position;
            page.keys.extend(changes.into_iter().map(|(_, change)| match change {
                KeyWrite::Add(key) | KeyWrite::Replace(key) => (key.id, Some(key)),
                KeyWrite::Delete(id) => (id, None),
            }));
        }
        Ok(page)
    }

    /// Gives the public id of each key, or nothing if `expected` has changed.
    fn append(
        &self,
        writes: &[KeyWrite],
        expected: Option<&ApiKey>,
    ) -> Result<Option<Vec<String>>, Failure> {
        let _held = self.lock_for_writing()?;
        let mut index = lock(&self.index);
        if self.open()?.is_none() {
            self.rewrite(false, std::iter::empty())?;
        }
        let mut log = self.open()?.ok_or_else(|| io::Error::from(ErrorKind::NotFound))?;
        index.catch_up(&mut log)?;
        index.admits(writes).map_err(Failure::Refused)?;
        if let Some(expected) = expected {
            let stored = index.offsets.get(&expected.id).map(|offset| log.key_at(*offset));
            if stored.transpose()?.as_ref() != Some(expected) {
                return Ok(None);
            }
        }
        let mut names = Vec::new();
        for write in writes {
            names.push(match (write, index.offsets.get(&write.id())) {
                (KeyWrite::Add(key) | KeyWrite::Replace(key), _) => key.public_id.clone(),
                (KeyWrite::Delete(_), Some(offset)) => log.key_at(*offset)?.public_id,
                (KeyWrite::Delete(_), None) => String::new(),
            });
        }
        // What a crash left is not cut off in place, since a reader may be in the middle of it.
        let is_torn = log.length()? != index.cursor.position;
        if is_torn || index.lines > 2 * index.offsets.len() + SPARE_LINES {
            let mut offsets: Vec<u64> = index.offsets.values().copied().collect();
            offsets.sort_unstable();
            self.rewrite(false, offsets.into_iter().map(|offset| log.key_at(offset)))?;
        }
        let mut lines = Vec::new();
        for (at, change) in writes.iter().enumerate() {
            write_line(&mut lines, &Line { change, continues: at + 1 < writes.len() })?;
        }
        let mut file = File::options().append(true).open(&self.path)?;
        file.write_all(&lines)?;
        file.sync_data()?;
        Ok(Some(names))
    }

    /// Replaces the file, whole or not at all, with one of another epoch.
    fn rewrite(
        &self,
        moved_to_database: bool,
        keys: impl Iterator<Item = io::Result<ApiKey>>,
    ) -> io::Result<()> {
        state_file::replace(&self.path, |file| {
            let mut file = BufWriter::new(file);
            write_line(&mut file, &Header { epoch: random::id(), moved_to_database })?;
            for key in keys {
                write_line(&mut file, &Line { change: KeyWrite::Add(key?), continues: false })?;
            }
            file.flush()
        })
    }
}

impl KeyStore for FileKeyStore {
    fn write<'a>(&'a self, writes: &'a [KeyWrite], author: &'a Author) -> KeyFuture<'a, ()> {
        Box::pin(async move { self.write_if_unchanged(writes, None, author).await.map(drop) })
    }

    fn changes<'a>(&'a self, cursor: Option<&'a KeyCursor>) -> KeyFuture<'a, KeyChanges> {
        let cursor = cursor.cloned();
        Box::pin(self.off_thread(move |store| Ok(store.read_changes(cursor.as_ref())?)))
    }
}

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Refused(KeyStoreError),
}

impl Index {
    fn catch_up(&mut self, log: &mut Log) -> io::Result<()> {
        if !log.resume(Some(&self.cursor))? {
            *self = Self { cursor: log.cursor(), ..Self::default() };
        }
        while let Some(changes) = log.next_write()? {
            self.lines += changes.len();
            for (offset, change) in changes {
                match change {
                    KeyWrite::Delete(id) => self.offsets.remove(&id),
                    change => self.offsets.insert(change.id(), offset),
                };
            }
            self.cursor.position = log.position;
        }
        Ok(())
    }

    fn admits(&self, writes: &[KeyWrite]) -> Result<(), KeyStoreError> {
        let mut changed = HashMap::new();
        for write in writes {
            let id = write.id();
            let earlier = changed.insert(id, !matches!(write, KeyWrite::Delete(_)));
            match (write, earlier.unwrap_or(self.offsets.contains_key(&id))) {
                (KeyWrite::Add(_), true) => return Err(KeyStoreError::Exists(id)),
                (KeyWrite::Add(_), false) | (_, true) => {}
                (_, false) => return Err(KeyStoreError::NotFound(id)),
            }
        }
        Ok(())
    }
}

impl Log {
    fn open(path: &Path) -> io::Result<Option<Self>> {
        let mut reader = match File::open(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            file => BufReader::new(file?),
        };
        let mut line = Vec::new();
        let position = reader.read_until(b'\n', &mut line)? as u64;
        let header = serde_json::from_slice(&line).map_err(|_| damaged(0))?;
        Ok(Some(Self { reader, header, position }))
    }

    fn length(&self) -> io::Result<u64> {
        Ok(self.reader.get_ref().metadata()?.len())
    }

    fn cursor(&self) -> KeyCursor {
        KeyCursor { epoch: self.header.epoch.clone(), position: self.position }
    }

    /// Goes to `cursor`, if that is a place in this file.
    fn resume(&mut self, cursor: Option<&KeyCursor>) -> io::Result<bool> {
        let Some(cursor) = cursor.filter(|cursor| cursor.epoch == self.header.epoch) else {
            return Ok(false);
        };
        if cursor.position > self.length()? {
            return Err(io::Error::other("it was replaced by an older copy; restart the gateway"));
        }
        self.position = self.reader.seek(SeekFrom::Start(cursor.position))?;
        Ok(true)
    }

    /// `None` at the end, and for a line that is not whole.
    fn next_line(&mut self) -> io::Result<Option<Line<KeyWrite>>> {
        let mut line = Vec::new();
        let start = self.position;
        self.position += self.reader.read_until(b'\n', &mut line)? as u64;
        if !line.ends_with(b"\n") {
            return Ok(None);
        }
        // Skipping a line could bring a deleted key back.
        serde_json::from_slice(&line).map(Some).map_err(|_| damaged(start))
    }

    /// The changes of one write, each with its offset.
    fn next_write(&mut self) -> io::Result<Option<Vec<(u64, KeyWrite)>>> {
        let mut changes = Vec::new();
        loop {
            let offset = self.position;
            let Some(line) = self.next_line()? else { return Ok(None) };
            changes.push((offset, line.change));
            if !line.continues {
                return Ok(Some(changes));
            }
        }
    }

    fn key_at(&mut self, offset: u64) -> io::Result<ApiKey> {
        self.position = self.reader.seek(SeekFrom::Start(offset))?;
        match self.next_line()?.map(|line| line.change) {
            Some(KeyWrite::Add(key) | KeyWrite::Replace(key)) => Ok(key),
            _ => Err(damaged(offset)),
        }
    }
}

fn write_line(to: &mut impl Write, line: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer(&mut *to, line)?;
    to.write_all(b"\n")
}

fn damaged(offset: u64) -> io::Error {
    io::Error::other(format!("the line at byte {offset} is damaged; mend it, or restore the file"))
}
