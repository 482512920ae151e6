//! The live signal through a stretch, from one reduction.
//!
//! The dynamics are linear. Let `free(t)` be a cohort's average `(x, u)` while the signal is held at a guess, and
//! `F_i = A - B K_i`. If the real signal differs from that by `push(s)` and `y(s)`, the cohort's averages are
//!
//! ```text
//! free(t) - (0, average L) y(t) + sum over s < t of average [I; -K_i] F_i^(t - 1 - s) (push(s) - B L_i y(s))
//! ```
//!
//! Common exploration adds to the action, and through `B` to the push. Actions are followed only if somebody feels their mean.

use super::constants::Kernel;
use super::coupling::dot;
use super::signal::{Signal, SignalAt};
use crate::base::Shape;
use crate::numeric::lanes::{Dims, F64x16, LANES, MAX_DIMENSIONS, kernel};
use fearless_simd::Simd;
use std::ops::Range;

/// The sums over `s` are taken for a span of this many steps `t` at once, one to a lane.
const SPAN: usize = LANES;

/// One cohort's averages: those of the state, and of the action if that is followed. Its inputs are the push
/// that it feels and the means that it sees.
#[derive(Debug, Clone, Default)]
struct CohortForecast {
    /// Span by span, each average.
    free: Vec<F64x16>,
    rows: usize,
    /// The steps that an input is felt for.
    lasting: usize,
    /// For each average and input: its weight at each lag, with a span of zeros before and after.
    responses: Vec<f64>,
    /// The average `L`, if actions are followed.
    mean_gain: Vec<f64>,
}

impl CohortForecast {
    #[inline(always)]
    fn average(&self, row: usize, t: usize) -> f64 {
        self.free[t / SPAN * self.rows + row][t % SPAN]
    }

    /// Adds what the inputs of these `steps` do to the averages of a span. The sizes are arguments, so that the
    /// usual ones can be constants.
    #[inline(always)]
    fn answer(&mut self, [rows, inputs]: [usize; 2], span: usize, steps: Range<usize>, past: &[f64]) {
        let Some(averages) = self.free.get_mut(span * rows..(span + 1) * rows) else { return };
        let width = self.lasting + 2 * SPAN;
        for row in 0..rows {
            let mut sums = averages[row];
            for input in 0..inputs {
                let response = &self.responses[(row * inputs + input) * width..][..width];
                for s in steps.clone() {
                    let weights = &response[(span + 1) * SPAN - 1 - s..][..SPAN];
                    sums += F64x16::from_fn(|lane| weights[lane]) * past[s * inputs + input];
                }
            }
            averages[row] = sums;
        }
    }
}

/// The next stretch's free paths, and how the population answers the signal under its present policies.
#[derive(Debug, Clone)]
pub struct Forecast {
    cohorts: Vec<CohortForecast>,
}

impl Forecast {
    /// From the totals of [`prime`](super::ahead::prime).
    pub fn new(kernel: &Kernel, len: usize, mut totals: &[f64]) -> Self {
        let (rows, inputs) = (kernel.shape.m + kernel.followed_actions(), kernel.shape.m + kernel.seen);
        let mut forecast = Self { cohorts: Vec::new() };
        for (index, cohort) in kernel.setup.cohorts.iter().enumerate() {
            // The last cohort's totals end where its responses have vanished.
            let take = |len: usize| totals.split_off(..len.min(totals.len())).unwrap_or_default();
            let [states, actions, mean_gain, lags] = kernel.primed_lengths(len).map(take);
            let lasting =
                lags.iter().rposition(|&sum| sum != 0.0).map_or(0, |last| last / (rows * inputs) + 1);
            let average = |sum: &f64| sum / cohort.agents as f64;
            let response = |entry: usize| {
                let weights = (0..lasting).map(move |lag| average(&lags[lag * rows * inputs + entry]));
                [0.0; SPAN].into_iter().chain(weights).chain([0.0; SPAN])
            };
            forecast.cohorts.push(CohortForecast {
                free: Vec::new(),
                rows,
                lasting,
                responses: (0..rows * inputs).flat_map(response).collect(),
                mean_gain: mean_gain.iter().map(average).collect(),
            });
            forecast.set_free_paths(kernel, index, states, actions);
        }
        forecast
    }

