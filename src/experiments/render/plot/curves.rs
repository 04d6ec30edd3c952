//! A plot of lines and labelled markers between two axes, with a legend below it.

use super::axis::Axis;
use crate::experiments::render::svg::Point;

#[derive(Clone, Debug)]
pub struct Curves {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
}

/// One line with its markers. Series with the same name and style share an entry of the legend.
#[derive(Clone, Debug)]
pub struct Series {
    pub name: String,
    pub style: Style,
    pub line: Vec<Point>,
    pub markers: Vec<Marker>,
}

#[derive(Clone, Debug)]
pub struct Marker {
    pub point: Point,
    /// What is written beside it, if there is room.
    pub label: String,
    pub tooltip: String,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Style {
    /// The colour and the marker that have this index.
    Coloured(usize),
    /// A wide, pale line behind all others, which still shows where a series lies on it.
    Band,
    /// A black dashed line.
    Dashed,
    /// A grey dotted line.
    Dotted,
}

impl Series {
    /// A series with no markers.
    pub fn line(name: &str, style: Style, line: Vec<Point>) -> Self {
        Self { name: name.to_owned(), style, line, markers: Vec::new() }
    }

    /// The points of all lines and markers.
    pub fn points(all: &[Self]) -> impl Iterator<Item = Point> {
        all.iter().flat_map(|series| {
            series.line.iter().copied().chain(series.markers.iter().map(|marker| marker.point))
        })
    }
}
