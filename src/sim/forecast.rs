//! The live signal through a stretch, from one reduction.
//!
//! The dynamics are linear. Let `free(t)` be a cohort's average `(x, u)` while the signal is held at a guess, and
//! `F_i = A - B K_i`. If the real signal differs from that by `push(s)` and `y(s)`, the cohort's averages are
//!
//! ```text
//! free(t) - (0, average L) y(t) + sum over s < t of average [I; -K_i] F_i^(t - 1 - s) (push(s) - B L_i y(s))
//! ```
//!
//! Actions are followed only if somebody feels their mean.

use super::coupling::dot;
use super::engine::Engine;
use super::signal::{Signal, SignalAt};
use crate::base::Shape;

/// A convolution has this many partial sums on every instruction set.
const PARTS: usize = 8;

/// One cohort's averages: those of the state, and of the action if that is followed. Its inputs are the push
/// that it feels and the means that it sees.
#[derive(Debug, Clone, Default)]
struct CohortForecast {
    /// Step by step.
    free: Vec<f64>,
    /// For each average, the weights of the earlier steps' inputs, the latest last, in whole [`PARTS`].
    responses: Vec<Vec<f64>>,
    /// The average `L`, if actions are followed.
    mean_gain: Vec<f64>,
}

/// The next stretch's free paths, and how the population answers the signal under its present policies.
#[derive(Debug, Clone)]
pub struct Forecast {
    cohorts: Vec<CohortForecast>,
}

impl Forecast {
    /// From the totals of [`prime`](super::ahead::prime).
    pub fn new(engine: &Engine, len: usize, mut totals: &[f64]) -> Self {
        let (rows, inputs) = (engine.shape.m + engine.followed_actions(), engine.shape.m + engine.seen);
        let mut forecast = Self { cohorts: Vec::new() };
        for (index, cohort) in engine.setup.cohorts.iter().enumerate() {
            // The last cohort's totals end where its responses have vanished.
            let take = |len: usize| totals.split_off(..len.min(totals.len())).unwrap_or_default();
            let [states, actions, mean_gain, lags] = engine.primed_lengths(len).map(take);
            let lasting =
                lags.iter().rposition(|&sum| sum != 0.0).map_or(0, |last| last / (rows * inputs) + 1);
            let average = |sum: &f64| sum / cohort.agents as f64;
            let response = |row: usize| {
                let mut weights = vec![0.0; (lasting * inputs).next_multiple_of(PARTS) - lasting * inputs];
                for lag in (0..lasting).rev() {
                    weights.extend(lags[(lag * rows + row) * inputs..][..inputs].iter().map(average));
                }
                weights
            };
            forecast.cohorts.push(CohortForecast {
                free: Vec::new(),
                responses: (0..rows).map(response).collect(),
                mean_gain: mean_gain.iter().map(average).collect(),
            });
            forecast.set_free_paths(engine, index, states, actions);
        }
        forecast
    }

    /// From the totals of [`look_ahead`](super::ahead::look_ahead) over one cohort.
    pub fn set_free_paths(&mut self, engine: &Engine, cohort: usize, states: &[f64], actions: &[f64]) {
        let (m, agents) = (engine.shape.m, engine.setup.cohorts[cohort].agents as f64);
        let (rows, free) = (m + engine.followed_actions(), &mut self.cohorts[cohort].free);
        free.clear();
        free.resize(states.len() / m * rows, 0.0);
        for (sums, first, width) in [(states, 0, m), (actions, m, engine.shape.k)] {
            for (step, sums) in free.chunks_exact_mut(rows).zip(sums.chunks_exact(width)) {
                step[first..].iter_mut().zip(sums).for_each(|(average, sum)| *average = sum / agents);
            }
        }
    }

    /// Fills in the means of a signal that has its shocks. It uses up the free paths, which had the signal `held`.
    pub fn solve(&mut self, engine: &Engine, held: &Signal, signal: &mut Signal) {
        engine.isa.run(
            #[inline(always)]
            || self.step_through(engine, held.at(0), signal),
        );
    }

    #[inline(always)]
    fn step_through(&mut self, engine: &Engine, held: SignalAt, signal: &mut Signal) {
        let (Shape { m, k }, seen) = (engine.shape, engine.seen);
        let (rows, inputs) = (m + engine.followed_actions(), m + seen);
        let (mut felt, mut surprise) = (vec![0.0; m + k], vec![0.0; seen]);
        // For each cohort, the push that was held, and the inputs at each step after as many zeros as it remembers.
        let mut pasts = Vec::new();
        for (cohort, own) in self.cohorts.iter().zip(&engine.cohorts) {
            own.coupling.feel(held, &mut felt);
            let held = Vec::from_iter((0..m).map(|i| own.coupling.push(i, &felt, &[])));
            pasts.push((held, vec![0.0; cohort.responses[0].len() + signal.len * inputs]));
        }
        for t in 0..signal.len {
            self.write_states(m, t * rows, signal.states_mut(t));
            (0..seen).for_each(|j| surprise[j] = signal.at(t).states[j] - held.states[j]);
            for (index, cohort) in self.cohorts.iter().enumerate() {
                for l in 0..rows - m {
                    let answer = dot(&cohort.mean_gain[l * seen..][..seen], &surprise);
                    signal.actions_mut(t)[index * k + l] = cohort.free[t * rows + m + l] - answer;
                }
            }
            let now = signal.at(t);
            for ((cohort, own), (held, past)) in self.cohorts.iter_mut().zip(&engine.cohorts).zip(&mut pasts)
            {
                own.coupling.feel(now, &mut felt);
                let latest = &mut past[cohort.responses[0].len() + t * inputs..][..inputs];
                (0..m).for_each(|i| latest[i] = own.coupling.push(i, &felt, now.shock) - held[i]);
                (0..seen).for_each(|j| latest[m + j] = surprise[j]);
                for (next, weights) in cohort.free[(t + 1) * rows..].iter_mut().zip(&cohort.responses) {
                    *next += long_dot(weights, &past[(t + 1) * inputs..]);
                }
            }
        }
        if seen > 0 {
            self.write_states(m, signal.len * rows, signal.states_mut(signal.len));
        }
    }

    #[inline(always)]
    fn write_states(&self, m: usize, first: usize, means: &mut [f64]) {
        for (index, cohort) in self.cohorts.iter().enumerate() {
            (0..m).for_each(|i| means[index * m + i] = cohort.free[first + i]);
        }
    }
}

#[inline(always)]
fn long_dot(weights: &[f64], values: &[f64]) -> f64 {
    let mut sums = [0.0; PARTS];
    for (weights, values) in weights.as_chunks::<PARTS>().0.iter().zip(values.as_chunks::<PARTS>().0) {
        for i in 0..PARTS {
            sums[i] += weights[i] * values[i];
        }
    }
    let halves = [0, 1, 2, 3].map(|i| sums[i] + sums[i + 4]);
    (halves[0] + halves[2]) + (halves[1] + halves[3])
}
