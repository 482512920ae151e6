//! The value of an action in a fitted model, with a margin for the errors of the fit.
//!
//! In the whitened `z = (x~, eta)`, let the next state be `G z + r` on average and the cost `z'C z + 2 c'z`.
//! With `F` the first m columns of `G`, and `beta` the discount, the value of an action is `z'W z + 2 w'z`:
//!
//! ```text
//! X = C_xx + beta F'X F        v = c_x + beta F'(X r + v)
//! W = C + beta G'X G           w = c + beta G'(X r + v)
//! ```

use crate::learn::lane_set::LaneSet;
use crate::numeric::lanes::{F64x16, LaneMatrix};

/// 2^24 terms: no evaluation could tell a slower loop from an unstable one.
const MAX_DOUBLINGS: usize = 24;
/// A power of the whitened loop that is this small adds nothing to the value.
const NEGLIGIBLE: f64 = 1e-6;

/// The multiples of the two fits' standard errors that are added to the cost of each whitened state.
const DYNAMICS_CAUTION: f64 = 0.5;
const COST_CAUTION: f64 = 0.5;
/// The second is at most this share of the states' fitted cost, or noise alone would call for a strong gain.
const MOST_COST_CAUTION: f64 = 0.05;
/// The least curvature of an action, in standard errors of the cost's fit.
const LEAST_CURVATURE: f64 = 0.5;
/// A curvature of more standard errors than these is seen, and the gradient is then trusted more.
const CLEAR_CURVATURE: f64 = 3.0;
/// The fitted loop is off by about `1 / sqrt(samples)`, so a [`relaxation`] of this many `sqrt(samples)` is stable.
/// At 2, one agent in a hundred ends unstable where a mode costs nothing.
const SAFE_RELAXATION: f64 = 1.4;
/// A charge that leaves the next loop too slow is doubled, at most this many times.
const MAX_RAISES: usize = 12;

pub struct WhitenedModel {
    pub G: LaneMatrix,
    pub r: LaneMatrix,
    pub C: LaneMatrix,
    pub c: LaneMatrix,
    pub beta: f64,
    /// Those that `G` rests on.
    pub samples: F64x16,
    /// The standard error of an entry of `C`.
    pub cost_error: F64x16,
}

impl WhitenedModel {
    /// `W` and `w`, with a charge for every state. The best policy would leave a mode that costs nothing on the edge
    /// of stability, or beyond it if the fitted cost is negative there. The charge fades as the fits' errors do, but
    /// is raised until the greedy policy is safely stable in the model.
    pub fn cautious_value(&self) -> (LaneMatrix, LaneMatrix) {
        let (m, n) = (self.G.rows, self.G.columns);
        let size = self.C.part(0..m, 0..m).norm();
        let for_cost = (self.cost_error * COST_CAUTION).min(size * MOST_COST_CAUTION);
        let mut charge = size * DYNAMICS_CAUTION / self.samples.map(f64::sqrt) + for_cost;
        let mut C = self.C.clone();
        (0..m).for_each(|i| C[(i, i)] += charge);
        let mut value = self.value(&C);
        for _ in 0..MAX_RAISES {
            let risky = self.is_risky(&value.0);
            if risky.count() == 0 {
                break;
            }
            (0..n).for_each(|i| C[(i, i)] += risky.choose(charge, F64x16::ZERO));
            (value, charge) = (self.value(&C), charge * 2.0);
        }
        value
    }

    /// Whether the policy that is greedy for `W` has a loop that is slower than the present one, and too slow to be
    /// sure of.
    fn is_risky(&self, W: &LaneMatrix) -> LaneSet {
        let next = relaxation(self.greedy_loop(W));
        let is_within = |limit: F64x16| LaneSet::from_fn(|lane| next[lane] <= limit[lane]);
        let unsure = LaneSet(W.is_finite()) & !is_within(self.samples.map(f64::sqrt) * SAFE_RELAXATION);
        if unsure.count() == 0 {
            return unsure;
        }
        unsure & !is_within(relaxation(self.G.part(0..self.G.rows, 0..self.G.rows)))
    }

