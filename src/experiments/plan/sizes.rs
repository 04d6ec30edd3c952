//! A plan for each of several sizes, of which the best schemes make one table.

use super::advice::Advice;
use super::candidate::PlannedScheme;
use super::families::AbsentPart;
use super::request::PlanRequest;
use super::search::rank_schemes;
use super::{PlanFormat, export, figure, text};
use crate::experiments::optimum::{Network, describe_gap};
use crate::experiments::render::plot::{Axis, Curves, Plot, Series, Style};
use crate::experiments::render::svg::Point;
use crate::experiments::render::{brief, count, csv_text, decimal, exact_if_short, grouped, latex};
use crate::experiments::tradeoff_plot::describe_load;
use crate::runner::spec::registry::Registry;
use pcdc_core::{Error, Result};
use std::collections::BTreeMap;

/// Each size may have notes of its own. Only this many are kept.
const MAX_NOTES: usize = 8;

/// The best schemes for several sizes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PlanOfSizes {
    /// For each size, the recommended scheme, and then the best one with each of the user's parts.
    pub rows: Vec<SizeRow>,
    /// What was left out of the user's own parts, and which sizes were. Show these to the user.
    pub warnings: Vec<String>,
}

/// One scheme of a [`PlanOfSizes`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SizeRow {
    /// The request, with this row's K and Q.
    pub request: PlanRequest,
    /// The scheme.
    pub scheme: PlannedScheme,
    /// Whether it is the scheme that the plan for this size recommends.
    pub is_recommended: bool,
    /// The name of the user's part for which it is the best scheme, if that is why it is listed.
    pub user_part: Option<String>,
}

/// Makes a [`plan`](crate::plan) for each K and Q in `sizes`, as `pcdc plan --nodes 9..27` does. The
/// K and Q of `request` are not used. With `top`, each size has that many points of its front in place
/// of the recommended scheme alone.
///
/// ```
/// use pcdc::{PlanRequest, Registry};
///
/// let sizes = [(4, 4), (5, 5)];
/// let plans = pcdc::plan_sizes(&PlanRequest::new(4, 4), &sizes, None, &Registry::builtin())?;
/// assert_eq!(plans.rows[1].request.nodes, 5);
/// # Ok::<(), pcdc::Error>(())
/// ```
pub fn plan_sizes(
    request: &PlanRequest,
    sizes: &[(usize, usize)],
    top: Option<usize>,
    registry: &Registry,
) -> Result<PlanOfSizes> {
    let gauge = &request.monitor.progress().runs;
    gauge.expect(sizes.len());
    let mut rows = Vec::new();
    let mut notes = Vec::new();
    let mut absent = BTreeMap::<String, AbsentPart>::new();
    let mut first_refusal = None;
    for &(nodes, functions) in sizes {
        let request = PlanRequest { nodes, functions, ..request.clone() };
        match rank_schemes(&request, registry) {
            Ok((ranking, omissions)) => {
                rows.extend(rows_of(&Advice::new(&ranking), top));
                notes.extend(omissions.notes);
                for part in omissions.absent {
                    absent.entry(part.name.to_string()).or_insert(part);
                }
            }
            Err(error) if is_about_the_size(&error) => {
                notes.push(format!("K = {nodes}, Q = {functions} is left out: {}", error.cause()));
                first_refusal.get_or_insert(error);
            }
            Err(error) => return Err(error),
        }
        gauge.advance(1);
    }
    if rows.is_empty() {
        return Err(first_refusal.unwrap_or(Error::invalid("there is no size to plan")));
    }

    absent.retain(|name, _| !rows.iter().any(|row| row.scheme.has_part(name)));
    let mut warnings: Vec<String> =
        absent.values().map(|part| part.note("any of these sizes")).collect();
    let notes: Vec<&String> =
        grouped(&notes, |note| note).into_iter().map(|same| same[0]).collect();
    warnings.extend(notes.iter().take(MAX_NOTES).map(|&note| note.clone()));
    if notes.len() > MAX_NOTES {
        let more = notes.len() - MAX_NOTES;
        warnings.push(format!("and {more} more notes, which a plan for one size shows"));
    }
    Ok(PlanOfSizes { rows, warnings })
}

/// Whether the request's anonymity or its limits do not suit one size.
fn is_about_the_size(error: &Error) -> bool {
    matches!(error.key(), Some("anonymity" | "max_batches"))
}

fn rows_of(advice: &Advice<'_>, top: Option<usize>) -> Vec<SizeRow> {
    let row = |scheme: &PlannedScheme, user_part: Option<&str>| SizeRow {
        request: advice.request.clone(),
        scheme: scheme.clone(),
        is_recommended: user_part.is_none() && advice.recommends(scheme),
        user_part: user_part.map(str::to_owned),
    };
    let mut rows: Vec<SizeRow> =
        advice.rows(top.unwrap_or(1)).into_iter().map(|scheme| row(scheme, None)).collect();
    for name in advice.user_parts() {
        let best = advice.nearest_to_optimum(name).filter(|scheme| !scheme.has_wide_user_family);
        rows.extend(best.map(|scheme| row(scheme, Some(name))));
    }
    rows
}

