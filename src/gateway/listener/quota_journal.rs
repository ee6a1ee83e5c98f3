//! Keeps a server's quota counts through a kill, where there is no Redis.
//!
//! Each server appends the windows that it has counted in to a journal of its own, which it keeps locked. A
//! journal that nobody has locked is a dead server's, and whoever finds it adds it to the saved counts.
//! Journals are made, replaced and added only under the folder's lock.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::base::{Clock, Digest, random};
use crate::gateway::process::problem::LoadError;
use crate::gateway::process::state_file::{self, QUOTAS};
use crate::shared_state::{Meters, OwnCount, SavedWindow};

const PREFIX: &str = "gateway-quotas-";
const SUFFIX: &str = ".journal";
const UNFINISHED: &str = "gateway-quotas.new";
const RECORD_BYTES: u64 = OwnCount::BYTES as u64;
/// A journal is written anew once it has grown by its first length, and by this much.
const SPARE_BYTES: u64 = 1 << 20;
/// Ends a record that holds the digest of the saved counts that the journal was added to.
const ADDED: [u8; 8] = [0xff; 8];

/// This server's journal. It has no file until something is counted.
#[derive(Default)]
pub struct QuotaJournal {
    file: Option<JournalFile>,
    /// How much may be appended. Zero also after a failure, which may have left a part of a record.
    room: u64,
    has_failed: bool,
    is_closed: bool,
}

/// Locked for as long as it is open.
pub struct JournalFile {
    path: PathBuf,
    file: File,
}

impl QuotaJournal {
    /// Writes what was counted since the last call.
    pub fn write(&mut self, folder: &Path, meters: &Meters) -> io::Result<()> {
        if self.is_closed || !(self.has_failed || meters.has_new_uses()) {
            return Ok(());
        }
        let outcome = match &self.file {
            Some(journal) if self.room > 0 => append(&journal.file, meters.own_counts(true))
                .map(|bytes| self.room.saturating_sub(bytes)),
            _ => self.write_anew(folder, meters).map(|bytes| bytes + SPARE_BYTES),
        };
        self.has_failed = outcome.is_err();
        self.room = outcome.as_ref().map_or(0, |room| *room);
        outcome.map(drop)
    }

    /// Ends the writing, and gives the file for [`save`].
    pub fn close(&mut self) -> Option<JournalFile> {
        self.is_closed = true;
        self.file.take()
    }

    fn write_anew(&mut self, folder: &Path, meters: &Meters) -> io::Result<u64> {
        let _lock = state_file::lock(folder)?;
        let unfinished = folder.join(UNFINISHED);
        let file = state_file::lock_file(&unfinished)?;
        file.set_len(0)?;
        let bytes = append(&file, meters.own_counts(false))?;
        let path = match &self.file {
            Some(journal) => journal.path.clone(),
            None => folder.join(format!("{PREFIX}{}{SUFFIX}", random::uuid())),
        };
        fs::rename(unfinished, &path)?;
        self.file = Some(JournalFile { path, file });
        Ok(bytes)
    }
}

/// Adds dead servers' journals to the saved counts. Unless there is one, it neither locks nor writes.
pub fn recover(folder: &Path, clock: &Clock) -> io::Result<()> {
    if abandoned(folder)?.is_empty() {
        return Ok(());
    }
    let _lock = state_file::lock(folder)?;
    let mut journals = Vec::new();
    let all = Meters::new(usize::MAX, clock.clone());
    let add =
        |windows| all.restore(windows).map_err(|_| io::Error::other("there are too many counts"));
    let saved_digest = fs::read(folder.join(QUOTAS)).ok().map(Digest::of);
    for mut journal in abandoned(folder)? {
        match journal.read(saved_digest)? {
            Some(windows) => {
                add(windows)?;
                journals.push(journal);
            }
            None => fs::remove_file(&journal.path)?,
        }
    }
    if journals.is_empty() {
        return Ok(());
    }
    let saved = state_file::read(&folder.join(QUOTAS));
    add(saved.map_err(|problem| io::Error::other(LoadError::from(problem).to_string()))?)?;
    save(folder, &all.save(), journals)?;
    tracing::info!("the quota counts of a server that did not stop cleanly are taken over");
    Ok(())
}

/// Replaces the saved counts with `all`, which include those of `journals`, and deletes these. The caller holds
/// the folder's lock.
pub fn save(folder: &Path, all: &[SavedWindow], mut journals: Vec<JournalFile>) -> io::Result<()> {
    let json = serde_json::to_vec(all)?;
    // A kill between the next two steps must not have a journal added twice.
    for JournalFile { file, .. } in &mut journals {
        let length = file.metadata()?.len();
        file.seek(SeekFrom::Start(length - length % RECORD_BYTES))?;
        file.write_all(&[Digest::of(&json).as_bytes().as_slice(), ADDED.as_slice()].concat())?;
        file.sync_data()?;
    }
    state_file::replace(&folder.join(QUOTAS), |file| file.write_all(&json))?;
    journals.iter().try_for_each(|journal| fs::remove_file(&journal.path))
}

impl JournalFile {
    /// The last record of each window. `None` if the saved counts, which have this digest, include them.
    fn read(&mut self, saved: Option<Digest>) -> io::Result<Option<Vec<SavedWindow>>> {
        let mut bytes = Vec::new();
        self.file.read_to_end(&mut bytes)?;
        let mut latest = HashMap::new();
        // A kill may have cut the last record short.
        let (records, _) = bytes.as_chunks::<{ OwnCount::BYTES }>();
        for record in records {
            match record.strip_suffix(&ADDED) {
                Some(digest) if saved.is_some_and(|it| it.as_bytes() == digest) => return Ok(None),
                Some(_) => {}
                None => latest.extend(OwnCount::from_bytes(record).map(|it| (it.window(), it))),
            }
        }
        Ok(Some(latest.into_values().map(SavedWindow::from).collect()))
    }
}

fn append(file: &File, counts: impl Iterator<Item = OwnCount>) -> io::Result<u64> {
    let mut writer = BufWriter::with_capacity(1 << 16, file);
    let mut bytes = 0;
    for count in counts {
        writer.write_all(count.to_bytes().as_flattened())?;
        bytes += RECORD_BYTES;
    }
    writer.flush()?;
    file.sync_data()?;
    Ok(bytes)
}

fn abandoned(folder: &Path) -> io::Result<Vec<JournalFile>> {
    let entries = match fs::read_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries?,
    };
    let mut found = Vec::new();
    for entry in entries {
        let path = entry?.path();
        let name = path.file_name().and_then(|name| name.to_str()).unwrap_or_default();
        if name.starts_with(PREFIX) && name.ends_with(SUFFIX) {
            match File::options().read(true).write(true).open(&path) {
                Ok(file) if file.try_lock().is_ok() => found.push(JournalFile { path, file }),
                Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
                _ => {}
            }
        }
    }
    Ok(found)
}
