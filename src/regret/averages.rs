//! The first pass over the agents: which are stable by themselves, and the averages over those of each cohort.

use super::groups::Groups;
use super::loops::Dynamics;
use crate::base::{Policy, Shape};
use crate::exact::SolveError;
use crate::game::{Cohort, Game};
use crate::numeric::lanes::F64x16;
use crate::numeric::linalg::{Matrix, Vector, row_major, solve};

/// Over the stable agents of one cohort; NaN if it has none.
pub(super) struct CohortAverage {
    pub stable: u64,
    /// Whether the signal moves any of them.
    pub feels_signal: bool,
    /// Without an offset, as are the other policies that stand for a cohort.
    pub policy: Policy,
    /// The steady `(x, u)` under a signal of zero, and its responses.
    pub unforced: Matrix,
    to_drift: Matrix,
    pub to_signal: Matrix,
    /// At `1/beta`.
    pub to_signal_discounted: Matrix,
}

/// The nanoseconds that a pass over one block takes, roughly.
pub(super) fn pass_cost(game: &Game) -> f64 {
    2_000.0 + 200.0 * game.states().pow(3) as f64
}

/// Leaves only the stable agents to be judged.
pub(super) fn average(groups: &mut Groups, cohorts: &[Cohort], dynamics: &[Dynamics]) -> Vec<CohortAverage> {
    let game = &cohorts[0].game;
    let (Shape { m, k }, n, discounted) = (game.shape(), game.shape().n(), game.discount() < 1.0);
    let (seen, signal) = (m * cohorts.len(), n * cohorts.len());
    let width = 2 + k * (m + seen) + n * (1 + m + signal + if discounted { signal } else { 0 });
    let sums = groups.sum(pass_cost(game), width, &|entry, terms| {
        let block = entry.block;
        let loops = dynamics[block.cohort].close(block.policies);
        let (decays, finite) = (loops.F.clone().square_to_zero(|_| {}), block.policies.is_finite());
        entry.stable = std::array::from_fn(|lane| entry.stable[lane] && decays[lane] && finite[lane]);
        terms.add(&[F64x16::ONE, F64x16(loops.follows_mean().map(f64::from))], &entry.stable);
        let steady = loops.response(1.0);
        let unforced = steady.unforced(&block.policies.b, block.drifts);
        for term in [&loops.K, &loops.L, &unforced, &steady.to_drift, &steady.to_signal] {
            terms.add(&term.entries, &entry.stable);
        }
        if discounted {
            terms.add(&loops.response(1.0 / game.discount()).to_signal.entries, &entry.stable);
        }
    });
    let averages = sums.into_iter().zip(dynamics).map(|(mut sums, dynamics)| {
        let stable = sums.number();
        let followers = sums.number();
        let mut next = |rows, columns| sums.matrix(rows, columns) / stable;
        let policy = Policy::new(next(k, m), Vector::zeros(k)).with_mean_gain(next(k, seen));
        let (unforced, to_drift, to_signal) = (next(n, 1), next(n, m), next(n, signal));
        CohortAverage {
            stable: stable as u64,
            feels_signal: dynamics.feels_signal() || followers > 0.0,
            to_signal_discounted: if discounted { next(n, signal) } else { to_signal.clone() },
            policy,
            unforced,
            to_drift,
            to_signal,
        }
    });
    averages.collect()
}

impl CohortAverage {
    /// Whether the agents settle so far out that their costs are near the end of the range of `f64`.
    pub fn overflows(&self) -> bool {
        const LARGEST_COST: f64 = 1e280;
        self.unforced.iter().any(|entry| entry.is_nan() || entry * entry > LARGEST_COST)
    }

    /// The policy whose `(I - A + B K)⁻¹` is the cohort's average. Slow agents weigh more in it, as they do in
    /// the mean, so it stands for them better than the average gain does.
    pub fn matched_policy(&self) -> Policy {
        let (k, m) = self.policy.K.shape();
        let (states, actions) = (self.to_drift.rows(0, m), self.to_drift.rows(m, k));
        let matched = solve(&states.transpose(), &-actions.transpose());
        let K = matched.map_or_else(|| self.policy.K.clone(), |K| K.transpose());
        Policy { K, ..self.policy.clone() }
    }
}

/// Whether the stable agents of each cohort all have the same `K` and `L`.
pub(super) fn gains_are_equal(
    groups: &mut Groups,
    dynamics: &[Dynamics],
    averages: &[CohortAverage],
) -> bool {
    /// What averaging may do to equal numbers.
    const ROUNDING: f64 = 1e-13;
    let centres: Vec<_> =
        averages.iter().map(|each| [&each.policy.K, &each.policy.L].map(row_major).concat()).collect();
    let differing = groups.sum(200.0, 1, &|entry, terms| {
        let loops = dynamics[entry.block.cohort].close(entry.block.policies);
        let pairs = loops.K.entries.iter().chain(&loops.L.entries).zip(&centres[entry.block.cohort]);
        let differs = |lane: usize| {
            pairs.clone().any(|(own, centre)| (own[lane] - centre).abs() > ROUNDING * centre.abs())
        };
        terms.add(&[F64x16::from_fn(|lane| f64::from(differs(lane)))], &entry.stable);
    });
    differing.into_iter().all(|mut count| count.number() == 0.0)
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
