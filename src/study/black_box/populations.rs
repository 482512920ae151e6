//! Copies of a population that plays the black box, and their averages.
//!
//! An agent is summed up by `z = (x, drift - d, u)`, where `u` is its action before exploration. The middle part is
//! left out unless drifts differ.

use super::policy::{BlackBox, Observations, policy_fault};
use crate::base::Shape;
use crate::exact::FirstStates;
use crate::game::Cohort;
use crate::numeric::lanes::Isa;
use crate::numeric::linalg::Matrix;
use crate::run::RunError;
use crate::run::environment::{Environment, StepError};
use crate::sim::drifts_of;
use crate::sim::stepper::Stepper;
use std::ops::Range;

/// Beyond this growth of the states, the actions have lost the digits that a regret is made of.
const MOST_GROWTH: f64 = 1e10;

/// The lengths of the three parts of `z`.
pub(super) fn parts(cohorts: &[Cohort]) -> [usize; 3] {
    let Shape { m, k } = cohorts[0].game.shape();
    [m, if cohorts.iter().any(|cohort| cohort.game.drifts_differ()) { m } else { 0 }, k]
}

/// How to make the populations of one batch of samples.
#[derive(Clone, Copy)]
pub(super) struct Draw<'a> {
    /// Those of the game, of which some may be infinite.
    pub cohorts: &'a [Cohort],
    pub first: &'a [FirstStates],
    /// How many agents stand for a cohort.
    pub counts: &'a [u64],
    pub copies: usize,
    pub seed: u64,
    pub episode: u64,
    pub drift_seed: u64,
}

impl Draw<'_> {
    pub fn simulated(&self) -> Vec<Cohort> {
        let simulated = |(index, cohort): (usize, &Cohort)| Cohort {
            first: self.counts[..index].iter().sum(),
            agents: self.counts[index],
            ..cohort.clone()
        };
        self.cohorts.iter().enumerate().map(simulated).collect()
    }

    /// The same each time.
    pub fn populations(&self) -> Populations {
        self.redrawing(|_| false)
    }

    /// With other agents in the infinite cohorts. The common noise and the counted agents' noise are the same.
    pub fn with_other_crowds(&self) -> Populations {
        self.redrawing(|cohort| self.cohorts[cohort].agents == Cohort::INFINITE)
    }

    fn redrawing(&self, is_redrawn: impl Fn(usize) -> bool) -> Populations {
        let cohorts = self.simulated();
        let drifts = |cohort: usize, agent: u64| {
            drifts_of(&cohorts[cohort].game, self.drift_seed ^ u64::from(is_redrawn(cohort)), agent)
        };
        let mut stepper =
            Stepper::new(&cohorts, self.first, &drifts, self.copies, Isa::of_this_thread(), None);
        (0..cohorts.len()).filter(|&cohort| is_redrawn(cohort)).for_each(|cohort| stepper.redraw(cohort));
        let parts = parts(&cohorts);
        let mut environment = Environment::on(stepper, cohorts, self.copies);
        environment.reset(self.seed, self.episode);
        let shared = environment.cohorts.iter().filter(|_| parts[1] > 0);
        let shared = shared
            .flat_map(|cohort| cohort.game.terms().d.iter().cycle().take(cohort.agents as usize * parts[1]));
        let deviations = environment.drifts().iter().zip(shared).map(|(own, shared)| own - shared).collect();
        Populations { environment, parts, deviations, actions: Vec::new(), first_size: 0.0 }
    }
}

pub(super) struct Populations {
    pub environment: Environment,
    parts: [usize; 3],
    /// Each agent's `drift - d`.
    deviations: Vec<f64>,
    /// Those that are about to be played.
    actions: Vec<f64>,
    /// Of the states in the first few steps, by when noise and drift have reached them all.
    first_size: f64,
}

impl Populations {
    /// The rows of a cohort's agents in one copy.
    fn rows(&self, cohort: usize, copy: usize) -> Range<usize> {
        let Cohort { first, agents, .. } = self.environment.cohorts[cohort];
        let start = copy * self.environment.agents() + first as usize;
        start..start + agents as usize
    }

    /// The three parts of `z` for these rows, each with its width.
    fn parts_of(&self, rows: Range<usize>) -> [(&[f64], usize); 3] {
        let ([m, drifts, k], agent) = (self.parts, rows.start % self.environment.agents());
        [
            (&self.environment.states()[rows.start * m..rows.end * m], m),
            (&self.deviations[agent * drifts..(agent + rows.len()) * drifts], drifts),
            (&self.actions[rows.start * k..rows.end * k], k),
        ]
    }

    /// What a cohort's agents see, copy after copy.
    pub fn observations(&self, cohort: usize) -> Observations {
        let (environment, m) = (&self.environment, self.parts[0]);
        let (each, seen) = (self.rows(cohort, 0).len(), m * environment.cohorts.len());
        let agents = each * environment.copies();
        let (mut x, mut mean) = (Vec::with_capacity(agents * m), Vec::with_capacity(agents * seen));
        for (copy, means) in environment.mean_states().chunks_exact(seen).enumerate() {
            x.extend_from_slice(&environment.states()[self.rows(cohort, copy).start * m..][..each * m]);
            mean.append(&mut means.repeat(each));
        }
        Observations { type_index: cohort, step: environment.steps(), agents, x, mean }
    }

