//! A plan as JSON and CSV for other programs, and as LaTeX for papers.

use super::advice::Advice;
use super::candidate::PlannedScheme;
use super::request::PlanRequest;
use super::search::Ranking;
use crate::experiments::render::{self, brief, count, exact_if_short, latex};
use crate::runner::spec::manifest::inline;
use pcdc_core::Fraction;
use rayon::prelude::*;
use serde_json::json;

pub const CSV_HEADER: [&str; 10] = [
    "scheme",
    "computation_load",
    "communication_load",
    "delivered_load",
    "batches",
    "privacy",
    "tasks_in_advance",
    "runnable",
    "recommended",
    "private_optimum",
];

/// Every scheme, one to a line.
pub fn json(ranking: &Ranking) -> String {
    let schemes = ranking.private.par_iter().chain(&ranking.public);
    let lines: Vec<String> =
        schemes.map(|scheme| json_line(&ranking.request, scheme, false)).collect();
    json_list(&lines)
}

pub fn json_list(lines: &[String]) -> String {
    format!("[\n{}\n]\n", lines.join(",\n"))
}

/// With `has_size`, the line also says for which K and Q it is.
pub fn json_line(request: &PlanRequest, scheme: &PlannedScheme, has_size: bool) -> String {
    let loads = &scheme.loads;
    let mut object = json!({
        "scheme": scheme.table,
        "private": scheme.privacy.is_full(request.functions),
        "computation_load": loads.computation.to_string(),
        "communication_load": loads.communication.to_string(),
        "delivered_load": loads.delivered.to_string(),
        "tasks_in_advance": scheme.tasks_in_advance,
        "runnable": scheme.runnable,
        "private_optimum": scheme.private_optimum(request).map(|load| load.to_string()),
    });
    if has_size {
        object["nodes"] = request.nodes.into();
        object["functions"] = request.functions.into();
    }
    if request.admits_weaker_privacy() {
        object["privacy"] = json!(scheme.privacy);
    }
    // The number of batches may not fit in any of serde_json's integers, so it is added as text.
    let object = object.to_string();
    let unclosed = object.strip_suffix('}').expect("a JSON object ends with a brace");
    format!("  {unclosed},\"batches\":{}}}", loads.batches)
}

/// The front.
pub fn csv(advice: &Advice<'_>, top: usize) -> String {
    let mut table = vec![CSV_HEADER.map(String::from).to_vec()];
    for scheme in advice.rows(top) {
        table.push(csv_row(advice.request, scheme, advice.recommends(scheme)));
    }
    render::csv_text(&table)
}

/// It has the loads as decimals, because a spreadsheet would take 9/8 for a date.
pub fn csv_row(request: &PlanRequest, scheme: &PlannedScheme, is_recommended: bool) -> Vec<String> {
    let decimal = |load: &Fraction| load.to_f64().value().to_string();
    vec![
        inline(&scheme.table),
        decimal(&scheme.loads.computation),
        decimal(&scheme.loads.communication),
        decimal(&scheme.loads.delivered),
        scheme.loads.batches.to_string(),
        scheme.privacy.describe(request.functions),
        scheme.tasks_in_advance.to_string(),
        scheme.runnable.to_string(),
        is_recommended.to_string(),
        scheme.private_optimum(request).as_ref().map(decimal).unwrap_or_default(),
    ]
}

/// The front, with exact loads where they are short enough to read.
pub fn latex(advice: &Advice<'_>, top: usize) -> String {
    let mut rows = Vec::new();
    for scheme in advice.rows(top) {
        rows.push(latex::SchemeRow {
            privacy: scheme.privacy.describe(advice.request.functions),
            scheme: brief(&scheme.table),
            computation: exact_if_short(&scheme.loads.computation),
            communication: exact_if_short(&scheme.loads.communication),
            delivered: exact_if_short(&scheme.loads.delivered),
            batches: count(&scheme.loads.batches),
        });
    }
    latex::table(&rows)
}
