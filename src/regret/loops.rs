//! A block of agents as open systems, driven by the signal `z = (y_1, v_1, ..., y_T, v_T)` of each cohort's mean
//! state and mean action:
//!
//! `x_next = F x + (coupling z - B L y) + B b + d` and `u = -K x - L y + b`, with `F = A - B K`.

use crate::game::{Cohort, Game};
use crate::learn::Policies;
use crate::numeric::lanes::{F64x16, Factor, LaneMatrix, Mask, times};
use crate::numeric::linalg::{Matrix, blocks, column};

/// What the agents of one cohort share.
pub(super) struct Dynamics {
    A: LaneMatrix,
    B: LaneMatrix,
    lane_coupling: LaneMatrix,
    pub game: Game,
    /// From the signal to `(mean, umean)`, and to `x_next`.
    pub felt: Matrix,
    pub coupling: Matrix,
    /// From `(x, u, mean, umean)` to `x_next`.
    pub transition: Matrix,
    cost_slope: Matrix,
    cohorts: usize,
    /// The cohort's index, if its part of the signal has been moved into the own loop.
    absorbed: Option<usize>,
}

pub(super) struct Loops<'a> {
    pub dynamics: &'a Dynamics,
    /// From `x` to `(x, u)`.
    pub observed_gain: LaneMatrix,
    /// What the policy makes of the cohorts' mean states in `x_next`.
    pub through_means: LaneMatrix,
    pub K: LaneMatrix,
    /// With m columns for each cohort, even if nobody sees the mean.
    pub L: LaneMatrix,
    pub F: LaneMatrix,
}

/// How an agent's `(x, u)` answers each of its inputs, at one point of the real axis.
pub(super) struct Transfer {
    pub to_drift: LaneMatrix,
    pub to_offset: LaneMatrix,
    pub to_signal: LaneMatrix,
}

/// `F, F², F⁴, ...`, as far as they matter.
pub(super) struct Powers {
    pub powers: Vec<LaneMatrix>,
    /// The lanes where they vanish.
    pub stable: Mask,
}

impl Dynamics {
    pub fn new(cohort: &Cohort) -> Self {
        let t = cohort.game.terms();
        let coupling = blocks(&[&[&t.A_bar, &t.B_bar]]) * cohort.felt(cohort.game.shape().n());
        Self {
            A: LaneMatrix::splat(&t.A),
            B: LaneMatrix::splat(&t.B),
            lane_coupling: LaneMatrix::splat(&coupling),
            game: cohort.game.clone(),
            felt: cohort.felt(cohort.game.shape().n()),
            coupling,
            transition: cohort.game.dynamics(),
            cost_slope: column(&cohort.game.cost_slope),
            cohorts: cohort.weights.len(),
            absorbed: None,
        }
    }

    /// An agent who is alone in its cohort is that cohort's mean, which may be what holds it stable.
    pub fn live(index: usize, cohort: &Cohort) -> Self {
        let mut dynamics = Self::new(cohort);
        if cohort.agents == 1 {
            let (m, n) = (cohort.game.states(), cohort.game.shape().n());
            dynamics.A = take_columns(&mut dynamics.lane_coupling, index * n, m) + &dynamics.A;
            dynamics.B = take_columns(&mut dynamics.lane_coupling, index * n + m, n - m) + &dynamics.B;
            dynamics.absorbed = Some(index);
        }
        dynamics
    }

    pub fn feels_signal(&self) -> bool {
        self.lane_coupling.entries.iter().any(|entry| *entry != F64x16::ZERO)
    }

    pub fn close(&self, policies: &Policies) -> Loops<'_> {
        let (mut K, m) = (policies.K.clone(), self.A.rows);
        let mut L = match policies.L.columns {
            0 => LaneMatrix::zeros(K.rows, m * self.cohorts),
            _ => policies.L.clone(),
        };
        if let Some(index) = self.absorbed {
            K = K + &take_columns(&mut L, index * m, m);
        }
        let mut observed_gain = LaneMatrix::from_fn(m + K.rows, m, |i, j| F64x16::splat(f64::from(i == j)));
        observed_gain.entries[m * m..].iter_mut().zip(&K.entries).for_each(|(entry, &gain)| *entry -= gain);
        let through_means = LaneMatrix::zeros(m, L.columns).minus(&self.B, &L);
        Loops { dynamics: self, F: self.A.clone().minus(&self.B, &K), observed_gain, through_means, K, L }
    }

    /// Half the slope of a step's cost at `point = (x, u, mean, umean)`.
    pub fn cost_gradient(&self, point: &LaneMatrix) -> LaneMatrix {
        self.cost_slope.whole().to_lanes().plus(&self.game.cost_form, point)
    }
}

