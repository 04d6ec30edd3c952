//! `pcdc pda compare`.

use super::Plugins;
use super::terminal::{self, Shown};
use super::values::{self, Counts, Families};
use crate::{Across, CompareRequest, Monitor, Registry, TableFormat, Upwards, compare};
use pcdc_core::Result;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// The numbers of columns, such as 9..27 or 7,13,21; a range includes its end
    #[arg(long, value_name = "K", value_parser = values::counts(1, usize::MAX))]
    columns: Counts,
    #[command(flatten)]
    families: Families,
    /// How to write the table
    #[arg(long, default_value = "text")]
    format: FormatFlag,
    /// Also write a plot, as .svg or as .tex for pgfplots
    #[arg(long, value_name = "FILE", value_parser = values::plot_file)]
    plot: Option<PathBuf>,
    /// What the plot's x axis shows [default: K, or Z/F if there is one size]
    #[arg(long, requires = "plot", ignore_case = true)]
    x: Option<AcrossFlag>,
    /// What the plot's y axis shows [default: F]
    #[arg(long, requires = "plot", ignore_case = true)]
    y: Option<UpwardsFlag>,
    #[command(flatten)]
    plugins: Plugins,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum FormatFlag {
    Text,
    Csv,
    Latex,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum AcrossFlag {
    #[value(name = "K")]
    Columns,
    #[value(name = "Z/F")]
    StarRatio,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum UpwardsFlag {
    #[value(name = "F")]
    Rows,
    #[value(name = "S/F")]
    Rate,
}

pub fn run(arguments: &Arguments, registry: Registry, monitor: &Monitor) -> Result<()> {
    let registry = arguments.plugins.load(registry)?;
    let mut request = CompareRequest::new(arguments.columns.values.clone());
    request.families = arguments.families.tables();
    request.monitor = monitor.clone();
    let comparison = terminal::watch(monitor, Shown::PROGRESS, || compare(&request, &registry))?;
    terminal::note_all(&comparison.warnings);

    if let Some(path) = &arguments.plot {
        let across = arguments.x.map(|x| match x {
            AcrossFlag::Columns => Across::Columns,
            AcrossFlag::StarRatio => Across::StarRatio,
        });
        let upwards = match arguments.y {
            None | Some(UpwardsFlag::Rows) => Upwards::Rows,
            Some(UpwardsFlag::Rate) => Upwards::Rate,
        };
        comparison.plot(across, upwards).save(path)?;
    }
    terminal::print(comparison.show(match arguments.format {
        FormatFlag::Text => TableFormat::Text,
        FormatFlag::Csv => TableFormat::Csv,
        FormatFlag::Latex => TableFormat::Latex,
    }))
}
