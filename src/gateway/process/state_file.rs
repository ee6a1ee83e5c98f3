//! The few files that the gateway writes. Each is replaced whole or not at all.

use std::fs::{File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::base::text;
use crate::gateway::process::problem::Problem;

pub const QUOTAS: &str = "gateway-quotas.json";
pub const DELETED_SESSIONS: &str = "gateway-deleted-sessions.json";
const LOCK_TIMEOUT: Duration = Duration::from_secs(10);
const LOCK_PAUSE: Duration = Duration::from_millis(10);

/// A missing file reads as the default. A damaged one is an error: guessing would lift limits.
pub fn read<T: DeserializeOwned + Default>(path: &Path) -> Result<T, Problem> {
    let parsed = match text::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(T::default()),
        Err(error) => Err(error.to_string()),
        Ok(text) => serde_json::from_str(&text).map_err(|error| error.to_string()),
    };
    parsed.map_err(|why| {
        Problem::new(path, "", format!("{why}; restore the file, or delete it to start without"))
    })
}

pub fn write(path: &Path, content: &impl Serialize) -> io::Result<()> {
    let mut json = serde_json::to_vec_pretty(content)?;
    json.push(b'\n');
    replace(path, |file| file.write_all(&json))
}

/// A file that was not there before is readable by its owner alone.
pub fn replace(path: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) -> io::Result<()> {
    // The file that a link points to is replaced, not the link.
    let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let folder = path.parent().ok_or(ErrorKind::InvalidInput)?;
    create_folder(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    if let Ok(old) = path.metadata() {
        file.as_file().set_permissions(old.permissions())?;
    }
    fill(file.as_file_mut())?;
    file.as_file().sync_all()?;
    file.persist(&path)?;
    if cfg!(unix) {
        File::open(folder)?.sync_all()?;
    }
    Ok(())
}

/// Makes other servers wait with their writes to `folder`, until the file is dropped or the process ends.
pub fn lock(folder: &Path) -> io::Result<File> {
    if !cfg!(unix) {
        // Windows cannot lock a folder.
        return lock_file(&folder.join("gateway.lock"));
    }
    create_folder(folder)?;
    wait_for_lock(File::open(folder)?)
}

/// Like `lock`, with a file that is there only to be locked.
pub fn lock_file(path: &Path) -> io::Result<File> {
    create_folder(path.parent().ok_or(ErrorKind::InvalidInput)?)?;
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    wait_for_lock(options.create(true).write(true).truncate(false).open(path)?)
}

fn wait_for_lock(file: File) -> io::Result<File> {
    let deadline = Instant::now() + LOCK_TIMEOUT;
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::WouldBlock) if Instant::now() < deadline => {
                std::thread::sleep(LOCK_PAUSE);
            }
            Err(error) => return Err(error.into()),
        }
    }
}

pub fn create_folder(folder: &Path) -> io::Result<()> {
    let mut builder = std::fs::DirBuilder::new();
    // A provider may later keep its database here.
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(folder)
}

/// Runs work that waits for the disk without holding up requests.
pub async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    tokio::task::spawn_blocking(work).await?
}
