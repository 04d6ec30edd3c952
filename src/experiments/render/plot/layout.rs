//! Arranges a plot of curves so that nothing hides anything else. Lengths are the SVG's pixels.
//!
//! A marker that would cover another series' marker is drawn as a larger outline around it. A line that
//! would cover another is dashed. A label goes to the nearest free place, or is left out if there is none.

use super::curves::{Curves, Marker, Series, Style};
use crate::experiments::render::svg::{Point, Rectangle};
use std::collections::HashSet;

/// The frame of the plot.
pub const FRAME: Rectangle = Rectangle { left: 64.0, top: 30.0, width: 600.0, height: 400.0 };
/// About the radius of a marker, and how much each outline around it adds.
pub const MARKER_RADIUS: f64 = 4.5;
pub const OUTLINE_STEP: f64 = 3.2;
/// Markers that are nearer than this count as one place.
const SAME_PLACE: f64 = 4.0;
const LABEL_HEIGHT: f64 = 11.0;
const LABEL_CHARACTER_WIDTH: f64 = 5.9;
/// How far from its marker's edge a label may be. All but the first get a line to the marker.
const LABEL_DISTANCES: [f64; 5] = [1.5, 11.0, 22.0, 36.0, 54.0];
const LABEL_DIRECTIONS: u32 = 16;
/// A plot with more markers than this has no room for labels or outlines.
const MAX_ARRANGED_MARKERS: usize = 1500;
/// The side of the squares in which the places of lines are noted.
const GRID_SIDE: f64 = 3.0;

pub struct Layout<'a> {
    /// In the order of the plot's series.
    pub series: Vec<PlacedSeries<'a>>,
    pub labels: Vec<Label<'a>>,
}

pub struct PlacedSeries<'a> {
    pub series: &'a Series,
    /// Whether its line lies along that of an earlier series.
    pub is_dashed: bool,
    pub markers: Vec<PlacedMarker<'a>>,
}

pub struct PlacedMarker<'a> {
    pub marker: &'a Marker,
    pub pixel: Point,
    /// How many earlier series have a marker at this place. If any has, this one is an outline.
    pub depth: usize,
}

pub struct Label<'a> {
    pub text: &'a str,
    /// The index of its colour.
    pub colour: usize,
    pub centre: Point,
    /// The ends of a line from the marker to the label, if they are apart.
    pub leader: Option<[Point; 2]>,
    area: Rectangle,
}

/// Where the SVG shows this pair of values.
pub fn pixel(curves: &Curves, point: Point) -> Point {
    Point {
        x: FRAME.left + FRAME.width * curves.x.position(point.x),
        y: FRAME.top + FRAME.height * (1.0 - curves.y.position(point.y)),
    }
}

impl<'a> Layout<'a> {
    pub fn of(curves: &'a Curves) -> Self {
        let marker_count: usize = curves.series.iter().map(|series| series.markers.len()).sum();
        let has_room = marker_count <= MAX_ARRANGED_MARKERS;
        let mut layout = Self { series: Vec::new(), labels: Vec::new() };
        let mut all_lines = HashSet::new();
        let mut coloured_lines = HashSet::new();
        for series in &curves.series {
            let squares = squares_of_line(curves, &series.line);
            let shared_squares = squares.intersection(&coloured_lines).count();
            let mut markers = Vec::new();
            for marker in &series.markers {
                let pixel = pixel(curves, marker.point);
                let depth = if has_room { layout.depth_at(pixel, series.style) } else { 0 };
                markers.push(PlacedMarker { marker, pixel, depth });
            }
            let is_dashed = has_room && 2 * shared_squares > squares.len();
            layout.series.push(PlacedSeries { series, is_dashed, markers });
            if matches!(series.style, Style::Coloured(_)) {
                coloured_lines.extend(&squares);
            }
            all_lines.extend(squares);
        }
        if has_room {
            layout.place_labels(&all_lines);
        }
        layout
    }

