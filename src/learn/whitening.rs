//! The coordinates that a learner works in, so that a game's units do not matter.

use super::lane_set::LaneSet;
use crate::base::Archive;
use crate::numeric::lanes::{F64x16, LaneMatrix, prefetch};

/// A coordinate that keeps less than this share of its variance after the burn-in only had a transient.
const STILL: f64 = 1e-4;
/// A state whose squared memory exceeds this share of the steps has wandered without returning. A random
/// walk's is about 2/3.
const WANDERING: f64 = 0.1;

/// Coordinates `x~ = whiten (x - centre)` in which the state has unit covariance. A direction in which
/// it does not move has a zero row in `whiten` and a zero column in `factor`.
#[derive(Clone)]
pub struct Whitening {
    pub centre: LaneMatrix,
    pub whiten: LaneMatrix,
    pub factor: LaneMatrix,
    /// Standard deviations by which a lasting push of one standard step can move the centre.
    pub memory: F64x16,
    pub cost_centre: F64x16,
    pub cost_scale: F64x16,
}

impl Whitening {
    /// In which nothing has any length.
    pub fn blank(m: usize) -> Self {
        Self::new(LaneMatrix::zeros(m, 1), &LaneMatrix::zeros(m, m))
    }

    /// Of a state with this centre and covariance; the rest is blank.
    pub fn new(centre: LaneMatrix, covariance: &LaneMatrix) -> Self {
        // Below this a pivot is rounding, of the covariance or of the state itself.
        let floor = |i: usize| covariance[(i, i)] * 1e-10 + centre[(i, 0)] * centre[(i, 0)] * 1e-26 + 1e-280;
        let (factor, _) = covariance.cholesky(floor);
        let (memory, cost_centre, cost_scale) = (F64x16::ZERO, F64x16::ZERO, F64x16::ONE);
        Self { whiten: factor.lower_inverse(), centre, factor, memory, cost_centre, cost_scale }
    }

    /// The agents whose state did not keep returning to its centre in so many `steps`.
    pub fn wandered(&self, steps: f64) -> LaneSet {
        LaneSet::from_fn(|lane| self.memory[lane].powi(2) > WANDERING * steps)
    }

    /// Takes a change in `(x, u)` to one in `(x~, eta)`, under the gain `K`.
    pub fn whiten_pair(&self, K: &LaneMatrix, sigma: f64) -> LaneMatrix {
        block_triangle(&self.whiten, &K.clone().scaled(F64x16::splat(1.0 / sigma)), 1.0 / sigma)
    }

    /// The other way.
    pub fn unwhiten_pair(&self, K: &LaneMatrix, sigma: f64) -> LaneMatrix {
        block_triangle(&self.factor, &(K * &self.factor).scaled(F64x16::splat(-1.0)), sigma)
    }

    /// Corrects the whitening by the mean and mean square of each whitened coordinate over a longer time.
    /// Returns 1 for the coordinates that kept moving, and 0 for those that only had a transient.
    pub fn refine(&mut self, mean: &LaneMatrix, mean_square: &[F64x16]) -> Vec<F64x16> {
        self.centre = &self.factor * mean + &self.centre;
        let (m, mut widest) = (mean.rows, F64x16::ZERO);
        let refine_one = |i: usize| {
            let variance = mean_square[i] - mean[(i, 0)] * mean[(i, 0)];
            let spread = variance.map(|variance| if variance > STILL { variance.sqrt() } else { 0.0 });
            let inverse = spread.map(|spread| if spread > 0.0 { 1.0 / spread } else { 0.0 });
            widest = F64x16::from_fn(|lane| widest[lane].max(spread[lane]));
            for j in 0..m {
                self.whiten[(i, j)] = self.whiten[(i, j)] * inverse;
                self.factor[(j, i)] = self.factor[(j, i)] * spread;
            }
            spread.map(|spread| f64::from(spread > 0.0))
        };
        let moving = (0..m).map(refine_one).collect();
        self.memory = (self.memory * widest).map(|memory| memory.max(1.0));
        moving
    }

    /// Of what a tile is whitened with.
    pub fn prefetch(&self) {
        [&self.centre, &self.whiten].iter().for_each(|part| prefetch(&part.entries[..]));
        [&self.cost_centre, &self.cost_scale].into_iter().for_each(prefetch);
    }

    pub fn save_or_load(&mut self, archive: &mut Archive) {
        archive.field("whitening.centre", &mut self.centre.entries);
        archive.field("whitening.whiten", &mut self.whiten.entries);
        archive.field("whitening.factor", &mut self.factor.entries);
        archive.field("whitening.memory", &mut self.memory.0);
        archive.field("whitening.cost_centre", &mut self.cost_centre.0);
        archive.field("whitening.cost_scale", &mut self.cost_scale.0);
    }
}

/// `[top 0; below corner I]`.
fn block_triangle(top: &LaneMatrix, below: &LaneMatrix, corner: f64) -> LaneMatrix {
    let (m, n) = (top.rows, top.rows + below.rows);
    LaneMatrix::from_fn(n, n, |i, j| match (i < m, j < m) {
        (true, true) => top[(i, j)],
        (false, true) => below[(i - m, j)],
        _ => F64x16::splat(f64::from(i == j) * corner),
    })
}
