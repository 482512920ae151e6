//! Where an agent's state lives: its centre and spread, estimated while it settles.

use super::critic::features::FeatureTable;
use super::data::{EvaluationPlan, Tile};
use super::whitening::Whitening;
use crate::base::Archive;
use crate::numeric::lanes::{Doubles, F64x16, Isa, LANES, LaneMatrix, Series, TILE, kernel};
use fearless_simd::prelude::*;
use std::ops::Range;

/// An evaluation's first steps, and the whitening that they give.
pub struct BurnIn {
    moments: BurnInMoments,
    /// How many sums it has room for once it has ended.
    lent: usize,
    pub whitening: Whitening,
}

impl BurnIn {
    pub fn new(m: usize, lent: usize) -> Self {
        let sums = vec![F64x16::ZERO; BurnInMoments::len(m).max(lent)];
        Self { moments: BurnInMoments { m, sums }, lent, whitening: Whitening::blank(m) }
    }

    /// Looks at a tile that begins at step `start`, and says whether the burn-in ended in it.
    pub fn observe(
        &mut self,
        isa: Isa,
        plan: EvaluationPlan,
        tile: &Tile,
        start: u64,
        features: &mut FeatureTable,
    ) -> bool {
        let steps = tile.within(start, plan.transient()..plan.settle);
        if steps.is_empty() {
            return false;
        }
        self.moments.observe(isa, tile, steps, start <= plan.transient(), &mut features.deviations);
        let ended = plan.settle <= start + tile.len as u64;
        if ended {
            self.whitening = self.moments.whitening(plan.settle - plan.transient());
            self.parts().1.fill(F64x16::ZERO);
        }
        ended
    }

    /// Once it has ended: the whitening, and the room for a critic's sums.
    pub fn parts(&mut self) -> (&Whitening, &mut [F64x16]) {
        (&self.whitening, &mut self.moments.sums[..self.lent])
    }

    pub fn save_or_load(&mut self, archive: &mut Archive) {
        if archive.mid_evaluation {
            archive.field("burn_in.sums", &mut self.moments.sums[..BurnInMoments::len(self.moments.m)]);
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
    fn len(m: usize) -> usize {
        Self::start(m) + 4
    }

    fn start(i: usize) -> usize {
        3 * i + i * (i + 1) / 2
    }

    /// `first` starts the sums afresh.
    fn observe(
        &mut self,
        isa: Isa,
        tile: &Tile,
        steps: Range<usize>,
        first: bool,
        deviations: &mut Vec<Series<F64x16>>,
    ) {
        if first {
            self.sums[..Self::len(self.m)].fill(F64x16::ZERO);
            for i in 0..self.m {
                self.sums[Self::start(i)] = tile.x.at(i, steps.start);
            }
            self.sums[Self::start(self.m)] = tile.cost.at(0, steps.start);
        }
        deviations.resize(self.m + 1, [F64x16::ZERO; TILE + 1]);
        moments(isa, self, tile, steps, deviations);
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

kernel!(fn moments(burn_in: &mut BurnInMoments, tile: &Tile, steps: Range<usize>, deviations: &mut [Series<F64x16>]) = moments_body);

#[inline(always)]
fn moments_body<S: Simd>(
    simd: S,
    BurnInMoments { m, sums }: &mut BurnInMoments,
    tile: &Tile,
    steps: Range<usize>,
    deviations: &mut [Series<F64x16>],
) {
    let (m, steps, zero) = (*m, steps.start..steps.end.min(TILE), Doubles::splat(simd, 0.0));
    for at in (0..LANES).step_by(S::f32s::LEN) {
        for i in 0..=m {
            let (values, entry) = if i < m { (tile.x, i) } else { (tile.cost, 0) };
            let sums = &mut sums[BurnInMoments::start(i)..];
            let from_origin = -Doubles::load(simd, &sums[0], at);
            let mut now = values.load(simd, entry, steps.start, at) + from_origin;
            let [mut sum, mut moves, mut square] = [zero; 3];
            for t in steps.clone() {
                now.store(&mut deviations[i][t], at);
                let next = values.load(simd, entry, t + 1, at) + from_origin;
                (sum, square, moves) =
                    (sum + now, square.plus(now, now), moves.plus(next + -now, next + -now));
                now = next;
            }
            sum.add_into(&mut sums[1], at);
            if i == m {
                square.add_into(&mut sums[3], at);
                continue;
            }
            moves.add_into(&mut sums[2], at);
            square.add_into(&mut sums[3 + i], at);
            for j in 0..i {
                let (mut product, own, other) = (zero, &deviations[i], &deviations[j]);
                for t in steps.clone() {
                    product =
                        product.plus(Doubles::load(simd, &own[t], at), Doubles::load(simd, &other[t], at));
                }
                product.add_into(&mut sums[3 + j], at);
            }
        }
    }
}
