//! Runs every combination of a `[sweep]`, checks it, and keeps each run so that none is done twice.
//!
//! A run's folder is named by a hash of all that determines the run (`fingerprint.rs`). Its
//! `report.json` is written last, and marks it as done. The tables and the page are made from those
//! folders.

mod checked;
mod figures;
mod fingerprint;
mod folder;
mod grid;
mod page;
mod phases;
mod results;
mod series;
mod tradeoff;

pub use results::{Results, Row, Skipped};

use crate::runner::monitor::Monitor;
use crate::runner::pipeline::{Pipeline, PipelineOptions};
use crate::runner::results::report::Report;
use crate::runner::spec::manifest::{Manifest, Section, inline, shown};
use crate::runner::spec::registry::Registry;
use crate::runner::spec::run::output_folder;
use checked::ExpectedResults;
use fingerprint::fingerprint;
use folder::{RunFolder, absolute, claim};
use grid::Grid;
use pcdc_core::{Error, Result};
use pcdc_node::RunLog;
use serde_json::Value;
use std::collections::HashSet;
use std::ffi::OsString;
use std::fs::File;
use std::sync::Arc;
use std::time::Instant;

/// What [`sweep`] is to do.
pub struct SweepRequest {
    manifest: Manifest,
    monitor: Monitor,
    on_step: Box<dyn Fn(&str) + Send + Sync>,
    command: Option<Vec<OsString>>,
}

impl SweepRequest {
    /// The sweep that the `[sweep]` table of `manifest` describes.
    pub fn new(manifest: &Manifest) -> Self {
        let on_step = Box::new(|_: &str| {});
        Self { manifest: manifest.clone(), monitor: Monitor::new(), on_step, command: None }
    }

    /// Lets `monitor` watch and cancel the sweep. The runs that are done by then are kept.
    #[must_use]
    pub fn with_monitor(mut self, monitor: &Monitor) -> Self {
        self.monitor = monitor.clone();
        self
    }

    /// Allows `run.launcher`, as [`Pipeline::with_command`] does.
    #[must_use]
    pub fn with_command(mut self, words: Vec<OsString>) -> Self {
        self.command = Some(words);
        self
    }

    /// Gives `tell` a line of text for each run that begins, is skipped or fails.
    #[must_use]
    pub fn on_step(mut self, tell: impl Fn(&str) + Send + Sync + 'static) -> Self {
        self.on_step = Box::new(tell);
        self
    }
}

/// Does the runs of a sweep that its output folder does not have yet, as `pcdc sweep` does. It
/// checks each result against a sequential run's, and writes the tables and plots.
///
/// A run that fails is no error: it is listed in [`SweepResults::skipped`](Results::skipped).
///
/// ```
/// use pcdc::{Manifest, Registry, SweepRequest};
///
/// let folder = tempfile::tempdir()?;
/// let text = r#"
///     nodes = 3
///     functions = 3
///     scheme = { kind = "construction2", r1 = 1 }
///     job = { kind = "synthetic", value_bytes = 60 }
///     sweep = { "scheme.r2" = [0, 1, 2] }
/// "#;
/// let request = SweepRequest::new(&Manifest::parse(text, folder.path())?);
/// let results = pcdc::sweep(&request, &Registry::builtin())?;
/// let loads = results.rows.iter().map(|row| &row.report.predicted.communication_load);
/// assert!(loads.eq(["2", "2/3", "2/9"]));
/// # Ok::<(), pcdc::Error>(())
/// ```
pub fn sweep(request: &SweepRequest, registry: &Registry) -> Result<Results> {
    let grid = Grid::read(&request.manifest)?;
    let folder = output_folder(&Section::top(&request.manifest))?;
    let keys = grid.axes.iter().map(|axis| axis.key.clone()).collect();
    let mut sweep = Sweep {
        request,
        registry,
        grid: &grid,
        log: request.monitor.new_log(),
        results: Results::new(folder, keys),
        lock: None,
        fingerprints: HashSet::new(),
        first_refusal: None,
        next_table_write: Instant::now(),
    };
    let gauge = &request.monitor.progress().runs;
    gauge.expect(grid.combinations());
    for index in 0..grid.combinations() {
        sweep.do_combination(index)?;
        gauge.advance(1);
    }
    sweep.finish()
}

/// A sweep that is under way.
struct Sweep<'a> {
    request: &'a SweepRequest,
    registry: &'a Registry,
    grid: &'a Grid,
    log: Arc<RunLog>,
    results: Results,
    /// Keeps other sweeps out of the folder. It is taken at the first combination that can run.
    lock: Option<File>,
    /// Those of the combinations so far.
    fingerprints: HashSet<u128>,
    first_refusal: Option<Error>,
    next_table_write: Instant,
}

/// One combination of the swept values.
struct Combination {
    /// As in "[3/8] scheme.r2 = 2".
    name: String,
    swept: Vec<Value>,
}

