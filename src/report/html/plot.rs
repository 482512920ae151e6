//! Figures as SVG that stands alone: no script, font or style sheet from outside.
//!
//! A figure is one column of a journal wide, where its type is 7.5 points. Its title and caption are left to the
//! page or the paper.

use super::layer::{BLACK, Canvas, Mark, PALE, PlotLayer};
use super::markup::{escape, svg_text};
use super::scale::{Scale, Spacing};

const COLUMN_MILLIMETRES: f64 = 86.0;
const WIDTH: f64 = 340.0;
const FONT_SIZE: f64 = 10.5;
/// Generous for Helvetica, so that a wider substitute fits too.
const CHARACTER_WIDTH: f64 = 0.56 * FONT_SIZE;
const LINE_HEIGHT: f64 = 13.0;
const TOP: f64 = 8.0;
const RIGHT: f64 = 18.0;
const PLOT_HEIGHT: f64 = 190.0;
/// Each series that has infinite values gets a strip of this height for them, at the top.
const INFINITY_STRIP: f64 = 7.0;
const KEY_WIDTH: f64 = 18.0;

pub struct Figure {
    /// The stem of its file.
    pub name: String,
    pub title: String,
    pub caption: String,
    x: (String, Spacing),
    y: (String, Spacing),
    layers: Vec<PlotLayer>,
}

/// A label in lines that fit beside its key, broken at spaces where there are any.
fn wrapped(label: &str) -> Vec<String> {
    const LONGEST: usize = 48;
    const MOST_LINES: usize = 3;
    let characters: Vec<_> = label.chars().collect();
    let (mut lines, mut rest) = (Vec::new(), &characters[..]);
    while rest.len() > LONGEST && lines.len() < MOST_LINES - 1 {
        let end = rest[..LONGEST].iter().rposition(|&c| c == ' ').map_or(LONGEST, |space| space + 1);
        lines.push(rest[..end].iter().collect());
        rest = &rest[end..];
    }
    lines.push(rest.iter().take(LONGEST).chain((rest.len() > LONGEST).then_some(&'…')).collect());
    lines
}

fn column_width(entries: &[(&PlotLayer, Vec<String>)]) -> f64 {
    let longest = entries.iter().flat_map(|(_, lines)| lines).map(|line| line.chars().count()).max();
    KEY_WIDTH + 12.0 + CHARACTER_WIDTH * longest.unwrap_or(0) as f64
}

impl Figure {
    /// Layers with nothing to draw are dropped, from the legend too.
    pub fn new(name: &str, x: (&str, Spacing), y: (&str, Spacing), mut layers: Vec<PlotLayer>) -> Self {
        layers.retain(|layer| !layer.is_blank());
        let (x, y) = ((x.0.into(), x.1), (y.0.into(), y.1));
        Self { name: name.into(), title: String::new(), caption: String::new(), x, y, layers }
    }

    pub fn described(self, title: &str, caption: &str) -> Self {
        Self { title: title.into(), caption: caption.into(), ..self }
    }

    /// Whether it shows no value at all.
    pub fn is_blank(&self) -> bool {
        self.layers.iter().all(|layer| layer.points.is_empty())
    }

    /// In as many columns as fit, from the height `top`. Returns it with the height at which it ends.
    fn legend(&self, left: f64, top: f64) -> (String, f64) {
        let infinite = PlotLayer::key_only("infinite (at the top)", Mark::Infinite);
        let mut named: Vec<_> = self.layers.iter().filter(|layer| !layer.label.is_empty()).collect();
        named.sort_by_key(|layer| (layer.colour == BLACK, layer.colour == PALE));
        let layers =
            named.into_iter().chain(self.layers.iter().any(PlotLayer::has_infinite).then_some(&infinite));
        let entries: Vec<_> = layers.map(|layer| (layer, wrapped(&layer.label))).collect();
        let widths = |rows: usize| entries.chunks(rows).map(column_width).sum::<f64>();
        let rows = (1..entries.len()).find(|&rows| widths(rows) <= WIDTH).unwrap_or(entries.len().max(1));
        let (mut svg, mut bottom) = (String::new(), top);
        let mut x = left.min(WIDTH - widths(rows)).max(4.0);
        for column in entries.chunks(rows) {
            let mut y = top;
            for (layer, lines) in column {
                svg += &layer.key(x, y + LINE_HEIGHT - 3.5, KEY_WIDTH);
                for line in lines {
                    y += LINE_HEIGHT;
                    svg += &svg_text(x + KEY_WIDTH + 4.0, y, "", &escape(line));
                }
            }
            x += column_width(column);
            bottom = bottom.max(y);
        }
        (svg, bottom + 6.0)
    }

