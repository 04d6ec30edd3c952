//! A whole run for an experiment: all K nodes, in this process or through a launcher.

use super::launch::{Launch, Launcher, launch};
use super::monitor::Monitor;
use super::node::{Node, driver, summary};
use super::results::output::{self, PendingFile, Readers, check_replaceable, publish};
use super::results::report::{NodeOutcome, Report, Seconds, new_run_id, pretty_json};
use super::results::trace::Trace;
use super::spec::Spec;
use super::spec::manifest::Manifest;
use super::spec::registry::Registry;
use super::task::Task;
use super::workload::{Opener, Workload};
use pcdc_core::{Error, NodeId, Result};
use pcdc_input::Input;
use pcdc_node::{Observer, RunLog};
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

/// All K nodes of a manifest, ready to run. It knows every node's task, from `run.tasks`, so it is
/// for experiments. Privacy needs a [`Node`](crate::Node).
pub struct Pipeline {
    spec: Arc<Spec>,
    monitor: Monitor,
    /// Where `--trace` goes.
    trace: Option<PathBuf>,
    /// Each node's. A launcher's nodes open their own, so it may never be needed.
    workloads: OnceLock<Vec<Workload>>,
    assembly_time: Duration,
    /// The words that start the `pcdc` command, for a launcher.
    command: Option<Vec<OsString>>,
}

/// What the `pcdc` command adds to a pipeline.
#[derive(Clone, Default)]
pub(crate) struct PipelineOptions {
    pub monitor: Monitor,
    pub trace: Option<PathBuf>,
    pub command: Option<Vec<OsString>>,
}

/// The results of a run that were kept in memory.
#[derive(Debug)]
#[non_exhaustive]
pub struct RunResults {
    /// The run's report.
    pub report: Report,
    /// Each node's result, in order. It is `None` for a node in [`Report::failed_nodes`].
    pub outputs: Vec<Option<Vec<u8>>>,
}

/// The report of a run, with the outcome of each node that has a result.
pub(crate) struct FinishedRun {
    pub report: Report,
    pub outcomes: BTreeMap<NodeId, NodeOutcome>,
}

impl Pipeline {
    /// Checks `manifest`, loads its plugins, builds its scheme and lists its input.
    pub fn assemble(manifest: &Manifest, registry: &Registry) -> Result<Self> {
        Self::assemble_with(manifest, registry, PipelineOptions::default())
    }

    pub(crate) fn assemble_with(
        manifest: &Manifest,
        registry: &Registry,
        options: PipelineOptions,
    ) -> Result<Self> {
        let start = Instant::now();
        let mut pipeline = Self {
            spec: Spec::parse(manifest, registry)?.into(),
            monitor: options.monitor,
            trace: options.trace,
            workloads: OnceLock::new(),
            assembly_time: Duration::ZERO,
            command: options.command,
        };
        if pipeline.spec.run.launcher.is_none() {
            pipeline.workloads()?;
        }
        pipeline.assembly_time = start.elapsed();
        Ok(pipeline)
    }

    /// Lets `monitor` watch and cancel the runs.
    #[must_use]
    pub fn with_monitor(mut self, monitor: &Monitor) -> Self {
        self.monitor = monitor.clone();
        self
    }

    /// Allows `run.launcher`, which then starts each node with these `words` and the arguments of
    /// `pcdc node`. They must start the `pcdc` command, or a program that calls [`main`](crate::main).
    #[must_use]
    pub fn with_command(mut self, words: Vec<OsString>) -> Self {
        self.command = Some(words);
        self
    }

    /// Runs all nodes in this process, and blocks until their results and the report are written to
    /// the manifest's `run.output`.
    pub fn run(&self) -> Result<Report> {
        Ok(self.run_to_files()?.report)
    }

    /// Runs all nodes in this process, and writes no file.
    ///
    /// ```
    /// use pcdc::{Manifest, Pipeline, Registry};
    ///
    /// let folder = tempfile::tempdir()?;
    /// std::fs::write(folder.path().join("words.txt"), "red fox, red hen")?;
    /// let text = r#"
    ///     nodes = 2
    ///     functions = 2
    ///     scheme = { kind = "construction2", r1 = 1, r2 = 1 }
    ///     job = { kind = "wordcount", input = ["words.txt"] }
    ///     run.tasks = [{ key = "red" }, { none = true }]
    /// "#;
    /// let manifest = Manifest::parse(text, folder.path())?;
    /// let results = Pipeline::assemble(&manifest, &Registry::builtin())?.run_in_memory()?;
    /// assert!(String::from_utf8_lossy(results.outputs[0].as_ref().unwrap()).contains("red\t2\n"));
    /// assert!(results.report.warnings.is_empty());
    /// # Ok::<(), pcdc::Error>(())
    /// ```
    pub fn run_in_memory(&self) -> Result<RunResults> {
        let mut outputs = vec![Vec::new(); self.spec.nodes];
        let FinishedRun { report, outcomes } = self.run_to_writers(&mut outputs)?;
        let outputs = self.ids().zip(outputs);
        let outputs = outputs.map(|(id, output)| outcomes.contains_key(&id).then_some(output));
        Ok(RunResults { report, outputs: outputs.collect() })
    }

