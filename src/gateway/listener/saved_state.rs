//! Quota counts and deleted sessions in `data_dir`, which several servers may share.
//!
//! Each server takes in what the others have saved, and does so again under a lock before it writes.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use serde::de::DeserializeOwned;

use super::quota_journal::{self, QuotaJournal};
use super::runtime::Runtime;
use crate::base;
use crate::gateway::auth::deleted_sessions::Deletions;
use crate::gateway::process::problem::{LoadError, Problem};
use crate::gateway::process::state_file::{self, DELETED_SESSIONS, QUOTAS, off_thread};
use crate::shared_state::{Full, SavedCounts, SavedWindow};

type Failure = Box<dyn std::error::Error + Send + Sync>;

/// What this server last saw of the files.
#[derive(Default)]
pub struct SavedState {
    counts: Mutex<SavedCounts>,
    quotas: Mutex<FileVersion>,
    deletions: Mutex<FileVersion>,
    journal: Arc<Mutex<QuotaJournal>>,
}

/// A file's time of change and its length. `None` if there is no file.
type FileVersion = Option<(SystemTime, u64)>;

impl SavedState {
    pub fn load(runtime: &Runtime) -> Result<Self, Problem> {
        let state = Self::default();
        let context = runtime.context();
        // The job that follows the files tries again.
        if let Err(error) = quota_journal::recover(&context.data_dir, &context.clock) {
            tracing::error!(%error, "cannot take over the quota counts of a server that was killed");
        }
        let quotas = path(runtime, QUOTAS);
        let deletions = path(runtime, DELETED_SESSIONS);
        *base::lock(&state.quotas) = version(&quotas);
        *base::lock(&state.deletions) = version(&deletions);
        add_deletions(runtime, state_file::read(&deletions)?);
        state.add_quotas(runtime, state_file::read(&quotas)?)?;
        Ok(state)
    }

    fn add_quotas(&self, runtime: &Runtime, saved: Vec<SavedWindow>) -> Result<(), Problem> {
        let outcome = match runtime.context().redis {
            Some(_) => runtime.counters.quotas.restore_copies(saved),
            None => runtime.counters.quotas.restore(base::lock(&self.counts).increase_in(saved)),
        };
        outcome.map_err(|Full| {
            Problem::in_settings("max_counters", "more quota counts than this were saved; raise it")
        })
    }

    /// Takes in what another server has saved to the same folder.
    pub async fn follow(
        &self,
        runtime: &Runtime,
        changing: &tokio::sync::Mutex<()>,
    ) -> Result<(), Failure> {
        let recovered = recover_journals(runtime).await;
        let deletions = read_if_changed(path(runtime, DELETED_SESSIONS), &self.deletions).await;
        let quotas = read_if_changed(path(runtime, QUOTAS), &self.quotas).await;
        // A fault in one file does not hold the other back.
        let quotas = quotas.and_then(|saved| match saved {
            Some(saved) => Ok(self.add_quotas(runtime, saved).map_err(LoadError::from)?),
            None => Ok(()),
        });
        if let Some(saved) = deletions? {
            let _lock = changing.lock().await;
            add_deletions(runtime, saved);
        }
        quotas.and(recovered.map_err(Failure::from))
    }

    /// Waits for the disk.
    pub fn write_journal(&self, runtime: &Runtime) -> io::Result<()> {
        base::lock(&self.journal).write(&runtime.context().data_dir, &runtime.counters.quotas)
    }

    /// Call it once, when requests and jobs have ended.
    pub async fn save_quotas(&self, runtime: &Runtime) -> io::Result<()> {
        let file = path(runtime, QUOTAS);
        if runtime.counters.quotas.is_empty() && !file.exists() {
            return Ok(());
        }
        let journal = self.journal.clone();
        let journal = off_thread(move || Ok(base::lock(&journal).close())).await?;
        // A journal that a killed server has already added must go before the file changes.
        if let Err(error) = recover_journals(runtime).await {
            tracing::error!(%error, "cannot take over the quota counts of a server that was killed");
        }
        let (_lock, saved) = read_for_writing(runtime, QUOTAS).await?;
        if let Err(problem) = self.add_quotas(runtime, saved) {
            tracing::error!("some of another server's quota counts are lost: {problem}");
        }
        let all = runtime.counters.quotas.save();
        let folder = runtime.context().data_dir.clone();
        off_thread(move || quota_journal::save(&folder, &all, journal.into_iter().collect())).await
    }
}

async fn recover_journals(runtime: &Runtime) -> io::Result<()> {
    let (folder, clock) = (runtime.context().data_dir.clone(), runtime.context().clock.clone());
    off_thread(move || quota_journal::recover(&folder, &clock)).await
}

/// Puts them in force, and returns once they are on disk. The caller holds `Gateway::changing`.
pub async fn enforce_deletions(runtime: &Runtime, deletions: Deletions) -> io::Result<()> {
    runtime.auth.deleted_sessions.enforce(deletions);
    let (_lock, saved) = read_for_writing(runtime, DELETED_SESSIONS).await?;
    add_deletions(runtime, saved);
    let file = path(runtime, DELETED_SESSIONS);
    let all = runtime.auth.deleted_sessions.current();
    off_thread(move || state_file::write(&file, &*all)).await
}

/// Neither a lock that cannot be had nor a damaged file is a reason to lose this server's state.
async fn read_for_writing<T: DeserializeOwned + Default + Send + 'static>(
    runtime: &Runtime,
    name: &str,
) -> io::Result<(Option<std::fs::File>, T)> {
    let folder = runtime.context().data_dir.clone();
    let file = path(runtime, name);
    let read = move || {
        let lock = state_file::lock(&folder).inspect_err(|error| {
            tracing::warn!(%error, "cannot lock {} against other servers", folder.display());
        });
        let saved = state_file::read(&file).unwrap_or_else(|_| {
            tracing::warn!("{} cannot be read, and is written anew", file.display());
            T::default()
        });
        Ok((lock.ok(), saved))
    };
    off_thread(read).await
}

fn path(runtime: &Runtime, name: &str) -> PathBuf {
    runtime.context().data_dir.join(name)
}

/// Of two deletions of one session, the later holds.
fn add_deletions(runtime: &Runtime, saved: Deletions) {
    let own = runtime.auth.deleted_sessions.current();
    let is_newer = |(id, time): &(String, _)| own.get(id).is_none_or(|known| known < time);
    let newer: Vec<_> = saved.into_iter().filter(is_newer).collect();
    if !newer.is_empty() {
        let mut all = Deletions::clone(&own);
        all.extend(newer);
        runtime.auth.deleted_sessions.enforce(all);
    }
}

async fn read_if_changed<T: DeserializeOwned + Default + Send + 'static>(
    path: PathBuf,
    seen: &Mutex<FileVersion>,
) -> Result<Option<T>, Failure> {
    let last = *base::lock(seen);
    let read = move || {
        let changed = version(&path).filter(|current| Some(*current) != last);
        Ok(changed.map(|current| (current, state_file::read(&path))))
    };
    let Some((current, content)) = off_thread(read).await? else { return Ok(None) };
    let content = content.map_err(LoadError::from)?;
    *base::lock(seen) = Some(current);
    Ok(Some(content))
}

fn version(path: &Path) -> FileVersion {
    let metadata = path.metadata().ok()?;
    Some((metadata.modified().ok()?, metadata.len()))
}
