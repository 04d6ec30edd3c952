//! What all pgfplots figures share.

use super::axis::{Axis, Scale};
use crate::experiments::render::latex::{MARK, escape};
use crate::experiments::render::svg::{COLOURS, Point};

/// The shapes of `Svg::marker` in the same order: each one's outline, its filled form, and its rotation.
const MARKERS: [(&str, &str, u32); 5] = [
    ("o", "*", 0),
    ("square", "square*", 0),
    ("triangle", "triangle*", 0),
    ("diamond", "diamond*", 0),
    ("triangle", "triangle*", 180),
];

/// The name that [`picture`] gives to the colour of the series with this index.
pub fn colour(series: usize) -> String {
    format!("pcdc{}", series % COLOURS.len())
}

/// The options for the marker of the series with this index. `size` is in points.
pub fn marker(series: usize, size: f64, is_filled: bool) -> String {
    let (outline, filled, rotation) = MARKERS[series % MARKERS.len()];
    let shape = if is_filled { filled } else { outline };
    // These two look smaller than a circle of their size.
    let size = if ["triangle", "diamond"].contains(&outline) { 1.4 * size } else { size };
    format!("mark={shape}, mark size={size:.1}pt, mark options={{solid, thin, rotate={rotation}}}")
}

/// The end of an `\addplot` command that draws these points.
pub fn coordinates(points: impl IntoIterator<Item = Point>) -> String {
    let mut pairs = Vec::new();
    for point in points {
        pairs.push(format!("({},{})", six_digits(point.x), six_digits(point.y)));
    }
    format!("coordinates {{{}}};\n", pairs.join(" "))
}

/// The options that set up `axis`. Its `name` is `x` or `y`.
pub fn axis_options(name: char, axis: &Axis) -> String {
    let ticks: Vec<_> = axis.ticks.iter().map(|&tick| six_digits(tick).to_string()).collect();
    let text = |&tick: &f64| match axis.scale {
        Scale::Exponents => format!("$10^{{{tick}}}$"),
        _ => axis.tick_text(tick),
    };
    let texts: Vec<String> = axis.ticks.iter().map(text).collect();
    // The labels are given in full, so pgfplots must not add a common factor to them.
    let mut scale = format!(
        "{name}tick={{{}}}, {name}ticklabels={{{},}}, scaled {name} ticks=false",
        ticks.join(","),
        texts.join(",")
    );
    if axis.is_log() {
        scale += &format!(", {name}mode=log");
    }
    let label = escape(axis.label);
    let low = six_digits(axis.low);
    let high = six_digits(axis.high);
    format!("{name}label={{{label}}}, {scale}, {name}min={low}, {name}max={high}")
}

/// A whole `tikzpicture`: one `axis` environment with these `options`, around the `plots`.
pub fn picture(options: &[String], plots: &str) -> String {
    let mut text = MARK.to_owned();
    text += " It needs \\usepackage{pgfplots} and \\pgfplotsset{compat=1.16}.\n";
    text += "\\begin{tikzpicture}\n";
    for (index, hex) in COLOURS.into_iter().enumerate() {
        let digits = hex.trim_start_matches('#').to_uppercase();
        text += &format!("\\definecolor{{{}}}{{HTML}}{{{digits}}}\n", colour(index));
    }
    text += "\\begin{axis}[\n";
    for option in options {
        text += &format!("  {option},\n");
    }
    text += "  grid style={black!10}, legend cell align=left,\n]\n";
    text += plots;
    text + "\\end{axis}\n\\end{tikzpicture}\n"
}

/// Six significant digits are finer than print, and hide the rounding errors of binary fractions.
fn six_digits(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}
