//! An axis: its range, its ticks and their labels.

use crate::report::text::count;

/// The share of the values' range that is spare at each end.
const MARGIN: f64 = 0.04;
/// More labels than these would crowd a figure of one column.
const MOST_LINEAR_STEPS: f64 = 7.0;
const MOST_DECADES_LABELLED: f64 = 8.0;
/// The place of step 0 is this many decades before the first step shown.
const START_DECADES: f64 = 0.5;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Spacing {
    Linear,
    /// Linear, with ticks at whole numbers only.
    Whole,
    Log,
    /// Logarithmic, with a place of its own for 0, the start.
    LogFromStart,
}

pub struct Scale {
    spacing: Spacing,
    /// The ends, after any logarithm.
    low: f64,
    high: f64,
    /// Where `LogFromStart` puts 0, if there is one to show.
    start: Option<f64>,
}

pub struct Tick {
    /// From 0 to 1 along the axis.
    pub place: f64,
    /// As SVG; empty for a minor tick.
    pub label: String,
    /// The characters that the label shows.
    pub length: usize,
}

impl Spacing {
    fn is_logarithmic(self) -> bool {
        matches!(self, Self::Log | Self::LogFromStart)
    }

    /// Not finite for a value that the axis cannot show.
    fn transform(self, value: f64) -> f64 {
        if self.is_logarithmic() { value.log10() } else { value }
    }
}

/// The smallest widening of a range of exponents that holds two whole numbers, so that it can be read.
fn with_two_decades(low: f64, high: f64) -> (f64, f64) {
    let widened = |first: f64| (low.min(first), high.max(first + 1.0));
    let (down, up) = (widened(low.floor()), widened(low.ceil()));
    if down.1 - down.0 < up.1 - up.0 { down } else { up }
}

fn linear_label(value: f64, step: f64, spacing: Spacing) -> String {
    let exponent = step.log10().floor();
    let label = match value {
        0.0 => "0".into(),
        _ if spacing == Spacing::Whole && (0.0..1e6).contains(&value) && step < 5e5 => count(value as u64),
        _ if (1e-4..1e5).contains(&step) => format!("{value:.*}", (-exponent).max(0.0) as usize),
        _ => format!("{value:.*e}", (value.abs().log10().floor() - exponent).max(0.0) as usize),
    };
    label.replace('-', "−")
}

impl Scale {
    /// Covers those of `values` that it can show.
    pub fn new(spacing: Spacing, values: &[f64]) -> Self {
        let shown = values.iter().map(|&value| spacing.transform(value)).filter(|value| value.abs() < 1e300);
        let ranges = shown.map(|value| (value, value));
        let (mut low, mut high) = ranges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0));
        let start =
            (spacing == Spacing::LogFromStart && values.contains(&0.0)).then_some(low - START_DECADES);
        if spacing.is_logarithmic() {
            (low, high) = with_two_decades(low, high);
        }
        let start = start.map(|start| start.min(low - START_DECADES / 2.0));
        low = start.unwrap_or(low);
        let least_span = match spacing {
            Spacing::Linear if high - low > 1e-9 * high.abs() + 1e-290 => 0.0,
            Spacing::Linear if high.abs() > 1e-280 => 0.2 * high.abs(),
            Spacing::Linear | Spacing::Whole => 2.0,
            Spacing::Log | Spacing::LogFromStart => 0.0,
        };
        let pad = (MARGIN * (high - low)).max((least_span - (high - low)) / 2.0);
        Self { spacing, low: low - pad, high: high + pad, start }
    }

    /// From 0 to 1 along the axis; not finite for a value that it cannot show.
    pub fn place(&self, value: f64) -> f64 {
        self.share(self.start.filter(|_| value == 0.0).unwrap_or_else(|| self.spacing.transform(value)))
    }

    fn share(&self, transformed: f64) -> f64 {
        (transformed - self.low) / (self.high - self.low)
    }

    fn tick(&self, transformed: f64, label: String) -> Tick {
        Tick { place: self.share(transformed), length: label.chars().count(), label }
    }

    fn linear_ticks(&self) -> Vec<Tick> {
        let span = self.high - self.low;
        let decade = 10f64.powf((span / MOST_LINEAR_STEPS).log10().floor());
        let mut steps = [1.0, 2.0, 5.0, 10.0].into_iter().map(|factor| factor * decade);
        let step = steps.find(|step| span / step <= MOST_LINEAR_STEPS).unwrap_or(span);
        let step = if self.spacing == Spacing::Whole { step.max(1.0) } else { step };
        let values =
            (0..=MOST_LINEAR_STEPS as u8).map(|index| ((self.low / step).ceil() + f64::from(index)) * step);
        values.map(|value| self.tick(value, linear_label(value, step, self.spacing))).collect()
    }

    /// Only powers of ten have labels.
    fn logarithmic_ticks(&self) -> Vec<Tick> {
        let stride = ((self.high - self.low) / MOST_DECADES_LABELLED).ceil() as i32;
        let mut ticks = Vec::new();
        for exponent in (self.low.floor() as i32..=self.high as i32).filter(|exponent| exponent % stride == 0)
        {
            let power = self.tick(exponent.into(), exponent.to_string().replace('-', "−"));
            let label = format!(r#"10<tspan dy="-4" font-size="8">{}</tspan>"#, power.label);
            ticks.push(Tick { label, length: power.length + 2, ..power });
            let between =
                (2..10).filter(|_| stride == 1).map(|factor| f64::from(exponent) + f64::from(factor).log10());
            ticks.extend(between.map(|place| self.tick(place, String::new())));
        }
        if let Some(start) = self.start {
            // The way from the start to the first step has no scale.
            let (word, scaled) = (self.tick(start, "start".into()), self.share(start + START_DECADES / 2.0));
            ticks.retain(|tick| tick.place >= scaled);
            ticks.push(word);
        }
        ticks
    }

    pub fn ticks(&self) -> Vec<Tick> {
        let mut ticks =
            if self.spacing.is_logarithmic() { self.logarithmic_ticks() } else { self.linear_ticks() };
        ticks.retain(|tick| (-1e-9..=1.0 + 1e-9).contains(&tick.place));
        ticks
    }
}
