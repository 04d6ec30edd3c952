//! The combinations that a `[sweep]` table stands for.

use super::series::Names;
use crate::runner::spec::manifest::{Manifest, Origin, Section};
use pcdc_core::{Result, check_name};
use serde_json::Value;

pub const MAX_RUNS: usize = 100_000;
const SWEEPABLE: [&str; 7] = ["nodes", "functions", "plugins", "scheme", "job", "transport", "run"];
/// The keys of `[sweep]` that are no axes.
const OWN_KEYS: [&str; 2] = ["repeat", "series"];
/// The value of `functions` that stands for each combination's number of nodes.
const SAME_AS_NODES: &str = "nodes";

/// One key that is swept.
pub struct Axis {
    /// With dots, as in `scheme.r2`.
    pub key: String,
    values: Vec<Value>,
    origin: Origin,
}

pub struct Grid {
    pub axes: Vec<Axis>,
    pub repeat: usize,
    pub series: Names,
    /// The manifest's own number of nodes.
    nodes: Value,
}

impl Grid {
    pub fn read(manifest: &Manifest) -> Result<Self> {
        let root = Section::top(manifest);
        if !root.has("sweep") {
            return Err(root.refuse(
                "sweep",
                "the manifest has no `[sweep]`",
                "add one, with lines such as `\"scheme.r2\" = [1, 2]`",
            ));
        }
        let sweep = root.table("sweep")?;
        let mut grid = Self {
            axes: vec![],
            repeat: sweep.optional("repeat")?.unwrap_or(1),
            series: Names::read(&sweep)?,
            nodes: root.values().get("nodes").cloned().unwrap_or_default(),
        };
        if grid.repeat == 0 {
            return Err(sweep.refuse("repeat", "`repeat` is 0", "give 1 or more"));
        }
        grid.add_axes(manifest, &sweep, &["sweep".to_owned()])?;
        let runs = grid.axes.iter().map(|axis| axis.values.len() as f64).product::<f64>()
            * grid.repeat as f64;
        if runs > MAX_RUNS as f64 {
            return Err(root.refuse(
                "sweep",
                format!("the sweep has {runs} runs, past the limit of {MAX_RUNS}"),
                "shorten its lists, or split it",
            ));
        }
        Ok(grid)
    }

    /// A dotted key without quotes arrives as tables within tables.
    fn add_axes(
        &mut self,
        manifest: &Manifest,
        table: &Section<'_>,
        path: &[String],
    ) -> Result<()> {
        for (name, value) in table.values() {
            if path.len() == 1 && OWN_KEYS.contains(&name.as_str()) {
                continue;
            }
            let path = [path, std::slice::from_ref(name)].concat();
            let key = path[1..].join(".");
            let known = SWEEPABLE.into_iter().chain(OWN_KEYS);
            check_name("key", key.split('.').next().unwrap_or_default(), known)
                .map_err(|error| table.locate(error.at_key(name)))?;
            let origin = manifest.origin(&path).cloned().unwrap_or(Origin::Setting(key.clone()));
            match value {
                _ if key.starts_with("series.") => {
                    let fix = "put it in a table `[sweep.series]`";
                    return Err(table.refuse(name, format!("`{key}` cannot be swept"), fix));
                }
                Value::Object(_) => self.add_axes(manifest, &table.table(name)?, &path)?,
                _ if key == "run.output" || self.axes.iter().any(|axis| axis.key == key) => {
                    return Err(table.refuse(
                        name,
                        format!("`{key}` cannot be swept here"),
                        "sweep each key once, and keep one output folder",
                    ));
                }
                Value::Array(values) if !values.is_empty() => {
                    self.axes.push(Axis { key, values: values.clone(), origin });
                }
                _ if key == "functions" && value == SAME_AS_NODES => {
                    self.axes.push(Axis { key, values: vec![value.clone()], origin });
                }
                _ => {
                    return Err(table.refuse(
                        name,
                        format!("`{key}` has no list of values"),
                        format!("write `\"{key}\" = [1, 2]`, with any text in quotes"),
                    ));
                }
            }
        }
        Ok(())
    }

    pub fn combinations(&self) -> usize {
        self.axes.iter().map(|axis| axis.values.len()).product()
    }

    /// Each axis's value in the `index`th combination. The last axis moves fastest.
    pub fn values(&self, mut index: usize) -> Vec<&Value> {
        let mut values = Vec::new();
        for axis in self.axes.iter().rev() {
            values.push(&axis.values[index % axis.values.len()]);
            index /= axis.values.len();
        }
        values.reverse();

        let place_of = |key: &str| self.axes.iter().position(|axis| axis.key == key);
        if let Some(functions) = place_of("functions")
            && values[functions] == SAME_AS_NODES
        {
            values[functions] = place_of("nodes").map_or(&self.nodes, |nodes| values[nodes]);
        }
        values
    }

    /// The manifest of one combination. Whole tables go in first, and then the keys within them.
    pub fn manifest(&self, base: &Manifest, index: usize) -> Result<Manifest> {
        let mut manifest = base.clone();
        manifest.remove(&[], "sweep");
        let mut settings: Vec<_> = self.axes.iter().zip(self.values(index)).collect();
        settings.sort_by_key(|(axis, _)| axis.key.split('.').count());
        for (axis, value) in settings {
            manifest.put(&axis.key, value.clone(), axis.origin.clone())?;
        }
        Ok(manifest)
    }
}
