//! The first pass over the agents: which are stable by themselves, and the averages over those of each cohort.

use super::groups::Groups;
use super::loops::{Discounting, Dynamics};
use crate::base::{Policy, Shape};
use crate::exact::SolveError;
use crate::game::{Cohort, Game};
use crate::numeric::lanes::{F64x16, Powers};
use crate::numeric::linalg::{Matrix, Vector, solve};

/// Over the stable agents of one cohort; NaN if it has none.
pub(super) struct CohortAverage {
    pub stable: u64,
    /// Whether the signal moves any of them.
    pub feels_signal: bool,
    /// Without an offset, as are the other policies that stand for a cohort.
    pub policy: Policy,
    /// Of the squares of the entries of `K`.
    pub squared_gain: Matrix,
    /// Of the states, while the signal stands still.
    pub variances: Vector,
    /// At 1, and at `1/beta`.
    pub steady: AverageTransfer,
    pub discounted: AverageTransfer,
}

/// The `(x, u)` under a signal of zero, and its responses.
#[derive(Clone)]
pub(super) struct AverageTransfer {
    pub unforced: Matrix,
    pub to_drift: Matrix,
    pub to_signal: Matrix,
}

/// The nanoseconds that a pass over one block takes, roughly.
pub(super) fn pass_cost(game: &Game) -> f64 {
    2_000.0 + 200.0 * game.states().pow(3) as f64
}

/// Leaves only the stable agents to be judged.
pub(super) fn average(
    groups: &mut Groups,
    dynamics: &[Dynamics],
    discounting: Discounting,
) -> Vec<CohortAverage> {
    let game = &dynamics[0].game;
    let (Shape { m, k }, n) = (game.shape(), game.shape().n());
    let (seen, signal) = (m * dynamics.len(), n * dynamics.len());
    let points = &[1.0, discounting.point()][..if discounting.beta < 1.0 { 2 } else { 1 }];
    let width = 2 + k * (2 * m + seen) + m * m + points.len() * n * (1 + m + signal);
    let noise = |each: &Dynamics| &each.game.step_covariance + &game.terms().common_noise_cov;
    let noises: Vec<_> = dynamics.iter().map(noise).collect();
    let sums = groups.sum(pass_cost(game), width, &|entry, terms| {
        let block = entry.block;
        let loops = dynamics[block.cohort].close_judged(entry);
        let (powers, finite) = (Powers::new(&loops.F), block.policies.is_finite());
        entry.stable = std::array::from_fn(|lane| entry.stable[lane] && powers.stable[lane] && finite[lane]);
        terms.add(&[F64x16::ONE, F64x16(loops.follows_mean.map(f64::from))], &entry.stable);
        loops.K.entries.iter().for_each(|&gain| terms.add(&[gain * gain], &entry.stable));
        for term in [&loops.K, &loops.L, &powers.covariance(&noises[block.cohort])] {
            terms.add(&term.entries, &entry.stable);
        }
        let drifts = block.drifts.clone().scaled(F64x16::splat(discounting.damping));
        for transfer in points.iter().map(|&point| loops.response(point)) {
            for term in
                [&transfer.unforced(&block.policies.b, &drifts), &transfer.to_drift, &transfer.to_signal]
            {
                terms.add(&term.entries, &entry.stable);
            }
        }
    });
    let averages = sums.into_iter().zip(dynamics).map(|(mut sums, dynamics)| {
        let stable = sums.number();
        let followers = sums.number();
        let mut next = |rows, columns| sums.matrix(rows, columns) / stable;
        let squared_gain = next(k, m);
        let policy = Policy::new(next(k, m), Vector::zeros(k)).with_mean_gain(next(k, seen));
        let variances = next(m, m).diagonal();
        let mut transfer =
            || AverageTransfer { unforced: next(n, 1), to_drift: next(n, m), to_signal: next(n, signal) };
        let steady = transfer();
        CohortAverage {
            stable: stable as u64,
            feels_signal: dynamics.feels_signal() || followers > 0.0,
            discounted: if points.len() > 1 { transfer() } else { steady.clone() },
            policy,
            squared_gain,
            variances,
            steady,
        }
    });
    averages.collect()
}

impl CohortAverage {
    /// Whether the agents settle so far out that their costs are near the end of the range of `f64`.
    pub fn overflows(&self) -> bool {
        const LARGEST_COST: f64 = 1e280;
        self.discounted.unforced.iter().any(|entry| entry.is_nan() || entry * entry > LARGEST_COST)
    }

    /// The policy whose `(I - A + B K)⁻¹` is the cohort's average. Slow agents weigh more in it, as they do in
    /// the mean, so it stands for them better than the average gain does.
    pub fn matched_policy(&self) -> Policy {
        let (k, m) = self.policy.K.shape();
        let (states, actions) = (self.steady.to_drift.rows(0, m), self.steady.to_drift.rows(m, k));
        let matched = solve(&states.transpose(), &-actions.transpose());
        let K = matched.map_or_else(|| self.policy.K.clone(), |K| K.transpose());
        Policy { K, ..self.policy.clone() }
    }
}

/// The population without its unstable agents.
pub(super) fn stable_cohorts(
    cohorts: &[Cohort],
    averages: &[CohortAverage],
) -> Result<Vec<Cohort>, SolveError> {
    let remaining = |(cohort, each): (&Cohort, &CohortAverage)| match each.stable {
        0 => Err(SolveError::NoStableAgent),
        agents => Ok(Cohort { agents, ..cohort.clone() }),
    };
    cohorts.iter().zip(averages).map(remaining).collect()
}

/// One matrix of each cohort, one above the other.
pub(super) fn stacked<T>(cohorts: &[T], part: impl Fn(&T) -> &Matrix) -> Matrix {
    let (rows, columns) = part(&cohorts[0]).shape();
    Matrix::from_fn(rows * cohorts.len(), columns, |i, j| part(&cohorts[i / rows])[(i % rows, j)])
}
