//! The population's mean through a stretch, from one reduction.
//!
//! The dynamics are linear. With `free(t)` the average path when `A_bar mean` is left out, and `M(j)` the
//! average of `F_i^j` over the agents,
//!
//! `mean(t) = free(t) + sum over s < t of M(t - 1 - s) A_bar mean(s)`.

use crate::game::Game;
use crate::linalg::{Matrix, row_major};

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}

/// `M(j) A_bar`, as one series over `j` for each entry, so that the convolution vectorises.
pub struct Response {
    m: usize,
    series: Vec<Vec<f64>>,
}

impl Response {
    /// From the sums of `F_i^j`, row by row for each `j`.
    pub fn new(game: &Game, sums: &[f64], agents: u64) -> Self {
        let (m, A_bar) = (game.states(), &game.terms().A_bar);
        let series = |entry: usize| {
            let column = A_bar.column(entry % m);
            let product =
                |power: &[f64]| dot(&power[entry / m * m..][..m], column.as_slice()) / agents as f64;
            sums.chunks_exact(m * m).map(product).collect()
        };
        Self { m, series: (0..m * m).map(series).collect() }
    }

    /// The means, step by step, from the sums of the free paths.
    pub fn means(&self, free: &[f64], agents: u64) -> Vec<f64> {
        let (m, len) = (self.m, free.len() / self.m);
        let mut paths: Vec<Vec<f64>> =
            (0..m).map(|i| free.iter().skip(i).step_by(m).map(|sum| sum / agents as f64).collect()).collect();
        let mut means = Vec::with_capacity(free.len());
        for t in 0..len {
            means.extend(paths.iter().map(|path| path[t]));
            for (path, responses) in paths.iter_mut().zip(self.series.chunks_exact(m)) {
                for (response, mean) in responses.iter().zip(&means[t * m..]) {
                    path[t + 1..]
                        .iter_mut()
                        .zip(response)
                        .for_each(|(later, weight)| *later += weight * mean);
                }
            }
        }
        means
    }
}

/// The game's numbers that involve the mean, row by row.
pub struct Coupling {
    m: usize,
    n: usize,
    A_bar: Vec<f64>,
    form: Vec<f64>,
    slope: Vec<f64>,
    constant: f64,
    /// The first gain and its closed loop.
    K: Vec<f64>,
    F: Vec<f64>,
}

/// What turns a stretch played without the mean into the real one, step by step.
pub struct Correction {
    /// Added to every agent's `(x, u)`.
    pub shifts: Vec<f64>,
    /// Added to the average cost.
    pub costs: Vec<f64>,
}

impl Coupling {
    pub fn new(game: &Game, K: &Matrix) -> Self {
        Self {
            m: game.states(),
            n: game.shape().n(),
            A_bar: row_major(&game.terms().A_bar),
            form: row_major(&game.form),
            slope: game.slope.as_slice().to_vec(),
            constant: game.terms().constant,
            K: row_major(K),
            F: row_major(&game.closed_loop(K)),
        }
    }

    /// What the rollout needs of each mean: its push on the state, the cost's slope and its constant.
    pub fn forcing(&self, means: &[f64]) -> Vec<f64> {
        let (m, n) = (self.m, self.n);
        let mut forcing = Vec::with_capacity(means.len() / m * (m + n + 1));
        for mean in means.chunks_exact(m) {
            let coupled = |row: usize| dot(&self.form[row * (n + m) + n..][..m], mean);
            forcing.extend(self.A_bar.chunks_exact(m).map(|row| dot(row, mean)));
            forcing.extend((0..n).map(|row| 2.0 * (coupled(row) + self.slope[row])));
            forcing
                .push((0..m).fold(self.constant, |sum, i| {
                    sum + mean[i] * (coupled(n + i) + 2.0 * self.slope[n + i])
                }));
        }
        forcing
    }

    /// Agents who share a gain all feel the mean alike, as one common `shift` of their states. So they
    /// are played once, with a mean of zero, and this corrects the result from the averages of their
    /// states and actions. It moves `shift` to the end of the stretch.
    pub fn correct(&self, states: &[f64], actions: &[f64], shift: &mut [f64]) -> Correction {
        let (m, n) = (self.m, self.n);
        let mut correction =
            Correction { shifts: Vec::with_capacity(states.len() + actions.len()), costs: Vec::new() };
        // The cost changes by (new - old)'(form (new + old) + 2 slope), in (x, u, mean).
        let (mut change, mut both) = (vec![0.0; n + m], vec![0.0; n + m]);
        for (x, u) in states.chunks_exact(m).zip(actions.chunks_exact(n - m)) {
            for i in 0..m {
                (change[i], both[i]) = (shift[i], 2.0 * x[i] + shift[i]);
                (change[n + i], both[n + i]) = (x[i] + shift[i], x[i] + shift[i]);
            }
            for (l, gain) in self.K.chunks_exact(m).enumerate() {
                change[m + l] = -dot(gain, shift);
                both[m + l] = 2.0 * u[l] + change[m + l];
            }
            let rows = self.form.chunks_exact(n + m).zip(&self.slope).zip(&change);
            correction
                .costs
                .push(rows.map(|((row, slope), change)| change * (dot(row, &both) + 2.0 * slope)).sum());
            correction.shifts.extend_from_slice(&change[..n]);
            for i in 0..m {
                shift[i] =
                    dot(&self.F[i * m..][..m], &change[..m]) + dot(&self.A_bar[i * m..][..m], &change[n..]);
            }
        }
        correction
    }
}
