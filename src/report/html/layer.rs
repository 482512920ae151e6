//! One series of a figure, and how it is drawn.

use super::scale::Scale;
use crate::numeric::statistics::Interval;

/// Okabe and Ito's palette, which readers with any colour vision can tell apart.
pub const COLOURS: [&str; 6] = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"];
pub const BLACK: &str = "#000000";
pub const GREY: &str = "#888888";
/// Of the series that have no colour of their own. They lie beneath the others, as plain lines.
pub const PALE: &str = "#c4c4c4";

/// A marker for each colour, so that series still differ in print.
const MARKERS: [&str; 6] = [
    "m-2.3 0a2.3 2.3 0 1 0 4.6 0a2.3 2.3 0 1 0-4.6 0",
    "m-2.1-2.1h4.2v4.2h-4.2z",
    "m0-2.9l2.8 4.9h-5.6z",
    "m0-3l3 3l-3 3l-3-3z",
    "m0 2.9l2.8-4.9h-5.6z",
    "m-1-3h2v2h2v2h-2v2h-2v-2h-2v-2h2z",
];
const ARROW_UP: &str = "m-2.5 3l2.5-3l2.5 3";
const ARROW_DOWN: &str = "m-2.5-3l2.5 3l2.5-3";
const CAP: &str = "m-1.8 0h3.6";
const CROSS: &str = "m-2.4-2.4l4.8 4.8m0-4.8l-4.8 4.8";

/// Two replicates can give an interval of many decades, which would flatten every curve. One that reaches
/// beyond this factor is cut there, and a bar then ends in an arrow.
const LONGEST_BAR: f64 = 10.0;

pub type Points = Vec<(f64, f64)>;

