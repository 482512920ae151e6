//! Means and slopes with 95% intervals.

use statrs::distribution::{ContinuousCDF, StudentsT};
use std::cell::Cell;

/// An estimate. Its ends are NaN when there are too few values to give them.
#[derive(Debug, Clone, Copy)]
pub struct Interval {
    /// The estimate itself.
    pub value: f64,
    /// The lower end of its 95% interval.
    pub low: f64,
    /// The upper end.
    pub high: f64,
}

/// The 97.5% point of Student's t. A sweep asks for the same one thousands of times, so the last is kept.
fn student(freedom: usize) -> f64 {
    thread_local!(static LAST: Cell<(usize, f64)> = const { Cell::new((0, f64::NAN)) });
    if LAST.get().0 != freedom {
        LAST.set((
            freedom,
            StudentsT::new(0.0, 1.0, freedom as f64).map_or(f64::NAN, |law| law.inverse_cdf(0.975)),
        ));
    }
    LAST.get().1
}

fn mean_and_variance(values: &[f64]) -> (f64, f64) {
    let (count, first) = (values.len() as f64, values.first().copied().unwrap_or(f64::NAN));
    // About the first value, so that equal values give exactly that value.
    let mean = first + values.iter().map(|value| value - first).sum::<f64>() / count;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    (mean, squares / (count - 1.0))
}

impl Interval {
    fn around(value: f64, variance: f64, freedom: usize) -> Self {
        let reach = if variance == 0.0 && freedom > 0 { 0.0 } else { student(freedom) * variance.sqrt() };
        Self { value, low: value - reach, high: value + reach }
    }

    /// A value that has no interval.
    pub(crate) fn point(value: f64) -> Self {
        Self { value, low: f64::NAN, high: f64::NAN }
    }

    /// Of independent values.
    pub(crate) fn of_mean(values: &[f64]) -> Self {
        let (mean, variance) = mean_and_variance(values);
        Self::around(mean, variance / values.len() as f64, values.len().saturating_sub(1))
    }

    /// Of independent values that cannot be negative. One infinite value makes the mean infinite.
    ///
    /// The interval is that of the mean's logarithm, whose variance for n log-normal values is about
    /// `s^2 / n + s^4 / (2 (n - 1))`, where `s^2` is the variance of their logarithms (Cox's formula).
    pub(crate) fn of_positive_mean(values: &[f64]) -> Self {
        if values.contains(&f64::INFINITY) {
            return Self::point(f64::INFINITY);
        }
        let plain = Self::of_mean(values);
        if values.iter().any(|&value| value <= 0.0) {
            // Not `max`, which would turn a missing end into 0.
            return Self { low: plain.low.clamp(0.0, f64::INFINITY), ..plain };
        }
        let logarithms: Vec<_> = values.iter().map(|value| value.ln()).collect();
        let (count, spread) = (values.len() as f64, mean_and_variance(&logarithms).1);
        let variance = spread / count + spread * spread / (2.0 * (count - 1.0));
        let factor = Self::around(0.0, variance, values.len().saturating_sub(1)).high.exp();
        Self { value: plain.value, low: plain.value / factor, high: plain.value * factor }
    }

    /// Of the least-squares line through `(x, y)` points.
    pub(crate) fn of_slope(points: &[(f64, f64)]) -> Self {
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

/// NaN if any of them is, or there are none.
pub fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.reduce(|a, b| if a.is_nan() || a > b { a } else { b }).unwrap_or(f64::NAN)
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
    fn the_interval_of_a_positive_mean_stays_positive_and_covers_the_true_mean() {
        use rand::SeedableRng;
        use rand_distr::{Distribution, LogNormal};
        const TRIALS: usize = 4000;
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        for (count, spread) in [(2, 0.5), (4, 1.0), (8, 0.3), (64, 1.0)] {
            let (law, truth) = (LogNormal::new(0.0, spread).unwrap(), f64::exp(spread * spread / 2.0));
            let mut covered = 0;
            for _ in 0..TRIALS {
                let values: Vec<f64> = law.sample_iter(&mut random).take(count).collect();
                let Interval { value, low, high } = Interval::of_positive_mean(&values);
                assert!(0.0 < low && low < value && value < high);
                covered += usize::from(low < truth && truth < high);
            }
            let share = covered as f64 / TRIALS as f64;
            assert!((0.92..0.98).contains(&share), "{count} values of spread {spread}: {share}");
        }
    }

    #[test]
    fn an_infinite_value_is_not_dropped_and_one_value_has_no_interval() {
        assert_eq!(Interval::of_positive_mean(&[1.0, f64::INFINITY]).value, f64::INFINITY);
        for value in [0.0, 2.0] {
            let found = Interval::of_positive_mean(&[value]);
            assert!(found.value == value && found.low.is_nan() && found.high.is_nan());
        }
    }

    #[test]
    fn a_slope_and_its_interval_by_hand() {
        // The residuals are -1/3, 2/3, -1/3, so the slope's variance is (2/3) / 2.
        let Interval { value, high, .. } = Interval::of_slope(&[(0.0, 0.0), (1.0, 3.0), (2.0, 4.0)]);
        assert!((value - 2.0).abs() < 1e-12 && (high - 2.0 - 12.706 / 3f64.sqrt()).abs() < 1e-3);
    }
}
