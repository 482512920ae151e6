//! Where an agent's state lives: its centre and spread, estimated while it settles.

use super::data::Tile;
use crate::base::Archive;
use crate::lanes::{F64x16, Isa, LaneMatrix, kernel};
use fearless_simd::Simd;
use std::ops::Range;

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
        let (centre, square) = (LaneMatrix::zeros(m, 1), LaneMatrix::zeros(m, m));
        let (memory, cost_centre, cost_scale) = (F64x16::ZERO, F64x16::ZERO, F64x16::ONE);
        Self { centre, whiten: square.clone(), factor: square, memory, cost_centre, cost_scale }
    }

    /// Corrects the whitening by the mean and mean square of each whitened coordinate over a longer time.
    /// Returns 1 for the coordinates that kept moving, and 0 for those that only had a transient.
    pub fn refine(&mut self, mean: &LaneMatrix, mean_square: &[F64x16]) -> Vec<F64x16> {
        self.centre = &self.factor * mean + &self.centre;
        let (m, mut widest) = (mean.rows, F64x16::ZERO);
        let refine_one = |i: usize| {
            let variance = mean_square[i] - mean[(i, 0)] * mean[(i, 0)];
            let spread = variance.map(|variance| if variance > 1e-4 { variance.sqrt() } else { 0.0 });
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

    pub fn save_or_load(&mut self, archive: &mut Archive) {
        archive.field("whitening.centre", &mut self.centre.entries);
        archive.field("whitening.whiten", &mut self.whiten.entries);
        archive.field("whitening.factor", &mut self.factor.entries);
        archive.field("whitening.memory", &mut self.memory.0);
        archive.field("whitening.cost_centre", &mut self.cost_centre.0);
        archive.field("whitening.cost_scale", &mut self.cost_scale.0);
    }
}

/// Moments of the state and the cost, taken about their first values so that a far centre costs no digits.
pub struct BurnInMoments {
    m: usize,
    /// For each coordinate and then the cost: its origin, its sum, the sum of its squared steps, and its
    /// products with the coordinates up to itself (for the cost, its square).
    sums: Vec<F64x16>,
}

impl BurnInMoments {
    pub fn new(m: usize) -> Self {
        Self { m, sums: vec![F64x16::ZERO; Self::start(m) + 4] }
    }

    fn start(i: usize) -> usize {
        3 * i + i * (i + 1) / 2
    }

    /// `first` starts a new survey.
    pub fn observe(&mut self, isa: Isa, tile: &Tile, steps: Range<usize>, first: bool) {
        if first {
            self.sums.fill(F64x16::ZERO);
            for i in 0..self.m {
                self.sums[Self::start(i)] = tile.x[steps.start * self.m + i];
            }
            self.sums[Self::start(self.m)] = tile.cost[steps.start];
        }
        moments(isa, self, tile, steps);
    }

    /// Once the whitening is made: the sums of each whitened coordinate, and then of each square.
    pub fn moments(&mut self) -> &mut [F64x16] {
        &mut self.sums[..2 * self.m]
    }

    pub fn whitening(&self, count: u64) -> Whitening {
        let (m, share) = (self.m, 1.0 / count as f64);
        let at = |i: usize, place: usize| self.sums[Self::start(i) + place];
        let shift = |i: usize| at(i, 1) * share;
        let centre = LaneMatrix::from_fn(m, 1, |i, _| at(i, 0) + shift(i));
        let covariance =
            LaneMatrix::from_fn(m, m, |i, j| at(i.max(j), 3 + i.min(j)) * share - shift(i) * shift(j));
        // Below this a pivot is rounding, of the covariance or of the state itself.
        let floor = |i: usize| covariance[(i, i)] * 1e-10 + centre[(i, 0)] * centre[(i, 0)] * 1e-26 + 1e-280;
        let (factor, _) = covariance.cholesky(floor);
        let memory = F64x16::from_fn(|lane| {
            let slowness = |i: usize| covariance[(i, i)][lane] / (at(i, 2)[lane] * share);
            2.0 * (0..m).filter(|&i| factor[(i, i)][lane] > 0.0).map(slowness).fold(0.25, f64::max).sqrt()
        });
        let cost_variance = at(m, 3) * share - shift(m) * shift(m);
        Whitening {
            whiten: factor.lower_inverse(),
            centre,
            factor,
            memory,
            cost_centre: at(m, 0) + shift(m),
            cost_scale: cost_variance.map(|variance| if variance > 0.0 { variance.sqrt() } else { 1.0 }),
        }
    }

    pub fn save_or_load(&mut self, archive: &mut Archive) {
        archive.field("burn_in.sums", &mut self.sums);
    }
}

kernel!(fn moments(burn_in: &mut BurnInMoments, tile: &Tile, steps: Range<usize>) = moments_body);

#[inline(always)]
fn moments_body<S: Simd>(_: S, burn_in: &mut BurnInMoments, tile: &Tile, steps: Range<usize>) {
    let (m, sums) = (burn_in.m, &mut burn_in.sums);
    for i in 0..m {
        let (start, origin) = (BurnInMoments::start(i), sums[BurnInMoments::start(i)]);
        let (mut sum, mut moves) = (F64x16::ZERO, F64x16::ZERO);
        for t in steps.clone() {
            let step = tile.x[(t + 1) * m + i] - tile.x[t * m + i];
            sum += tile.x[t * m + i] - origin;
            moves += step * step;
        }
        sums[start + 1] += sum;
        sums[start + 2] += moves;
        for j in 0..=i {
            let (other, mut product) = (sums[BurnInMoments::start(j)], F64x16::ZERO);
            for t in steps.clone() {
                product += (tile.x[t * m + i] - origin) * (tile.x[t * m + j] - other);
            }
            sums[start + 3 + j] += product;
        }
    }
    let start = BurnInMoments::start(m);
    let (origin, mut sum, mut square) = (sums[start], F64x16::ZERO, F64x16::ZERO);
    for &cost in &tile.cost[steps] {
        sum += cost - origin;
        square += (cost - origin) * (cost - origin);
    }
    sums[start + 1] += sum;
    sums[start + 3] += square;
}
