//! Draws a plot of curves as SVG.

use super::curves::{Curves, Style};
use super::layout::{FRAME, Layout, OUTLINE_STEP, PlacedSeries, pixel};
use crate::experiments::render::svg::{Anchor, GRID_STYLE, Point, Svg, colour};

const RIGHT: f64 = FRAME.left + FRAME.width;
const BOTTOM: f64 = FRAME.top + FRAME.height;
const WIDTH: f64 = RIGHT + 16.0;
const LEGEND_TOP: f64 = BOTTOM + 54.0;
const LEGEND_ROW_HEIGHT: f64 = 16.0;
const LEGEND_CHARACTER_WIDTH: f64 = 6.1;
/// The length of the line in an entry of the legend.
const SAMPLE_WIDTH: f64 = 22.0;

pub fn draw(curves: &Curves) -> String {
    let layout = Layout::of(curves);
    let mut svg = Svg::default();
    draw_axes(curves, &mut svg);
    let mut lines: Vec<&PlacedSeries<'_>> = layout.series.iter().collect();
    lines.retain(|placed| placed.series.line.len() > 1);
    lines.sort_by_key(|placed| placed.series.style != Style::Band);
    for placed in lines {
        let line: Vec<Point> = placed.series.line.iter().map(|&it| pixel(curves, it)).collect();
        svg.line(&line, &line_attributes(placed));
    }
    for placed in &layout.series {
        let Style::Coloured(index) = placed.series.style else { continue };
        for marker in &placed.markers {
            let growth = OUTLINE_STEP * marker.depth as f64;
            svg.marker(marker.pixel, index, growth, &marker.marker.tooltip);
        }
    }
    for label in &layout.labels {
        let colour = colour(label.colour);
        if let Some(leader) = label.leader {
            svg.line(&leader, &format!(r#"stroke="{colour}" stroke-width="0.5""#));
        }
        let attributes = format!(r#"font-size="10" text-anchor="middle" fill="{colour}""#);
        svg.text_with(Point::new(label.centre.x, label.centre.y - 1.0), &attributes, label.text);
    }
    let corner = draw_legend(&layout, &mut svg);
    svg.finish(corner.x.max(WIDTH), corner.y, &curves.title)
}

fn line_attributes(placed: &PlacedSeries<'_>) -> String {
    match placed.series.style {
        Style::Coloured(index) => {
            let dashes = if placed.is_dashed { r#" stroke-dasharray="6 6""# } else { "" };
            format!(r#"stroke="{}" stroke-width="1.6"{dashes}"#, colour(index))
        }
        Style::Band => r##"stroke="#cfcfcf" stroke-width="7" stroke-linejoin="round""##.into(),
        Style::Dashed => r#"stroke="black" stroke-width="1" stroke-dasharray="4 4""#.into(),
        Style::Dotted => r##"stroke="#666" stroke-width="1.5" stroke-dasharray="2 3""##.into(),
    }
}

/// Draws the grid, the frame, the title and the axes' labels.
fn draw_axes(curves: &Curves, svg: &mut Svg) {
    for &tick in &curves.y.ticks {
        let y = pixel(curves, Point::new(curves.x.low, tick)).y;
        svg.line(&[Point::new(FRAME.left, y), Point::new(RIGHT, y)], GRID_STYLE);
        svg.text(Point::new(FRAME.left - 6.0, y), Anchor::End, &curves.y.tick_text(tick));
    }
    for &tick in &curves.x.ticks {
        let x = pixel(curves, Point::new(tick, curves.y.low)).x;
        svg.line(&[Point::new(x, FRAME.top), Point::new(x, BOTTOM)], GRID_STYLE);
        svg.text(Point::new(x, BOTTOM + 12.0), Anchor::Middle, &curves.x.tick_text(tick));
    }
    svg.rectangle(FRAME, "none", "black");
    let centre = Point::new(FRAME.left + FRAME.width / 2.0, FRAME.top + FRAME.height / 2.0);
    svg.text(Point::new(centre.x, FRAME.top - 15.0), Anchor::Middle, &curves.title);
    svg.text(Point::new(centre.x, BOTTOM + 31.0), Anchor::Middle, curves.x.label);
    svg.vertical_text(Point::new(15.0, centre.y), curves.y.label);
}

/// Draws the entries one after another, as words fill lines. It gives the lower right corner.
fn draw_legend(layout: &Layout<'_>, svg: &mut Svg) -> Point {
    const LEFT: f64 = 14.0;
    let mut place = Point::new(LEFT, LEGEND_TOP);
    let mut right: f64 = 0.0;
    for placed in layout.legend() {
        let name = &placed.series.name;
        let width = SAMPLE_WIDTH + 20.0 + LEGEND_CHARACTER_WIDTH * name.chars().count() as f64;
        if place.x > LEFT && place.x + width > WIDTH {
            place = Point::new(LEFT, place.y + LEGEND_ROW_HEIGHT);
        }
        if placed.series.line.len() > 1 {
            svg.line(
                &[place, Point::new(place.x + SAMPLE_WIDTH, place.y)],
                &line_attributes(placed),
            );
        }
        if let Style::Coloured(index) = placed.series.style {
            svg.marker(Point::new(place.x + SAMPLE_WIDTH / 2.0, place.y), index, 0.0, name);
        }
        let start = Point::new(place.x + SAMPLE_WIDTH + 5.0, place.y - 0.5);
        svg.text_with(start, r#"font-size="11.5""#, name);
        place.x += width;
        right = right.max(place.x);
    }
    Point::new(right, place.y + LEGEND_ROW_HEIGHT - 2.0)
}
