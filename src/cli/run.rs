//! `pcdc run`.

use super::ManifestArguments;
use super::terminal::{self, Shown};
use crate::experiments::optimum::{Network, describe_gap, optimum_for, ratio};
use crate::experiments::render::{brief, columns, rounded};
use crate::runner::pipeline::{FinishedRun, PipelineOptions};
use crate::runner::results::report::pretty_json;
use crate::runner::spec::Spec;
use crate::{Against, Assumption, Monitor, Pipeline, Privacy, Registry, Report, Seconds};
use indicatif::DecimalBytes;
use pcdc_core::{Fraction, NodeId, Result, name_nodes};
use std::ffi::OsString;
use std::io::{IsTerminal, stdout};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    manifest: ManifestArguments,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    /// Write each query and symbol that is sent to FILE, as JSON lines
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
}

pub fn run(
    arguments: &Arguments,
    registry: Registry,
    monitor: &Monitor,
    command: Vec<OsString>,
) -> Result<()> {
    let (manifest, registry) = arguments.manifest.load(registry)?;
    let trace = arguments.trace.clone();
    let options = PipelineOptions { monitor: monitor.clone(), trace, command: Some(command) };
    let (pipeline, run) = terminal::watch(monitor, Shown::PROGRESS, || {
        let pipeline = Pipeline::assemble_with(&manifest, &registry, options)?;
        let run = pipeline.run_to_files()?;
        Ok((pipeline, run))
    })?;
    if arguments.json {
        return terminal::print(pretty_json(&run.report));
    }
    terminal::print(summary(pipeline.spec(), &run))
}

fn summary(spec: &Spec, run: &FinishedRun) -> String {
    let report = &run.report;
    let Report { nodes, functions, batches, measured, .. } = report;
    let privacy = spec.scheme.scheme.privacy();
    let mut text = format!(
        "{}: {nodes} nodes, {functions} functions, {batches} batches, {}\n\n{}\n",
        brief(&spec.scheme.table),
        verdict(privacy, report),
        loads(report, privacy)
    );
    text += &format!("tasks    {}\n", privacy.describe(*functions));
    text += &format!(
        "bytes    values {}, payload {}, delivered {}, wire {}",
        DecimalBytes(measured.value_bytes),
        DecimalBytes(measured.payload_bytes),
        DecimalBytes(measured.delivered_bytes),
        DecimalBytes(measured.wire_bytes),
    );
    if spec.scheme.scheme.encryption().is_some() {
        text += &format!(", queries {}", DecimalBytes(measured.query_bytes));
    }
    text += &format!("\nseconds  {}\n", phase_times(&report.seconds, report.emulated));
    if !report.missing_nodes.is_empty() {
        text +=
            &format!("PARTIAL  results lack the data of {}\n", name_nodes(&report.missing_nodes));
    } else if !report.lost_nodes.is_empty() {
        let lost = name_nodes(&report.lost_nodes);
        text +=
            &format!("lost     {lost}; {} batches were mapped again\n", report.batches_remapped);
    }
    // As with `pcdc node`, this is kept out of logs.
    if stdout().is_terminal() {
        text += &found_keys(run);
    }
    let first_result = spec.run.output.join("node-1.out");
    text + &format!("results  {} to node-{nodes}.out, and report.json\n", first_result.display())
}

fn verdict(privacy: Privacy, report: &Report) -> &'static str {
    if privacy.anonymity == 1 {
        "NOT private"
    } else if !report.private {
        "only PARTLY private"
    } else if privacy.assumption != Assumption::None {
        "COMPUTATIONALLY private"
    } else if privacy.against == Against::AllPeers {
        "private"
    } else {
        "private unless peers collude"
    }
}

/// A table of the predicted and the measured loads, with the private optimum where that applies.
fn loads(report: &Report, privacy: Privacy) -> String {
    let Report { predicted, measured, .. } = report;
    let as_number = |exact: &str| exact.parse::<Fraction>().ok().map(|it| it.to_f64().value());
    let with_decimal = |exact: &str| match as_number(exact) {
        Some(number) if exact.contains('/') => format!("{exact} = {}", rounded(number)),
        _ => exact.to_owned(),
    };
    let row = |name: &str, exact: &str, measured: f64| {
        vec![name.to_owned(), with_decimal(exact), rounded(measured)]
    };
    let mut rows = [
        ["", "predicted", "measured"].map(String::from).to_vec(),
        row("computation load r", &predicted.computation_load, measured.computation_load),
        row("communication load L", &predicted.communication_load, measured.communication_load),
        row("delivered load", &predicted.delivered_load, measured.delivered_load),
    ];

    let exact = |load: &str| load.parse::<Fraction>().unwrap_or_default();
    let computation = exact(&predicted.computation_load);
    for (index, network, load) in [
        (2, Network::Broadcast, &predicted.communication_load),
        (3, Network::Unicast, &predicted.delivered_load),
    ] {
        if let Some(optimum) = optimum_for(privacy, report.nodes, &computation, network) {
            rows[0].splice(3.., ["private optimum", "predicted gap"].map(String::from));
            rows[index].push(with_decimal(&optimum.to_string()));
            rows[index].extend(ratio(&exact(load), &optimum).map(describe_gap));
        }
    }
    let mut table = columns(&rows);
    let exact_load = as_number(&predicted.communication_load);
    if exact_load.is_some_and(|exact| measured.communication_load > exact * 1.01) {
        table += "(measured L includes padding: a symbol is as long as its longest term)\n";
    }
    table
}

fn phase_times(seconds: &Seconds, is_emulated: bool) -> String {
    let Seconds { setup, map, shuffle, reduce, total } = seconds;
    let mark = if is_emulated { " (emulated)" } else { "" };
    format!(
        "set-up {setup:.3}, map {map:.3}, shuffle {shuffle:.3}{mark}, reduce {reduce:.3}, total {total:.3}"
    )
}

/// A line on the nodes whose tasks are keys, or nothing if there are none.
fn found_keys(run: &FinishedRun) -> String {
    let mut parts = Vec::new();
    for (found, label) in [(true, "found"), (false, "NOT found")] {
        let matching = run.outcomes.iter().filter(|(_, it)| it.counts.found == Some(found));
        let nodes: Vec<NodeId> = matching.map(|(&node, _)| node).collect();
        if !nodes.is_empty() {
            parts.push(format!("{label} for {}", name_nodes(&nodes)));
        }
    }
    if parts.is_empty() { String::new() } else { format!("keys     {}\n", parts.join("; ")) }
}