    /// Far from where it belongs, an agent's cost is mostly the noise of the mean, which hides the curvature. So the
    /// gradient in the gain loses the share that such noise explains (James and Stein), and the gain then stays put.
    fn without_noise(&self, mut W: LaneMatrix) -> LaneMatrix {
        let (m, n) = (self.G.rows, self.G.columns);
        let gradient = W.part(m..n, 0..m);
        let doubt = self.cost_error * CLEAR_CURVATURE / W.part(m..n, m..n).norm();
        let error = self.cost_error * doubt.min(F64x16::ONE);
        let noise = error * error * gradient.entries.len() as f64;
        let kept = (noise / gradient.dot(&gradient)).map(|share| (1.0 - share).max(0.0));
        for i in m..n {
            for j in 0..m {
                W[(i, j)] = W[(i, j)] * kept;
                W[(j, i)] = W[(i, j)];
            }
            W[(i, i)] = W[(i, i)].max(self.cost_error * LEAST_CURVATURE);
        }
        W
    }

    /// With the cost's curvature `C`.
    fn value(&self, C: &LaneMatrix) -> (LaneMatrix, LaneMatrix) {
        let (Self { G, r, c, beta, .. }, m) = (self, self.G.rows);
        let X = loop_value(G.part(0..m, 0..m).scaled(F64x16::splat(beta.sqrt())), C.part(0..m, 0..m));
        let back = G.transpose().scaled(F64x16::splat(*beta));
        let through_drift = &back * &(&X * r) + c;
        let v = (LaneMatrix::identity(m) - &back.part(0..m, 0..m)).solve(through_drift.part(0..m, 0..1));
        (self.without_noise(&back * &(&X * G) + C), &back * &v + &through_drift)
    }

    /// The loop of the policy that is greedy for `W`; NaN if `W` has no minimum in the action.
    fn greedy_loop(&self, W: &LaneMatrix) -> LaneMatrix {
        let (m, n) = (self.G.rows, self.G.columns);
        let curvature = W.part(m..n, m..n);
        let convex = LaneSet(curvature.cholesky(|_| F64x16::ZERO).1);
        let gain =
            curvature.solve(W.part(m..n, 0..m)).scaled(convex.choose(F64x16::ONE, F64x16::splat(f64::NAN)));
        self.G.part(0..m, 0..m) - &(&self.G.part(0..m, m..n) * &gain)
    }
}

/// The sum of `‖F^t‖²` over all `t`: about `1 / (1 - radius²)` for a slow loop, and NaN for an unstable one.
fn relaxation(F: LaneMatrix) -> F64x16 {
    let identity = LaneMatrix::identity(F.rows);
    loop_value(F, identity.clone()).dot(&identity)
}

/// The `X` with `X = C + F'X F`, by doubling; NaN where `F` is not stable.
fn loop_value(F: LaneMatrix, C: LaneMatrix) -> LaneMatrix {
    let (mut X, mut power) = (C, F);
    let mut converged = LaneSet::first(0);
    for _ in 0..MAX_DOUBLINGS {
        let size = power.dot(&power);
        converged = converged | LaneSet::from_fn(|lane| size[lane] < NEGLIGIBLE * NEGLIGIBLE);
        // A lane stops when it has converged, so that its bits do not depend on the slowest one.
        let going = !converged & LaneSet::from_fn(|lane| size[lane].is_finite());
        if going.count() == 0 {
            break;
        }
        let doubled = &power.transpose() * &(&X * &power) + &X;
        X.replace(&going, &doubled);
        power = &power * &power;
    }
    X.scaled(converged.choose(F64x16::ONE, F64x16::splat(f64::NAN)))
}