impl Sweep<'_> {
    fn tell(&self, line: String) {
        (self.request.on_step)(&line);
    }

    fn skip(&mut self, combination: &Combination, reason: &str, failed: bool) {
        let reason = reason.lines().next().unwrap_or_default().to_owned();
        self.results.skipped.push(Skipped { swept: combination.swept.clone(), reason, failed });
    }

    fn assemble(&self, manifest: &Manifest) -> Result<Pipeline> {
        let options = PipelineOptions {
            monitor: self.request.monitor.clone(),
            trace: None,
            command: self.request.command.clone(),
        };
        Pipeline::assemble_with(manifest, self.registry, options)
    }

    /// The pipeline of a combination, with its fingerprint.
    fn assemble_combination(&self, index: usize) -> Result<(Pipeline, u128)> {
        let mut manifest = self.grid.manifest(&self.request.manifest, index)?;
        manifest.replace("run.output", absolute(&self.results.folder)?, "sweep")?;
        let pipeline = self.assemble(&manifest)?;
        let fingerprint = fingerprint(&pipeline)?;
        Ok((pipeline, fingerprint))
    }

    fn combination(&self, index: usize) -> Combination {
        let swept: Vec<Value> = self.grid.values(index).into_iter().map(shown).collect();
        let mut settings = Vec::new();
        for (key, value) in self.results.keys.iter().zip(&swept) {
            settings.push(format!("{key} = {}", inline(value)));
        }
        let name = format!("[{}/{}] {}", index + 1, self.grid.combinations(), settings.join(", "));
        Combination { name, swept }
    }

    fn do_combination(&mut self, index: usize) -> Result<()> {
        self.log.progress.check_cancelled()?;
        let combination = self.combination(index);
        let (pipeline, fingerprint) = match self.assemble_combination(index) {
            Ok(assembled) => assembled,
            Err(error) => {
                let reason = error.cause().lines().next().unwrap_or_default();
                self.tell(format!("{}: skipped: {reason}", combination.name));
                self.skip(&combination, reason, !error.is_invalid());
                self.first_refusal.get_or_insert(error);
                return Ok(());
            }
        };
        if self.lock.is_none() {
            self.lock = Some(claim(&self.results.folder)?);
        }
        self.log.warn_all(pipeline.spec().warnings.iter().cloned());
        if !self.fingerprints.insert(fingerprint) {
            self.skip(&combination, "it is the same as an earlier combination", false);
            return Ok(());
        }

        let mut expected = ExpectedResults::default();
        for repeat in 1..=self.grid.repeat {
            let folder = RunFolder::new(&self.results.folder, fingerprint, repeat);
            let outcome = match folder.load() {
                Some((seed, mut report)) => {
                    self.results.done_earlier += 1;
                    report.privacy.get_or_insert(pipeline.spec().scheme.scheme.privacy());
                    Ok((seed, report))
                }
                None => self.run(&combination, &pipeline, repeat, &folder, &mut expected),
            };
            match outcome {
                Ok((seed, report)) => self.results.rows.push(Row {
                    swept: combination.swept.clone(),
                    scheme: pipeline.spec().scheme.table.clone(),
                    report,
                    repeat,
                    seed,
                    id: folder.id,
                }),
                Err(error) if error.is_cancelled() => return Err(error),
                Err(error) => {
                    self.tell(format!("{}: failed: {error}", combination.name));
                    self.skip(&combination, error.cause(), true);
                }
            }
            self.write_tables_now_and_then()?;
        }
        Ok(())
    }

    /// Does one run, stores it, and gives its seed and its report.
    fn run(
        &self,
        combination: &Combination,
        pipeline: &Pipeline,
        repeat: usize,
        folder: &RunFolder,
        expected: &mut ExpectedResults,
    ) -> Result<(u64, Report)> {
        if self.grid.repeat > 1 {
            self.tell(format!("{}, repeat {repeat}", combination.name));
        } else {
            self.tell(combination.name.clone());
        }
        let seed = match pipeline.spec().run.seed {
            Some(first) => first.wrapping_add(repeat as u64 - 1),
            None => rand::random(),
        };
        // TOML's integers have 63 bits and a sign.
        let seed = seed & (u64::MAX >> 1);
        let mut manifest = pipeline.spec().manifest.clone();
        manifest.replace("run.seed", seed, "sweep")?;
        // Assembled afresh, so that each repeat times its own set-up.
        let report = checked::run(&self.assemble(&manifest)?, expected)?;
        self.log.warn_all(report.warnings.iter().cloned());
        folder.store(manifest, &report)?;
        Ok((seed, report))
    }

    /// Keeps the tables on disk up to date, in at most a tenth of the time.
    fn write_tables_now_and_then(&mut self) -> Result<()> {
        // While a sweep only finds earlier runs, the tables on disk may be ahead of it.
        let has_new_runs = self.results.rows.len() > self.results.done_earlier;
        let start = Instant::now();
        if has_new_runs && start >= self.next_table_write {
            self.results.write_tables()?;
            self.next_table_write = start + start.elapsed() * 10;
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Results> {
        if let (Some(error), None) = (self.first_refusal, &self.lock) {
            return Err(error.context("no combination can run; the first"));
        }
        for name in self.grid.series.unused(self.results.rows.iter().map(|row| &row.scheme)) {
            self.log.warn(format!(
                "the series `{name}` has no run: no scheme has its keys, or an earlier series took them"
            ));
        }
        self.results.warnings = self.log.warnings();
        self.results.write_tables()?;
        self.results.plots = figures::write(&self.results, &self.grid.series)?;
        Ok(self.results)
    }
}
