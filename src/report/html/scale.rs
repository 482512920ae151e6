//! An axis: its range, its ticks and their labels.

use crate::report::text::count;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Spacing {
    Linear,
    /// Linear, with ticks at whole numbers only.
    Whole,
    Log,
    /// Logarithmic, with ticks at powers of two.
    Doubling,
}

pub struct Scale {
    spacing: Spacing,
    /// The ends, after any logarithm.
    low: f64,
    high: f64,
}

fn power_of_ten(exponent: i32) -> String {
    let raised = |digit: char| {
        "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit.to_digit(10).map_or(10, |digit| digit as usize)).unwrap_or('⁻')
    };
    format!("10{}", exponent.to_string().chars().map(raised).collect::<String>())
}

impl Spacing {
    /// Not finite for a value that the axis cannot show.
    fn transform(self, value: f64) -> f64 {
        match self {
            Self::Linear | Self::Whole => value,
            Self::Log => value.log10(),
            Self::Doubling => value.log2(),
        }
    }
}

impl Scale {
    /// Covers `values`, with the share `margin` of their range to spare at each end.
    pub fn new(spacing: Spacing, values: impl Iterator<Item = f64>, margin: f64) -> Self {
        let shown = values.map(|value| spacing.transform(value)).filter(|value| value.abs() < 1e300);
        let (low, high) = shown
            .map(|value| (value, value))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            .unwrap_or((0.0, 1.0));
        let least = match spacing {
            Spacing::Linear if high - low > 1e-9 * high.abs() + 1e-290 => 0.0,
            Spacing::Linear if high.abs() > 1e-280 => 0.2 * high.abs(),
            Spacing::Log => 1.0,
            _ => 2.0,
        };
        let pad = (margin * (high - low)).max((least - (high - low)) / 2.0);
        Self { spacing, low: low - pad, high: high + pad }
    }

    /// From 0 to 1 along the axis; not finite for a value that it cannot show.
    pub fn place(&self, value: f64) -> f64 {
        (self.spacing.transform(value) - self.low) / (self.high - self.low)
    }

    /// Each tick's place and label.
    pub fn ticks(&self) -> Vec<(f64, String)> {
        let span = self.high - self.low;
        let step = match self.spacing {
            Spacing::Log | Spacing::Doubling => (span / 8.0).ceil(),
            _ => {
                let decade = 10f64.powf((span / 7.0).log10().floor());
                let step = [1.0, 2.0, 5.0, 10.0]
                    .into_iter()
                    .map(|factor| factor * decade)
                    .find(|step| span / step <= 7.0)
                    .unwrap_or(span);
                if self.spacing == Spacing::Whole { step.max(1.0) } else { step }
            }
        };
        let multiples =
            |step: f64| (0..12).map(move |index| ((self.low / step).ceil() + f64::from(index)) * step);
        let label = |value: f64| match self.spacing {
            Spacing::Log => power_of_ten(value as i32),
            Spacing::Doubling => count(value.exp2() as u64),
            Spacing::Whole if value >= 0.0 => count(value as u64),
            _ if value == 0.0 => "0".into(),
            _ if (1e-4..1e6).contains(&step) => {
                format!("{value:.*}", (-step.log10().floor()).max(0.0) as usize)
            }
            _ => {
                format!("{value:.*e}", (value.abs().log10().floor() - step.log10().floor()).max(0.0) as usize)
            }
        };
        let mut ticks: Vec<_> =
            multiples(step).map(|value| (value, label(value).replace('-', "−"))).collect();
        if self.spacing == Spacing::Log && span < 2.5 {
            for (factor, decade) in
                multiples(1.0).flat_map(|decade| [(2.0, decade - 1.0), (5.0, decade - 1.0)])
            {
                ticks
                    .push((decade + f64::log10(factor), format!("{factor}×{}", power_of_ten(decade as i32))));
            }
        }
        let placed = ticks.into_iter().map(|(value, label)| ((value - self.low) / span, label));
        placed.filter(|(place, _)| (-1e-9..=1.0 + 1e-9).contains(place)).collect()
    }
}