    /// From the totals of [`look_ahead`](super::ahead::look_ahead) over one cohort.
    pub fn set_free_paths(&mut self, kernel: &Kernel, cohort: usize, states: &[f64], actions: &[f64]) {
        let (Shape { m, k }, agents) = (kernel.shape, kernel.setup.cohorts[cohort].agents as f64);
        let CohortForecast { free, rows, .. } = &mut self.cohorts[cohort];
        free.clear();
        free.resize((states.len() / m).div_ceil(SPAN) * *rows, F64x16::ZERO);
        let series = states
            .chunks_exact((states.len() / m).max(1))
            .chain(actions.chunks_exact((actions.len() / k).max(1)));
        for (row, series) in series.enumerate() {
            for (span, sums) in series.chunks(SPAN).enumerate() {
                free[span * *rows + row]
                    .0
                    .iter_mut()
                    .zip(sums)
                    .for_each(|(average, sum)| *average = sum / agents);
            }
        }
    }

    /// Fills in the means of a signal that has its shocks. It uses up the free paths, which had the signal `held`.
    pub fn solve(&mut self, kernel: &Kernel, held: &Signal, signal: &mut Signal) {
        solve(kernel.isa, kernel.shape, &mut self.cohorts, kernel, held.at(0), signal);
    }
}

kernel!(shaped fn solve(cohorts: &mut [CohortForecast], kernel: &Kernel, held: SignalAt, signal: &mut Signal) = solve_body);

#[inline(always)]
fn solve_body<S: Simd, const M: usize, const K: usize>(
    _: S,
    dims: Dims<M, K>,
    cohorts: &mut [CohortForecast],
    kernel: &Kernel,
    held: SignalAt,
    signal: &mut Signal,
) {
    let (shape @ Shape { m, k }, seen, followed) = (dims.shape(), kernel.seen, kernel.followed_actions());
    let (mut felt, mut surprise) = ([0.0; MAX_DIMENSIONS], vec![0.0; seen]);
    let (felt, inputs) = (&mut felt[..m + k], m + seen);
    // For each cohort, the push that was held, and the inputs at each step.
    let mut pasts = Vec::new();
    for own in &kernel.cohorts {
        own.coupling.feel(shape, held, felt);
        let mut push = [0.0; MAX_DIMENSIONS];
        for i in 0..m {
            push[i] = own.coupling.push(i, felt, &[]);
        }
        pasts.push((push, vec![0.0; signal.len * inputs]));
    }
    for t in 0..signal.len {
        write_states(cohorts, m, t, signal.states_mut(t));
        for j in 0..seen {
            surprise[j] = signal.at(t).states[j] - held.states[j];
        }
        for l in 0..followed {
            for (index, cohort) in cohorts.iter().enumerate() {
                let answer = dot(&cohort.mean_gain[l * seen..][..seen], &surprise);
                signal.actions_mut(t)[index * k + l] = cohort.average(m + l, t) - answer;
                if let Some(&common) = signal.at(t).exploration.get(l) {
                    signal.actions_mut(t)[index * k + l] += common;
                }
            }
        }
        let (now, next) = (signal.at(t), t + 1);
        for ((cohort, own), (held, past)) in cohorts.iter_mut().zip(&kernel.cohorts).zip(&mut pasts) {
            own.coupling.feel(shape, now, felt);
            let latest = &mut past[t * inputs..][..inputs];
            for i in 0..m {
                latest[i] = own.coupling.push(i, felt, now.shock) - held[i];
            }
            for (column, common) in own.plant.step[m..].iter().zip(now.exploration) {
                latest[..m].iter_mut().zip(column).for_each(|(push, weight)| *push += weight * common);
            }
            latest[m..].iter_mut().zip(&surprise).for_each(|(input, surprise)| *input = *surprise);
            if next % SPAN > 0 && seen + followed == 0 {
                // The usual case of the other branch, with sizes that the compiler knows.
                cohort.answer([m, m], next / SPAN, t..next, past);
            } else {
                // A new span has all earlier steps to catch up on.
                let first = if next % SPAN == 0 { next.saturating_sub(cohort.lasting) } else { t };
                cohort.answer([m + followed, inputs], next / SPAN, first..next, past);
            }
        }
    }
    if seen > 0 {
        write_states(cohorts, m, signal.len, signal.states_mut(signal.len));
    }
}

#[inline(always)]
fn write_states(cohorts: &[CohortForecast], m: usize, t: usize, means: &mut [f64]) {
    for (index, cohort) in cohorts.iter().enumerate() {
        for i in 0..m {
            means[index * m + i] = cohort.average(i, t);
        }
    }
}
