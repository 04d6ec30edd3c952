//! `pcdc plan`.

use super::Plugins;
use super::terminal::{self, Shown};
use super::values::{self, Counts, Families};
use crate::{Monitor, Network, PlanFormat, PlanRequest, Registry, plan, plan_sizes};
use pcdc_core::{Fraction, Natural, Result, fraction, limits};
use serde_json::Value;
use std::path::PathBuf;

#[derive(Clone, Copy, clap::ValueEnum)]
enum NetworkFlag {
    Broadcast,
    Unicast,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum FormatFlag {
    Text,
    Csv,
    Latex,
}

#[derive(clap::Args)]
pub struct Arguments {
    /// The number of nodes, or several, such as 9..27 or 8,16; a range includes its end
    #[arg(long, value_name = "K", value_parser = values::counts(2, limits::NODES))]
    nodes: Counts,
    /// The number of functions, or several [default: K]
    #[arg(long, value_name = "Q", value_parser = values::counts(2, limits::FUNCTIONS))]
    functions: Option<Counts>,
    /// The highest computation load, such as 3, 2.5 or 11/4
    #[arg(long, value_name = "R", value_parser = parse_load)]
    max_computation: Option<Fraction>,
    /// The most batches
    #[arg(long, value_name = "F")]
    max_batches: Option<Natural>,
    /// Whether a symbol costs once, or once per receiver
    #[arg(long, default_value = "broadcast")]
    network: NetworkFlag,
    /// Admit `pir`, which hides a task from any one peer, but not from two that collude
    #[arg(long)]
    no_collusion: bool,
    /// Admit schemes that hide a task among only M functions, a divisor of Q
    #[arg(long, value_name = "M")]
    anonymity: Option<usize>,
    /// Admit `encrypted`, whose privacy rests on Ring-LWE and on a library that is not audited
    #[arg(long)]
    computational: bool,
    /// The size of one intermediate value, such as 4096 or 1MB; the loads of `encrypted` then include its queries
    #[arg(long, value_name = "N", value_parser = parse_bytes)]
    value_bytes: Option<usize>,
    #[command(flatten)]
    families: Families,
    /// A rule with any of its keys, such as '{ kind = "file", path = "rule.json" }'; may be repeated
    #[arg(long = "rule", value_name = "RULE", value_parser = values::part)]
    rules: Vec<Value>,
    /// Also write a plot, as .svg or as .tex for pgfplots
    #[arg(long, value_name = "FILE", value_parser = values::plot_file)]
    plot: Option<PathBuf>,
    /// How many points of the front the table shows [default: 20 as text, and else all; 1 for each of several sizes]
    #[arg(long, value_name = "N")]
    top: Option<usize>,
    /// How to write the table
    #[arg(long, default_value = "text")]
    format: FormatFlag,
    /// Print every scheme as JSON: the private ones best first, and then the others
    #[arg(long, conflicts_with = "format")]
    json: bool,
    #[command(flatten)]
    plugins: Plugins,
}

pub fn run(arguments: &Arguments, registry: Registry, monitor: &Monitor) -> Result<()> {
    let registry = arguments.plugins.load(registry)?;
    let sizes = arguments.sizes();
    let request = arguments.request(sizes[0], monitor);
    let Arguments { nodes, functions, top, plot, .. } = arguments;
    if nodes.is_single && functions.as_ref().is_none_or(|functions| functions.is_single) {
        let plan = plan(&request, &registry)?;
        terminal::note_all(&plan.notes);
        terminal::note_all(&plan.warnings);
        if let Some(path) = plot {
            plan.plot(*top).save(path)?;
        }
        return terminal::print(plan.show(arguments.format(), *top));
    }

    let work = || plan_sizes(&request, &sizes, *top, &registry);
    let plans = terminal::watch(monitor, Shown::PROGRESS, work)?;
    terminal::note_all(&plans.warnings);
    if let Some(path) = plot {
        plans.plot().save(path)?;
    }
    terminal::print(plans.show(arguments.format()))
}

impl Arguments {
    /// Each K and Q.
    fn sizes(&self) -> Vec<(usize, usize)> {
        let mut sizes = Vec::new();
        for &nodes in &self.nodes.values {
            match &self.functions {
                Some(functions) => sizes.extend(functions.values.iter().map(|&it| (nodes, it))),
                None => sizes.push((nodes, nodes)),
            }
        }
        sizes
    }

    fn request(&self, (nodes, functions): (usize, usize), monitor: &Monitor) -> PlanRequest {
        PlanRequest {
            nodes,
            functions,
            max_computation: self.max_computation.clone(),
            max_batches: self.max_batches.clone(),
            network: match self.network {
                NetworkFlag::Broadcast => Network::Broadcast,
                NetworkFlag::Unicast => Network::Unicast,
            },
            no_collusion: self.no_collusion,
            anonymity: self.anonymity,
            computational: self.computational,
            value_bytes: self.value_bytes,
            families: self.families.tables(),
            rules: self.rules.clone(),
            monitor: monitor.clone(),
        }
    }

    fn format(&self) -> PlanFormat {
        if self.json {
            return PlanFormat::Json;
        }
        match self.format {
            FormatFlag::Text => PlanFormat::Text,
            FormatFlag::Csv => PlanFormat::Csv,
            FormatFlag::Latex => PlanFormat::Latex,
        }
    }
}

fn parse_load(text: &str) -> Result<Fraction, &'static str> {
    match parse_fraction(text) {
        Some(load) if load >= Fraction::ONE => Ok(load),
        _ => Err("give a number of 1 or more, such as 3, 2.5 or 11/4"),
    }
}

/// Reads a whole number, a decimal or a fraction, exactly.
fn parse_fraction(text: &str) -> Option<Fraction> {
    if let Some((numerator, denominator)) = text.split_once('/') {
        let numerator: Natural = numerator.parse().ok()?;
        let denominator: Natural = denominator.parse().ok()?;
        if denominator.is_zero() {
            return None;
        }
        return Some(fraction(numerator, denominator));
    }
    let (whole, decimals) = text.split_once('.').unwrap_or((text, ""));
    let digits: Natural = format!("{whole}{decimals}").parse().ok()?;
    Some(fraction(digits, Natural::from(10u8).pow(decimals.len())))
}

fn parse_bytes(text: &str) -> Result<usize, &'static str> {
    let bytes = text.parse::<bytesize::ByteSize>().ok().and_then(|it| it.as_u64().try_into().ok());
    bytes.ok_or("give a number of bytes, such as 4096 or 1MB")
}
