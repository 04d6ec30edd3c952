//! `pcdc pda search` and `pcdc pda atlas`.

use super::signals;
use super::terminal::{self, Shown};
use super::values::{self, ArrayFormatFlag, Counts};
use crate::experiments::search::atlas::{AtlasRequest, improve};
use crate::{FoundArray, Monitor, SearchRequest, read_array, search, show_array};
use pcdc_builtin::atlas::{self, MAX_SIDE, Size};
use pcdc_core::Result;
use std::path::PathBuf;
use std::time::Duration;

#[derive(clap::Args)]
pub struct SearchArguments {
    /// The number of columns
    #[arg(long, value_name = "K")]
    columns: usize,
    /// The number of rows
    #[arg(long, value_name = "F")]
    rows: usize,
    /// The number of stars in each column
    #[arg(long, value_name = "Z")]
    stars: usize,
    /// How long to search [default: 10, or no limit with --steps]
    #[arg(long, value_name = "S", value_parser = values::seconds)]
    seconds: Option<Duration>,
    /// How many cells to move at most; with --seed, this repeats a result on any number of cores
    #[arg(long, value_name = "N")]
    steps: Option<u64>,
    /// The seed of the random choices [default: a fresh one]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Start from nothing, and not from the atlas and the built-in families
    #[arg(long)]
    from_scratch: bool,
    /// How to write the array
    #[arg(long, default_value = "text")]
    format: ArrayFormatFlag,
}

#[derive(clap::Args)]
pub struct AtlasArguments {
    /// The atlas to improve, as CSV; a new file begins as the built-in atlas
    file: PathBuf,
    /// How long to search
    #[arg(long, value_name = "S", default_value = "60", value_parser = values::seconds)]
    seconds: Duration,
    /// Search only the sizes with these numbers of columns, such as 11 or 9..12
    #[arg(long, value_name = "K", default_value = "1..16", value_parser = values::counts(1, MAX_SIDE))]
    columns: Counts,
    /// Search only the sizes with these numbers of rows
    #[arg(long, value_name = "F", default_value = "1..16", value_parser = values::counts(1, MAX_SIDE))]
    rows: Counts,
    /// Take in the array in this file, and all that follows from it; may be repeated
    #[arg(long = "add", value_name = "FILE")]
    arrays: Vec<PathBuf>,
}

/// Runs `work`, which Ctrl-C ends early but in order, and prints the text that it gives.
fn until_interrupted(monitor: &Monitor, work: impl FnOnce() -> Result<String>) -> Result<()> {
    let _exit_guard = monitor.delay_exit();
    terminal::print(work()?)?;
    signals::forget_interrupt();
    Ok(())
}

pub fn run_search(arguments: &SearchArguments, monitor: &Monitor) -> Result<()> {
    let mut request = SearchRequest::new(arguments.columns, arguments.rows, arguments.stars);
    request.time = arguments.seconds;
    request.steps = arguments.steps;
    request.seed = arguments.seed;
    request.uses_known_arrays = !arguments.from_scratch;
    request.monitor = monitor.clone();
    until_interrupted(monitor, || {
        let found = terminal::watch(monitor, Shown::PROGRESS, || search(&request))?;
        terminal::warn_all(&found.warnings);
        terminal::say(&describe(&found));
        Ok(show_array(&found.pda, arguments.format.into()))
    })
}

fn describe(found: &FoundArray) -> String {
    let FoundArray { pda, lower_bound, seed, steps, .. } = found;
    let integers = pda.integers();
    let mut text = if found.is_least() {
        format!("S = {integers} is the least possible: it meets the lower bound")
    } else {
        format!("S = {integers} is the best found; the lower bound is {lower_bound}")
    };
    if let Some(entry) = atlas::entry(Size::of(pda))
        && integers < entry.integers
    {
        text += &format!("\nit beats the atlas, which has S = {}", entry.integers);
    }
    if *steps > 0 {
        text += &format!("\n--seed {seed} --steps {steps} finds this array again");
    }
    text
}

pub fn run_atlas(arguments: &AtlasArguments, monitor: &Monitor) -> Result<()> {
    let mut arrays = Vec::new();
    for path in &arguments.arrays {
        let checked = read_array(path, None)?;
        terminal::warn_all(&checked.warnings);
        arrays.push(checked.pda);
    }
    let request = AtlasRequest {
        path: &arguments.file,
        columns: &arguments.columns.values,
        rows: &arguments.rows.values,
        arrays,
        time: arguments.seconds,
        monitor,
    };
    until_interrupted(monitor, || {
        let summary = terminal::watch(monitor, Shown::PROGRESS, || improve(request))?;
        let mut text = String::new();
        for (Size { columns, rows, stars }, integers) in &summary.improved {
            text += &format!(
                "better than the built-in atlas: ({columns}, {rows}, {stars}, {integers})\n"
            );
        }
        let file = arguments.file.display();
        Ok(format!(
            "{text}{file} has {} arrays; {} meet the lower bound\n",
            summary.entries, summary.proven
        ))
    })
}
