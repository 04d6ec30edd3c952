//! A sweep's rows, and the files that show them.

use crate::experiments::render::{brief, csv};
use crate::runner::results::output::write_file;
use crate::runner::results::report::Report;
use crate::runner::spec::manifest::inline;
use pcdc_core::Result;
use pcdc_core::scheme::Privacy;
use serde_json::Value;
use std::path::PathBuf;

/// One run of a sweep, whose results were right.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Row {
    /// The value of each of the sweep's [keys](Results::keys).
    pub swept: Vec<Value>,
    /// The scheme's table, as a manifest has it.
    pub scheme: Value,
    /// The run's report.
    pub report: Report,
    /// Which of its combination's repeats it is, from 1.
    pub repeat: usize,
    /// The seed that repeats it.
    pub seed: u64,
    /// The name of its folder.
    pub id: String,
}

/// A combination that is not valid, or a run that failed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Skipped {
    /// The value of each of the sweep's [keys](Results::keys).
    pub swept: Vec<Value>,
    /// Why, in one line.
    pub reason: String,
    /// Whether it was valid, but failed.
    pub failed: bool,
}

/// What a [`sweep`](crate::sweep) has found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Results {
    /// The folder with the tables, the plots and each run.
    pub folder: PathBuf,
    /// The keys that were swept, such as `scheme.r2`.
    pub keys: Vec<String>,
    /// The runs, in the order of their combinations.
    pub rows: Vec<Row>,
    /// How many of the rows an earlier sweep had left.
    pub done_earlier: usize,
    /// What gave no row.
    pub skipped: Vec<Skipped>,
    /// The names of its plots. The folder has each as a `.svg` and as a `.tex` file.
    pub plots: Vec<String>,
    /// The warnings of the sweep and of its new runs, each once.
    pub warnings: Vec<String>,
}

fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Object(_) | Value::Array(_) => inline(value),
        other => other.to_string(),
    }
}

/// The fields of `value` under their dotted names.
fn flatten(prefix: &str, value: &Value, fields: &mut Vec<(String, String)>) {
    let Some(table) = value.as_object() else {
        fields.push((prefix.trim_end_matches('.').to_owned(), text(value)));
        return;
    };
    for (key, value) in table {
        flatten(&format!("{prefix}{key}."), value, fields);
    }
}

impl Row {
    /// Its scheme in few words, such as `construction2 r1=1 r2=2 shared`.
    pub fn name(&self) -> String {
        brief(&self.scheme)
    }

    /// How its scheme hides a task.
    pub(crate) fn privacy(&self) -> Privacy {
        self.report.privacy.expect("a sweep fills it in where a stored report lacks it")
    }

    /// Its swept values, in few words.
    pub(crate) fn label(&self, keys: &[String]) -> String {
        let mut settings = Vec::new();
        for (key, value) in keys.iter().zip(&self.swept) {
            if value.is_object() {
                settings.push(brief(value));
            } else {
                settings.push(format!("{}={}", key.rsplit('.').next().unwrap_or(key), text(value)));
            }
        }
        settings.join(", ")
    }

    /// Its line of `results.csv`, as pairs of a column's name and a cell.
    fn fields(&self, keys: &[String]) -> Vec<(String, String)> {
        let mut fields: Vec<_> = keys.iter().cloned().zip(self.swept.iter().map(text)).collect();
        flatten("", &serde_json::json!(self.report), &mut fields);
        fields.push(("repeat".into(), self.repeat.to_string()));
        fields.push(("seed".into(), self.seed.to_string()));
        fields.push(("id".into(), self.id.clone()));
        fields
    }
}

impl Results {
    pub(crate) fn new(folder: PathBuf, keys: Vec<String>) -> Self {
        Self {
            folder,
            keys,
            rows: vec![],
            done_earlier: 0,
            skipped: vec![],
            plots: vec![],
            warnings: vec![],
        }
    }

    /// Of each combination's repeats, the one with the median time.
    pub(crate) fn medians(&self) -> impl Iterator<Item = &Row> {
        self.rows.chunk_by(|a, b| a.swept == b.swept).map(|repeats| {
            let mut repeats: Vec<&Row> = repeats.iter().collect();
            repeats.sort_by(|a, b| a.report.seconds.total.total_cmp(&b.report.seconds.total));
            repeats[repeats.len() / 2]
        })
    }

    /// The header, and then a line for each run.
    pub(crate) fn table(&self) -> Vec<Vec<String>> {
        let rows: Vec<_> = self.rows.iter().map(|row| row.fields(&self.keys)).collect();
        // Rows may have different fields, such as a transport's own counters.
        let mut header = self.keys.clone();
        for (name, _) in rows.iter().flatten() {
            if !header.contains(name) {
                header.push(name.clone());
            }
        }
        let mut table = vec![header.clone()];
        for fields in &rows {
            let cell = |name: &String| match fields.iter().find(|(other, _)| other == name) {
                Some((_, cell)) => cell.clone(),
                None => String::new(),
            };
            table.push(header.iter().map(cell).collect());
        }
        table
    }

    /// The header, and then a line for each combination or run that gave no row.
    pub(crate) fn skipped_table(&self) -> Vec<Vec<String>> {
        let header = self.keys.iter().cloned().chain(["status".into(), "reason".into()]).collect();
        let line = |skipped: &Skipped| {
            let status = if skipped.failed { "failed" } else { "skipped" };
            skipped.swept.iter().map(text).chain([status.into(), skipped.reason.clone()]).collect()
        };
        [header].into_iter().chain(self.skipped.iter().map(line)).collect()
    }

    pub(crate) fn write_tables(&self) -> Result<()> {
        write_file(&self.folder.join("results.csv"), csv(&self.table())?)?;
        write_file(&self.folder.join("skipped.csv"), csv(&self.skipped_table())?)
    }
}
