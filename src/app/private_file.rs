//! Files that only their owner can read, and that appear whole or not at all.

use std::fs::{DirBuilder, File};
use std::io::{ErrorKind, Result};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

/// Dropping it leaves nothing behind.
pub(super) struct PrivateFile {
    draft: NamedTempFile,
    path: PathBuf,
}

impl PrivateFile {
    pub fn begin(path: &Path) -> Result<Self> {
        // The file that a link points to is replaced, not the link.
        let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        let mut builder = tempfile::Builder::new();
        let draft =
            builder.prefix(".postern-").suffix(".partial").tempfile_in(folder_of(&path)?)?;
        Ok(Self { draft, path })
    }

    pub fn file(&self) -> &File {
        self.draft.as_file()
    }

    /// Returns once it is on disk under its name.
    pub fn replace(self) -> Result<()> {
        self.file().sync_all()?;
        self.draft.persist(&self.path)?;
        sync_folder_of(&self.path)
    }

    /// Likewise, but a file that is there already stays.
    pub fn add_if_missing(self) -> Result<()> {
        self.file().sync_all()?;
        match self.draft.persist_noclobber(&self.path) {
            Err(failure) if failure.error.kind() != ErrorKind::AlreadyExists => Err(failure.error),
            _ => sync_folder_of(&self.path),
        }
    }
}

pub(super) fn create_private_folder(path: &Path) -> Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path)
}

fn sync_folder_of(path: &Path) -> Result<()> {
    if cfg!(unix) { File::open(folder_of(path)?)?.sync_all() } else { Ok(()) }
}

fn folder_of(path: &Path) -> Result<&Path> {
    Ok(path.parent().ok_or(ErrorKind::IsADirectory)?)
}
