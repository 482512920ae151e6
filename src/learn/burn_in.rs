//! Where an agent's state lives: its centre and spread, estimated while it settles.

use super::data::{EvaluationPlan, Tile};
use super::whitening::Whitening;
use crate::base::Archive;
use crate::lanes::{F64x16, Isa, LaneMatrix, kernel};
use fearless_simd::Simd;
use std::ops::Range;

/// An evaluation's first steps, and the whitening that they give.
pub struct BurnIn {
    moments: BurnInMoments,
    pub whitening: Whitening,
}

impl BurnIn {
    pub fn new(m: usize) -> Self {
        Self { moments: BurnInMoments::new(m), whitening: Whitening::blank(m) }
    }

    /// Looks at a tile that begins at step `start`, and says whether the burn-in ended in it.
    pub fn observe(&mut self, isa: Isa, plan: EvaluationPlan, tile: &Tile, start: u64) -> bool {
        let steps = tile.within(start, plan.transient()..plan.settle);
        if steps.is_empty() {
            return false;
        }
        self.moments.observe(isa, tile, steps, start <= plan.transient());
        let ended = plan.settle <= start + tile.len as u64;
        if ended {
            self.whitening = self.moments.whitening(plan.settle - plan.transient());
            self.parts().1.fill(F64x16::ZERO);
        }
        ended
    }

    /// Once it has ended: the whitening, and room to sum each whitened coordinate and then each square.
    pub fn parts(&mut self) -> (&Whitening, &mut [F64x16]) {
        (&self.whitening, &mut self.moments.sums[..2 * self.moments.m])
    }

    pub fn save_or_load(&mut self, archive: &mut Archive) {
        if archive.mid_evaluation {
            archive.field("burn_in.sums", &mut self.moments.sums);
            self.whitening.save_or_load(archive);
        }
    }
}

/// Moments of the state and the cost, taken about their first values so that a far centre costs no digits.
struct BurnInMoments {
    m: usize,
    /// For each coordinate and then the cost: its origin, its sum, the sum of its squared steps, and its
    /// products with the coordinates up to itself (for the cost, its square).
    sums: Vec<F64x16>,
}

impl BurnInMoments {
    fn new(m: usize) -> Self {
        Self { m, sums: vec![F64x16::ZERO; Self::start(m) + 4] }
    }

    fn start(i: usize) -> usize {
        3 * i + i * (i + 1) / 2
    }

    /// `first` starts the sums afresh.
    fn observe(&mut self, isa: Isa, tile: &Tile, steps: Range<usize>, first: bool) {
        if first {
            self.sums.fill(F64x16::ZERO);
            for i in 0..self.m {
                self.sums[Self::start(i)] = tile.x[steps.start * self.m + i];
            }
            self.sums[Self::start(self.m)] = tile.cost[steps.start];
        }
        moments(isa, self, tile, steps);
    }

    fn whitening(&self, count: u64) -> Whitening {
        let (m, share) = (self.m, 1.0 / count as f64);
        let at = |i: usize, place: usize| self.sums[Self::start(i) + place];
        let shift = |i: usize| at(i, 1) * share;
        let centre = LaneMatrix::from_fn(m, 1, |i, _| at(i, 0) + shift(i));
        let covariance =
            LaneMatrix::from_fn(m, m, |i, j| at(i.max(j), 3 + i.min(j)) * share - shift(i) * shift(j));
        let whitening = Whitening::new(centre, &covariance);
        let factor = &whitening.factor;
        let memory = F64x16::from_fn(|lane| {
            let slowness = |i: usize| covariance[(i, i)][lane] / (at(i, 2)[lane] * share);
            2.0 * (0..m).filter(|&i| factor[(i, i)][lane] > 0.0).map(slowness).fold(0.25, f64::max).sqrt()
        });
        let cost_variance = at(m, 3) * share - shift(m) * shift(m);
        Whitening {
            memory,
            cost_centre: at(m, 0) + shift(m),
            cost_scale: cost_variance.map(|variance| if variance > 0.0 { variance.sqrt() } else { 1.0 }),
            ..whitening
        }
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
