//! A sweep's report: one HTML page with no script and nothing to fetch.

use super::results::Results;
use crate::experiments::render::{escape, rounded};

const STYLE: &str = "\
    body{font:15px/1.5 system-ui,sans-serif;max-width:64rem;margin:2rem auto;padding:0 1rem;\
    color:#1a1a1a;background:#fff}\
    svg{max-width:100%;height:auto;display:block;margin:1rem 0}\
    div{overflow-x:auto}\
    table{border-collapse:collapse;font-size:13px;font-variant-numeric:tabular-nums}\
    th,td{padding:.25rem .6rem;border-bottom:1px solid #ddd;text-align:left;white-space:nowrap}\
    th{vertical-align:bottom;white-space:normal}";

/// The SVG pictures of each section of the page.
pub struct Plots {
    pub loads: String,
    pub batches: String,
    pub phases: String,
}

pub fn html(results: &Results, plots: &Plots) -> String {
    let mut page = format!(
        "<!doctype html>\n\
         <html lang=\"en\">\n\
         <meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>pcdc sweep</title>\n\
         <style>{STYLE}</style>\n\
         <h1>pcdc sweep</h1>\n\
         <p>Runs: {}, each checked against a sequential run.</p>\n",
        results.rows.len()
    );

    page += "<h2>Trade-off</h2>\n\
             <p>Points are counted bytes. A line is the lower convex envelope of a series' \
             predicted loads. A symbol costs once on a broadcast medium, and once for each \
             receiver on a switched network. No scheme that hides a task perfectly from all peers \
             lies below the private optimum, and a point's tooltip has its gap to it.</p>\n";
    page += &plots.loads;

    page += "<h2>Batches against load</h2>\n<p>Each point is labelled with its settings and its computation load r.</p>\n";
    page += &plots.batches;

    page += "<h2>Time by phase</h2>\n<p>Of repeats, the one with the median total is shown.";
    if results.rows.iter().any(|row| row.report.emulated) {
        page += " Times marked as emulated come from a model of a link, not from a network.";
    }
    page += "</p>\n";
    page += &plots.phases;

    page += "<h2>Runs</h2>\n";
    page += &table(&results.table());
    if !results.skipped.is_empty() {
        page += "<h2>Skipped or failed</h2>\n";
        page += &table(&results.skipped_table());
    }
    page + "</html>\n"
}

/// The first of the `rows` is the header.
fn table(rows: &[Vec<String>]) -> String {
    let mut html = "<div><table>\n<tr>".to_owned();
    for name in &rows[0] {
        // A long dotted name may wrap after a dot.
        html += &format!("<th>{}</th>", escape(name).replace('.', ".<wbr>"));
    }
    html += "</tr>\n";
    for row in &rows[1..] {
        html += "<tr>";
        for cell in row {
            html += &format!("<td>{}</td>", escape(&rounded_if_decimal(cell)));
        }
        html += "</tr>\n";
    }
    html + "</table></div>\n"
}

fn rounded_if_decimal(cell: &str) -> String {
    match cell.parse() {
        Ok(number) if cell.contains('.') => rounded(number),
        _ => cell.to_owned(),
    }
}
