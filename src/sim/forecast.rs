//! The live signal through a stretch, from one reduction.
//!
//! The dynamics are linear. Let `free(t)` be a cohort's average `(x, u)` when the signal is left out, and
//! `F_i = A - B K_i`. The signal `y` pushes agent i by `push(s) - B L_i y(s)`, so the cohort's averages are
//!
//! ```text
//! free(t) - (0, average L) y(t) + sum over s < t of average [I; -K_i] F_i^(t - 1 - s) (push(s) - B L_i y(s))
//! ```
//!
//! Actions are followed only if somebody feels their mean.

use super::block::Block;
use super::clock::Stage;
use super::coupling::{dot, forcing_width};
use super::engine::{Engine, Scratch};
use super::plant::{Free, Movers};
use super::rollout::{free_path, play};
use super::schedule::STRETCH;
use super::signal::Signal;
use super::sums::{Impulses, add_responses, fold};
use crate::base::Shape;
use crate::lanes::{F64x16, LaneMatrix, LaneSum, TILE};
use crate::linalg::{Matrix, blocks, identity};

impl Engine {
    /// The entries of an action that are followed.
    fn followed_actions(&self) -> usize {
        if self.feels_actions { self.shape.k } else { 0 }
    }

    /// A cohort's sums of free states, and of free actions, for a stretch of `len` steps.
    pub fn free_lengths(&self, len: usize) -> [usize; 2] {
        let ends = usize::from(self.seen > 0 && len > 0);
        [(len + ends) * self.shape.m, len * self.followed_actions()]
    }

    /// A cohort's sums in [`prime`]: free states, free actions, `L`, and the responses at each lag.
    fn primed_lengths(&self, len: usize) -> [usize; 4] {
        let [states, actions] = self.free_lengths(len);
        let response = (self.shape.m + self.followed_actions()) * (self.shape.m + self.seen);
        [states, actions, self.followed_actions() * self.seen, STRETCH * response]
    }
}

/// Adds the block's free states and actions over `len` steps to the sums. The real pass draws the same noise
/// again: at large N, keeping it would cost more than that.
pub fn look_ahead(
    engine: &Engine,
    block: &Block,
    len: usize,
    scratch: &mut Scratch,
    [states, actions]: [&mut [LaneSum]; 2],
) {
    let (isa, shape @ Shape { m, k }, plant) =
        (engine.isa, engine.shape, &engine.cohorts[block.cohort].plant);
    let closed_loop = plant.closed_loop(&block.policies, &block.drifts);
    let mut free = Free { closed_loop, x: block.x.clone(), weights: block.weights() };
    let mut streams = block.streams;
    scratch.clock.lap(Stage::Rollout);
    for start in (0..len).step_by(TILE) {
        let steps = TILE.min(len - start);
        let states = &mut states[start * m..][..steps * m];
        scratch.draw(engine, &mut streams, steps);
        let Scratch { tile, noise, offsets, .. } = scratch;
        if engine.feels_actions {
            block.fill_offsets(offsets, &[]);
            let movers = Movers { K: &block.policies.K, offsets, drifts: &block.drifts, x: &mut free.x };
            let (no_signal, mut unused) =
                (vec![0.0; steps * forcing_width(shape)], LaneMatrix::zeros(m + 1, 1));
            play(isa, shape, plant, movers, &no_signal, noise, tile, &mut unused.entries);
            fold(isa, &tile.x, &free.weights, states);
            fold(isa, &tile.u[..steps * k], &free.weights, &mut actions[start * k..]);
        } else {
            free_path(isa, shape, plant, &mut free, &tile.eta, noise, states);
        }
        scratch.clock.lap(Stage::Rollout);
    }
    fold(isa, &free.x.entries, &free.weights, &mut states[len * m..]);
}

/// After policies change: a group's sums for a new [`Forecast`] of `len` steps.
pub fn prime(engine: &Engine, group: &[Block], len: usize, scratch: &mut Scratch) -> Vec<f64> {
    let (m, cohort, lengths) = (engine.shape.m, group[0].cohort, engine.primed_lengths(len));
    let (game, width) = (&engine.setup.cohorts[cohort].game, lengths.iter().sum());
    let pushes = [&game.terms().A_bar, &game.terms().B_bar, &game.terms().common_noise_cov];
    let is_pushed = engine.seen > 0 || pushes.iter().any(|matrix| matrix.amax() > 0.0);

    let mut sums = scratch.zeroed_sums(width);
    let mut rest = &mut sums[..];
    let [states, actions, mean_gains, responses] =
        lengths.map(|len| rest.split_off_mut(..len).unwrap_or_default());
    let mut used = 0;
    for block in group {
        look_ahead(engine, block, len, scratch, [states, actions]);
        fold(engine.isa, &block.policies.L.entries, &block.weights(), mean_gains);
        if is_pushed {
            let per_mean = &LaneMatrix::splat(&-&game.terms().B) * &block.policies.L;
            let impulse = |i, j| if j < m { F64x16::splat(f64::from(i == j)) } else { per_mean[(i, j - m)] };
            let impulses = Impulses {
                closed_loop: &engine.cohorts[cohort].plant.closed_loop(&block.policies, &block.drifts),
                first: LaneMatrix::from_fn(m, m + engine.seen, impulse),
                action_per_state: block
                    .policies
                    .K
                    .part(0..engine.followed_actions(), 0..m)
                    .scaled(F64x16::splat(-1.0)),
            };
            add_responses(engine.isa, impulses, &block.weights(), responses, &mut used);
            scratch.clock.lap(Stage::Reduction);
        }
    }
    scratch.totals(engine.isa, sums, width - lengths[3] + used, cohort * width)
}

