//! Reads a local file, and gives an error once it may differ from when the input was opened.

use super::notes::changed;
use pcdc_core::{Error, Result};
use rustix::fs::{Mode, OFlags};
use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::PathBuf;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// In nanoseconds.
const SECOND: i128 = 1_000_000_000;

/// The metadata that tells one state of a file from any other.
#[derive(PartialEq, Eq)]
struct Stamp {
    device: u64,
    inode: u64,
    bytes: u64,
    modified: i128,
    /// The inode's change time. Unlike `modified`, no program can set it back.
    changed: i128,
}

impl Stamp {
    fn of(file: &Metadata) -> Self {
        let time = |seconds, nanoseconds| i128::from(seconds) * SECOND + i128::from(nanoseconds);
        Self {
            device: file.dev(),
            inode: file.ino(),
            bytes: file.len(),
            modified: time(file.mtime(), file.mtime_nsec()),
            changed: time(file.ctime(), file.ctime_nsec()),
        }
    }
}

pub struct LocalFile {
    name: String,
    pub path: PathBuf,
    stamp: Stamp,
}

impl LocalFile {
    /// Records the present state of the file at `path`. Errors call the file `name`.
    pub fn stat(name: &str, path: PathBuf) -> Result<Self> {
        let metadata = path.metadata().map_err(|error| unreadable(name, &error))?;
        Ok(Self { stamp: Stamp::of(&metadata), name: name.to_owned(), path })
    }

    /// A file system's clock is coarse, so a write soon after the last one may leave the times as
    /// they are. This is how long that can still happen.
    pub fn time_to_next_tick(&self) -> Duration {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos();
        let has_whole_seconds = self.stamp.changed % SECOND == 0;
        let tick = if has_whole_seconds { 2 * SECOND } else { SECOND / 50 };
        let age = (now as i128 - self.stamp.changed).abs();
        Duration::from_nanos((tick - age).max(0) as u64)
    }

    pub fn length(&self) -> u64 {
        self.stamp.bytes
    }

    /// The modification time, in nanoseconds since the epoch.
    pub fn modified(&self) -> i128 {
        self.stamp.modified
    }

    pub fn open(&self) -> Result<OpenFile<'_>> {
        // If a pipe has taken the file's place, opening it must not block.
        let flags = OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NONBLOCK;
        let file = rustix::fs::open(&self.path, flags, Mode::empty())
            .map_err(|error| unreadable(&self.name, &error.into()))?;
        Ok(OpenFile { local: self, file: file.into() })
    }
}

pub struct OpenFile<'a> {
    local: &'a LocalFile,
    file: File,
}

impl OpenFile<'_> {
    /// Reads without the check that the file is unchanged, which costs as much as a short read.
    /// The bytes count only once a later [`OpenFile::read_at`] has succeeded.
    pub fn read_before_check(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        self.file.read_exact_at(buffer, offset).or_else(|_| self.read_at(buffer, offset))
    }

    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        let LocalFile { name, stamp: then, .. } = self.local;
        let read = self.file.read_exact_at(buffer, offset);
        // A write sets the times before the bytes, so a check after the read misses none.
        let now = Stamp::of(&self.file.metadata().map_err(|error| unreadable(name, &error))?);
        if now == *then {
            return read.map_err(|error| unreadable(name, &error));
        }
        let how = if now.device != then.device || now.inode != then.inode {
            "was replaced"
        } else if now.bytes < then.bytes {
            "became shorter"
        } else if now.bytes > then.bytes {
            "became longer"
        } else {
            "was changed"
        };
        Err(changed(name, how))
    }
}

/// The error for a call that failed for lack of file descriptors or memory, if `error` is such.
/// No file is at fault then.
pub fn out_of_resources(error: &io::Error) -> Option<Error> {
    let fix = pcdc_platform::fix_for_limit(error)?;
    Some(Error::failed(error).fix(fix))
}

fn unreadable(name: &str, error: &io::Error) -> Error {
    if let Some(error) = out_of_resources(error) {
        return error.context(format!("cannot read {name}"));
    }
    match error.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::NotADirectory => changed(name, "was removed"),
        io::ErrorKind::StaleNetworkFileHandle => changed(name, "was replaced"),
        _ => Error::invalid(format!("{name}: {error}"))
            .fix("make it readable, or leave it out of `input`"),
    }
}
