//! How the population's policies stand: their averages, their distance from the fixed point, and their regrets.

use super::reference::Reference;
use crate::base::Shape;
use crate::exact::Equilibrium;
use crate::game::Cohort;
use crate::lanes::LaneMatrix;
use crate::learn::Policies;
use crate::linalg::{Matrix, Vector, column};
use crate::regret::{self, AgentBlock, RegretTable, Request};
use crate::sim::{Population, Stage};

/// The average policy of some agents.
#[derive(Debug, Clone)]
pub(super) struct AveragePolicy {
    pub K: Matrix,
    /// It has m columns for each type.
    pub L: Matrix,
    pub b: Vector,
    /// Root mean squares of the distance from the fixed point.
    pub K_error: f64,
    pub L_error: f64,
    pub b_error: f64,
    /// The agents' average drift.
    pub drift: Vector,
}

impl AveragePolicy {
    /// The three squared errors, then `K`, `b`, the drift and `L`.
    fn width(Shape { m, k }: Shape, types: usize) -> usize {
        3 + k * m + k + m + k * m * types
    }

    fn new(Shape { m, k }: Shape, sums: &[f64], agents: u64) -> Self {
        let share = 1.0 / agents as f64;
        let (K, rest) = sums[3..].split_at(k * m);
        let (b, rest) = rest.split_at(k);
        let (drift, L) = rest.split_at(m);
        Self {
            K: Matrix::from_row_slice(k, m, K) * share,
            L: Matrix::from_row_slice(k, L.len() / k, L) * share,
            b: Vector::from_column_slice(b) * share,
            K_error: (sums[0] * share).sqrt(),
            b_error: (sums[1] * share).sqrt(),
            L_error: (sums[2] * share).sqrt(),
            drift: Vector::from_column_slice(drift) * share,
        }
    }
}

#[derive(Clone)]
pub(super) struct Standing {
    pub all: AveragePolicy,
    pub types: Vec<AveragePolicy>,
    /// Each tracked agent's `K` and `b`.
    pub tracked: Vec<f64>,
    pub regrets: RegretTable,
}

/// A cohort's fixed point, for every lane.
struct Target {
    /// With the mean held at its steady value.
    policy: Policies,
    mean_gain: LaneMatrix,
    offset_per_drift: LaneMatrix,
    drift: LaneMatrix,
}

pub(super) fn judge(population: &mut Population, request: &Request) -> RegretTable {
    judge_in(&population.setup().cohorts.clone(), population, request)
}

/// As if the agents were of these `cohorts`.
pub(super) fn judge_in(cohorts: &[Cohort], population: &mut Population, request: &Request) -> RegretTable {
    population.blocks.serial.lap(Stage::Regret);
    let view = |block| {
        let block: &crate::sim::Block = block;
        AgentBlock {
            cohort: block.cohort,
            agents: block.range(),
            policies: &block.policies,
            drifts: &block.drifts,
        }
    };
    let blocks: Vec<_> = population.blocks.iter().map(view).collect();
    let table = regret::judge(&blocks, cohorts, &population.blocks.communicator, request);
    population.blocks.charge_to_all_threads(Stage::Regret);
    table
}

pub(super) fn measure(population: &mut Population, reference: &Reference, request: &Request) -> Standing {
    let setup = population.setup();
    let (shape, counts, tracked) = (setup.shape(), setup.counts(), setup.tracked);
    let width = AveragePolicy::width(shape, counts.len());
    let target = |(index, (equilibrium, cohort)): (usize, (&Equilibrium, &Cohort))| Target {
        policy: Policies::splat(&reference.on_own_state(index), 0),
        mean_gain: LaneMatrix::splat(&equilibrium.policy.L),
        offset_per_drift: LaneMatrix::splat(&equilibrium.offset_per_drift),
        drift: LaneMatrix::splat(&column(&cohort.game.terms().d)),
    };
    let targets: Vec<_> = reference.types.iter().zip(&setup.cohorts).enumerate().map(target).collect();
    let means = LaneMatrix::splat(&column(&reference.mean_states().rows(0, setup.seen()).into()));
    let summed = population.blocks.sum(Stage::Regret, 1_000.0, counts.len() * width, &|block, partial| {
        let (Policies { K, L, b }, target) = (&block.policies, &targets[block.cohort]);
        let best_offset =
            &target.offset_per_drift * &(block.drifts.clone() - &target.drift) + &target.policy.b;
        // At the fixed point, a gain on the mean is one more offset.
        let offset_error = best_offset - b + &(L * &means);
        let mean_gain_error =
            if L.columns == 0 { target.mean_gain.clone() } else { L.clone() - &target.mean_gain };
        let errors =
            [K.clone() - &target.policy.K, offset_error, mean_gain_error].map(|error| error.dot(&error));
        let terms =
            [&errors[..], &K.entries, &b.entries, &block.drifts.entries, &L.entries].into_iter().flatten();
        let sums = partial.sums[block.cohort * width..].iter_mut();
        sums.zip(terms).for_each(|(sum, term)| *sum += term.sum(&block.real()));
        block.keep(tracked, &[&K.entries, &b.entries], &mut partial.kept);
    });
    let by_type = summed.sums.chunks_exact(width);
    let total: Vec<_> = (0..width).map(|entry| by_type.clone().map(|sums| sums[entry]).sum()).collect();
    Standing {
        all: AveragePolicy::new(shape, &total, counts.iter().sum()),
        types: by_type.zip(&counts).map(|(sums, &agents)| AveragePolicy::new(shape, sums, agents)).collect(),
        tracked: summed.kept,
        regrets: judge(population, request),
    }
}
