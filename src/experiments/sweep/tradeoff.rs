//! The plots that compare a sweep's runs. Predicted loads are lines, and measured loads are markers.

use super::results::Row;
use super::series::{Identity, Names};
use crate::experiments::optimum::{Network, describe_gap, optimum_for, ratio};
use crate::experiments::render::plot::{Axis, Curves, Marker, Series, Style};
use crate::experiments::render::scheme_names::{name_with_privacy, settings_labels};
use crate::experiments::render::svg::Point;
use crate::experiments::render::{brief, grouped, rounded};
use crate::experiments::tradeoff_plot::{Tradeoff, describe_load};
use crate::runner::results::report::Report;
use pcdc_core::Fraction;

/// Some runs, in series.
pub struct Comparison<'a> {
    groups: Vec<Group<'a>>,
}

/// The runs of one series.
struct Group<'a> {
    identity: Identity<'a>,
    /// What the legend says of their privacy. Runs that differ in this are never one series.
    privacy: String,
    rows: Vec<&'a Row>,
    /// The settings that tell each run from the others.
    labels: Vec<String>,
}

impl<'a> Comparison<'a> {
    /// There must be at least one row.
    pub fn new(rows: &[&'a Row], names: &'a Names) -> Self {
        let privacy = |row: &Row| name_with_privacy("", row.privacy(), row.report.functions);
        let schemes = |rows: &[&'a Row]| rows.iter().map(|row| &row.scheme).collect::<Vec<_>>();
        let all_schemes = schemes(rows);
        let mut groups = Vec::new();
        for rows in grouped(rows, |row| (names.identity(&row.scheme), privacy(row))) {
            let rows: Vec<&Row> = rows.into_iter().copied().collect();
            groups.push(Group {
                identity: names.identity(&rows[0].scheme),
                privacy: privacy(rows[0]),
                labels: settings_labels(&schemes(&rows), &all_schemes),
                rows,
            });
        }
        Self { groups }
    }

    fn first_report(&self) -> &Report {
        &self.groups[0].rows[0].report
    }

    /// For runs of one size: the load on this `network` against the computation load.
    pub fn loads(&self, network: Network) -> Curves {
        let mut series = self.series(|report, label| {
            (
                Point::new(report.measured.computation_load, measured(report, network)),
                label.to_owned(),
            )
        });
        for (series, group) in series.iter_mut().zip(&self.groups) {
            let predicted = group.rows.iter().map(|row| {
                let computation = exact(&row.report.predicted.computation_load);
                Point::new(
                    computation.to_f64().value(),
                    predicted(&row.report, network).to_f64().value(),
                )
            });
            series.line = lower_convex_envelope(predicted.collect());
        }
        let Report { nodes, functions, .. } = *self.first_report();
        Tradeoff { nodes, functions, network }.plot(series)
    }

    /// For runs of one size: the number of batches against the communication load. The points differ
    /// in r, so no line joins them, and each is labelled with its r.
    pub fn batches(&self) -> Curves {
        let series = self.series(|report, label| {
            let point = Point::new(report.measured.communication_load, report.batches as f64);
            let computation = format!(
                "r={}",
                rounded((report.measured.computation_load * 100.0).round() / 100.0)
            );
            if label.is_empty() || label == computation {
                return (point, computation);
            }
            (point, format!("{label}, {computation}"))
        });
        let x = Axis::fitting("communication load L", Series::points(&series).map(|point| point.x));
        let y = Axis::fitting("batches F", Series::points(&series).map(|point| point.y));
        let Report { nodes, functions, .. } = self.first_report();
        Curves { title: format!("K = {nodes} nodes, Q = {functions} functions"), x, y, series }
    }

    /// For runs of several sizes: the communication load against K. A line joins the runs of one
    /// scheme that have the same Q, or that all have Q = K.
    pub fn sizes(&self) -> Curves {
        let rows = || self.groups.iter().flat_map(|group| &group.rows);
        let is_tied = rows().all(|row| row.report.nodes == row.report.functions);
        let has_one_q = rows().all(|row| row.report.functions == self.first_report().functions);
        let whole_series = self.series(|report, label| {
            let point = Point::new(report.nodes as f64, report.measured.communication_load);
            if is_tied || has_one_q {
                return (point, label.to_owned());
            }
            (point, format!("Q={} {label}", report.functions).trim_end().to_owned())
        });

        let mut series = Vec::new();
        for Series { name, style, markers, .. } in &whole_series {
            for markers in grouped(markers, |marker| &marker.label) {
                let mut markers: Vec<Marker> = markers.into_iter().cloned().collect();
                markers.sort_by(|a, b| a.point.x.total_cmp(&b.point.x));
                let last = markers.len() - 1;
                for marker in &mut markers[..last] {
                    marker.label.clear();
                }
                let line = lowest_at_each_x(markers.iter().map(|marker| marker.point).collect());
                series.push(Series { name: name.clone(), style: *style, line, markers });
            }
        }
        let (medium, label) = describe_load(Network::Broadcast);
        let x_label = if is_tied { "nodes K = functions Q" } else { "nodes K" };
        let x = Axis::spanning(x_label, rows().map(|row| row.report.nodes));
        let y = Axis::fitting(label, Series::points(&series).map(|point| point.y));
        Curves { title: format!("The load against the size, on a {medium}"), x, y, series }
    }

    /// A series with no line for each group. `place` gives a run's point and label, from its report
    /// and its settings.
    fn series(&self, place: impl Fn(&Report, &str) -> (Point, String)) -> Vec<Series> {
        let mut series = Vec::new();
        for (index, group) in self.groups.iter().enumerate() {
            let mut markers = Vec::new();
            for (row, settings) in group.rows.iter().zip(&group.labels) {
                let (point, label) = place(&row.report, settings);
                markers.push(Marker { point, label, tooltip: tooltip(row) });
            }
            let name = self.legend_name(group);
            series.push(Series { name, style: Style::Coloured(index), line: Vec::new(), markers });
        }
        series
    }

    /// A name that tells `group` from the others.
    fn legend_name(&self, group: &Group<'a>) -> String {
        let rivals = self.groups.iter().filter(|other| other.privacy == group.privacy);
        let identities: Vec<&Identity<'_>> = rivals.map(|other| &other.identity).collect();
        group.identity.name(&identities) + &group.privacy
    }
}

/// A report has its predicted loads as exact fractions, in text.
fn exact(load: &str) -> Fraction {
    load.parse().unwrap_or_default()
}

fn predicted(report: &Report, network: Network) -> Fraction {
    match network {
        Network::Broadcast => exact(&report.predicted.communication_load),
        Network::Unicast => exact(&report.predicted.delivered_load),
    }
}

fn measured(report: &Report, network: Network) -> f64 {
    match network {
        Network::Broadcast => report.measured.communication_load,
        Network::Unicast => report.measured.delivered_load,
    }
}

fn tooltip(row: &Row) -> String {
    let report = &row.report;
    let load = |network| {
        let computation = exact(&report.predicted.computation_load);
        let optimum = optimum_for(row.privacy(), report.nodes, &computation, network);
        let load = rounded(measured(report, network));
        match optimum.and_then(|optimum| ratio(&predicted(report, network), &optimum)) {
            Some(ratio) => format!("{load} (gap {})", describe_gap(ratio)),
            None => load,
        }
    };
    format!(
        "{}: r = {}, L = {}, delivered {}, F = {}",
        brief(&row.scheme),
        rounded(report.measured.computation_load),
        load(Network::Broadcast),
        load(Network::Unicast),
        report.batches
    )
}

/// The lowest of the `points` at each x, from left to right.
fn lowest_at_each_x(mut points: Vec<Point>) -> Vec<Point> {
    points.sort_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
    points.dedup_by_key(|point| point.x);
    points
}

/// The corners of the envelope, as far as it falls. A run can reach any point on an edge by giving
/// a share of its input to the scheme at each end.
fn lower_convex_envelope(points: Vec<Point>) -> Vec<Point> {
    let mut corners: Vec<Point> = Vec::new();
    for next in lowest_at_each_x(points) {
        while let [.., before, last] = corners[..]
            && !is_below_line(last, before, next)
        {
            corners.pop();
        }
        corners.push(next);
    }
    // Where the envelope rises again, more computation buys nothing.
    let falling_edges = corners.windows(2).take_while(|edge| edge[1].y < edge[0].y).count();
    corners.truncate(1 + falling_edges);
    corners
}

/// Whether `point` lies strictly below the line from `left` to `right`.
fn is_below_line(point: Point, left: Point, right: Point) -> bool {
    (point.x - left.x) * (right.y - left.y) > (point.y - left.y) * (right.x - left.x)
}
