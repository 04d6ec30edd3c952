//! All that takes a manifest, and the command line.

use crate::bridge::{Monitor, call, from_json, to_json};
use crate::parts::Registry;
use pcdc::{AskRequest, AuditRequest, Node, NodeId, Pipeline, SweepRequest, Task};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use serde_json::json;
use std::ffi::OsString;
use std::path::PathBuf;

pub fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Manifest>()?;
    module.add_class::<Output>()?;
    module.add_function(wrap_pyfunction!(run_in_memory, module)?)?;
    module.add_function(wrap_pyfunction!(run_to_files, module)?)?;
    module.add_function(wrap_pyfunction!(sweep, module)?)?;
    module.add_function(wrap_pyfunction!(audit, module)?)?;
    module.add_function(wrap_pyfunction!(run_node, module)?)?;
    module.add_function(wrap_pyfunction!(ask, module)?)?;
    module.add_function(wrap_pyfunction!(keygen, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)
}

#[pyclass]
struct Manifest(pcdc::Manifest);

#[pymethods]
impl Manifest {
    /// The manifest in the file at `path`, or else an empty one.
    #[new]
    fn new(py: Python<'_>, path: Option<PathBuf>) -> PyResult<Self> {
        call(py, || match path {
            Some(path) => pcdc::Manifest::read(path).map(Self),
            None => pcdc::Manifest::parse("", "").map(Self),
        })
    }

    fn set(&mut self, py: Python<'_>, key: &str, value: &str) -> PyResult<()> {
        call(py, || self.0.set_value(key, from_json(value)?))
    }
}

/// A node's result, which stays here until Python asks for it, since it may be large.
#[pyclass]
struct Output(Vec<u8>);

#[pymethods]
impl Output {
    fn take<'py>(&mut self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, &std::mem::take(&mut self.0))
    }
}

/// `command` starts this package's `pcdc` command, for a manifest with a launcher.
fn assemble(
    manifest: &Manifest,
    registry: &Registry,
    monitor: &Monitor,
    command: Option<Vec<OsString>>,
) -> pcdc::Result<Pipeline> {
    let pipeline = Pipeline::assemble(&manifest.0, &registry.0)?.with_monitor(&monitor.0);
    Ok(match command {
        Some(words) => pipeline.with_command(words),
        None => pipeline,
    })
}

#[pyfunction]
fn run_in_memory(
    py: Python<'_>,
    manifest: &Manifest,
    registry: &Registry,
    monitor: &Monitor,
    command: Option<Vec<OsString>>,
) -> PyResult<(String, Vec<Option<Output>>)> {
    call(py, || {
        let results = assemble(manifest, registry, monitor, command)?.run_in_memory()?;
        let outputs = results.outputs.into_iter().map(|output| output.map(Output));
        Ok((to_json(&results.report)?, outputs.collect()))
    })
}

#[pyfunction]
fn run_to_files(
    py: Python<'_>,
    manifest: &Manifest,
    registry: &Registry,
    monitor: &Monitor,
    command: Option<Vec<OsString>>,
) -> PyResult<(String, Vec<Option<PathBuf>>)> {
    call(py, || {
        let pipeline = assemble(manifest, registry, monitor, command)?;
        let report = pipeline.run()?;
        let path =
            |node| (!report.failed_nodes.contains(&node)).then(|| pipeline.result_path(node));
        Ok((to_json(&report)?, NodeId::all(report.nodes).map(path).collect()))
    })
}

/// The sweep's folder, and all else that it has found as JSON.
#[pyfunction]
fn sweep(
    py: Python<'_>,
    manifest: &Manifest,
    registry: &Registry,
    monitor: &Monitor,
    command: Option<Vec<OsString>>,
) -> PyResult<(PathBuf, String)> {
    call(py, || {
        let mut request = SweepRequest::new(&manifest.0).with_monitor(&monitor.0);
        if let Some(words) = command {
            request = request.with_command(words);
        }
        let results = pcdc::sweep(&request, &registry.0)?;
        let mut runs = Vec::new();
        for row in &results.rows {
            runs.push(json!({
                "name": row.name(),
                "swept": row.swept,
                "report": row.report,
                "repeat": row.repeat,
                "seed": row.seed,
            }));
        }
        let mut skipped = Vec::new();
        for skip in &results.skipped {
            skipped
                .push(json!({ "swept": skip.swept, "reason": skip.reason, "failed": skip.failed }));
        }
        let found = json!({ "keys": results.keys, "runs": runs, "skipped": skipped, "plots": results.plots });
        Ok((results.folder, found.to_string()))
    })
}

#[pyfunction]
fn audit(
    py: Python<'_>,
    manifest: &Manifest,
    registry: &Registry,
    monitor: &Monitor,
    colluders: Option<usize>,
) -> PyResult<String> {
    call(py, || {
        let mut request = AuditRequest::new(&manifest.0).with_monitor(&monitor.0);
        if let Some(colluders) = colluders {
            request = request.with_colluders(colluders);
        }
        to_json(&pcdc::audit(&request, &registry.0)?)
    })
}

/// The owner's report, the public report, and the result. `number` is the node's, from 1.
#[pyfunction]
fn run_node(
    py: Python<'_>,
    manifest: &Manifest,
    registry: &Registry,
    monitor: &Monitor,
    number: usize,
    task: (Option<String>, Option<usize>),
    read_all: bool,
) -> PyResult<(String, String, Output)> {
    call(py, || {
        let task = match task {
            (Some(key), _) => Task::key(key),
            (None, Some(function)) => Task::function(function),
            (None, None) => Task::none(),
        };
        let id = NodeId::from_index(number - 1);
        let mut node = Node::new(&manifest.0, &registry.0, id)?.with_monitor(&monitor.0);
        if read_all {
            node = node.reading_all();
        }
        let mut output = Vec::new();
        let report = node.run(task, &mut output)?;
        Ok((to_json(&report)?, to_json(&report.public())?, Output(output)))
    })
}

/// For each key, the job's results, each with its member's number if they are kept apart.
type Results = Vec<Vec<(Option<usize>, Vec<u8>)>>;

#[pyfunction]
fn ask(
    py: Python<'_>,
    manifest: &Manifest,
    registry: &Registry,
    monitor: &Monitor,
    number: usize,
    keys: Vec<String>,
    by_member: bool,
) -> PyResult<Results> {
    call(py, || {
        let mut request = AskRequest::new(&manifest.0, NodeId::from_index(number - 1), keys);
        request.by_member = by_member;
        request.monitor = monitor.0.clone();
        let mut results = Vec::new();
        for findings in pcdc::ask(&request, &registry.0)? {
            let findings = findings.into_iter();
            results.push(findings.map(|it| (it.member.map(NodeId::number), it.result)).collect());
        }
        Ok(results)
    })
}

#[pyfunction]
fn keygen(py: Python<'_>, folder: PathBuf, numbers: Vec<usize>) -> PyResult<()> {
    call(py, || {
        let nodes: Vec<NodeId> =
            numbers.iter().map(|number| NodeId::from_index(number - 1)).collect();
        pcdc::keygen(folder, &nodes)
    })
}

/// Runs the `pcdc` command line, and gives its exit status.
#[pyfunction]
fn command(py: Python<'_>, words: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    pcdc::Allocator::tune_process();
    // The command handles panics as it does in a program of its own.
    drop(std::panic::take_hook());
    py.detach(|| pcdc::main_with(pcdc::Registry::builtin(), words, arguments))
}