impl PlanOfSizes {
    /// Its rows as `pcdc plan` prints them.
    pub fn show(&self, format: PlanFormat) -> String {
        match format {
            PlanFormat::Text => self.text(),
            PlanFormat::Csv => self.csv(),
            PlanFormat::Latex => self.latex(),
            PlanFormat::Json => {
                let line = |row: &SizeRow| export::json_line(&row.request, &row.scheme, true);
                export::json_list(&self.rows.iter().map(line).collect::<Vec<_>>())
            }
        }
    }

    /// The load against K, or against Q if all rows have the same K.
    pub fn plot(&self) -> Plot {
        curves(&self.rows).into()
    }

    fn text(&self) -> String {
        let first = &self.rows[0].request;
        let mut cells =
            vec![[[" ", "K", "Q"].map(String::from).to_vec(), text::heading(first)].concat()];
        let mut names = vec!["scheme".to_owned()];
        let mut meanings = text::column_meanings(first);
        for SizeRow { request, scheme, is_recommended, .. } in &self.rows {
            let mark = if *is_recommended { ">" } else { " " };
            let size =
                vec![mark.to_owned(), request.nodes.to_string(), request.functions.to_string()];
            cells.push([size, text::numbers_and_notes(request, scheme)].concat());
            names.push(brief(&scheme.table));
            text::add_meanings_of_notes(request, scheme, &mut meanings);
        }
        let introduction = text::paragraph(
            "For each size, `>` marks the scheme that its plan recommends. A part of your own has the \
             scheme in which its gap is least. Unless noted, a \
             task is hidden from all peers together, among all Q functions.",
        );
        let table = text::with_names(&cells, &names).concat();
        format!("{introduction}\n{table}\n{}", text::legend(&meanings))
    }

    fn csv(&self) -> String {
        let header = ["nodes", "functions"].into_iter().chain(export::CSV_HEADER);
        let mut table = vec![header.map(String::from).collect::<Vec<_>>()];
        for SizeRow { request, scheme, is_recommended, .. } in &self.rows {
            let size = vec![request.nodes.to_string(), request.functions.to_string()];
            table.push([size, export::csv_row(request, scheme, *is_recommended)].concat());
        }
        csv_text(&table)
    }

    fn latex(&self) -> String {
        let cost = match self.rows[0].request.network {
            Network::Broadcast => "$L$",
            Network::Unicast => "delivered",
        };
        let mut sections = Vec::new();
        for rows in grouped(&self.rows, |row| (row.request.nodes, row.request.functions)) {
            sections.push(rows.into_iter().map(latex_row).collect());
        }
        latex::numbers_table(&["scheme", "$K$", "$Q$", "$r$", cost, "gap", "batches"], &sections)
    }
}

fn latex_row(SizeRow { request, scheme, .. }: &SizeRow) -> Vec<String> {
    vec![
        figure::with_privacy(&brief(&scheme.table), request, scheme),
        request.nodes.to_string(),
        request.functions.to_string(),
        exact_if_short(&scheme.loads.computation),
        exact_if_short(request.cost(&scheme.loads)),
        scheme.ratio_to_optimum(request).map_or("-".to_owned(), describe_gap),
        count(&scheme.loads.batches),
    ]
}

/// The load against the size: one series for the recommended schemes, and one for each of the user's parts.
fn curves(rows: &[SizeRow]) -> Curves {
    let first = &rows[0].request;
    let has_one_k = rows.iter().all(|row| row.request.nodes == first.nodes);
    let x_of = |row: &SizeRow| if has_one_k { row.request.functions } else { row.request.nodes };
    let name_of = |row: &SizeRow| {
        let builtin_name = if row.is_recommended { "recommended" } else { "on the front" };
        figure::with_privacy(
            row.user_part.as_deref().unwrap_or(builtin_name),
            &row.request,
            &row.scheme,
        )
    };

    let mut series = Vec::new();
    for (index, group) in grouped(rows, name_of).into_iter().enumerate() {
        let mut markers = Vec::new();
        for row in &group {
            let label = format!("r={}", decimal(&row.scheme.loads.computation));
            markers.push(figure::marker(x_of(row) as f64, label, &row.request, &row.scheme));
        }
        // The points of a series differ in r, so no line joins them.
        let style = Style::Coloured(index);
        series.push(Series { name: name_of(group[0]), style, line: Vec::new(), markers });
    }
    for row in rows {
        if let Some(load) = row.scheme.private_optimum(&row.request) {
            let ends =
                [-0.3, 0.3].map(|it| Point::new(x_of(row) as f64 + it, load.to_f64().value()));
            series.push(Series::line("private optimum at a point's r", Style::Band, ends.to_vec()));
        }
    }

    let (medium, load_label) = describe_load(first.network);
    let x_label = if has_one_k { "functions Q" } else { "nodes K" };
    let x = Axis::spanning(x_label, rows.iter().map(x_of));
    let y = Axis::fitting(load_label, Series::points(&series).map(|point| point.y));
    Curves { title: format!("The best private schemes, on a {medium}"), x, y, series }
}