    /// One series for each entry of the legend.
    pub fn legend(&self) -> Vec<&PlacedSeries<'a>> {
        let mut entries: Vec<&PlacedSeries<'a>> = Vec::new();
        for placed in &self.series {
            let Series { name, style, line, .. } = placed.series;
            match entries.iter_mut().find(|it| it.series.name == *name && it.series.style == *style)
            {
                Some(entry) if line.len() > 1 && entry.series.line.len() < 2 => *entry = placed,
                Some(_) => {}
                None => entries.push(placed),
            }
        }
        entries
    }

    /// The depth for a marker of this `style` at `pixel`, among the series that are placed so far.
    fn depth_at(&self, pixel: Point, style: Style) -> usize {
        let mut depth = 0;
        for placed in &self.series {
            for other in placed.markers.iter().filter(|it| it.pixel.distance(pixel) < SAME_PLACE) {
                depth = depth.max(other.depth + usize::from(placed.series.style != style));
            }
        }
        depth
    }

    fn place_labels(&mut self, lines: &HashSet<(i32, i32)>) {
        let markers = self.series.iter().flat_map(|placed| &placed.markers);
        let markers: Vec<Rectangle> = markers.map(PlacedMarker::area).collect();
        let mut labelled: Vec<(Point, &str)> = Vec::new();
        for placed in &self.series {
            let Style::Coloured(colour) = placed.series.style else { continue };
            for PlacedMarker { marker, pixel, .. } in &placed.markers {
                let text = marker.label.as_str();
                let is_repeated = labelled.iter().any(|&(other_pixel, other_text)| {
                    other_text == text && other_pixel.distance(*pixel) < SAME_PLACE
                });
                if text.is_empty() || is_repeated {
                    continue;
                }
                labelled.push((*pixel, text));
                let radius = MARKER_RADIUS + OUTLINE_STEP * self.outermost_depth(*pixel) as f64;
                let candidates = candidates(text, colour, *pixel, radius).into_iter();
                let free = candidates.filter(|(_, label)| {
                    let labels = self.labels.iter().map(|label| &label.area);
                    FRAME.contains(label.area)
                        && !labels.chain(&markers).any(|it| it.overlaps(label.area))
                });
                let costs = free.map(|(cost, label)| (cost + self.clutter(&label, lines), label));
                if let Some((_, label)) = costs.min_by(|a, b| a.0.total_cmp(&b.0)) {
                    self.labels.push(label);
                }
            }
        }
    }

    fn outermost_depth(&self, pixel: Point) -> usize {
        let markers = self.series.iter().flat_map(|placed| &placed.markers);
        markers
            .filter(|it| it.pixel.distance(pixel) < SAME_PLACE)
            .map(|it| it.depth)
            .max()
            .unwrap_or(0)
    }

    /// A cost, in pixels of distance, for the lines that cross `label` and the labels that its leader crosses.
    fn clutter(&self, label: &Label<'_>, lines: &HashSet<(i32, i32)>) -> f64 {
        let Rectangle { left, top, width, height } = label.area;
        let (first_x, first_y) = square(Point::new(left + 1.0, top + 1.0));
        let (last_x, last_y) = square(Point::new(left + width - 1.0, top + height - 1.0));
        let mut cost = 0.0;
        for x in first_x..=last_x {
            cost += 8.0 * (first_y..=last_y).filter(|&y| lines.contains(&(x, y))).count() as f64;
        }
        for other in &self.labels {
            for (leader, area) in [(label.leader, other.area), (other.leader, label.area)] {
                let Some([from, to]) = leader else { continue };
                if points_between(from, to)
                    .any(|point| area.overlaps(Rectangle::around(point, 0.0, 0.0)))
                {
                    cost += 60.0;
                }
            }
        }
        cost
    }
}

impl PlacedMarker<'_> {
    fn area(&self) -> Rectangle {
        let side = 2.0 * (MARKER_RADIUS + OUTLINE_STEP * self.depth as f64) - 1.0;
        Rectangle::around(self.pixel, side, side)
    }
}

/// The places around a marker for its label, each with a cost that rises with its distance.
fn candidates(text: &str, colour: usize, marker: Point, radius: f64) -> Vec<(f64, Label<'_>)> {
    let width = LABEL_CHARACTER_WIDTH * text.chars().count() as f64;
    let mut candidates = Vec::new();
    for (ring, distance) in LABEL_DISTANCES.into_iter().enumerate() {
        for direction in 0..LABEL_DIRECTIONS {
            // The first direction is up and to the right, where a falling curve leaves room.
            let turns = f64::from(direction) / f64::from(LABEL_DIRECTIONS) - 0.125;
            let (sine, cosine) = (std::f64::consts::TAU * turns).sin_cos();
            let towards =
                |length: f64| Point::new(marker.x + length * cosine, marker.y + length * sine);
            let edge = towards(radius + distance);
            let to_corner = cosine.abs().max(sine.abs());
            let centre = Point::new(
                edge.x + width / 2.0 * cosine / to_corner,
                edge.y + LABEL_HEIGHT / 2.0 * sine / to_corner,
            );
            let leader = (ring > 0).then(|| [towards(radius), edge]);
            let area = Rectangle::around(centre, width, LABEL_HEIGHT);
            let cost = distance + 0.05 * f64::from(direction);
            candidates.push((cost, Label { text, colour, centre, leader, area }));
        }
    }
    candidates
}

fn square(pixel: Point) -> (i32, i32) {
    ((pixel.x / GRID_SIDE) as i32, (pixel.y / GRID_SIDE) as i32)
}

fn squares_of_line(curves: &Curves, line: &[Point]) -> HashSet<(i32, i32)> {
    let edges =
        line.windows(2).map(|edge| points_between(pixel(curves, edge[0]), pixel(curves, edge[1])));
    edges.flatten().map(square).collect()
}

/// Points along a straight line, about a pixel apart.
fn points_between(from: Point, to: Point) -> impl Iterator<Item = Point> {
    let steps = from.distance(to).ceil().clamp(1.0, 1000.0);
    (0..=steps as u32).map(move |step| {
        let share = f64::from(step) / steps;
        Point::new(from.x + share * (to.x - from.x), from.y + share * (to.y - from.y))
    })
}