    /// Where [`Pipeline::run`] puts a node's result.
    pub fn result_path(&self, node: NodeId) -> PathBuf {
        output::result_path(&self.spec.run.output, node)
    }

    pub(crate) fn spec(&self) -> &Arc<Spec> {
        &self.spec
    }

    fn ids(&self) -> impl Iterator<Item = NodeId> + use<> {
        NodeId::all(self.spec.nodes)
    }

    /// Each node's workload. The first call opens the input, and checks the tasks against the job.
    pub(crate) fn workloads(&self) -> Result<&[Workload]> {
        if let Some(workloads) = self.workloads.get() {
            return Ok(workloads);
        }
        let opener = Opener {
            spec: &self.spec,
            local_nodes: &self.ids().collect::<Vec<_>>(),
            not_input: self.trace.as_slice(),
            gauge: &self.monitor.progress().input,
        };
        let workloads = opener.open()?;
        for ((id, task), workload) in self.ids().zip(&self.spec.run.tasks).zip(&workloads) {
            if !workload.lacks_columns {
                let function = task.function_in(&*workload.setup.work.job, self.spec.functions);
                function.map_err(|error| self.spec.run.locate_task(id, error))?;
            }
        }
        Ok(self.workloads.get_or_init(|| workloads))
    }

    /// The input that all nodes share, or else each node's own.
    pub(crate) fn inputs(&self) -> Result<impl Iterator<Item = &Input>> {
        let count = if self.spec.job.is_own { self.spec.nodes } else { 1 };
        Ok(self.workloads()?[..count].iter().map(|workload| &*workload.input))
    }

    /// The K nodes, which share the opened input. They cannot meet another run, so they propose no id.
    pub(crate) fn nodes(&self) -> Result<Vec<Node>> {
        let mut nodes = Vec::new();
        for (id, workload) in self.ids().zip(self.workloads()?) {
            let mut node = Node::of_spec(self.spec.clone(), id, Instant::now());
            node.experiment.workload = Some(workload.clone());
            node.experiment.run_id = Some(String::new());
            nodes.push(node);
        }
        Ok(nodes)
    }

    /// A log that has the warnings which follow from the manifest.
    fn start_log(&self) -> Arc<RunLog> {
        let Spec { job, run, nodes, warnings, .. } = &*self.spec;
        let log = self.monitor.new_log();
        log.warn_all(warnings.iter().cloned());
        let is_one_host = run.launcher.as_ref().is_none_or(Vec::is_empty);
        if job.is_own && is_one_host && job.input.has_paths() && !job.input.names_node() {
            log.warn(format!(
                "each node takes the same files as its own, so every record counts {nodes} times; \
                 put `{{node}}` in the paths of `job.input`"
            ));
        }
        log
    }

    /// Runs the nodes, each of which writes its result to its place in `outputs`.
    pub(crate) fn run_to_writers(&self, outputs: &mut [impl Write + Send]) -> Result<FinishedRun> {
        let log = self.start_log();
        let Some((run, launch)) = self.launch_if_asked(&log)? else {
            return self.run_here(outputs, None, &log);
        };
        for &id in run.outcomes.keys() {
            std::io::copy(&mut File::open(launch.result_path(id))?, &mut outputs[id.index()])?;
        }
        Ok(run)
    }

    /// Runs the nodes, and publishes their results and the report together.
    pub(crate) fn run_to_files(&self) -> Result<FinishedRun> {
        let folder = &self.spec.run.output;
        let report_path = folder.join(output::REPORT);
        let trace = self.trace.as_deref().map(|path| self.open_trace(path)).transpose()?;
        check_replaceable(&report_path, output::REPORT_BEGINNING)?;
        let log = self.start_log();
        let stale = self.result_path(NodeId::from_index(self.spec.nodes));
        if stale.exists() {
            log.warn(format!("{} is left from a run with more nodes", stale.display()));
        }

        let mut files = Vec::new();
        // A launch holds the results until they are published.
        let (mut run, _launch) = match self.launch_if_asked(&log)? {
            Some((run, launch)) => {
                for &id in run.outcomes.keys() {
                    files.push(PendingFile::adopt(&launch.result_path(id), &self.result_path(id))?);
                }
                (run, Some(launch))
            }
            None => {
                for id in self.ids() {
                    files.push(PendingFile::create(&self.result_path(id), Readers::Owner)?);
                }
                let run = self.run_here(&mut files, trace.clone(), &log)?;
                for failed in run.report.failed_nodes.iter().rev() {
                    files.remove(failed.index());
                }
                (run, None)
            }
        };
        for &id in &run.report.failed_nodes {
            log.warn(self.warning_of_no_result(id));
        }
        run.report.warnings = log.warnings();

        // How much the nodes mapped again, and what their reducers counted, may depend on the tasks.
        let has_secrets = run.report.batches_remapped > 0 || !run.report.counters.is_empty();
        let readers = if has_secrets { Readers::Owner } else { Readers::Anyone };
        files.extend(trace.and_then(|trace| trace.finish()));
        files.push(PendingFile::with(&report_path, readers, pretty_json(&run.report))?);
        // Two runs that end together must not mix their results. Not every file system has locks.
        let lock = File::open(folder);
        if let Ok(lock) = &lock {
            let _ = lock.lock();
        }
        publish(files)?;
        Ok(run)
    }

