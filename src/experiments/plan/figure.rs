//! The plot of a plan.

use super::advice::Advice;
use super::candidate::PlannedScheme;
use super::request::PlanRequest;
use crate::experiments::render::plot::{Curves, Marker, Series, Style};
use crate::experiments::render::scheme_names::{name_with_privacy, scheme_name, settings_labels};
use crate::experiments::render::svg::Point;
use crate::experiments::render::{brief, count, decimal, grouped};
use crate::experiments::tradeoff_plot::Tradeoff;

pub fn with_privacy(name: &str, request: &PlanRequest, scheme: &PlannedScheme) -> String {
    name_with_privacy(name, scheme.privacy, request.functions)
}

/// The load against r for at most `top` points of the front, and the best of the user's parts.
pub fn front(advice: &Advice<'_>, top: usize) -> Curves {
    let request = advice.request;
    let mut schemes = spread_along_front(advice, top);
    for name in advice.user_parts() {
        schemes.extend(advice.nearest_to_optimum(name));
    }
    let is_other = |it: &PlannedScheme| it.user_parts.is_empty() && it.table["kind"] == "extended";
    let name_of = |scheme: &&PlannedScheme| {
        // Each other pair of built-in families would be a series of its own, and fill the legend.
        let name =
            if is_other(scheme) { "other built-in".to_owned() } else { scheme_name(&scheme.table) };
        with_privacy(&name, request, scheme)
    };
    let all_tables: Vec<_> = schemes.iter().map(|scheme| &scheme.table).collect();
    let mut series = Vec::new();
    for (index, group) in grouped(&schemes, name_of).into_iter().enumerate() {
        let tables: Vec<_> = group.iter().map(|scheme| &scheme.table).collect();
        let labels = settings_labels(&tables, &all_tables);
        let mut markers = Vec::new();
        for (scheme, settings) in group.iter().zip(labels) {
            let batches = format!("F={}", count(&scheme.loads.batches));
            let label = if is_other(scheme) || settings.is_empty() {
                batches
            } else {
                format!("{settings}, {batches}")
            };
            let x = scheme.loads.computation.to_f64().value();
            markers.push(marker(x, label, request, scheme));
        }
        let style = Style::Coloured(index);
        series.push(Series { name: name_of(group[0]), style, line: Vec::new(), markers });
    }
    let PlanRequest { nodes, functions, network, .. } = *request;
    Tradeoff { nodes, functions, network }.plot(series)
}

/// The recommended scheme, and the cheapest of the front in each of at most `top` ranges of r.
fn spread_along_front<'a>(advice: &Advice<'a>, top: usize) -> Vec<&'a PlannedScheme> {
    let request = advice.request;
    let mut front = advice.rows(usize::MAX);
    front.retain(|scheme| scheme.runnable);
    let range_of = |scheme: &PlannedScheme| {
        (scheme.loads.computation.to_f64().value() * top as f64 / request.nodes as f64) as usize
    };
    let mut schemes = vec![advice.recommended];
    for range in front.chunk_by(|a, b| range_of(a) == range_of(b)) {
        let cheapest = range.iter().min_by_key(|scheme| request.cost(&scheme.loads));
        schemes.extend(cheapest.filter(|scheme| !advice.recommends(scheme)));
    }
    schemes
}

pub fn marker(x: f64, label: String, request: &PlanRequest, scheme: &PlannedScheme) -> Marker {
    let loads = &scheme.loads;
    let cost = request.cost(loads);
    let tooltip = format!(
        "{}: r = {}, load {}, F = {}",
        brief(&scheme.table),
        decimal(&loads.computation),
        decimal(cost),
        count(&loads.batches)
    );
    Marker { point: Point::new(x, cost.to_f64().value()), label, tooltip }
}
