//! A block of agents as open systems, driven by the signal `z = (y_1, v_1, ..., y_T, v_T)` of each cohort's mean
//! state and mean action:
//!
//! `x_next = F x + (coupling z - B L y) + B b + d` and `u = -K x - L y + b`, with `F = A - B K`.

use super::groups::Entry;
use crate::base::Shape;
use crate::game::{Cohort, Game};
use crate::learn::Policies;
use crate::numeric::lanes::{F64x16, Factor, LANES, LaneMatrix, Mask, times};
use crate::numeric::linalg::{Matrix, add_block, blocks, column};

/// What the agents of one cohort share.
pub(super) struct Dynamics {
    A: LaneMatrix,
    B: LaneMatrix,
    pub game: Game,
    /// From the signal to `(mean, umean)`, and to `x_next`.
    pub felt: Matrix,
    pub coupling: Matrix,
    /// From `(x, u, mean, umean)` to `x_next`.
    pub transition: Matrix,
    cost_slope: Matrix,
    cohorts: usize,
    /// The cohort's index, if it has one agent, whose own loop has been moved into the signal.
    lone: Option<usize>,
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
    /// The agents whose action depends on others.
    pub follows_mean: Mask,
}

/// The discount, and how much of it the game's matrices already hold.
#[derive(Clone, Copy)]
pub(super) struct Discounting {
    pub beta: f64,
    /// The factor on the next state: 1, or `sqrt(beta)` where only the discount keeps the costs finite.
    pub damping: f64,
}

impl Discounting {
    /// Whether a stable loop is the population's own, which then has a stationary law.
    pub fn is_stationary(self) -> bool {
        self.damping == 1.0
    }

    /// The factor on the next state that turns the discounted sum into a plain one.
    pub fn root(self) -> f64 {
        self.beta.sqrt() / self.damping
    }

    /// Where a transfer function gives the discounted sum over time.
    pub fn point(self) -> f64 {
        self.damping / self.beta
    }

    /// The rate of interest.
    pub fn rate(self) -> f64 {
        (1.0 - self.beta) / self.beta
    }

    /// The weight of all steps in a cost.
    pub fn steps(self) -> f64 {
        if self.beta < 1.0 { 1.0 / (1.0 - self.beta) } else { 1.0 }
    }
}

/// How an agent's `(x, u)` answers each of its inputs, at one point of the real axis.
pub(super) struct Transfer {
    pub to_drift: LaneMatrix,
    pub to_offset: LaneMatrix,
    pub to_signal: LaneMatrix,
}

impl Dynamics {
    pub fn new(cohort: &Cohort) -> Self {
        let t = cohort.game.terms();
        let coupling = blocks(&[&[&t.A_bar, &t.B_bar]]) * cohort.felt(cohort.game.shape().n());
        Self {
            A: LaneMatrix::splat(&t.A),
            B: LaneMatrix::splat(&t.B),
            game: cohort.game.clone(),
            felt: cohort.felt(cohort.game.shape().n()),
            coupling,
            transition: cohort.game.dynamics(),
            cost_slope: column(&cohort.game.cost_slope),
            cohorts: cohort.weights.len(),
            lone: None,
        }
    }

    /// An agent who is alone in its cohort is that cohort's mean, so its own loop can count as a part of the signal's.
    /// It then need not be stable: the others may hold it.
    pub fn live(index: usize, cohort: &Cohort) -> Self {
        let mut dynamics = Self::new(cohort);
        if cohort.agents == 1 {
            let Shape { m, k } = cohort.game.shape();
            add_block(&mut dynamics.coupling, (0, index * (m + k)), &cohort.game.terms().A);
            (dynamics.A, dynamics.lone) = (LaneMatrix::zeros(m, m), Some(index));
        }
        dynamics
    }

    pub fn feels_signal(&self) -> bool {
        self.lone.is_some() || self.coupling.amax() > 0.0
    }

    /// Lanes that are not judged copy one that is, so that they change neither the work nor the bits.
    pub fn close_judged(&self, entry: &Entry) -> Loops<'_> {
        let (Policies { K, L, b }, others) = (entry.block.policies, entry.stable.map(|is_judged| !is_judged));
        let Some(judged) = entry.stable_lanes().next().filter(|_| others.contains(&true)) else {
            return self.close(entry.block.policies);
        };
        let [K, L, b] = [K, L, b].map(|part| {
            let mut filled = part.clone();
            filled.replace(&others, &LaneMatrix::splat(&part.lane(judged)));
            filled
        });
        self.close(&Policies { K, L, b })
    }

    pub fn close(&self, policies: &Policies) -> Loops<'_> {
        let (mut K, m) = (policies.K.clone(), self.A.rows);
        let mut L = match policies.L.columns {
            0 => LaneMatrix::zeros(K.rows, m * self.cohorts),
            _ => policies.L.clone(),
        };
        let mut follows_mean = [false; LANES];
        for (index, entry) in policies.L.entries.iter().enumerate() {
            let is_on_others = self.lone != Some(index % L.columns / m);
            (0..LANES).for_each(|lane| follows_mean[lane] |= is_on_others & (entry[lane] != 0.0));
        }
        if let Some(index) = self.lone {
            L.add_block((0, index * m), &std::mem::replace(&mut K, LaneMatrix::zeros(L.rows, m)));
        }
        let mut observed_gain = LaneMatrix::from_fn(m + K.rows, m, |i, j| F64x16::splat(f64::from(i == j)));
        observed_gain.entries[m * m..].iter_mut().zip(&K.entries).for_each(|(entry, &gain)| *entry -= gain);
        let through_means = LaneMatrix::zeros(m, L.columns).minus(&self.B, &L);
        Loops {
            dynamics: self,
            F: self.A.clone().minus(&self.B, &K),
            observed_gain,
            through_means,
            K,
            L,
            follows_mean,
        }
    }

    /// Half the slope of a step's cost at `point = (x, u, mean, umean)`.
    pub fn cost_gradient(&self, point: &LaneMatrix) -> LaneMatrix {
        self.cost_slope.whole().to_lanes().plus(&self.game.cost_form, point)
    }
}

impl Loops<'_> {
    pub fn B(&self) -> &LaneMatrix {
        &self.dynamics.B
    }

    /// The own loop of an agent who is alone in its cohort, with what it does to itself through the mean.
    pub fn loop_through_own_mean(&self) -> Option<LaneMatrix> {
        let (m, n) = (self.F.rows, self.observed_gain.rows);
        let (first, (input, direct)) = (self.dynamics.lone? * n, self.signal_inputs());
        let (states, actions) = (first..first + m, first + m..first + n);
        Some(
            input
                .block(.., states.clone())
                .to_lanes()
                .plus(input.block(.., actions), direct.block(m.., states)),
        )
    }

    /// How the signal enters `x_next`, and how it enters `(x, u)` at once.
    pub fn signal_inputs(&self) -> (LaneMatrix, LaneMatrix) {
        let (k, m) = (self.K.rows, self.K.columns);
        let acted = LaneMatrix::from_fn(k, self.dynamics.coupling.ncols(), |i, j| match j % (m + k) {
            state if state < m => F64x16::ZERO - self.L[(i, j / (m + k) * m + state)],
            _ => F64x16::ZERO,
        });
        let direct = LaneMatrix::stack(&[&LaneMatrix::zeros(m, acted.columns), &acted]);
        (self.dynamics.coupling.whole().to_lanes().plus(self.B(), &acted), direct)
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
