//! Quota counts and deleted sessions in `data_dir`, which several servers may share.
//!
//! Each server takes in what the others have saved, and does so again under a lock before it writes.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::SystemTime;

use serde::de::DeserializeOwned;

use super::Gateway;
use super::cut_offs::Deletions;
use super::guard::Guard;
use super::problem::{LoadError, Problem};
use super::state_file::{self, DELETED_SESSIONS, QUOTAS, off_thread};
use crate::base;
use crate::ledger::{Full, SavedCounts, SavedWindow};

type Failure = Box<dyn std::error::Error + Send + Sync>;

/// What this server last saw of the files.
#[derive(Default)]
pub struct SavedState {
    counts: Mutex<SavedCounts>,
    quotas: Mutex<Version>,
    deletions: Mutex<Version>,
}

/// A file's time of change and its length. `None` if there is no file.
type Version = Option<(SystemTime, u64)>;

impl SavedState {
    pub fn load(guard: &Guard) -> Result<Self, Problem> {
        let (state, data_dir) = (Self::default(), &guard.context().data_dir);
        let (quotas, deletions) = (data_dir.join(QUOTAS), data_dir.join(DELETED_SESSIONS));
        *base::lock(&state.quotas) = version(&quotas);
        *base::lock(&state.deletions) = version(&deletions);
        add_deletions(guard, state_file::read(&deletions)?);
        state.add_quotas(guard, state_file::read(&quotas)?)?;
        Ok(state)
    }

    fn add_quotas(&self, guard: &Guard, saved: Vec<SavedWindow>) -> Result<(), Problem> {
        let outcome = match guard.context().redis {
            Some(_) => guard.counters.quotas.restore_copies(saved),
            None => guard.counters.quotas.restore(base::lock(&self.counts).increase_in(saved)),
        };
        outcome.map_err(|Full| {
            Problem::in_settings("max_counters", "more quota counts than this were saved; raise it")
        })
    }
}

impl Gateway {
    /// Takes in what another server has saved to the same folder. For a job to run every second.
    pub async fn follow_saved_state(&self) -> Result<(), Failure> {
        let deletions = read_if_changed(self.path(DELETED_SESSIONS), &self.saved.deletions).await;
        let quotas = read_if_changed(self.path(QUOTAS), &self.saved.quotas).await;
        // A fault in one file does not hold the other back.
        let quotas = quotas.and_then(|saved| match saved {
            Some(saved) => {
                Ok(self.saved.add_quotas(&self.guard, saved).map_err(LoadError::from)?)
            }
            None => Ok(()),
        });
        if let Some(saved) = deletions? {
            let _turn = self.changing.lock().await;
            add_deletions(&self.guard, saved);
        }
        quotas
    }

    /// Returns once they are on disk. The caller holds `changing`.
    pub(super) async fn enforce_deletions(&self, deletions: Deletions) -> io::Result<()> {
        self.guard.cut_offs.enforce(deletions);
        let (_lock, saved) = self.read_for_writing(DELETED_SESSIONS).await?;
        add_deletions(&self.guard, saved);
        let (path, all) = (self.path(DELETED_SESSIONS), self.guard.cut_offs.current());
        off_thread(move || state_file::write(&path, &*all)).await
    }

    /// Call it once, when requests and jobs have ended.
    pub(super) async fn save_quotas(&self) -> io::Result<()> {
        if self.guard.counters.quotas.is_empty() && !self.path(QUOTAS).exists() {
            return Ok(());
        }
        let (_lock, saved) = self.read_for_writing(QUOTAS).await?;
        if let Err(problem) = self.saved.add_quotas(&self.guard, saved) {
            tracing::error!("some of another server's quota counts are lost: {problem}");
        }
        let (path, all) = (self.path(QUOTAS), self.guard.counters.quotas.save());
        off_thread(move || state_file::write(&path, &all)).await
    }

    /// Neither a lock that cannot be had nor a damaged file is a reason to lose this server's state.
    async fn read_for_writing<T: DeserializeOwned + Default + Send + 'static>(
        &self,
        name: &str,
    ) -> io::Result<(Option<std::fs::File>, T)> {
        let (folder, path) = (self.guard.context().data_dir.clone(), self.path(name));
        let read = move || {
            let lock = state_file::lock(&folder).inspect_err(|error| {
                tracing::warn!(%error, "cannot lock {} against other servers", folder.display());
            });
            let saved = state_file::read(&path).unwrap_or_else(|_| {
                tracing::warn!("{} cannot be read, and is written anew", path.display());
                T::default()
            });
            Ok((lock.ok(), saved))
        };
        off_thread(read).await
    }

    fn path(&self, name: &str) -> PathBuf {
        self.guard.context().data_dir.join(name)
    }
}

/// Of two deletions of one session, the later holds.
fn add_deletions(guard: &Guard, saved: Deletions) {
    let own = guard.cut_offs.current();
    let is_news = |(id, time): &(String, _)| own.get(id).is_none_or(|known| known < time);
    let news: Vec<_> = saved.into_iter().filter(is_news).collect();
    if !news.is_empty() {
        let mut all = Deletions::clone(&own);
        all.extend(news);
        guard.cut_offs.enforce(all);
    }
}

async fn read_if_changed<T: DeserializeOwned + Default + Send + 'static>(
    path: PathBuf,
    seen: &Mutex<Version>,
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

fn version(path: &Path) -> Version {
    let metadata = path.metadata().ok()?;
    Some((metadata.modified().ok()?, metadata.len()))
}
