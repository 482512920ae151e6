//! Whether an episode's states and costs still have their digits.
//!
//! The caller's actions decide what grows, so this is followed step by step. A growing mode does harm in two ways:
//!
//! - If the states hold it and a cost does not see it, the cost is a small difference of large terms.
//! - If no action reaches it, it amplifies the states' own rounding, as when two types each carry a copy of one state.

use crate::base::{Archive, Shape};
use crate::exact::Plant;
use crate::game::{ByPhase, Cohort};
use crate::numeric::linalg::{Matrix, Vector, homogeneous, spectral_radius, stack, unobservable};
use crate::sim::stepper::CohortAverages;

/// Of the largest cost, or the largest state, of the episode so far.
const TOLERANCE: f64 = 1e-6;
/// A cost that is truly 0 has no digits to keep. So its terms must also have grown this much since the start.
const LEAST_GROWTH: f64 = 1e8;
/// Beyond this many means, the search for a mode that no action reaches would take minutes.
const MOST_MEANS: usize = 512;

/// The fastest growth in a step among the modes that no action reaches.
fn unreached_growth(A: &Matrix, B: &Matrix) -> f64 {
    let unreached = unobservable(&A.transpose(), &[B.transpose()]);
    if unreached.amax() > 0.0 { spectral_radius(&A.tr_mul(&unreached)) } else { 0.0 }
}

/// The largest size of each entry over the copies, which have `width` entries each.
fn largest_by_entry(values: &[f64], width: usize) -> Vector {
    let mut largest = Vector::zeros(width);
    for copy in values.chunks_exact(width) {
        largest.iter_mut().zip(copy).for_each(|(largest, value)| *largest = value.abs().max(*largest));
    }
    largest
}

#[derive(Clone)]
pub(super) struct RoundingWatch {
    growth: ByPhase<f64>,
    /// All cohorts' mean states before the coming step, at their largest over the copies.
    means: Vector,
    largest_state: f64,
    state_error: f64,
    /// By cohort: the largest cost, and the first terms of a cost that were not 0.
    costs: Vec<[f64; 2]>,
}

impl RoundingWatch {
    pub fn new(cohorts: &[Cohort]) -> Self {
        let seen = cohorts.len() * cohorts[0].game.states();
        let growth = ByPhase::new(cohorts[0].game.phase_starts(), |step| {
            let cohorts = Vec::from_iter(cohorts.iter().map(|cohort| cohort.stage(step)));
            let of_means = (seen <= MOST_MEANS).then(|| {
                let plant = Plant::of_means(&cohorts);
                unreached_growth(&homogeneous(&plant.A), &plant.B.remove_row(0))
            });
            let crowds = cohorts.iter().filter(|cohort| cohort.agents > 1).map(|cohort| cohort.game.terms());
            crowds.map(|t| unreached_growth(&t.A, &t.B)).chain(of_means).fold(0.0, f64::max)
        });
        let (means, costs) = (Vector::zeros(seen), vec![[0.0; 2]; cohorts.len()]);
        Self { growth, means, largest_state: 0.0, state_error: 0.0, costs }
    }

    pub fn reset(&mut self, averages: &CohortAverages) {
        self.means = largest_by_entry(&averages.states, self.means.len());
        (self.largest_state, self.state_error) = (0.0, 0.0);
        self.costs.fill([0.0; 2]);
    }

    /// Follows a step that these cohorts have just paid for.
    pub fn keeps_digits(&mut self, cohorts: &[Cohort], averages: &CohortAverages, step: usize) -> bool {
        let Shape { m, k } = cohorts[0].game.shape();
        let states = &self.means + largest_by_entry(&averages.variances, self.means.len()).map(f64::sqrt);
        let actions = largest_by_entry(&averages.actions, cohorts.len() * k);
        let costs = largest_by_entry(&averages.costs, cohorts.len());

        self.largest_state = self.largest_state.max(states.max());
        self.state_error = self.growth.at(step) * (self.state_error + f64::EPSILON * states.max());
        let mut keeps_digits = self.state_error <= TOLERANCE * self.largest_state;
        for (index, cohort) in cohorts.iter().enumerate() {
            let felt = |all: &Vector, len: usize| {
                let weighted = |(other, weight): (usize, &f64)| all.rows(other * len, len) * weight.abs();
                cohort.weights.iter().enumerate().map(weighted).sum::<Vector>()
            };
            let (x, u) = (states.rows(index * m, m).into(), actions.rows(index * k, k).into());
            let point = stack(&[&x, &u, &felt(&self.means, m), &felt(&actions, k)]);
            let terms = point.dot(&(cohort.game.stage(step).cost_form.abs() * &point));
            let [largest_cost, first_terms] = &mut self.costs[index];
            *largest_cost = largest_cost.max(costs[index]);
            if *first_terms == 0.0 {
                *first_terms = terms;
            }
            keeps_digits &=
                f64::EPSILON * terms <= TOLERANCE * *largest_cost || terms <= LEAST_GROWTH * *first_terms;
        }
        self.means = largest_by_entry(&averages.states, self.means.len());
        keeps_digits
    }

    pub fn save_or_load(&mut self, archive: &mut Archive) {
        archive.field("largest_means", self.means.as_mut_slice());
        archive.field("largest_state", std::slice::from_mut(&mut self.largest_state));
        archive.field("state_error", std::slice::from_mut(&mut self.state_error));
        archive.field("costs", &mut self.costs);
    }
}