    fn warning_of_no_result(&self, id: NodeId) -> String {
        let earlier = self.result_path(id);
        if earlier.exists() {
            format!("node {id} has no result; {} is from an earlier run", earlier.display())
        } else {
            format!("node {id} has no result")
        }
    }

    fn open_trace(&self, path: &Path) -> Result<Arc<Trace>> {
        if self.spec.run.launcher.is_some() {
            return Err(Error::invalid("a trace is taken only of nodes in this process")
                .fix("add --set run.launcher=none"));
        }
        if output::would_be_result(&self.spec.run.output, path) {
            return Err(Error::invalid(format!("{} is where a result goes", path.display()))
                .fix("give the trace another name"));
        }
        Ok(Arc::new(Trace::create(path, self.spec.scheme.scheme.clone())?))
    }

    /// Runs each node as a process of its own, if the manifest has a launcher.
    fn launch_if_asked(&self, log: &RunLog) -> Result<Option<(FinishedRun, Launch)>> {
        let Some(words) = &self.spec.run.launcher else { return Ok(None) };
        let Some(command) = &self.command else {
            let cause = "`run.launcher` needs a program with the `node` command and the same parts";
            return Err(Error::invalid(cause)
                .fix("remove the key, or run the manifest with the `pcdc` command"));
        };
        let start = Instant::now() - self.assembly_time;
        let (outcomes, launch) =
            launch(&self.spec, &Launcher { words, command }, &self.monitor, log)?;
        let seconds = Seconds::slowest(outcomes.values().map(|it| &it.seconds), start.elapsed());
        let report = Report::new(summary(&self.spec, log.warnings()), &outcomes, seconds);
        Ok(Some((FinishedRun { report, outcomes }, launch)))
    }

    /// Runs all nodes in this process.
    fn run_here(
        &self,
        outputs: &mut [impl Write + Send],
        trace: Option<Arc<Trace>>,
        log: &Arc<RunLog>,
    ) -> Result<FinishedRun> {
        let start = Instant::now() - self.assembly_time;
        let mut nodes = Vec::new();
        for (mut node, question) in self.nodes()?.into_iter().zip(&self.spec.run.tasks) {
            node.experiment.observer = trace.clone().map(|trace| trace as Arc<dyn Observer>);
            // With own tables, a task's function is certain only once the nodes have agreed.
            node.experiment.drops_unneeded_symbols = !self.spec.job.is_own;
            nodes.push((node, Task::from(question.clone())));
        }
        let departures = driver::block_on(driver::exchange(nodes, log))?;

        let decoded: Vec<_> = departures.into_par_iter().map(|it| (it.id, it.decode())).collect();
        for input in self.inputs()? {
            log.warn_all(input.warnings());
        }
        let mut outputs: BTreeMap<NodeId, _> = self.ids().zip(outputs).collect();
        let mut reduces = Vec::new();
        for (id, decoded) in decoded {
            reduces.push((id, decoded?, outputs.remove(&id).expect("each node has an output")));
        }

        let gauge = &log.progress.results;
        gauge.expect(reduces.len());
        let finished = reduces.into_par_iter().map(|(id, decoded, output)| {
            let finished = decoded.reduce(output)?;
            gauge.advance(1);
            Ok((id, finished))
        });
        let finished: Vec<_> = finished.collect::<Result<_>>()?;

        let times: Vec<_> = finished.iter().map(|(_, finished)| finished.tally.times).collect();
        let seconds = Seconds::of(&times, start);
        let mut outcomes = BTreeMap::new();
        for (id, finished) in finished {
            outcomes.insert(id, finished.into_outcome(seconds.clone()));
        }
        let mut report = Report::new(summary(&self.spec, log.warnings()), &outcomes, seconds);
        report.run_id = new_run_id();
        Ok(FinishedRun { report, outcomes })
    }
}