/// Leaves zeros in their place.
fn take_columns(matrix: &mut LaneMatrix, first: usize, count: usize) -> LaneMatrix {
    LaneMatrix::from_fn(matrix.rows, count, |i, j| {
        std::mem::replace(&mut matrix[(i, first + j)], F64x16::ZERO)
    })
}

impl Loops<'_> {
    pub fn B(&self) -> &LaneMatrix {
        &self.dynamics.B
    }

    /// The agents whose action depends on others.
    pub fn follows_mean(&self) -> Mask {
        std::array::from_fn(|lane| self.L.entries.iter().any(|entry| entry[lane] != 0.0))
    }

    /// How the signal enters `x_next`, and how it enters `(x, u)` at once.
    pub fn signal_inputs(&self) -> (LaneMatrix, LaneMatrix) {
        let (k, m) = (self.K.rows, self.K.columns);
        let acted = LaneMatrix::from_fn(k, self.dynamics.lane_coupling.columns, |i, j| match j % (m + k) {
            state if state < m => F64x16::ZERO - self.L[(i, j / (m + k) * m + state)],
            _ => F64x16::ZERO,
        });
        let direct = LaneMatrix::stack(&[&LaneMatrix::zeros(m, acted.columns), &acted]);
        (self.B() * &acted + &self.dynamics.lane_coupling, direct)
    }

    /// The change of `(x, u)` that goes with each column's change of `x`.
    pub fn observed(&self, states: &LaneMatrix) -> LaneMatrix {
        times(&self.observed_gain, states)
    }

    /// `point I - F`.
    pub fn shifted(&self, point: f64) -> LaneMatrix {
        LaneMatrix::identity(self.F.rows).scaled(F64x16::splat(point)) - &self.F
    }

    /// The transfer functions at `point`: 1 gives the steady state, and `1/beta` the discounted sum over time.
    pub fn response(&self, point: f64) -> Transfer {
        let (k, m) = (self.K.rows, self.K.columns);
        let to_drift = self.observed(&self.shifted(point).solve(LaneMatrix::identity(m)));
        let mut to_offset = &to_drift * self.B();
        (0..k).for_each(|i| to_offset[(m + i, i)] += F64x16::ONE);
        let (input, direct) = self.signal_inputs();
        Transfer { to_signal: &to_drift * &input + &direct, to_offset, to_drift }
    }
}

impl Transfer {
    /// The steady `(x, u)` under a signal of zero.
    pub fn unforced(&self, offsets: &LaneMatrix, drifts: &LaneMatrix) -> LaneMatrix {
        &self.to_offset * offsets + &(&self.to_drift * drifts)
    }
}

impl Powers {
    pub fn new(F: LaneMatrix) -> Self {
        let mut powers = Vec::new();
        let stable = F.square_to_zero(|power| powers.push(power.clone()));
        Self { powers, stable }
    }

    /// A bound on each entry of `|(z I - F)⁻¹ input|` for `|z| ≥ 1`, since `sum (F/z)^t` is the product of
    /// `I + (F/z)^(2^l)`.
    pub fn peak_response(&self, input: &LaneMatrix) -> LaneMatrix {
        self.powers.iter().fold(absolute(input), |bound, power| &absolute(power) * &bound + &bound)
    }
}

pub(super) fn absolute(matrix: &LaneMatrix) -> LaneMatrix {
    let mut absolute = matrix.clone();
    absolute.entries.iter_mut().for_each(|entry| *entry = entry.map(f64::abs));
    absolute
}

pub(super) fn side_by_side(left: &LaneMatrix, right: &LaneMatrix) -> LaneMatrix {
    LaneMatrix::from_fn(left.rows, left.columns + right.columns, |i, j| match j.checked_sub(left.columns) {
        None => left[(i, j)],
        Some(j) => right[(i, j)],
    })
}