    /// Asks the black box for everyone's action.
    pub fn choose(&mut self, black_box: &mut BlackBox) -> Result<(), RunError> {
        let k = self.parts[2];
        self.actions.resize(self.environment.copies() * self.environment.agents() * k, 0.0);
        for cohort in 0..self.environment.cohorts.len() {
            let chosen = black_box.actions(&self.observations(cohort))?;
            for (copy, chosen) in chosen.chunks_exact(self.rows(cohort, 0).len() * k).enumerate() {
                let start = self.rows(cohort, copy).start * k;
                self.actions[start..][..chosen.len()].copy_from_slice(chosen);
            }
        }
        Ok(())
    }

    /// Gives one agent of a cohort in each copy another action, which is a column of `actions`.
    pub fn overrule(&mut self, cohort: usize, agents: &[usize], actions: &Matrix) {
        for (copy, (agent, action)) in agents.iter().zip(actions.column_iter()).enumerate() {
            let start = (self.rows(cohort, copy).start + agent) * action.len();
            self.actions[start..][..action.len()].copy_from_slice(action.as_slice());
        }
    }

    /// A column for each copy: the `z` of one agent of a cohort.
    pub fn of_agents(&self, cohort: usize, agents: &[usize]) -> Matrix {
        let z = |(copy, agent): (usize, &usize)| {
            let row = self.rows(cohort, copy).start + agent;
            self.parts_of(row..row + 1).into_iter().flat_map(|(part, _)| part).copied()
        };
        Matrix::from_iterator(self.parts.iter().sum(), agents.len(), agents.iter().enumerate().flat_map(z))
    }

    /// A column for each copy: 1, and then each cohort's average `z`.
    pub fn averages(&self) -> Matrix {
        let (environment, mut entries) = (&self.environment, Vec::new());
        let mut means = environment.mean_states().chunks_exact(self.parts[0]);
        for copy in 0..environment.copies() {
            entries.push(1.0);
            for (cohort, mean) in means.by_ref().take(environment.cohorts.len()).enumerate() {
                entries.extend_from_slice(mean);
                for (part, width) in self.parts_of(self.rows(cohort, copy)).into_iter().skip(1) {
                    let average = |entry| {
                        part[entry..].iter().step_by(width).sum::<f64>() / (part.len() / width) as f64
                    };
                    entries.extend((0..width).map(average));
                }
            }
        }
        Matrix::from_vec(entries.len() / environment.copies(), environment.copies(), entries)
    }

    /// For each copy, the sum over a cohort's agents of `|map (z - their average)|²`.
    pub fn scatter(&self, cohort: usize, map: &Matrix) -> Vec<f64> {
        let mut values = vec![0.0; self.rows(cohort, 0).len()];
        let mut of_row = |copy: usize, row: usize| {
            values.fill(0.0);
            let parts = self.parts_of(self.rows(cohort, copy));
            let entries =
                parts.into_iter().flat_map(|(part, width)| (0..width).map(move |entry| (part, width, entry)));
            for ((part, width, entry), weight) in entries.zip(&map.row(row)) {
                values
                    .iter_mut()
                    .zip(part.chunks_exact(width))
                    .for_each(|(value, z)| *value += weight * z[entry]);
            }
            let mut values = nalgebra::DVectorViewMut::from(&mut values[..]);
            let average = values.mean();
            values.add_scalar_mut(-average);
            values.dot(&values)
        };
        (0..self.environment.copies())
            .map(|copy| (0..map.nrows()).map(|row| of_row(copy, row)).sum())
            .collect()
    }

    /// Plays the chosen actions, and gives each cohort's (a row) average cost in each copy. At the horizon that
    /// includes the terminal cost.
    pub fn advance(&mut self) -> Result<Matrix, RunError> {
        let step = self.environment.steps();
        let outcome = self.environment.step(&self.actions);
        let (environment, averages) = (&self.environment, &self.environment.stepper.averages);
        let sizes = averages
            .states
            .iter()
            .zip(&averages.variances)
            .map(|(mean, variance)| mean.abs() + variance.sqrt());
        let size = sizes.fold(0.0, f64::max);
        if step <= self.parts[0] as u64 || self.first_size == 0.0 {
            self.first_size = self.first_size.max(size);
        }
        if matches!(outcome, Err(StepError::Imprecise { .. })) {
            let cause = format!("by step {step}, the costs are beyond the precision of 64-bit numbers");
            let remedy = "make it hold that mode, or make the mode decay, or shorten the horizon";
            return Err(RunError::Diverged(policy_fault("lets a mode blow up", cause, remedy)));
        }
        if outcome.is_err() || size > MOST_GROWTH * self.first_size {
            let cause = match outcome {
                Err(_) => format!("the states or costs overflowed at step {step}"),
                Ok(()) => format!(
                    "the states have diverged from {:.1e} to {size:.1e} by step {step}",
                    self.first_size
                ),
            };
            let remedy = "judge a policy that keeps each agent and their mean stable";
            return Err(RunError::Diverged(policy_fault("blows up", cause, remedy)));
        }
        let by_cohort =
            |costs: &[f64]| Matrix::from_column_slice(environment.cohorts.len(), environment.copies(), costs);
        let mut costs = by_cohort(&averages.costs);
        if environment.is_over() {
            costs += by_cohort(&environment.at_horizon().1.averages.costs)
                * environment.cohorts[0].game.discount();
        }
        Ok(costs)
    }
}
