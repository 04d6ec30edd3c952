//! A manifest's raw values, each with the place where it was written.

mod large;
mod section;
mod syntax;

pub(crate) use section::{Location, Section};
pub(crate) use syntax::{inline, parse_assignment, shown, to_toml};

use pcdc_core::{Error, Result};
use pcdc_input::without_secrets;
use pcdc_text::Document;
use serde_json::{Map, Value};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const MAX_BYTES: u64 = 16 << 20;

/// The keys that lead from the top of a manifest to one value.
pub(crate) type KeyPath = Vec<String>;

/// Where a value was given.
#[derive(Clone, Debug)]
pub(crate) enum Origin {
    Line(usize),
    /// A `--set` argument, or the part of pcdc that has set the value.
    Setting(String),
}

/// The description of a run, in TOML. A [`Node`](crate::Node) or a [`Pipeline`](crate::Pipeline)
/// checks it. Clones are cheap.
#[derive(Clone, Debug)]
pub struct Manifest {
    root: Arc<Map<String, Value>>,
    origins: Arc<BTreeMap<KeyPath, Origin>>,
    text: Arc<str>,
    folder: PathBuf,
    path: Option<PathBuf>,
    warnings: Vec<String>,
}

impl Manifest {
    /// Reads a manifest file. Paths in it are relative to its folder.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let document = match Document::read(path, MAX_BYTES) {
            Ok(document) => document,
            Err(error) if path.is_file() => return Err(error),
            Err(error) => {
                return Err(
                    error.fix("give the path of a manifest file; `pcdc init DIR` writes one")
                );
            }
        };
        let folder = path.parent().unwrap_or(Path::new(""));
        let mut manifest = Self::new(&document.text, folder, Some(path))?;
        if document.guessed {
            let warning =
                format!("{} is not UTF-8, so it was read as Windows-1252", path.display());
            manifest.warnings.push(warning);
        }
        Ok(manifest)
    }

    /// Parses a manifest whose paths are relative to `folder`.
    pub fn parse(text: &str, folder: impl AsRef<Path>) -> Result<Self> {
        Self::new(text, folder.as_ref(), None)
    }

    fn new(text: &str, folder: &Path, path: Option<&Path>) -> Result<Self> {
        let mut manifest = Self {
            root: Arc::default(),
            origins: Arc::default(),
            text: text.into(),
            folder: folder.to_owned(),
            path: path.map(Path::to_owned),
            warnings: Vec::new(),
        };
        let parsed = syntax::parse(text)
            .map_err(|fault| manifest.point(Some(&Origin::Line(fault.line)), fault.error))?;
        manifest.root = parsed.values.into();
        manifest.origins = parsed.origins.into();
        manifest.spell_out_parts();
        Ok(manifest)
    }

    /// Sets one value, as `--set` does: `scheme.r2=2`, or `transport={ kind = "quic" }`.
    /// A value that is not valid TOML is taken as text.
    pub fn set(&mut self, assignment: &str) -> Result<()> {
        let (key, value) = parse_assignment(assignment)?;
        self.put(&key, value, Origin::Setting(format!("--set {assignment}")))
    }

    /// Sets the value of a dotted `key`, such as `scheme.r2`. It may be a whole table.
    pub fn set_value(&mut self, key: &str, value: Value) -> Result<()> {
        let mut paths = Vec::new();
        add_paths(&value, key.split('.').map(str::to_owned).collect(), &mut paths);
        self.put(key, value, Origin::Setting(key.to_owned()))?;
        // With no line to point at, an error names the whole path of its key.
        for path in paths {
            let origin = Origin::Setting(path.join("."));
            Arc::make_mut(&mut self.origins).insert(path, origin);
        }
        Ok(())
    }

    /// Sets a value on pcdc's own behalf. Errors name `author` as its origin.
    pub(crate) fn replace(
        &mut self,
        key: &str,
        value: impl Into<Value>,
        author: &str,
    ) -> Result<()> {
        self.put(key, value.into(), Origin::Setting(author.into()))
    }

    /// Replaces the value under a dotted `key`, and makes any tables on the way.
    pub(crate) fn put(&mut self, key: &str, value: Value, origin: Origin) -> Result<()> {
        let path: KeyPath = key.split('.').map(|part| part.trim().to_owned()).collect();
        let (last, tables) = path.split_last().expect("a split has at least one part");
        let Some(table) = self.table_mut(tables) else {
            let cause = format!("`{key}` leads through a value that is not a table");
            return Err(self.point(Some(&origin), Error::invalid(cause)));
        };
        table.insert(last.clone(), value);

        let origins = Arc::make_mut(&mut self.origins);
        origins.retain(|other, _| !other.starts_with(&path));
        for length in 1..path.len() {
            origins.entry(path[..length].to_vec()).or_insert(origin.clone());
        }
        origins.insert(path, origin);
        self.spell_out_parts();
        Ok(())
    }

    /// Removes `key` from the table at `tables`.
    pub(crate) fn remove(&mut self, tables: &[&str], key: &str) {
        if let Some(table) = self.table_mut(tables) {
            table.shift_remove(key);
        }
    }

    /// Adds a library to `plugins`, so that a sweep records it and a launcher's nodes load it.
    pub(crate) fn add_plugin(&mut self, library: &Path) {
        let root = Arc::make_mut(&mut self.root);
        let plugins = root.entry("plugins").or_insert(Value::Array(Vec::new()));
        if plugins.is_string() {
            *plugins = Value::Array(vec![plugins.take()]);
        }
        if let Value::Array(list) = plugins {
            list.push(library.to_string_lossy().into());
        }
    }

    /// Sets `base`, so that a copy of the manifest in another folder means the same files.
    pub(crate) fn pin_base(&mut self) -> Result<()> {
        let base = std::path::absolute(Path::new(".").join(self.folder()))?;
        self.replace("base", base.to_string_lossy(), "pcdc")
    }

    fn table_mut(&mut self, tables: &[impl AsRef<str>]) -> Option<&mut Map<String, Value>> {
        let mut table = Arc::make_mut(&mut self.root);
        for name in tables {
            table = table.entry(name.as_ref()).or_insert(Map::new().into()).as_object_mut()?;
        }
        Some(table)
    }

    /// Makes a table of each part that is given by its name alone, such as `rule = "joint"`.
    fn spell_out_parts(&mut self) {
        let root = Arc::make_mut(&mut self.root);
        spell_out(root, &["scheme", "job", "transport"]);
        if let Some(Value::Object(scheme)) = root.get_mut("scheme") {
            spell_out(scheme, &["outer", "inner", "rule"]);
        }
    }

    /// Its values as the text of a manifest.
    pub(crate) fn to_toml(&self) -> String {
        to_toml(&self.root)
    }

    /// Whether an address in it has a password or a signature.
    pub(crate) fn has_credentials(&self) -> bool {
        self.root.values().any(|value| shown(value) != *value)
    }

    /// The file that it was read from.
    pub(crate) fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// What was assumed when it was read.
    pub(crate) fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Where its paths start: at its own folder, or at `base`.
    pub(crate) fn folder(&self) -> PathBuf {
        match self.root.get("base").and_then(Value::as_str) {
            Some(base) => self.folder.join(base),
            None => self.folder.clone(),
        }
    }

    /// Where the value at `path` was given, or else the nearest table around it.
    pub(crate) fn origin(&self, path: &[String]) -> Option<&Origin> {
        (1..=path.len()).rev().find_map(|length| self.origins.get(&path[..length]))
    }

    /// Points `error` at the key of `table` that it blames, or else at that table.
    fn locate(&self, table: &[String], error: Error) -> Error {
        let mut path = table.to_vec();
        path.extend(error.key().map(str::to_owned));
        self.point(self.origin(&path), error)
    }

    /// Puts the place before the cause, and quotes the line below it.
    fn point(&self, origin: Option<&Origin>, error: Error) -> Error {
        let name = self.path.as_ref().map_or("manifest".into(), |path| path.display().to_string());
        let cause = error.cause();
        let located = match origin {
            None => format!("{name}: {cause}"),
            Some(Origin::Setting(setting)) => format!("{}: {cause}", without_secrets(setting)),
            Some(Origin::Line(number)) => {
                let line = self.text.lines().nth(number - 1).unwrap_or_default().trim();
                // A line with tasks is not quoted, as logs may be shared.
                if line.contains("tasks") {
                    format!("{name}:{number}: {cause}")
                } else {
                    let line = without_secrets(line);
                    format!("{name}:{number}: {cause}\n  line {number} | {line:.160}")
                }
            }
        };
        error.located(located)
    }
}

/// Adds the paths of all keys within `value`, which lies at `path`.
fn add_paths(value: &Value, path: KeyPath, paths: &mut Vec<KeyPath>) {
    for (key, inner) in value.as_object().into_iter().flatten() {
        add_paths(inner, [&path[..], std::slice::from_ref(key)].concat(), paths);
    }
    paths.push(path);
}

fn spell_out(table: &mut Map<String, Value>, keys: &[&str]) {
    for (key, value) in table {
        if value.is_string() && keys.contains(&key.as_str()) {
            *value = serde_json::json!({ "kind": value.take() });
        }
    }
}
