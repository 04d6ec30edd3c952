//! `pcdc sweep`.

use super::ManifestArguments;
use super::terminal::{self, Shown};
use crate::experiments::render::columns;
use crate::{Monitor, Registry, SweepRequest, sweep};
use pcdc_core::{Error, Result};
use std::ffi::OsString;

pub fn run(
    arguments: &ManifestArguments,
    registry: Registry,
    monitor: &Monitor,
    command: Vec<OsString>,
) -> Result<()> {
    let (manifest, registry) = arguments.load(registry)?;
    let request = SweepRequest::new(&manifest)
        .with_monitor(monitor)
        .with_command(command)
        .on_step(terminal::say);
    // The line for each step takes the place of a bar.
    let shown = Shown { bar: false, ..Shown::PROGRESS };
    let results = terminal::watch(monitor, shown, || sweep(&request, &registry))?;

    if !results.skipped.is_empty() {
        terminal::print(columns(&results.skipped_table()) + "\n")?;
    }
    let failed = results.skipped.iter().filter(|skipped| skipped.failed).count();
    terminal::print(format!(
        "runs     {} new, {} done earlier, {} skipped, {failed} failed\nresults  {}\nreport   {}\n",
        results.rows.len() - results.done_earlier,
        results.done_earlier,
        results.skipped.len() - failed,
        results.folder.join("results.csv").display(),
        results.folder.join("report.html").display(),
    ))?;
    if failed > 0 {
        return Err(Error::failed(format!("{failed} of the runs failed"))
            .fix("mend the cause and sweep again: the other rows are kept"));
    }
    Ok(())
}