/// A label and a colour for each series, from its name and its last value. If the colours do not suffice, those
/// that end largest keep their names, and the others share one label.
pub fn palette(series: impl IntoIterator<Item = (String, f64)>) -> Vec<(String, &'static str)> {
    let (names, ends): (Vec<_>, Vec<f64>) = series.into_iter().unzip();
    if names.len() <= COLOURS.len() {
        return names.into_iter().zip(COLOURS).collect();
    }
    let size = |index: usize| ends[index].abs().max(0.0);
    let mut order = Vec::from_iter(0..names.len());
    order.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
    let (named, others) = order.split_at(COLOURS.len() - 1);
    let mut styles = vec![(String::new(), PALE); names.len()];
    named.iter().zip(COLOURS).for_each(|(&index, colour)| styles[index] = (names[index].clone(), colour));
    styles[others[0]].0 = format!("the other {}", others.len());
    styles
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mark {
    Line,
    Thin,
    Dashed,
    Dotted,

    /// The points go round a shaded area.
    Area,
    /// Joined markers, each with a bar for its interval.
    Bars,
    /// Hollow markers on a thin line.
    Hollow,
    /// A line with its intervals shaded.
    Band,
    /// What stands for an infinite value, at the top of the figure.
    Infinite,
}

pub struct PlotLayer {
    /// Left out of the legend if empty.
    pub label: String,
    pub colour: &'static str,
    pub mark: Mark,
    pub points: Points,
    /// For `Bars` and `Band`, one for each point.
    intervals: Vec<Interval>,
    is_key: bool,
}

/// The plotting area, in the figure's units.
pub struct Canvas {
    pub x: Scale,
    pub y: Scale,
    pub width: f64,
    pub height: f64,
}

impl Canvas {
    fn pixel(&self, (across, up): (f64, f64)) -> (f64, f64) {
        (self.x.place(across) * self.width, (1.0 - self.y.place(up)) * self.height)
    }

    /// Through the points that can be shown, lifting the pen at the others.
    fn outline(&self, points: impl IntoIterator<Item = (f64, f64)>) -> String {
        let (mut outline, mut pen_down) = (String::new(), false);
        for (x, y) in points.into_iter().map(|point| self.pixel(point)) {
            let command = if pen_down { 'L' } else { 'M' };
            pen_down = is_shown((x, y));
            if pen_down {
                outline += &format!("{command}{x:.1} {:.1}", y.clamp(-1e5, 1e5));
            }
        }
        outline
    }
}

fn is_shown((x, y): (f64, f64)) -> bool {
    (x + y).is_finite()
}

/// The ends that are drawn, if the interval has any that a logarithmic axis can show.
fn drawn_ends(&Interval { value, low, high }: &Interval) -> Option<(f64, f64)> {
    (value > 0.0 && low < high).then(|| (low.max(value / LONGEST_BAR), high.min(value * LONGEST_BAR)))
}

impl PlotLayer {
    pub fn new(label: impl ToString, colour: &'static str, mark: Mark, points: Points) -> Self {
        Self { label: label.to_string(), colour, mark, points, intervals: Vec::new(), is_key: false }
    }

    pub fn estimates(label: &str, colour: &'static str, mark: Mark, estimates: Vec<(f64, Interval)>) -> Self {
        let (points, intervals) = estimates.into_iter().map(|(x, y)| ((x, y.value), y)).unzip();
        if colour == PALE {
            return Self::new(label, colour, Mark::Line, points);
        }
        Self { intervals, ..Self::new(label, colour, mark, points) }
    }

    pub fn along(label: &str, colour: &'static str, mark: Mark, x: &[f64], y: Vec<f64>) -> Self {
        Self::new(label, colour, mark, x.iter().copied().zip(y).collect())
    }

    /// A horizontal line from the first of `x` to the last.
    pub fn level(label: &str, colour: &'static str, mark: Mark, x: &[f64], y: f64) -> Self {
        Self::new(label, colour, mark, x.first().into_iter().chain(x.last()).map(|&x| (x, y)).collect())
    }

    /// Draws nothing, but explains in the legend a style that layers of several colours share.
    pub fn key_only(label: &str, mark: Mark) -> Self {
        Self { is_key: true, ..Self::new(label, BLACK, mark, Vec::new()) }
    }

    /// Whether it has nothing to draw or to explain.
    pub fn is_blank(&self) -> bool {
        !self.is_key && self.points.iter().all(|point| point.1.is_nan())
    }

    pub fn has_infinite(&self) -> bool {
        self.points.iter().any(|point| point.1 == f64::INFINITY)
    }

    /// The values that the vertical axis must cover.
    pub fn heights(&self) -> impl Iterator<Item = f64> {
        let ends = self.intervals.iter().filter_map(drawn_ends).flat_map(<[f64; 2]>::from);
        self.points.iter().map(|point| point.1).chain(ends)
    }

    fn stroke(&self, outline: &str, style: &str) -> String {
        format!(r#"<path d="{outline}" fill="none" stroke="{}" {style}/>"#, self.colour)
    }

    fn shade(&self, outline: &str, opacity: f64) -> String {
        format!(r#"<path d="{outline}" fill="{}" fill-opacity="{opacity}"/>"#, self.colour)
    }

    fn line(&self, outline: &str) -> String {
        let style = match self.mark {
            Mark::Area => return self.shade(outline, 0.25),
            Mark::Infinite => return String::new(),
            Mark::Line | Mark::Bars | Mark::Band => r#"stroke-width="1.3""#,
            Mark::Thin | Mark::Hollow => r#"stroke-width="0.6""#,
            Mark::Dashed => r#"stroke-width="1.1" stroke-dasharray="4.5 2.5""#,
            Mark::Dotted => r#"stroke-width="1.4" stroke-dasharray="0.1 3" stroke-linecap="round""#,
        };
        self.stroke(outline, style)
    }

    fn marker(&self, (x, y): (f64, f64)) -> String {
        let shape = MARKERS[COLOURS.iter().position(|&colour| colour == self.colour).unwrap_or(0)];
        let fill = if self.mark == Mark::Hollow { "#ffffff" } else { self.colour };
        format!(
            r#"<path d="M{x:.1} {y:.1}{shape}" fill="{fill}" stroke="{}" stroke-width="0.7"/>"#,
            self.colour
        )
    }

    fn cross(&self, (x, y): (f64, f64)) -> String {
        self.stroke(&format!("M{x:.1} {y:.1}{CROSS}"), r#"stroke-width="1.1""#)
    }

    /// Its sample in the legend, centred on the height `y`.
    pub fn key(&self, x: f64, y: f64, width: f64) -> String {
        let (line, middle) = (self.line(&format!("M{x:.1} {y:.1}h{width}")), (x + width / 2.0, y));
        match self.mark {
            Mark::Area => self.line(&format!("M{x:.1} {:.1}h{width}v7h-{width}z", y - 3.5)),
            Mark::Bars | Mark::Hollow | Mark::Band => line + &self.marker(middle),
            Mark::Infinite => self.cross(middle),
            _ => line,
        }
    }

    fn bars(&self, canvas: &Canvas) -> String {
        let mut outline = String::new();
        for (&(across, _), interval) in self.points.iter().zip(&self.intervals) {
            let Some((low, high)) = drawn_ends(interval) else { continue };
            let ((x, foot), (_, head)) = (canvas.pixel((across, low)), canvas.pixel((across, high)));
            let lower = if low > interval.low { ARROW_DOWN } else { CAP };
            let upper = if high < interval.high { ARROW_UP } else { CAP };
            outline += &format!("M{x:.1} {foot:.1}V{head:.1}{upper}M{x:.1} {foot:.1}{lower}");
        }
        self.stroke(&outline, r#"stroke-width="0.7""#)
    }

    /// One area for each run of points that have intervals.
    fn band(&self, canvas: &Canvas) -> String {
        let ends = |(point, interval): (&(f64, f64), _)| drawn_ends(interval).map(|ends| (point.0, ends));
        let ends: Vec<_> = self.points.iter().zip(&self.intervals).map(ends).collect();
        let area = |run: &[Option<(f64, (f64, f64))>]| {
            let lower = run.iter().flatten().map(|&(x, (low, _))| (x, low));
            let upper = run.iter().flatten().rev().map(|&(x, (_, high))| (x, high));
            canvas.outline(lower.chain(upper))
        };
        self.shade(&ends.split(Option::is_none).map(area).collect::<String>(), 0.16)
    }

    /// The points that get a marker.
    fn marked(&self, pixels: &[(f64, f64)]) -> Vec<(f64, f64)> {
        let shown_at = |index: usize| pixels.get(index).is_some_and(|&pixel| is_shown(pixel));
        let wanted = |&index: &usize| match self.mark {
            Mark::Bars | Mark::Hollow => true,
            Mark::Band if index + 1 == pixels.len() => true,
            // A line of one point would be invisible.
            Mark::Line | Mark::Band => !shown_at(index.wrapping_sub(1)) && !shown_at(index + 1),
            _ => false,
        };
        (0..pixels.len()).filter(|&index| shown_at(index)).filter(wanted).map(|index| pixels[index]).collect()
    }

    /// Infinite values are crosses at the height `infinity`.
    pub fn draw(&self, canvas: &Canvas, infinity: f64) -> String {
        let pixels: Vec<_> = self.points.iter().map(|&point| canvas.pixel(point)).collect();
        let mut svg = match self.mark {
            Mark::Bars => self.bars(canvas),
            Mark::Band => self.band(canvas),
            _ => String::new(),
        };
        svg += &self.line(&canvas.outline(self.points.iter().copied()));
        svg.extend(self.marked(&pixels).into_iter().map(|pixel| self.marker(pixel)));
        let infinite = self.points.iter().zip(&pixels).filter(|(point, _)| point.1 == f64::INFINITY);
        svg.extend(infinite.map(|(_, pixel)| self.cross((pixel.0, infinity))));
        svg
    }
}