/// One cohort's averages. Its inputs are the mean that it feels, any other push, and the means that it sees.
#[derive(Debug, Clone)]
struct CohortForecast {
    /// A series over the steps for each entry of the state, and of the action if that is followed.
    free: Vec<Vec<f64>>,
    /// For each of those entries, for each input, a series over the lag: so the convolution vectorises.
    responses: Vec<Vec<f64>>,
    /// The average `L`, if actions are followed.
    mean_gain: Vec<f64>,
}

/// The next stretch's free paths, and how the population answers the signal under its present policies.
#[derive(Debug, Clone)]
pub struct Forecast {
    cohorts: Vec<CohortForecast>,
    /// The entries of `B_bar umean + w0` among the inputs: m, or none if there is no such push.
    other_pushes: usize,
}

impl Forecast {
    /// From the totals of [`prime`].
    pub fn new(engine: &Engine, len: usize, mut totals: &[f64]) -> Self {
        let (m, seen, cohorts) = (engine.shape.m, engine.seen, &engine.setup.cohorts);
        let other_pushes = if engine.feels_actions || cohorts[0].game.has_common_noise() { m } else { 0 };
        let mut forecast = Self { cohorts: Vec::new(), other_pushes };
        for (index, cohort) in cohorts.iter().enumerate() {
            // The last cohort's totals end where its responses have vanished.
            let take = |len: usize| totals.split_off(..len.min(totals.len())).unwrap_or_default();
            let [states, actions, mean_gain, lags] = engine.primed_lengths(len).map(take);
            let impulse_per_input = blocks(&[
                &[&cohort.game.terms().A_bar, &Matrix::identity(m, other_pushes), &Matrix::zeros(m, seen)],
                &[&Matrix::zeros(seen, m), &Matrix::zeros(seen, other_pushes), &identity(seen)],
            ]);
            let (rows, impulses, agents) = (m + engine.followed_actions(), m + seen, cohort.agents as f64);
            let lags = lags.chunks_exact(rows * impulses);
            let lasting =
                lags.clone().rposition(|lag| lag.iter().any(|&sum| sum != 0.0)).map_or(0, |last| last + 1);
            let mut responses = Vec::new();
            for row in 0..rows {
                for input in impulse_per_input.as_slice().chunks_exact(impulses) {
                    let at_lag = |lag: &[f64]| dot(&lag[row * impulses..][..impulses], input) / agents;
                    responses.push(lags.clone().take(lasting).map(at_lag).collect());
                }
            }
            let mean_gain = mean_gain.iter().map(|sum| sum / agents).collect();
            forecast.cohorts.push(CohortForecast { free: Vec::new(), responses, mean_gain });
            forecast.set_free_paths(engine, index, states, actions);
        }
        forecast
    }

    /// From the totals of [`look_ahead`] over one cohort.
    pub fn set_free_paths(&mut self, engine: &Engine, cohort: usize, states: &[f64], actions: &[f64]) {
        let agents = engine.setup.cohorts[cohort].agents as f64;
        let free = &mut self.cohorts[cohort].free;
        free.clear();
        for (sums, width) in [(states, engine.shape.m), (actions, engine.followed_actions())] {
            free.extend(
                (0..width).map(|i| sums.iter().skip(i).step_by(width).map(|sum| sum / agents).collect()),
            );
        }
    }

    /// Fills in the means of a signal that has its shocks. It uses up the free paths.
    pub fn solve(&mut self, engine: &Engine, signal: &mut Signal) {
        let (Shape { m, k }, seen) = (engine.shape, engine.seen);
        let (mut felt, mut inputs) = (vec![0.0; m + k], vec![0.0; m + self.other_pushes + seen]);
        for t in 0..signal.len {
            self.write_states(m, t, signal);
            for (index, cohort) in self.cohorts.iter().enumerate() {
                for (l, path) in cohort.free[m..].iter().enumerate() {
                    let answer = dot(&cohort.mean_gain[l * seen..][..seen], signal.at(t).states);
                    signal.actions_mut(t)[index * k + l] = path[t] - answer;
                }
            }
            let now = signal.at(t);
            for (cohort, engine) in self.cohorts.iter_mut().zip(&engine.cohorts) {
                engine.coupling.feel(now, &mut felt);
                let others =
                    (0..self.other_pushes).map(|i| engine.coupling.push_beside_mean(i, &felt, now.shock));
                let all = felt[..m].iter().copied().chain(others).chain(now.states.iter().copied());
                inputs.iter_mut().zip(all).for_each(|(input, value)| *input = value);
                cohort.add_later_effects(t, &inputs);
            }
        }
        if seen > 0 {
            self.write_states(m, signal.len, signal);
        }
    }

    fn write_states(&self, m: usize, t: usize, signal: &mut Signal) {
        let paths = self.cohorts.iter().flat_map(|cohort| &cohort.free[..m]);
        signal.states_mut(t).iter_mut().zip(paths).for_each(|(mean, path)| *mean = path[t]);
    }
}

impl CohortForecast {
    fn add_later_effects(&mut self, t: usize, inputs: &[f64]) {
        for (path, responses) in self.free.iter_mut().zip(self.responses.chunks_exact(inputs.len())) {
            for (response, input) in responses.iter().zip(inputs) {
                path[t + 1..].iter_mut().zip(response).for_each(|(later, weight)| *later += weight * input);
            }
        }
    }
}
