//! The state folder. Its layout is a stored format, which `docs/https.md` describes.

use std::fs::{DirBuilder, File, OpenOptions, TryLockError};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use tempfile::NamedTempFile;

use super::AcmeConfig;
use crate::disk::exposure::resolve;

const FORMAT: &str = "1";
const MAX_FILE_SIZE: u64 = 1 << 20;
const LOCK_INTERVAL: Duration = Duration::from_millis(250);
/// An order takes less than this.
const LONG_WAIT_FOR_LOCK: Duration = Duration::from_secs(300);
const NOT_IN_NAME: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-');

/// The files for one authority.
#[derive(Debug)]
pub(super) struct StateFolder {
    root: PathBuf,
    authority: PathBuf,
}

impl StateFolder {
    pub(super) fn open(config: &AcmeConfig) -> Result<Self, String> {
        let root = config.state.clone().ok_or(
            "certificates need a folder to be kept in, and there is no HOME; name one with --state-dir",
        )?;
        let url = config.directory.to_string();
        let name = utf8_percent_encode(url.trim_start_matches("https://"), NOT_IN_NAME).to_string();
        let state = Self { authority: root.join("acme").join(name), root };
        match read(&state.root.join("format")).map_err(|error| state.refusal(error))? {
            Some(format) if format.trim_ascii() != FORMAT.as_bytes() => {
                Err(state.refusal(format!(
                    "its format is {:?} and this hotpress knows only {FORMAT}; use a later release",
                    String::from_utf8_lossy(format.trim_ascii())
                )))
            }
            _ => Ok(state),
        }
    }

    pub(super) fn account_key(&self) -> PathBuf {
        self.authority.join("account/key.pem")
    }

    pub(super) fn certificate(&self, name: &str) -> PathBuf {
        self.authority.join("names").join(name).join("certificate.pem")
    }

    pub(super) fn challenge(&self, name: &str) -> PathBuf {
        self.certificate(name).with_file_name("challenge")
    }

    pub(super) fn check_place(&self, served: &[&Path], store: Option<&Path>) -> Result<(), String> {
        let keys = resolve(&self.root.join("acme"));
        let overlaps = |other: &&Path| {
            let other = resolve(other);
            keys.starts_with(&other) || other.starts_with(&keys)
        };
        if let Some(folder) = served.iter().copied().find(overlaps) {
            let folder = folder.display();
            return Err(self.refusal(format!("its keys would lie in {folder}, which is served")));
        }
        match store.filter(overlaps) {
            Some(_) => Err(self.refusal("it is in the store, which may be emptied")),
            None => Ok(()),
        }
    }

    /// Tries to write in the deepest of its folders that exists, and leaves nothing behind.
    pub(super) fn check_writable(&self) -> Result<(), String> {
        let deepest = resolve(&self.authority);
        let existing = deepest.ancestors().find(|folder| folder.exists()).unwrap_or(&deepest);
        NamedTempFile::new_in(existing).map(drop).map_err(|error| self.unwritable(&error))
    }

    /// Waits until no other process is making the file at `path`, and proves that this one could
    /// write it. The lock lasts until the result is dropped, or the process ends.
    pub(super) async fn lock(&self, path: &Path) -> Result<File, String> {
        let (format, path) = (self.root.join("format"), path.with_file_name("lock"));
        let mut warning = Some(format!("another process has long held {}", path.display()));
        let opened = off_thread(move || {
            if !format.exists() {
                write(&format, format!("{FORMAT}\n").as_bytes())?;
            }
            // A full disk has room for an empty file, but not for a certificate.
            stage(&path, &[0; 16 << 10])?;
            OpenOptions::new().create(true).append(true).mode(0o600).open(path)
        });
        let file = opened.await.map_err(|error| self.unwritable(&error))?;
        let start = Instant::now();
        loop {
            if let Some(warning) = warning.take_if(|_| start.elapsed() > LONG_WAIT_FOR_LOCK) {
                tracing::warn!("{warning}; if it hangs, stop it");
            }
            match file.try_lock() {
                Ok(()) => return Ok(file),
                Err(TryLockError::WouldBlock) => tokio::time::sleep(LOCK_INTERVAL).await,
                Err(TryLockError::Error(error)) => {
                    return Err(self.refusal(format!("a file there cannot be locked: {error}")));
                }
            }
        }
    }

    pub(super) async fn save(&self, path: PathBuf, text: String) -> Result<(), String> {
        let saved = off_thread(move || write(&path, text.as_bytes()));
        saved.await.map_err(|error| self.unwritable(&error))
    }

    fn unwritable(&self, error: &io::Error) -> String {
        self.refusal(format!(
            "it cannot be written to ({error}); give it to this user, or name another"
        ))
    }

    fn refusal(&self, cause: impl std::fmt::Display) -> String {
        format!("cannot use --state-dir {}: {cause}", self.root.display())
    }
}

/// `None` if there is no such file.
pub(super) fn read(path: &Path) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    match File::open(path).and_then(|file| file.take(MAX_FILE_SIZE).read_to_end(&mut bytes)) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        read => read.map(|_| Some(bytes)),
    }
}

/// Replaces a file in one step, even across a crash.
fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    stage(path, bytes)?.persist(path)?;
    File::open(folder_of(path))?.sync_all()
}

/// Writes a temporary file beside `path`. It and any new folder are for the owner alone.
fn stage(path: &Path, bytes: &[u8]) -> io::Result<NamedTempFile> {
    DirBuilder::new().recursive(true).mode(0o700).create(folder_of(path))?;
    let mut file = NamedTempFile::new_in(folder_of(path))?;
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    Ok(file)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

async fn off_thread<T: Send + 'static>(
    operation: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    tokio::task::spawn_blocking(operation).await?
}
