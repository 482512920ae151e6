//! Modes that grow over a horizon, and with them every rounding error that falls into them.

use crate::numeric::linalg::{Matrix, Vector, homogeneous, is_finite, product, spectral_radius};
use std::fmt;

/// A smaller growth leaves every figure more digits than are promised.
const LEAST_GROWTH: f64 = 30.0;
/// The states that a mode's description names.
const NAMED: usize = 4;

/// A combination of states that the policies let grow.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct GrowingMode {
    growth: f64,
    /// The type, the state and the weight of its largest terms.
    terms: [Option<(u8, u16, f32)>; NAMED],
    has_more_terms: bool,
    has_types: bool,
    /// If not, it is in an agent's distance from its type's mean.
    is_of_means: bool,
}

fn largest_row_sum(matrix: &Matrix) -> f64 {
    if is_finite(matrix) { matrix.abs().column_sum().max() } else { f64::INFINITY }
}

/// The logarithm of the growth of `F` over 1 to 2 times these `steps`, if that is large; about 0 if it grows only
/// as a power of time. A few products settle the usual case, in which it is not.
pub(super) fn log_growth(F: &Matrix, steps: usize) -> Option<f64> {
    let squarings = steps.ilog2() + 1;
    let size = largest_row_sum(&(0..squarings).fold(F.clone(), |power, _| product(&power, &power)));
    if size < LEAST_GROWTH || !is_finite(F) {
        return None;
    }
    let exponent = spectral_radius(F).ln() * f64::from(1 << squarings);
    let is_polynomial = exponent > -1.0 && size > LEAST_GROWTH * largest_row_sum(F);
    (exponent > LEAST_GROWTH.ln() || is_polynomial).then_some(exponent)
}

impl GrowingMode {
    /// The mode that grows most, in a loop on `(1, s)` that is given by the steps left to the horizon. `cohorts`
    /// has the cohort of each group in `s`.
    ///
    /// Gains change fastest near the horizon, so it looks where 1, 2, 4... steps are left, and `also` so many.
    pub(super) fn find(
        cohorts: &[usize],
        steps: usize,
        also: &[usize],
        closed_loop: impl Fn(usize) -> Matrix,
    ) -> Option<Self> {
        let sample = |left: usize| {
            let F = homogeneous(&closed_loop(left));
            Some((log_growth(&F, left)?, F))
        };
        let ladder = (0..=steps.checked_ilog2()?).map(|power| 1 << power).chain(also.iter().copied());
        let (exponent, F) = ladder.filter_map(sample).max_by(|left, right| left.0.total_cmp(&right.0))?;
        Some(Self::new(cohorts, &F, steps, exponent > 1.0))
    }

    fn new(cohorts: &[usize], F: &Matrix, steps: usize, is_exponential: bool) -> Self {
        let square = |power: Matrix, _| (&power * &power).normalize();
        let power = (0..steps.ilog2() + 4).fold(F.normalize(), square);
        // A row is a combination that grows by itself. One that grows as a power of time is fed by others.
        let power = if is_exponential { power.transpose() } else { power };
        let direction = power.column(power.iamax_full().1);

        let (m, types) = (F.nrows() / cohorts.len(), cohorts.iter().max().map_or(1, |last| last + 1));
        let mut weights = Vector::zeros(m * types);
        for (index, entry) in direction.iter().enumerate() {
            weights[cohorts[index / m] * m + index % m] += entry;
        }
        let is_of_means = weights.amax() > 1e-3 * direction.amax();
        if !is_of_means {
            weights.fill(0.0);
            weights.rows_mut(cohorts[0] * m, m).copy_from(&direction.rows(0, m));
        }
        let mut large: Vec<_> =
            (0..weights.len()).filter(|&i| weights[i].abs() > 5e-3 * weights.amax()).collect();
        large.sort_by(|&i, &j| weights[j].abs().total_cmp(&weights[i].abs()));
        let has_more_terms = large.len() > NAMED;
        large.truncate(NAMED);
        large.sort_unstable();
        let term = |&i: &usize| {
            let unit = weights.amax().copysign(weights[large[0]]);
            ((i / m) as u8, (i % m) as u16, (weights[i] / unit) as f32)
        };
        Self {
            growth: if is_exponential { spectral_radius(F) } else { 1.0 },
            terms: std::array::from_fn(|place| large.get(place).map(term)),
            has_more_terms,
            has_types: types > 1,
            is_of_means,
        }
    }

    /// The factor by which it grows in a step; 1 if it grows as a power of time.
    pub fn growth(&self) -> f64 {
        self.growth
    }
}

impl fmt::Display for GrowingMode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut sum = String::new();
        for (cohort, state, weight) in self.terms.into_iter().flatten() {
            let sign = if sum.is_empty() {
                ""
            } else if weight < 0.0 {
                " - "
            } else {
                " + "
            };
            let size = if weight.abs() > 0.995 { String::new() } else { format!("{:.2} ", weight.abs()) };
            let owner = if self.has_types { format!(" of type {}", cohort + 1) } else { String::new() };
            sum += &format!("{sign}{size}x{}{owner}", state + 1);
        }
        sum += if self.has_more_terms { " + ..." } else { "" };
        let place = if self.is_of_means { "the mean of" } else { "an agent's distance from the mean in" };
        if self.growth == 1.0 {
            return write!(f, "a mode that grows as a power of time ({place} {sum})");
        }
        // Three digits of the excess over 1, however short the step.
        let scale = 10f64.powf(2.0 - (self.growth - 1.0).log10().floor().min(0.0));
        let growth = (self.growth * scale).round() / scale;
        write!(f, "a mode that grows by a factor of {growth} a step ({place} {sum})")
    }
}
