//! What the agents play at each step to a horizon, and the path that they are expected to take.
//!
//! The horizon itself is one more step, at which nobody acts and all pay the terminal cost.

use crate::base::{Policy, Shape};
use crate::exact::{FirstStates, Strategy};
use crate::game::{ByPhase, Cohort};
use crate::learn::Policies;
use crate::numeric::lanes::{Factor, LaneMatrix, times};
use crate::numeric::linalg::{Matrix, Vector, column, congruence, stack};
use crate::regret::compressed::output_weights;
use crate::regret::groups::Groups;
use crate::regret::loops::Dynamics;
use crate::regret::request::AgentBlock;

pub(super) struct Episode<'a> {
    pub cohorts: &'a [Cohort],
    pub first: &'a [FirstStates],
    pub horizon: usize,
    /// Each cohort's, in each phase and at the horizon.
    dynamics: ByPhase<Vec<Dynamics>>,
    at_horizon: Vec<Dynamics>,
    /// By step and cohort, if each plays alike.
    shared: Vec<Vec<Policies>>,
    idle: Policies,
    /// The expected signal at each step.
    pub signals: Vec<Matrix>,
    /// By step and cohort, the factors that bring an agent's `(x, u)` to a size of 1.
    pub weights: Vec<Vec<Matrix>>,
}

impl<'a> Episode<'a> {
    /// `None` if the expected path overflows.
    pub fn new(
        groups: &mut Groups,
        cohorts: &'a [Cohort],
        first: &'a [FirstStates],
        strategy: Option<&Strategy>,
        horizon: usize,
    ) -> Option<Self> {
        let Shape { m, k } = cohorts[0].game.shape();
        let splat = |step: &Vec<Policy>| {
            step.iter().map(|policy| Policies::splat(policy, m * cohorts.len())).collect()
        };
        let at_horizon =
            |cohort: &Cohort| Dynamics::new(&Cohort { game: cohort.game.at_horizon(), ..cohort.clone() });
        let in_phase =
            |step: usize| cohorts.iter().map(|cohort| Dynamics::new(&cohort.stage(step))).collect();
        let mut episode = Self {
            dynamics: ByPhase::new(cohorts[0].game.phase_starts(), in_phase),
            at_horizon: cohorts.iter().map(at_horizon).collect(),
            shared: strategy.map_or(&[][..], Strategy::steps).iter().map(splat).collect(),
            idle: Policies::splat(&Policy::new(Matrix::zeros(k, m), Vector::zeros(k)), 0),
            signals: Vec::new(),
            weights: Vec::new(),
            cohorts,
            first,
            horizon,
        };
        let gains = episode.follow_path(groups);
        episode.weights = episode.weights_under(&gains);
        episode.signals.iter().flatten().all(|entry| entry.is_finite()).then_some(episode)
    }

    /// Each cohort's matrices at a step.
    pub fn dynamics(&self, step: usize) -> &[Dynamics] {
        if step == self.horizon { &self.at_horizon } else { self.dynamics.at(step) }
    }

    pub fn policies<'b>(&'b self, block: &'b AgentBlock, step: usize) -> &'b Policies {
        match self.shared.get(step).or(self.shared.last()) {
            _ if step == self.horizon => &self.idle,
            Some(shared) => &shared[block.cohort],
            None => block.by_step.get(step).unwrap_or(block.policies),
        }
    }

    pub fn first_states(&self, block: &AgentBlock) -> LaneMatrix {
        LaneMatrix::splat(&column(&self.first[block.cohort].mean))
    }

    /// The agents' expected `(x, u)`, given `x` and the cohorts' mean states in `signal`.
    pub fn act(&self, block: &AgentBlock, step: usize, x: &LaneMatrix, signal: &Matrix) -> LaneMatrix {
        let (Policies { K, L, b }, m) = (self.policies(block, step), x.rows);
        let mut u = b.clone().minus(K, x);
        for cohort in 0..L.columns / m {
            let first = cohort * (m + u.rows);
            u = u.minus(L.block(.., cohort * m..cohort * m + m), signal.block(first..first + m, ..));
        }
        LaneMatrix::stack(&[x, &u])
    }

