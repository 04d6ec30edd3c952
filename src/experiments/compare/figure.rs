//! A comparison as a plot.

use super::{ComparedArray, Comparison};
use crate::experiments::render::plot::{Axis, Curves, Marker, Plot, Series, Style};
use crate::experiments::render::scheme_names::{part_name, settings_labels};
use crate::experiments::render::svg::Point;
use crate::experiments::render::{count, decimal, grouped, log10, ranges};

/// What the x axis of a [`Comparison`]'s plot shows.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum Across {
    /// K. A line joins the arrays that have the same keys.
    Columns,
    /// Z/F. A line joins a family's arrays that have the same K.
    StarRatio,
}

/// What the y axis of a [`Comparison`]'s plot shows.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum Upwards {
    /// F, on a logarithmic axis.
    Rows,
    /// S/F.
    Rate,
}

impl Comparison {
    /// A plot with a colour for each family. By default, `across` is K if there are several, and else Z/F.
    pub fn plot(&self, across: Option<Across>, upwards: Upwards) -> Plot {
        let mut sizes: Vec<usize> = self.arrays.iter().map(|array| array.columns).collect();
        sizes.sort_unstable();
        sizes.dedup();
        let has_one_size = sizes.len() == 1;
        let across =
            across.unwrap_or(if has_one_size { Across::StarRatio } else { Across::Columns });

        let families = grouped(&self.arrays, |array| &array.family);
        let mut series = Vec::new();
        for (index, arrays) in families.iter().enumerate() {
            let name = legend_name(arrays[0], &families);
            let tables: Vec<_> = arrays.iter().map(|array| &array.table).collect();
            let mut points = Vec::new();
            for (&array, mut label) in arrays.iter().zip(settings_labels(&tables, &tables)) {
                if across == Across::StarRatio && !has_one_size {
                    label = format!("K={} {label}", array.columns).trim_end().to_owned();
                }
                points.push((array, marker(array, label, across, upwards)));
            }
            series.extend(lines_of_family(&points, across, &name, Style::Coloured(index)));
        }

        let x = match across {
            Across::Columns => Axis::spanning("columns K", sizes.iter().copied()),
            Across::StarRatio => Axis::linear("share of stars Z/F", 1.0),
        };
        let heights = Series::points(&series).map(|point| point.y);
        let y = match upwards {
            Upwards::Rows => Axis::of_exponents("rows F", heights),
            Upwards::Rate => Axis::fitting("rate S/F", heights),
        };
        let first = sizes[0];
        let last = sizes[sizes.len() - 1];
        let sizes = if sizes.len() > 4 { format!("{first}..{last}") } else { ranges(&sizes) };
        Curves { title: format!("PDAs of {sizes} columns"), x, y, series }.into()
    }
}

/// A script's file name is enough for a legend, unless another family has the same script.
fn legend_name(array: &ComparedArray, families: &[Vec<&ComparedArray>]) -> String {
    let short = part_name(&array.table);
    let namesakes = families.iter().filter(|arrays| part_name(&arrays[0].table) == short);
    let is_long = array.family.contains("run=") || array.family.contains("path=");
    if is_long && namesakes.count() == 1 { short } else { array.family.clone() }
}

fn marker(array: &ComparedArray, label: String, across: Across, upwards: Upwards) -> Marker {
    let x = match across {
        Across::Columns => array.columns as f64,
        Across::StarRatio => array.star_ratio().to_f64().value(),
    };
    let y = match upwards {
        Upwards::Rows => log10(array.shape.rows()),
        Upwards::Rate => array.rate().to_f64().value(),
    };
    let tooltip = format!(
        "{}: K = {}, F = {}, Z/F = {}, S/F = {}",
        array.name(),
        array.columns,
        count(array.shape.rows()),
        decimal(&array.star_ratio()),
        decimal(&array.rate())
    );
    Marker { point: Point::new(x, y), label, tooltip }
}

/// The lines of one family, which share one entry of the legend.
fn lines_of_family(
    points: &[(&ComparedArray, Marker)],
    across: Across,
    name: &str,
    style: Style,
) -> Vec<Series> {
    let line_of = |(array, _): &(&ComparedArray, Marker)| match across {
        Across::Columns => array.table.to_string(),
        Across::StarRatio => array.columns.to_string(),
    };
    let mut series = Vec::new();
    for group in grouped(points, line_of) {
        let mut markers: Vec<Marker> = group.iter().map(|(_, marker)| marker.clone()).collect();
        markers.sort_by(|a, b| a.point.x.total_cmp(&b.point.x));
        if across == Across::Columns {
            // The whole line has the same keys, so its end is the place for them.
            let last = markers.len() - 1;
            for marker in &mut markers[..last] {
                marker.label.clear();
            }
        }
        let mut line: Vec<Point> = markers.iter().map(|marker| marker.point).collect();
        // Several arrays with one Z/F lie on no curve.
        if !line.is_sorted_by(|a, b| a.x < b.x) {
            line.clear();
        }
        series.push(Series { name: name.to_owned(), style, line, markers });
    }
    series
}
