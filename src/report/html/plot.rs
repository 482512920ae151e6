//! Figures as SVG that stands alone: no script, font or style sheet from outside.

use super::page::escape;
use super::scale::{Scale, Spacing};

/// Okabe and Ito's palette, which readers with any colour vision can tell apart.
pub const COLOURS: [&str; 7] = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];
pub const GREY: &str = "#666666";

const WIDTH: f64 = 560.0;
const LEFT: f64 = 78.0;
const TOP: f64 = 34.0;
const PLOT_WIDTH: f64 = WIDTH - LEFT - 28.0;
const PLOT_HEIGHT: f64 = 270.0;

pub type Points = Vec<(f64, f64)>;

pub enum Mark {
    Line,
    Thin,
    Dashed,
    /// A dashed line that is named at its end and does not widen the axes.
    Guide,
    /// The points go round a shaded area.
    Area,
    /// Joined markers, each with an interval.
    Estimates(Vec<(f64, f64)>),
}

pub struct Layer {
    /// Left out of the legend if empty.
    pub label: String,
    pub colour: &'static str,
    pub mark: Mark,
    pub points: Points,
}

impl Layer {
    pub fn new(label: impl ToString, colour: &'static str, mark: Mark, points: Points) -> Self {
        Self { label: label.to_string(), colour, mark, points }
    }
}

pub struct Figure {
    /// The stem of its file.
    pub name: String,
    pub title: String,
    pub caption: String,
    pub x: (String, Spacing),
    pub y: (String, Spacing),
    pub layers: Vec<Layer>,
}

/// Through the points that can be shown, lifting the pen at the others.
fn path(points: impl Iterator<Item = (f64, f64)>) -> String {
    let mut pen_down = false;
    let mut step = |(x, y): (f64, f64)| {
        let was_down = std::mem::replace(&mut pen_down, (x + y).is_finite());
        pen_down.then(|| format!("{}{x:.1} {:.1}", if was_down { 'L' } else { 'M' }, y.clamp(-1e5, 1e5)))
    };
    points.filter_map(&mut step).collect()
}

