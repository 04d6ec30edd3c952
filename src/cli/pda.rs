//! `pcdc pda`, with its commands `show` and `check`.

use super::values::ArrayFormatFlag;
use super::{Plugins, compare, config_from, search, terminal};
use crate::experiments::arrays::{
    ArrayFormat, describe_array, family_array, read_array, show_array,
};
use crate::{Monitor, Registry};
use clap::builder::RangedU64ValueParser;
use pcdc_core::{Result, limits};
use std::path::PathBuf;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print a family's array
    #[command(after_help = "Example:\n  pcdc pda show parity --columns 6 q=2 --format latex")]
    Show(ShowArguments),
    /// Check that a file's array meets conditions A1 to A3, and tell how good it is; exits 1 if not
    #[command(
        after_help = "Example:\n  pcdc pda show algorithm2 --columns 4 t=2 > array.txt && pcdc pda check array.txt"
    )]
    Check(CheckArguments),
    /// Find the array of a size that has the fewest integers; Ctrl-C gives the best so far
    #[command(
        after_help = "Example:\n  pcdc pda search --columns 18 --rows 6 --stars 3 --seconds 2"
    )]
    Search(search::SearchArguments),
    /// List K, F, Z, S, g, Z/F and S/F of families over many sizes; by default, of all families
    #[command(
        after_help = "Example:\n  pcdc pda compare --columns 9..27 --family 'parity q=3' --family plane --plot rows.svg"
    )]
    Compare(compare::Arguments),
    /// Improve an atlas of the best arrays for up to 16 columns and rows; Ctrl-C saves it
    #[command(after_help = "Example:\n  pcdc pda atlas atlas.csv --columns 11 --seconds 2")]
    Atlas(search::AtlasArguments),
}

#[derive(clap::Args)]
pub struct ShowArguments {
    /// The family
    kind: String,
    /// The number of columns
    #[arg(long, value_name = "N", value_parser = columns_parser())]
    columns: usize,
    /// The family's keys
    #[arg(value_name = "KEY=VALUE")]
    keys: Vec<String>,
    /// How to write it
    #[arg(long, default_value = "text")]
    format: ArrayFormatFlag,
    #[command(flatten)]
    plugins: Plugins,
}

#[derive(clap::Args)]
pub struct CheckArguments {
    /// The array: plain, CSV, Markdown, JSON, LaTeX, or as MATLAB, Python, R or Mathematica has it
    file: PathBuf,
    /// What stands for a star, such as 0, x, or '' for a blank
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    star: Option<String>,
    /// Print the array and its parameters as JSON
    #[arg(long)]
    json: bool,
}

fn columns_parser() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::from(1..=limits::ARRAY_CELLS as u64)
}

pub fn run(command: Command, registry: Registry, monitor: &Monitor) -> Result<()> {
    match command {
        Command::Show(arguments) => show(&arguments, registry),
        Command::Check(arguments) => check(&arguments),
        Command::Search(arguments) => search::run_search(&arguments, monitor),
        Command::Compare(arguments) => compare::run(&arguments, registry, monitor),
        Command::Atlas(arguments) => search::run_atlas(&arguments, monitor),
    }
}

fn show(arguments: &ShowArguments, registry: Registry) -> Result<()> {
    let columns = arguments.columns;
    let registry = arguments.plugins.load(registry)?;
    let config = config_from(&arguments.keys, columns, columns)?;
    let checked = family_array(&arguments.kind, &config, columns, &registry)?;
    for warning in &checked.warnings {
        terminal::warn(warning);
    }
    terminal::print(show_array(&checked.pda, arguments.format.into()))
}

fn check(arguments: &CheckArguments) -> Result<()> {
    let checked = read_array(&arguments.file, arguments.star.as_deref())?;
    for warning in &checked.warnings {
        terminal::warn(warning);
    }
    if arguments.json {
        terminal::print(show_array(&checked.pda, ArrayFormat::Json))
    } else {
        terminal::print(describe_array(&checked.pda))
    }
}
