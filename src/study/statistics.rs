//! Means and slopes with 95% intervals.

use std::f64::consts::FRAC_PI_2;

/// An estimate. Its ends are NaN when there are too few values to give them.
#[derive(Debug, Clone, Copy)]
pub struct Interval {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

/// The 97.5% point of Student's t.
///
/// With `t = sqrt(freedom) tan(angle)` its density is proportional to `cos(angle)^(freedom - 1)`, which is
/// smooth and on a finite range, so the midpoint rule serves.
fn student(freedom: usize) -> f64 {
    const SLICES: usize = 4000;
    if freedom == 0 {
        return f64::NAN;
    }
    let width = FRAC_PI_2.min(12.0 / (freedom as f64).sqrt()) / SLICES as f64;
    let density: Vec<_> =
        (0..SLICES).map(|slice| ((slice as f64 + 0.5) * width).cos().powf(freedom as f64 - 1.0)).collect();
    let (mut wanted, mut slices) = (0.95 * density.iter().sum::<f64>(), 0.0);
    for mass in density {
        if mass >= wanted {
            slices += wanted / mass;
            break;
        }
        (wanted, slices) = (wanted - mass, slices + 1.0);
    }
    (freedom as f64).sqrt() * (slices * width).tan()
}

impl Interval {
    fn around(value: f64, variance: f64, freedom: usize) -> Self {
        let reach = if variance == 0.0 && freedom > 0 { 0.0 } else { student(freedom) * variance.sqrt() };
        Self { value, low: value - reach, high: value + reach }
    }

    /// Of independent values.
    pub fn of_mean(values: &[f64]) -> Self {
        let (count, first) = (values.len() as f64, values.first().copied().unwrap_or(f64::NAN));
        // About the first value, so that equal values give exactly that value.
        let mean = first + values.iter().map(|value| value - first).sum::<f64>() / count;
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        Self::around(mean, squares / (count * (count - 1.0)), values.len().saturating_sub(1))
    }

    /// Of the least-squares line through `(x, y)` points.
    pub fn of_slope(points: &[(f64, f64)]) -> Self {
        let count = points.len() as f64;
        let (x_mean, y_mean) =
            points.iter().fold((0.0, 0.0), |(x, y), point| (x + point.0 / count, y + point.1 / count));
        let centred = || points.iter().map(|(x, y)| (x - x_mean, y - y_mean));
        let spread: f64 = centred().map(|(x, _)| x * x).sum();
        let slope = centred().map(|(x, y)| x * y).sum::<f64>() / spread;
        let residual: f64 = centred().map(|(x, y)| (y - slope * x).powi(2)).sum();
        Self::around(slope, residual / ((count - 2.0) * spread), points.len().saturating_sub(2))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_match_the_printed_tables() {
        for (freedom, expected) in [(1, 12.706), (2, 4.303), (7, 2.365), (63, 1.998), (100_000, 1.960)] {
            assert!((student(freedom) - expected).abs() < 1e-3, "{freedom}: {}", student(freedom));
        }
    }

    #[test]
    fn a_slope_and_its_interval_by_hand() {
        // The residuals are -1/3, 2/3, -1/3, so the slope's variance is (2/3) / 2.
        let Interval { value, high, .. } = Interval::of_slope(&[(0.0, 0.0), (1.0, 3.0), (2.0, 4.0)]);
        assert!((value - 2.0).abs() < 1e-12 && (high - 2.0 - 12.706 / 3f64.sqrt()).abs() < 1e-3);
    }
}
