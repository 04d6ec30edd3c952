//! Writes a plot of curves for pgfplots. Its frame has the SVG's proportions, so the layout fits both.

use super::curves::{Curves, Style};
use super::layout::{FRAME, Layout, PlacedSeries};
use super::pgf;
use crate::experiments::render::latex::escape;
use crate::experiments::render::svg::Point;

/// The width of the frame, as a share of the line.
const FRAME_WIDTH: f64 = 0.84;
/// About how many characters fit across the legend, and how many an entry's sample takes.
const LEGEND_CHARACTERS: usize = 96;
const SAMPLE_CHARACTERS: usize = 8;
/// In points: the size of a marker, and how much each outline around it adds.
const MARK_SIZE: f64 = 1.7;
const OUTLINE_STEP: f64 = 1.7;

pub fn draw(curves: &Curves) -> String {
    let layout = Layout::of(curves);
    let mut plots = String::new();
    let entries = layout.legend();
    for placed in &entries {
        let mut style = line_options(placed);
        if let Style::Coloured(index) = placed.series.style {
            style += &format!(", {}", pgf::marker(index, MARK_SIZE, true));
        }
        if placed.series.line.len() < 2 {
            style += ", only marks";
        }
        let name = escape(&placed.series.name);
        plots += &format!("\\addlegendimage{{{style}}}\\addlegendentry{{{name}}}\n");
    }
    let mut in_order: Vec<&PlacedSeries<'_>> = layout.series.iter().collect();
    in_order.sort_by_key(|placed| placed.series.style != Style::Band);
    for placed in in_order {
        plots += &line_and_markers(curves, placed);
    }
    for label in &layout.labels {
        let colour = pgf::colour(label.colour);
        if let Some([from, to]) = label.leader {
            plots +=
                &format!("\\draw[{colour}, very thin] {} -- {};\n", in_frame(from), in_frame(to));
        }
        let place = in_frame(label.centre);
        plots += &format!(
            "\\node[{colour}, font=\\tiny, scale=0.85] at {place} {{{}}};\n",
            escape(label.text)
        );
    }

    let longest_name = entries.iter().map(|it| it.series.name.chars().count()).max().unwrap_or(0);
    let columns = (LEGEND_CHARACTERS / (longest_name + SAMPLE_CHARACTERS)).max(1);
    let height = FRAME_WIDTH * FRAME.height / FRAME.width;
    let options = [
        format!("title={{{}}}", escape(&curves.title)),
        format!("scale only axis, width={FRAME_WIDTH}\\linewidth, height={height:.3}\\linewidth, grid=major"),
        "title style={font=\\small}, label style={font=\\small}, tick label style={font=\\footnotesize}".to_owned(),
        pgf::axis_options('x', &curves.x),
        pgf::axis_options('y', &curves.y),
        format!(
            "legend columns={columns}, legend style={{at={{(0,0)}}, anchor=north west, xshift=-1.2cm, \
             yshift=-0.95cm, draw=none, font=\\scriptsize, row sep=-2pt}}"
        ),
    ];
    pgf::picture(&options, &plots)
}

fn line_options(placed: &PlacedSeries<'_>) -> String {
    match placed.series.style {
        Style::Coloured(index) if placed.is_dashed => {
            format!("{}, thick, dashed", pgf::colour(index))
        }
        Style::Coloured(index) => format!("{}, thick", pgf::colour(index)),
        Style::Band => "black!20, line width=3.5pt, line join=round".into(),
        Style::Dashed => "black, densely dashed".into(),
        Style::Dotted => "black!60, thick, dotted".into(),
    }
}

fn line_and_markers(curves: &Curves, placed: &PlacedSeries<'_>) -> String {
    let clamp = |point: Point| Point::new(curves.x.clamp(point.x), curves.y.clamp(point.y));
    let mut commands = String::new();
    if placed.series.line.len() > 1 {
        commands += &format!("\\addplot[{}, no markers, forget plot] ", line_options(placed));
        commands += &pgf::coordinates(placed.series.line.iter().map(|&point| clamp(point)));
    }
    let Style::Coloured(index) = placed.series.style else { return commands };
    let deepest = placed.markers.iter().map(|marker| marker.depth).max().unwrap_or(0);
    for depth in 0..=deepest {
        let markers = placed.markers.iter().filter(|marker| marker.depth == depth);
        let points: Vec<Point> = markers.map(|placed| clamp(placed.marker.point)).collect();
        if !points.is_empty() {
            let mark = pgf::marker(index, MARK_SIZE + OUTLINE_STEP * depth as f64, depth == 0);
            commands +=
                &format!("\\addplot[{}, {mark}, only marks, forget plot] ", pgf::colour(index));
            commands += &pgf::coordinates(points);
        }
    }
    commands
}

/// The coordinate for a pixel of the SVG.
fn in_frame(pixel: Point) -> String {
    let x = (pixel.x - FRAME.left) / FRAME.width;
    let y = 1.0 - (pixel.y - FRAME.top) / FRAME.height;
    format!("(rel axis cs:{x:.4},{y:.4})")
}