fn text(x: f64, y: f64, attributes: &str, content: &str) -> String {
    format!(r#"<text x="{x:.1}" y="{y:.1}" {attributes}>{}</text>"#, escape(content))
}

impl Layer {
    fn draw(&self, outline: &str) -> String {
        let colour = self.colour;
        let style = match self.mark {
            Mark::Area => return format!(r#"<path d="{outline}" fill="{colour}" fill-opacity="0.25"/>"#),
            Mark::Line | Mark::Estimates(_) => r#"stroke-width="1.8""#,
            Mark::Thin => r#"stroke-width="0.8""#,
            Mark::Dashed => r#"stroke-width="1.6" stroke-dasharray="6 4""#,
            Mark::Guide => r#"stroke-width="1" stroke-dasharray="2 3""#,
        };
        format!(r#"<path d="{outline}" fill="none" stroke="{colour}" stroke-linejoin="round" {style}/>"#)
    }

    /// Its shape goes with its colour, so that series still differ in print.
    fn marker(&self, (x, y): (f64, f64)) -> String {
        let shapes = [
            "m-3.2 0a3.2 3.2 0 1 0 6.4 0a3.2 3.2 0 1 0-6.4 0",
            "m-3-3h6v6h-6z",
            "m0-4l4 7h-8z",
            "m0-4l4 4l-4 4l-4-4z",
        ];
        let shape =
            shapes[COLOURS.iter().position(|&colour| colour == self.colour).unwrap_or(0) % shapes.len()];
        format!(r#"<path d="M{x:.1} {y:.1}{shape}" fill="{}"/>"#, self.colour)
    }

    fn marks(&self, x: &Scale, y: &Scale) -> String {
        let pixel =
            |&(across, up): &(f64, f64)| (x.place(across) * PLOT_WIDTH, (1.0 - y.place(up)) * PLOT_HEIGHT);
        let shown = |point: &(f64, f64)| (point.0 + point.1).is_finite();
        let mut svg = self.draw(&path(self.points.iter().map(pixel)));
        match &self.mark {
            Mark::Estimates(intervals) => {
                for (point, &(low, high)) in
                    self.points.iter().zip(intervals).filter(|(point, _)| shown(&pixel(point)))
                {
                    // An interval that reaches below zero runs off the foot of a logarithmic axis.
                    let foot =
                        Some(pixel(&(point.0, low))).filter(shown).unwrap_or((pixel(point).0, PLOT_HEIGHT));
                    let bar = path([foot, pixel(&(point.0, high))].into_iter());
                    svg += &format!(
                        r#"<path d="{bar}" stroke="{}"/>{}"#,
                        self.colour,
                        self.marker(pixel(point))
                    );
                }
            }
            Mark::Guide => {
                let inside =
                    self.points.iter().map(pixel).rfind(|point| (4.0..PLOT_HEIGHT - 18.0).contains(&point.1));
                svg.extend(inside.map(|(x, y)| {
                    text(x - 6.0, y + 14.0, &format!(r#"text-anchor="end" fill="{GREY}""#), &self.label)
                }));
            }
            // A line of one point would be invisible.
            Mark::Line if self.points.len() == 1 => {
                svg.extend(self.points.iter().map(pixel).filter(shown).map(|at| self.marker(at)))
            }
            _ => {}
        }
        svg
    }
}

impl Figure {
    /// Returns it with the height at which it ends.
    fn legend(&self) -> (String, f64) {
        let (mut svg, mut x, mut y) = (String::new(), LEFT, TOP + PLOT_HEIGHT + 62.0);
        for layer in
            self.layers.iter().filter(|layer| !layer.label.is_empty() && !matches!(layer.mark, Mark::Guide))
        {
            let width = 40.0 + 6.6 * layer.label.chars().count() as f64;
            if x > LEFT && x + width > WIDTH {
                (x, y) = (LEFT, y + 18.0);
            }
            svg += &match layer.mark {
                Mark::Area => layer.draw(&format!("M{x} {}h22v10h-22z", y - 9.0)),
                Mark::Estimates(_) => {
                    layer.draw(&format!("M{x} {}h22", y - 4.0)) + &layer.marker((x + 11.0, y - 4.0))
                }
                _ => layer.draw(&format!("M{x} {}h22", y - 4.0)),
            };
            svg += &text(x + 27.0, y, "", &layer.label);
            x += width;
        }
        (svg, y + 12.0)
    }

    /// For a page. A file of its own also needs the namespace: see [`Self::file`].
    pub fn svg(&self) -> String {
        let counted = || self.layers.iter().filter(|layer| !matches!(layer.mark, Mark::Guide));
        let ends = counted().flat_map(|layer| {
            if let Mark::Estimates(intervals) = &layer.mark { &intervals[..] } else { &[] }
        });
        let points = || counted().flat_map(|layer| &layer.points);
        let x = Scale::new(self.x.1, points().map(|point| point.0), 0.025);
        let y =
            Scale::new(self.y.1, points().map(|point| point.1).chain(ends.map(|interval| interval.1)), 0.05);
        let (bottom, middle, (legend, height)) = (TOP + PLOT_HEIGHT, LEFT + PLOT_WIDTH / 2.0, self.legend());
        let mut svg = format!(
            r##"<svg viewBox="0 0 {WIDTH} {height}" width="{WIDTH}" height="{height}" role="img" font-family="Helvetica, Arial, sans-serif" font-size="12" fill="#222222"><title>{}</title><rect width="{WIDTH}" height="{height}" fill="#ffffff"/>"##,
            escape(&self.title)
        );
        svg += &text(LEFT, 20.0, r#"font-size="14" font-weight="bold""#, &self.title);
        for (at, label) in x.ticks().into_iter().map(|(place, label)| (LEFT + place * PLOT_WIDTH, label)) {
            svg += &format!(r##"<path d="M{at:.1} {TOP}V{bottom}" stroke="#e8e8e8"/>"##);
            svg += &text(at, bottom + 17.0, r#"text-anchor="middle""#, &label);
        }
        for (at, label) in y.ticks().into_iter().map(|(place, label)| (bottom - place * PLOT_HEIGHT, label)) {
            svg += &format!(r##"<path d="M{LEFT} {at:.1}h{PLOT_WIDTH}" stroke="#e8e8e8"/>"##);
            svg += &text(LEFT - 7.0, at + 4.0, r#"text-anchor="end""#, &label);
        }
        svg += &text(middle, bottom + 37.0, r#"text-anchor="middle" font-size="13""#, &self.x.0);
        svg += &text(
            -TOP - PLOT_HEIGHT / 2.0,
            16.0,
            r#"text-anchor="middle" font-size="13" transform="rotate(-90)""#,
            &self.y.0,
        );
        // An inner viewport clips what lies beyond the axes.
        let area = format!(r#"x="{LEFT}" y="{TOP}" width="{PLOT_WIDTH}" height="{PLOT_HEIGHT}""#);
        let marks: String = self.layers.iter().map(|layer| layer.marks(&x, &y)).collect();
        format!(
            r##"{svg}<svg {area}>{marks}</svg><rect {area} fill="none" stroke="#555555"/>{legend}</svg>"##
        )
    }

    pub fn file(&self) -> String {
        self.svg().replacen("<svg ", r#"<svg xmlns="http://www.w3.org/2000/svg" "#, 1) + "\n"
    }
}
