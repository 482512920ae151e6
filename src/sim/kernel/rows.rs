//! The recorded steps of a stretch.

use crate::base::Shape;
use crate::game::Cohort;

/// One recorded step, summed over a cohort.
pub struct RowSums<T> {
    /// `x - reference`, and its squares. The reference is near the mean, so that the variance loses no digits.
    pub offsets: T,
    pub squares: T,
    pub actions: T,
    pub cost: T,
}

/// The numbers in one [`RowSums`].
#[inline(always)]
pub fn row_width(Shape { m, k }: Shape) -> usize {
    2 * m + k + 1
}

impl<'a, T> RowSums<&'a mut [T]> {
    #[inline(always)]
    pub fn split(Shape { m, k }: Shape, row: &'a mut [T]) -> Self {
        let (offsets, rest) = row.split_at_mut(m);
        let (squares, rest) = rest.split_at_mut(m);
        let (actions, cost) = rest.split_at_mut(k);
        Self { offsets, squares, actions, cost }
    }
}

/// Averages over some agents, each field row by row.
#[derive(Debug, Clone, Default)]
pub struct StepAverages {
    pub x_mean: Vec<f64>,
    pub x_variance: Vec<f64>,
    pub u_mean: Vec<f64>,
    pub cost: Vec<f64>,
}

impl StepAverages {
    /// From rows of sums that have been divided by the number of agents.
    pub(crate) fn new(shape: Shape, reference: &[f64], rows: &mut [f64]) -> Self {
        let room = |width: usize| Vec::with_capacity(rows.len() / row_width(shape) * width);
        let mut averages =
            Self { x_mean: room(shape.m), x_variance: room(shape.m), u_mean: room(shape.k), cost: room(1) };
        for row in rows.chunks_exact_mut(row_width(shape)).map(|row| RowSums::split(shape, row)) {
            for ((reference, offset), square) in reference.iter().zip(&*row.offsets).zip(&*row.squares) {
                let variance = square - offset * offset;
                averages.x_mean.push(reference + offset);
                // `max` would hide a NaN.
                averages.x_variance.push(if variance < 0.0 { 0.0 } else { variance });
            }
            averages.u_mean.extend(&*row.actions);
            averages.cost.extend(&*row.cost);
        }
        averages
    }

    /// Over the whole population, from those of its cohorts.
    pub(crate) fn combined(parts: &[Self], cohorts: &[Cohort]) -> Self {
        if let [only] = parts {
            return only.clone();
        }
        let agents: u64 = cohorts.iter().map(|cohort| cohort.agents).sum();
        let weighted = |len: usize, entry: &dyn Fn(&Self, usize) -> f64| -> Vec<f64> {
            let term = |index, (part, cohort): (&Self, &Cohort)| {
                cohort.agents as f64 / agents as f64 * entry(part, index)
            };
            (0..len).map(|index| parts.iter().zip(cohorts).map(|pair| term(index, pair)).sum()).collect()
        };
        let x_mean = weighted(parts[0].x_mean.len(), &|part, i| part.x_mean[i]);
        Self {
            x_variance: weighted(x_mean.len(), &|part, i| {
                part.x_variance[i] + (part.x_mean[i] - x_mean[i]).powi(2)
            }),
            u_mean: weighted(parts[0].u_mean.len(), &|part, i| part.u_mean[i]),
            cost: weighted(parts[0].cost.len(), &|part, i| part.cost[i]),
            x_mean,
        }
    }
}

#[derive(Debug, Default)]
pub struct RecordedSteps {
    pub time: Vec<u64>,
    pub population: StepAverages,
    pub cohorts: Vec<StepAverages>,
    /// For each tracked agent, for each row, `(x, u)`.
    pub tracked: Vec<f64>,
}