    /// Their expected `(x, u, mean, umean)`, and their next states.
    pub fn advance(
        &self,
        block: &AgentBlock,
        step: usize,
        pair: &LaneMatrix,
        signal: &Matrix,
    ) -> [LaneMatrix; 2] {
        let dynamics = &self.dynamics(step)[block.cohort];
        let point = LaneMatrix::stack(&[pair, &times(&dynamics.felt, signal)]);
        let mut next = block.drifts.clone().plus(&dynamics.transition, &point);
        let game = &self.cohorts[block.cohort].game;
        if game.phase(step).is_some() {
            next.add_block((0, 0), &column(&game.drift_change(step)));
        }
        [point, next]
    }

    /// Fills in the signals. Returns, by step and cohort, the averages of `K` and of its entries' squares.
    fn follow_path(&mut self, groups: &mut Groups) -> Vec<Vec<[Matrix; 2]>> {
        let (Shape { m, k }, n) = (self.cohorts[0].game.shape(), self.cohorts[0].game.shape().n());
        let mut states: Vec<_> = groups.entries.iter().map(|entry| self.first_states(entry.block)).collect();
        let mut signal = Matrix::from_fn(n * self.cohorts.len(), 1, |i, _| {
            self.first[i / n].mean.get(i % n).copied().unwrap_or(0.0)
        });
        let mut gains = Vec::new();
        for step in 0..=self.horizon {
            let sums = groups.sum_with(&mut states, 300.0, k + 2 * k * m, &|entry, state, terms| {
                *state = self.act(entry.block, step, state, &signal);
                let K = &self.policies(entry.block, step).K;
                terms.add(&state.entries[m..], &entry.stable);
                terms.add(&K.entries, &entry.stable);
                K.entries.iter().for_each(|&gain| terms.add(&[gain * gain], &entry.stable));
            });
            let averages = sums.into_iter().enumerate().map(|(cohort, mut sums)| {
                let [action, K, squares] =
                    [1, m, m].map(|columns| sums.matrix(k, columns) / self.cohorts[cohort].size());
                signal.rows_mut(cohort * n + m, k).copy_from(&action);
                [K, squares]
            });
            gains.push(averages.collect());
            self.signals.push(signal.clone());
            let sums = groups.sum_with(&mut states, 200.0, m, &|entry, state, terms| {
                [_, *state] = self.advance(entry.block, step, state, &signal);
                terms.add(&state.entries, &entry.stable);
            });
            for (cohort, mut sums) in sums.into_iter().enumerate() {
                signal.rows_mut(cohort * n, m).copy_from(&(sums.matrix(m, 1) / self.cohorts[cohort].size()));
            }
        }
        gains
    }

    /// A state's size is its largest spread so far in an agent who plays the average gain, or 1 if it has none. So
    /// the compression depends neither on units nor on how the states grow.
    fn weights_under(&self, gains: &[Vec<[Matrix; 2]>]) -> Vec<Vec<Matrix>> {
        let m = self.cohorts[0].game.states();
        let of_cohort = |cohort: usize| {
            let (mut covariance, mut largest) = (self.first[cohort].covariance.clone(), Vector::zeros(m));
            let variances = gains.iter().enumerate().map(|(step, gains)| {
                let game = &self.dynamics(step)[cohort].game;
                largest = largest.sup(&covariance.diagonal());
                covariance = congruence(&covariance, &game.closed_loop(&gains[cohort][0]).transpose())
                    + &game.step_covariance
                    + &game.terms().common_noise_cov;
                largest.map(|variance| if variance > 0.0 { variance.min(1e200) } else { 1.0 })
            });
            variances.collect::<Vec<_>>()
        };
        let variances: Vec<_> = (0..self.cohorts.len()).map(of_cohort).collect();
        let at = |(step, gains): (usize, &Vec<[Matrix; 2]>)| {
            let weights = gains.iter().zip(&variances).map(|([_, squares], variances)| {
                // Noise takes up to m steps to reach every state.
                let variances = &variances[step.max(m).min(self.horizon)];
                output_weights(self.cohorts, &stack(&[variances, &(squares * variances)]))
            });
            weights.collect()
        };
        gains.iter().enumerate().map(at).collect()
    }
}
