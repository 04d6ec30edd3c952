//! The plot of a load against the computation load, with the curves that every such plot has.

use super::optimum::{Network, non_private_optimum, private_optimum};
use super::render::plot::{Axis, Curves, Series, Style};
use super::render::svg::Point;
use pcdc_core::{Fraction, fraction};

/// On a logarithmic axis a straight line bends, so a line is drawn in about this many pieces.
const PIECES: f64 = 160.0;

pub struct Tradeoff {
    pub nodes: usize,
    pub functions: usize,
    pub network: Network,
}

/// The kind of network, and the label for an axis with its load.
pub fn describe_load(network: Network) -> (&'static str, &'static str) {
    match network {
        Network::Broadcast => ("broadcast medium", "communication load L"),
        Network::Unicast => ("switched network", "delivered load"),
    }
}

impl Tradeoff {
    /// The plot of these `series`, with the two optima. Its x axis ends soon after their last point.
    pub fn plot(&self, mut series: Vec<Series>) -> Curves {
        let Self { nodes, functions, network } = *self;
        let last_r = Series::points(&series).map(|point| point.x).fold(2.0, f64::max);
        let last_r = ((1.25 * last_r).ceil() as usize).min(nodes);
        let curve = |corners: &mut dyn Iterator<Item = Fraction>,
                     load: &dyn Fn(&Fraction) -> Fraction| {
            let corners = corners.filter(|r| *r < last_r.into()).chain([last_r.into()]);
            corners
                .map(|r| Point::new(r.to_f64().value(), load(&r).to_f64().value()))
                .collect::<Vec<_>>()
        };
        let private = curve(
            &mut (0..functions).map(|t| fraction(functions + t * (nodes - 1), functions)),
            &|r| private_optimum(nodes, functions, r, network).unwrap_or_default(),
        );
        let open =
            curve(&mut (1..nodes).map(Fraction::from), &|r| non_private_optimum(nodes, r, network));
        // The private optimum begins with the scheme that sends every value to every node.
        let everything = [1, last_r].map(|r| Point::new(r as f64, private[0].y));

        let (medium, label) = describe_load(network);
        let loads = Series::points(&series).map(|point| point.y);
        let y = Axis::fitting(label, loads.chain([private[0].y, open[0].y]));
        series.push(Series::line("private optimum", Style::Band, private));
        series.push(Series::line(network.name_of_non_private_optimum(), Style::Dashed, open));
        series.push(Series::line(
            "broadcast everything (r = 1)",
            Style::Dotted,
            everything.to_vec(),
        ));
        if y.is_log() {
            for series in &mut series {
                series.line = subdivided(&series.line, last_r as f64 / PIECES, y.low);
            }
        }
        let title = format!("K = {nodes} nodes, Q = {functions} functions, on a {medium}");
        Curves { title, x: Axis::spanning("computation load r", [1, last_r]), y, series }
    }
}

/// Points along each edge, at most `step` apart in x. Points below `lowest_y` are left out.
fn subdivided(corners: &[Point], step: f64, lowest_y: f64) -> Vec<Point> {
    let mut points: Vec<Point> = corners.first().copied().into_iter().collect();
    for edge in corners.windows(2) {
        let from = edge[0];
        let to = edge[1];
        let pieces = ((to.x - from.x) / step).ceil().max(1.0);
        for piece in 1..=pieces as usize {
            let share = piece as f64 / pieces;
            points.push(Point::new(
                from.x + share * (to.x - from.x),
                from.y + share * (to.y - from.y),
            ));
        }
    }
    points.retain(|point| point.y >= lowest_y);
    points
}
