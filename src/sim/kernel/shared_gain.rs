//! The signal among cohorts whose agents share their gains and keep them.
//!
//! Such agents all feel the signal alike, as one common shift of their states. So they are played once, with no
//! signal, and the result is corrected from the averages of their states and actions.

use super::constants::Kernel;
use super::coupling::dot;
use super::rows::StepAverages;
use super::signal::Signal;
use crate::base::Shape;
use crate::numeric::linalg::row_major;

/// A cohort's averages, entry by entry, through a stretch that was played without the signal.
pub struct PlayedAverages<'a> {
    pub states: &'a [f64],
    pub actions: &'a [f64],
}

/// What turns that into the real stretch, step by step.
#[derive(Default)]
pub struct Correction {
    /// Added to every agent's `(x, u)`.
    shifts: Vec<f64>,
    /// Added to the average cost.
    costs: Vec<f64>,
}

/// A cohort's `K`, `L`, `A - B K` and `B`, row by row.
struct SharedGain {
    K: Vec<f64>,
    L: Vec<f64>,
    F: Vec<f64>,
    B: Vec<f64>,
}

impl SharedGain {
    fn new(kernel: &Kernel, cohort: usize) -> Self {
        let (game, policy) = (&kernel.setup.cohorts[cohort].game, &kernel.setup.starts[cohort].policy);
        Self {
            K: row_major(&policy.K),
            L: row_major(&policy.L.clone().resize_horizontally(kernel.seen, 0.0)),
            F: row_major(&game.closed_loop(&policy.K)),
            B: row_major(&game.terms().B),
        }
    }
}

/// Fills in the means of a signal that has its shocks, and moves each cohort's shift to the end of the stretch.
pub fn correct(
    kernel: &Kernel,
    played: &[PlayedAverages],
    signal: &mut Signal,
    shifts: &mut [f64],
) -> Vec<Correction> {
    let (Shape { m, k }, n, seen) = (kernel.shape, kernel.shape.n(), kernel.seen);
    let gains: Vec<_> = (0..played.len()).map(|cohort| SharedGain::new(kernel, cohort)).collect();
    let mut corrections: Vec<Correction> = played.iter().map(|_| Correction::default()).collect();
    // The real `(x, u, mean, umean)` less the played one, and their sum; and each cohort's `-L y` with the
    // common exploration.
    let (mut difference, mut sum, mut answers) =
        (vec![0.0; 2 * n], vec![0.0; 2 * n], vec![0.0; played.len() * k]);
    let len = signal.len;
    for t in 0..len {
        let states = played.iter().flat_map(|played| (0..m).map(move |i| played.states[i * len + t]));
        for ((mean, state), shift) in signal.states_mut(t).iter_mut().zip(states).zip(&*shifts) {
            *mean = state + shift;
        }
        for (cohort, (gains, shift)) in gains.iter().zip(shifts.chunks_exact(m)).enumerate() {
            let correction = &mut corrections[cohort].shifts;
            correction.extend(shift);
            for l in 0..k {
                answers[cohort * k + l] = -dot(&gains.L[l * seen..][..seen], signal.at(t).states);
                if let Some(common) = signal.at(t).exploration.get(l) {
                    answers[cohort * k + l] += common;
                }
                let change = answers[cohort * k + l] - dot(&gains.K[l * m..][..m], shift);
                signal.actions_mut(t)[cohort * k + l] = played[cohort].actions[l * len + t] + change;
                correction.push(change);
            }
        }
        let now = signal.at(t);
        for (cohort, (gains, shift)) in gains.iter().zip(shifts.chunks_exact_mut(m)).enumerate() {
            let (coupling, PlayedAverages { states, actions }) =
                (&kernel.cohorts[cohort].coupling, &played[cohort]);
            let (own, felt) = difference.split_at_mut(n);
            own.copy_from_slice(&corrections[cohort].shifts[t * n..]);
            coupling.feel(kernel.shape, now, felt);
            for (i, played) in
                (0..m).map(|i| states[i * len + t]).chain((0..k).map(|l| actions[l * len + t])).enumerate()
            {
                (sum[i], sum[n + i]) = (2.0 * played + own[i], felt[i]);
            }
            for i in 0..m {
                let answered = dot(&gains.B[i * k..][..k], &answers[cohort * k..]);
                shift[i] = dot(&gains.F[i * m..][..m], own) + coupling.push(i, felt, now.shock) + answered;
            }
            corrections[cohort].costs.push(coupling.cost_change(&difference, &sum));
        }
    }
    corrections
}

fn add(values: &mut [f64], terms: &[f64]) {
    values.iter_mut().zip(terms).for_each(|(value, term)| *value += term);
}

impl Correction {
    fn shift(&self, t: usize) -> &[f64] {
        let n = self.shifts.len() / self.costs.len();
        &self.shifts[t * n..][..n]
    }

    /// To the cohort's state and cost, each summed over the stretch.
    pub fn apply_to_totals(&self, totals: &mut [f64]) {
        let (state, cost) = totals.split_at_mut(totals.len() - 1);
        for (t, change) in self.costs.iter().enumerate() {
            add(state, self.shift(t));
            cost[0] += change;
        }
    }

    /// To the cohort's averages at the `recorded` steps, and to the `(x, u)` of its tracked agents.
    pub fn apply_to_rows(
        &self,
        Shape { m, k }: Shape,
        recorded: &[usize],
        rows: &mut StepAverages,
        tracked: &mut [f64],
    ) {
        for (row, &t) in recorded.iter().enumerate() {
            add(&mut rows.x_mean[row * m..][..m], self.shift(t));
            add(&mut rows.u_mean[row * k..][..k], &self.shift(t)[m..]);
            rows.cost[row] += self.costs[t];
        }
        for (z, &t) in tracked.chunks_exact_mut(m + k).zip(recorded.iter().cycle()) {
            add(z, self.shift(t));
        }
    }
}
