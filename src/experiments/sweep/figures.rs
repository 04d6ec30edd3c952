//! Writes a sweep's plots, its table for LaTeX, and its HTML page.

use super::results::{Results, Row};
use super::series::Names;
use super::tradeoff::Comparison;
use super::{page, phases};
use crate::experiments::optimum::Network;
use crate::experiments::render::plot::{Figure, write_latex};
use crate::experiments::render::{brief, grouped, latex, rounded};
use crate::runner::results::output::write_file;
use pcdc_core::Result;

/// Writes all of them into the sweep's folder, and gives the names of the plots.
pub fn write(results: &Results, names: &Names) -> Result<Vec<String>> {
    let folder = &results.folder;
    let mut written = Vec::new();
    // Writes `name.tex` and `name.svg`, and gives the SVG.
    let mut write_figure = |name: &str, figure: &dyn Figure| -> Result<String> {
        write_latex(&folder.join(format!("{name}.tex")), &figure.pgfplots())?;
        let svg = figure.svg();
        write_file(&folder.join(format!("{name}.svg")), &svg)?;
        written.push(name.to_owned());
        Ok(svg)
    };
    let phases = write_figure("phases", &phases::bars(results))?;
    let mut plots = page::Plots { loads: String::new(), batches: String::new(), phases };

    // Each K and Q has plots of its own. The file names of the smallest size have no suffix.
    let mut rows_by_size = grouped(&results.rows, size);
    rows_by_size.sort_by_key(|rows| size(rows[0]));
    for (index, rows) in rows_by_size.iter().enumerate() {
        let (nodes, functions) = size(rows[0]);
        let suffix = if index == 0 { String::new() } else { format!("-K{nodes}-Q{functions}") };
        let comparison = Comparison::new(rows, names);
        let broadcast = comparison.loads(Network::Broadcast);
        let unicast = comparison.loads(Network::Unicast);
        plots.loads += &write_figure(&format!("tradeoff{suffix}"), &broadcast)?;
        plots.loads += &write_figure(&format!("delivered{suffix}"), &unicast)?;
        plots.batches += &write_figure(&format!("batches{suffix}"), &comparison.batches())?;
    }
    if results.rows.iter().any(|row| row.report.nodes != results.rows[0].report.nodes) {
        let all = Comparison::new(&results.rows.iter().collect::<Vec<_>>(), names);
        plots.loads.insert_str(0, &write_figure("sizes", &all.sizes())?);
    }
    write_file(&folder.join("report.html"), page::html(results, &plots))?;
    write_latex(&folder.join("results.tex"), &latex_table(results))?;
    Ok(written)
}

/// K and Q.
fn size(row: &Row) -> (usize, usize) {
    (row.report.nodes, row.report.functions)
}

/// The measured loads of each combination.
fn latex_table(results: &Results) -> String {
    let mut rows = Vec::new();
    for row in results.medians() {
        let label = row.label(&results.keys);
        let measured = &row.report.measured;
        rows.push(latex::SchemeRow {
            privacy: row.privacy().describe(row.report.functions),
            scheme: if label.is_empty() { brief(&row.scheme) } else { label },
            computation: rounded(measured.computation_load),
            communication: rounded(measured.communication_load),
            delivered: rounded(measured.delivered_load),
            batches: row.report.batches.to_string(),
        });
    }
    latex::table(&rows)
}
