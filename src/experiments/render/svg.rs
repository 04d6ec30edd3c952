//! The few SVG shapes that the plots are made of.
//!
//! Lengths are in pixels, and y grows downwards. Shapes are styled by attributes and not by CSS,
//! which the tools that convert figures for papers may ignore.

use super::escape;

/// Okabe and Ito's colours, which colour-blind readers can tell apart, and one more.
pub const COLOURS: [&str; 7] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294"];
/// The attributes of a grid line.
pub const GRID_STYLE: &str = r##"stroke="#e4e4e4""##;
/// About the width of one character, for making room for text.
pub const CHARACTER_WIDTH: f64 = 6.8;
/// How far the baseline of a text lies below its middle.
const BASELINE_OFFSET: f64 = 4.5;

/// The shapes of the markers, which tell series apart in print without colour: a circle, a square,
/// a triangle, a diamond, and a triangle that points down.
const MARKERS: [Polygon; 5] = [
    Polygon { corners: 16, turns: 0.0, radius: 3.7 },
    Polygon { corners: 4, turns: 0.125, radius: 4.6 },
    Polygon { corners: 3, turns: 0.0, radius: 5.2 },
    Polygon { corners: 4, turns: 0.0, radius: 4.8 },
    Polygon { corners: 3, turns: 0.5, radius: 5.2 },
];

/// A regular polygon. It has a corner at the top before it is rotated by `turns` of 360°.
struct Polygon {
    corners: u32,
    turns: f64,
    radius: f64,
}

/// A place in a picture, or a pair of values in a plot.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub x: f64,
    pub y: f64,
}

impl Point {
    pub fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    pub fn distance(self, other: Self) -> f64 {
        (self.x - other.x).hypot(self.y - other.y)
    }
}

#[derive(Clone, Copy)]
pub struct Rectangle {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Rectangle {
    pub fn around(centre: Point, width: f64, height: f64) -> Self {
        Self { left: centre.x - width / 2.0, top: centre.y - height / 2.0, width, height }
    }

    fn right(self) -> f64 {
        self.left + self.width
    }

    fn bottom(self) -> f64 {
        self.top + self.height
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.left < other.right()
            && other.left < self.right()
            && self.top < other.bottom()
            && other.top < self.bottom()
    }

    pub fn contains(self, other: Self) -> bool {
        self.left <= other.left
            && other.right() <= self.right()
            && self.top <= other.top
            && other.bottom() <= self.bottom()
    }
}

/// Which part of a text lies at its point.
#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

/// A picture that is being drawn. Later shapes cover earlier ones.
#[derive(Default)]
pub struct Svg {
    elements: String,
}

impl Svg {
    /// Draws one line of text, centred vertically on `point`.
    pub fn text(&mut self, point: Point, anchor: Anchor, text: &str) {
        let anchor = match anchor {
            Anchor::Start => "start",
            Anchor::Middle => "middle",
            Anchor::End => "end",
        };
        self.text_with(point, &format!(r#"text-anchor="{anchor}""#), text);
    }

    /// The same with any `attributes`, such as a size or a colour.
    pub fn text_with(&mut self, point: Point, attributes: &str, text: &str) {
        let x = point.x;
        let y = point.y + BASELINE_OFFSET;
        let text = escape(text);
        self.add(&format!(r#"<text x="{x:.1}" y="{y:.1}" {attributes}>{text}</text>"#));
    }

    /// Draws text that reads upwards, as beside a vertical axis.
    pub fn vertical_text(&mut self, middle: Point, text: &str) {
        let transform = format!("translate({:.1} {:.1}) rotate(-90)", middle.x, middle.y);
        let text = escape(text);
        self.add(&format!(r#"<text transform="{transform}" text-anchor="middle">{text}</text>"#));
    }

    pub fn line(&mut self, points: &[Point], attributes: &str) {
        let points = point_list(points);
        self.add(&format!(r#"<polyline points="{points}" fill="none" {attributes}/>"#));
    }

    pub fn rectangle(&mut self, rectangle: Rectangle, fill: &str, stroke: &str) {
        let Rectangle { left, top, width, height } = rectangle;
        let place =
            format!(r#"x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height:.1}""#);
        self.add(&format!(r#"<rect {place} fill="{fill}" stroke="{stroke}"/>"#));
    }

    /// Draws the marker of the series with this index. With a `growth` above 0, it is an outline that
    /// is so much larger.
    pub fn marker(&mut self, centre: Point, series: usize, growth: f64, tooltip: &str) {
        let Polygon { corners, turns, radius } = MARKERS[series % MARKERS.len()];
        // A polygon's sides are nearer to its centre than its corners are.
        let radius = radius + growth / (std::f64::consts::PI / f64::from(corners)).cos();
        let mut points = Vec::new();
        for corner in 0..corners {
            let angle = std::f64::consts::TAU * (f64::from(corner) / f64::from(corners) + turns);
            let x = centre.x + radius * angle.sin();
            let y = centre.y - radius * angle.cos();
            points.push(Point { x, y });
        }
        let points = point_list(&points);
        let style = if growth > 0.0 {
            format!(r#"fill="none" stroke="{}" stroke-width="1.3""#, colour(series))
        } else {
            format!(r#"fill="{}" stroke="white" stroke-width="0.6""#, colour(series))
        };
        let title = format!("<title>{}</title>", escape(tooltip));
        self.add(&format!(r#"<polygon points="{points}" {style}>{title}</polygon>"#));
    }

    /// The whole file, with a white background.
    pub fn finish(self, width: f64, height: f64, title: &str) -> String {
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" \
             viewBox=\"0 0 {width:.0} {height:.0}\" role=\"img\" \
             font-family=\"Helvetica, Arial, sans-serif\" font-size=\"13\">\n\
             <title>{}</title>\n\
             <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n\
             {}</svg>\n",
            escape(title),
            self.elements
        )
    }

    fn add(&mut self, element: &str) {
        self.elements += element;
        self.elements.push('\n');
    }
}

/// The colour of the series with this index.
pub fn colour(series: usize) -> &'static str {
    COLOURS[series % COLOURS.len()]
}

fn point_list(points: &[Point]) -> String {
    let pairs: Vec<String> = points.iter().map(|Point { x, y }| format!("{x:.1},{y:.1}")).collect();
    pairs.join(" ")
}