    /// The ticks, the grid and the axes' names, about a canvas whose corner is at `(left, top)`.
    fn axes(&self, canvas: &Canvas, left: f64, top: f64) -> String {
        let (bottom, width) = (TOP + PLOT_HEIGHT, canvas.width);
        let (mut labels, mut grid, mut ticks) = (String::new(), String::new(), String::new());
        let reach = |label: &str| if label.is_empty() { 1.8 } else { 3.5 };
        let (mut across, mut free_from) = (canvas.x.ticks(), 0.0);
        across.sort_by(|a, b| a.place.total_cmp(&b.place));
        for tick in across {
            let x = left + tick.place * width;
            ticks += &format!("M{x:.1} {bottom}v{}", reach(&tick.label));
            if !tick.label.is_empty() {
                grid += &format!("M{x:.1} {TOP}V{bottom}");
            }
            // A label is left out if it would touch the last one, or leave the figure.
            let half = CHARACTER_WIDTH * tick.length as f64 / 2.0;
            if half > 0.0 && x - half >= free_from && x + half <= WIDTH {
                labels += &svg_text(x, bottom + 16.0, r#"text-anchor="middle""#, &tick.label);
                free_from = x + half + 2.0;
            }
        }
        for tick in canvas.y.ticks() {
            let y = top + (1.0 - tick.place) * canvas.height;
            ticks += &format!("M{left:.1} {y:.1}h-{}", reach(&tick.label));
            if !tick.label.is_empty() {
                grid += &format!("M{left:.1} {y:.1}h{width:.1}");
                labels += &svg_text(left - 6.0, y + 3.5, r#"text-anchor="end""#, &tick.label);
            }
        }
        if top > TOP {
            grid += &format!("M{left:.1} {top:.1}h{width:.1}");
        }
        labels += &svg_text(left + width / 2.0, bottom + 31.0, r#"text-anchor="middle""#, &escape(&self.x.0));
        let upright = r#"text-anchor="middle" transform="rotate(-90)""#;
        labels += &svg_text(-TOP - PLOT_HEIGHT / 2.0, 12.0, upright, &escape(&self.y.0));
        format!(
            r##"<path d="{grid}" stroke="#e6e6e6" stroke-width="0.5"/><path d="{ticks}" stroke="#444444" stroke-width="0.6"/>{labels}"##
        )
    }

    /// Everything inside the outer element, and its height.
    fn content(&self) -> (String, f64) {
        let across: Vec<_> =
            self.layers.iter().flat_map(|layer| &layer.points).map(|point| point.0).collect();
        let heights: Vec<_> = self.layers.iter().flat_map(PlotLayer::heights).collect();
        let (x, y) = (Scale::new(self.x.1, &across), Scale::new(self.y.1, &heights));
        let longest_label = y.ticks().iter().map(|tick| tick.length).max().unwrap_or(0);
        let left = 26.0 + CHARACTER_WIDTH * longest_label.max(4) as f64;
        let strips = match self.layers.iter().filter(|layer| layer.has_infinite()).count() {
            0 => 0.0,
            series => INFINITY_STRIP * series.min(8) as f64 + 3.0,
        };
        let canvas = Canvas { x, y, width: WIDTH - left - RIGHT, height: PLOT_HEIGHT - strips };
        let (mut marks, mut infinity) = (String::new(), 5.0 - strips);
        // Hollow markers and pale lines would hide the others that they meet.
        let (beneath, others): (Vec<_>, Vec<_>) =
            self.layers.iter().partition(|layer| layer.mark == Mark::Hollow || layer.colour == PALE);
        for layer in beneath.into_iter().chain(others) {
            marks += &layer.draw(&canvas, infinity.min(-5.0));
            infinity += if layer.has_infinite() { INFINITY_STRIP } else { 0.0 };
        }
        let (legend, height) = self.legend(left, TOP + PLOT_HEIGHT + 37.0);
        let area = format!(r#"x="{left:.1}" y="{TOP}" width="{:.1}" height="{PLOT_HEIGHT}""#, canvas.width);
        let mut svg = format!(r##"<rect width="{WIDTH}" height="{height}" fill="#ffffff"/>"##);
        svg += &self.axes(&canvas, left, TOP + strips);
        // An inner viewport clips what lies beyond the axes.
        svg += &format!(
            r#"<svg {area}><g transform="translate(0 {strips})" stroke-linejoin="round">{marks}</g></svg>"#
        );
        svg += &format!(r##"<rect {area} fill="none" stroke="#444444" stroke-width="0.6"/>{legend}"##);
        (svg, height)
    }

    /// `attributes` is given the height.
    fn element(&self, attributes: impl Fn(f64) -> String) -> String {
        let (content, height) = self.content();
        let font =
            format!(r##"font-family="Helvetica, Arial, sans-serif" font-size="{FONT_SIZE}" fill="#111111""##);
        format!(r#"<svg {} viewBox="0 0 {WIDTH} {height}" {font}>{content}</svg>"#, attributes(height))
    }

    /// For a page, which sets its size.
    pub fn inline(&self) -> String {
        self.element(|_| format!(r#"role="img" aria-label="{}""#, escape(&self.title)))
    }

    pub fn file(&self) -> String {
        let size = |height: f64| {
            let height = height * COLUMN_MILLIMETRES / WIDTH;
            format!(
                r#"xmlns="http://www.w3.org/2000/svg" width="{COLUMN_MILLIMETRES}mm" height="{height:.1}mm""#
            )
        };
        self.element(size) + "\n"
    }

    /// Whether a file begins as [`Self::file`] does. An editor that saves a figure writes its first tag otherwise.
    pub fn is_file_opening(opening: &[u8]) -> bool {
        let first = format!(r#"<svg xmlns="http://www.w3.org/2000/svg" width="{COLUMN_MILLIMETRES}mm" "#);
        let background = format!(r##"fill="#111111"><rect width="{WIDTH}" "##);
        opening.starts_with(first.as_bytes()) && String::from_utf8_lossy(opening).contains(&background)
    }
}
