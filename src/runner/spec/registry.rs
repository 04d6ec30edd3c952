//! Every part that a manifest can name, built in or loaded.

use pcdc_builtin::derived_families;
use pcdc_core::{Error, Kind, Part, Result, check_name};
use std::fmt;
use std::path::{Path, PathBuf};

/// Names that no added part may take. A part that was built in later yields its name instead, so
/// that a plugin which had it first keeps working: never add to this list.
const RESERVED: [(Kind, &[&str]); 4] = [
    (Kind::Family, &["algorithm2", "row", "parity", "file"]),
    (Kind::Rule, &["algorithm1", "joint"]),
    (Kind::Job, &["wordcount", "sort", "grep", "gradient", "synthetic"]),
    (Kind::Transport, &["memory", "quic", "multicast"]),
];

/// The families, rules, jobs and transports that a program knows, by name.
#[derive(Clone)]
pub struct Registry {
    entries: Vec<Entry>,
}

/// A part, and the library that it came from.
#[derive(Clone)]
pub(crate) struct Entry {
    pub part: Part,
    pub library: Option<PathBuf>,
    pub is_builtin: bool,
    /// Whether plans and comparisons rank it even if their request does not name it.
    pub is_ranked: bool,
}

impl Registry {
    /// The parts that come with pcdc.
    pub fn builtin() -> Self {
        let transports = [pcdc_memory::part(), pcdc_quic::part(), pcdc_multicast::part()];
        let parts = pcdc_builtin::parts().into_iter().chain(transports);
        Self {
            entries: parts
                .map(|part| Entry { part, library: None, is_builtin: true, is_ranked: true })
                .collect(),
        }
    }

    /// Adds a part. No two parts of one kind may have the same name, but a built-in part that the
    /// first release lacked gives way.
    pub fn add(&mut self, part: Part) -> Result<()> {
        self.insert(Entry { part, library: None, is_builtin: false, is_ranked: true })
    }

    /// Adds a part that plans and comparisons rank only where their request names it.
    pub fn add_unranked(&mut self, part: Part) -> Result<()> {
        self.insert(Entry { part, library: None, is_builtin: false, is_ranked: false })
    }

    /// Adds the parts of a plugin. Loading the same file again does nothing.
    pub fn load(&mut self, library: impl AsRef<Path>) -> Result<()> {
        let library = library.as_ref();
        if let Ok(real_path) = library.canonicalize() {
            let mut loaded = self.entries.iter().filter_map(|entry| entry.library.as_ref());
            if loaded.any(|other| other.canonicalize().is_ok_and(|other| other == real_path)) {
                return Ok(());
            }
        }
        let parts = pcdc_sdk::host::load(library)?;
        for part in parts {
            let library = Some(library.to_owned());
            self.insert(Entry { part, library, is_builtin: false, is_ranked: true })?;
        }
        Ok(())
    }

    /// All its parts.
    pub fn parts(&self) -> impl Iterator<Item = &Part> {
        self.entries.iter().map(|entry| &entry.part)
    }

    fn insert(&mut self, entry: Entry) -> Result<()> {
        self.entries.retain(|other| !(other.is_namesake(&entry.part) && other.yields_its_name()));
        if let Some(taken) = self.entries.iter().find(|other| other.is_namesake(&entry.part)) {
            return Err(Error::invalid(format!(
                "{entry} takes a name that is in use ({})",
                taken.origin()
            ))
            .fix("rename the part, or load only one of the two"));
        }
        self.entries.push(entry);
        self.refresh_derived_families();
        Ok(())
    }

    /// Rebuilds the families that are made of another family, such as `conjugate`, so that they can
    /// name every family that the registry has now.
    fn refresh_derived_families(&mut self) {
        let derived = derived_families([]);
        let is_derived =
            |entry: &Entry| entry.is_builtin && derived.iter().any(|part| entry.is_namesake(part));
        let others = self.entries(Kind::Family).filter(|entry| !is_derived(entry));
        for part in derived_families(others.map(|entry| entry.part.clone()).collect::<Vec<_>>()) {
            let is_stale = |entry: &&mut Entry| entry.is_builtin && entry.is_namesake(&part);
            if let Some(entry) = self.entries.iter_mut().find(is_stale) {
                entry.part = part;
            }
        }
    }

    pub(crate) fn entries(&self, kind: Kind) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(move |entry| entry.part.kind() == kind)
    }

    pub(crate) fn find(&self, kind: Kind, name: &str) -> Result<&Entry> {
        if let Some(entry) = self.entries(kind).find(|entry| entry.part.name() == name) {
            return Ok(entry);
        }
        let known = self.entries(kind).map(|entry| entry.part.name());
        let error = check_name(&kind.to_string(), name, known).expect_err("no part has the name");
        let cause = format!("{}: it is neither built in nor in a loaded plugin", error.cause());
        Err(error.located(cause))
    }
}

impl Entry {
    fn is_namesake(&self, part: &Part) -> bool {
        (self.part.kind(), self.part.name()) == (part.kind(), part.name())
    }

    fn yields_its_name(&self) -> bool {
        let is_reserved = |(kind, names): (Kind, &[&str])| {
            kind == self.part.kind() && names.contains(&self.part.name())
        };
        self.is_builtin && !RESERVED.into_iter().any(is_reserved)
    }

    pub fn origin(&self) -> String {
        self.library.as_ref().map_or("built in".into(), |library| library.display().to_string())
    }

    /// Runs the part's own code, so that its error or panic names it.
    pub fn blame<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        Error::catch(work).map_err(|error| error.context(self))
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.part.fmt(f)?;
        if let Some(library) = &self.library {
            write!(f, " of plugin {}", library.display())?;
        }
        Ok(())
    }
}
