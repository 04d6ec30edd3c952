//! Files that appear whole or not at all.

use pcdc_core::{Error, NodeId, Result};
use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};
use tempfile::{Builder, TempPath};

pub const REPORT: &str = "report.json";

pub fn result_path(folder: &Path, node: NodeId) -> PathBuf {
    folder.join(format!("node-{node}.out"))
}

/// How a report, of a run or of a node, begins.
pub const REPORT_BEGINNING: &str = "{\"version\":1,\"nodes\":";
pub const SWEEP_RUNS: &str = "sweep-runs";
/// How the name of a launcher's hidden folder begins.
pub const WORKSPACE_PREFIX: &str = ".pcdc-launch-";

/// Whether a sweep writes a file or folder of this name.
pub fn is_sweep_file(name: &str) -> bool {
    let is_plot = |stem: &str| {
        let kind = stem.split_once("-K").map_or(stem, |(kind, _)| kind);
        ["tradeoff", "delivered", "batches", "phases", "sizes"].contains(&kind)
    };
    ["report.html", "results.csv", "results.tex", "skipped.csv", SWEEP_RUNS].contains(&name)
        || name.strip_suffix(".svg").or(name.strip_suffix(".tex")).is_some_and(is_plot)
}

/// Whether `path` is one that pcdc writes in `folder`.
pub fn is_own_file(folder: &Path, path: &Path) -> bool {
    let first_part = path.strip_prefix(folder).ok().and_then(|rest| rest.iter().next());
    let Some(name) = first_part.and_then(|name| name.to_str()) else { return false };
    is_file_of_a_node(name)
        || name.starts_with(WORKSPACE_PREFIX)
        || name == REPORT
        || (is_sweep_file(name) && folder.join(SWEEP_RUNS).exists())
}

/// Whether `name` is like `node-3.out`.
fn is_file_of_a_node(name: &str) -> bool {
    let halves = name.strip_prefix("node-").and_then(|rest| rest.split_once('.'));
    let Some((number, ending)) = halves else { return false };
    let is_known = ["out", "json", "err", "key", "crt", "addr"].contains(&ending);
    number.parse::<usize>().is_ok() && (is_known || ending.ends_with(".addr"))
}

/// Whether a run that writes to `folder` would replace `path`. Neither need exist yet.
pub fn would_be_result(folder: &Path, path: &Path) -> bool {
    let resolved =
        |folder: &Path| folder.canonicalize().or_else(|_| std::path::absolute(folder)).ok();
    resolved(folder) == resolved(folder_of(path))
        && is_own_file(path.parent().unwrap_or(folder), path)
}

/// Makes `folder` for its owner alone, unless it exists.
pub fn create_private_folder(folder: &Path) -> Result<()> {
    let create = || {
        fs::create_dir_all(folder_of(folder))?;
        fs::DirBuilder::new().recursive(true).mode(0o700).create(folder)
    };
    create().map_err(|error| describe(folder, error).into())
}

/// Whether others can list `folder`, or look at a file in it whose name they know.
pub fn is_open_to_others(folder: &Path) -> bool {
    folder.metadata().is_ok_and(|folder| folder.permissions().mode() & 0o055 != 0)
}

/// Who may read a file.
#[derive(Clone, Copy)]
pub enum Readers {
    Owner = 0o600,
    Anyone = 0o666,
}

/// A file being written, which takes its name on [`publish`]. Dropped, it leaves nothing.
pub struct PendingFile {
    writer: BufWriter<File>,
    /// Its hidden name. Where the system allows, it has none, so that a kill leaves nothing either.
    hidden: Option<TempPath>,
    target: PathBuf,
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn describe(path: &Path, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display()))
}

/// A file in the folder of `target`. It has no name if the system allows that, and else a hidden one.
fn create_unnamed(target: &Path, readers: Readers) -> io::Result<(File, Option<TempPath>)> {
    if target.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    let folder = folder_of(target);
    let mode = readers as u32;
    fs::create_dir_all(folder)?;
    match pcdc_platform::create_nameless_file(folder, mode) {
        Ok(file) => return Ok((file, None)),
        Err(error) if pcdc_platform::fix_for_limit(&error).is_some() => return Err(error),
        // Not every file system has such files.
        Err(_) => {}
    }
    let hidden = Builder::new().permissions(Permissions::from_mode(mode)).tempfile_in(folder)?;
    let (file, name) = hidden.into_parts();
    Ok((file, Some(name)))
}

impl PendingFile {
    pub fn create(target: &Path, readers: Readers) -> Result<Self> {
        let (file, hidden) = create_unnamed(target, readers).map_err(|error| {
            let fix = pcdc_platform::fix_for_limit(&error);
            let error = Error::from(describe(target, error));
            match fix {
                Some(fix) => error.fix(fix),
                None => error,
            }
        })?;
        let writer = BufWriter::with_capacity(64 << 10, file);
        Ok(Self { writer, hidden, target: target.to_owned() })
    }

    /// Takes over the complete file `source`, which is on the target's file system.
    pub fn adopt(source: &Path, target: &Path) -> Result<Self> {
        let file = File::open(source).map_err(|error| describe(target, error))?;
        let hidden = Some(TempPath::try_from_path(source)?);
        Ok(Self { writer: BufWriter::new(file), hidden, target: target.to_owned() })
    }

    /// A file that has all its `contents` already.
    pub fn with(target: &Path, readers: Readers, contents: impl AsRef<[u8]>) -> Result<Self> {
        let mut file = Self::create(target, readers)?;
        file.write_all(contents.as_ref())?;
        Ok(file)
    }

    /// Gives it a hidden name, and does all else that can fail for want of space.
    fn seal(mut self) -> io::Result<(TempPath, PathBuf)> {
        self.flush()?;
        let link = || {
            Builder::new().make_in(folder_of(&self.target), |name| {
                pcdc_platform::name_file(self.writer.get_ref(), name)
            })
        };
        let hidden = match self.hidden.take() {
            // A network file system may report a full disk only now.
            Some(hidden) => self.writer.get_ref().sync_data().map(|()| hidden),
            None => link().map(|named| named.into_temp_path()),
        };
        Ok((hidden.map_err(|error| describe(&self.target, error))?, self.target))
    }
}

impl Write for PendingFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes).map_err(|error| describe(&self.target, error))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush().map_err(|error| describe(&self.target, error))
    }
}

/// Gives `files` their names. No earlier file is replaced until all of the new ones are complete.
pub fn publish(files: impl IntoIterator<Item = PendingFile>) -> Result<()> {
    let sealed = files.into_iter().map(PendingFile::seal).collect::<io::Result<Vec<_>>>()?;
    for (hidden, target) in sealed {
        hidden.persist(&target).map_err(|failure| describe(&target, failure.error))?;
    }
    Ok(())
}

/// Writes one file that anyone may read.
pub fn write_file(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    publish([PendingFile::with(path, Readers::Anyone, contents)?])
}

/// Refuses to go on if `path` holds something that does not have our own `beginning`, spaces aside.
pub fn check_replaceable(path: &Path, beginning: &str) -> Result<()> {
    let mut start = Vec::new();
    if path.is_file() {
        io::Read::read_to_end(&mut io::Read::take(File::open(path)?, 256), &mut start)?;
    }
    start.retain(|byte| !byte.is_ascii_whitespace());
    if start.is_empty() || start.starts_with(beginning.as_bytes()) {
        return Ok(());
    }
    Err(Error::invalid(format!("{} exists, and pcdc did not write it", path.display()))
        .fix("move it, or write somewhere else"))
}
