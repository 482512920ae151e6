//! Least-squares temporal differences: solves `sum psi delta = 0`, the point that the other critics seek.

use super::context::LearnerContext;
use super::critic::Critic;
use super::features::FeatureTable;
use super::sum_layout::{Patch, SumLayout};
use crate::base::{Archive, Shape};
use crate::lanes::{F32x16, F64x16, LANES, LaneMatrix, TILE, kernel, prefetch};
use fearless_simd::prelude::*;

pub struct Lstd {
    sums: Vec<F64x16>,
}

impl Lstd {
    pub fn new(shape: Shape) -> Self {
        Self { sums: vec![F64x16::ZERO; SumLayout::slots(shape)] }
    }
}

impl Critic for Lstd {
    fn observe(&mut self, context: &LearnerContext, features: &mut FeatureTable, done: u64, _total: u64) {
        // The sums are out in memory, and are wanted at the end of the stretch, some tiles on.
        let parts = 256 / TILE;
        let soon = self.sums.chunks(self.sums.len().div_ceil(parts)).nth(done as usize / TILE % parts);
        features.sums.resize(context.sum_layout.slots, F32x16::ZERO);
        lstd_sums(context.isa, &context.sum_layout, features, soon.unwrap_or_default());
    }

    /// A stretch is short enough for `f32`; an evaluation is not.
    fn flush_sums(&mut self, context: &LearnerContext, features: &mut FeatureTable) {
        flush(context.isa, &mut features.sums, &mut self.sums);
    }

    fn conclude(&mut self, context: &LearnerContext) -> LaneMatrix {
        let (p, q, layout) =
            (context.shape.features(), context.shape.state_features(), &context.sum_layout.layout);
        let sum = |row: usize, column: usize| self.sums[layout[row][column]];
        // The constant's coefficient is the average cost. A ridge at the level of f32's rounding keeps
        // features that never move, or move together, from making the system singular.
        let ridge = sum(0, 0) * 1e-6;
        let system = LaneMatrix::from_fn(p, p, |row, column| {
            let next = if (1..q).contains(&column) { sum(row, p + column - 1) } else { F64x16::ZERO };
            sum(row, column) - next + if row == column { ridge } else { F64x16::ZERO }
        });
        let costs = LaneMatrix::from_fn(p, 1, |row, _| sum(row, p + q - 1));
        self.sums.fill(F64x16::ZERO);
        system.solve(costs)
    }

    fn save_or_load(&mut self, archive: &mut Archive) {
        if archive.mid_evaluation {
            archive.field("lstd.sums", &mut self.sums);
        }
    }
}

kernel!(fn flush(recent: &mut [F32x16], sums: &mut [F64x16]) = flush_body);

#[inline(always)]
fn flush_body<S: Simd>(_: S, recent: &mut [F32x16], sums: &mut [F64x16]) {
    for (recent, sum) in recent.iter_mut().zip(sums) {
        *sum += std::mem::replace(recent, F32x16::ZERO).widened();
    }
}

kernel!(fn lstd_sums(layout: &SumLayout, features: &mut FeatureTable, soon: &[F64x16]) = lstd_sums_body);

#[inline(always)]
fn lstd_sums_body<S: Simd>(simd: S, layout: &SumLayout, features: &mut FeatureTable, soon: &[F64x16]) {
    // A few lines for each patch: asked for all at once, most would be dropped.
    let mut soon = soon.chunks(soon.len().div_ceil(layout.patches.len()).max(1));
    for patch in &layout.patches {
        prefetch(soon.next().unwrap_or_default());
        macro_rules! sizes {
            ($($rows:literal: $($columns:literal)*;)*) => {
                match (patch.rows, patch.columns.len()) {
                    $($(($rows, $columns) => sum_patch::<S, $rows, $columns>(simd, patch, features),)*)*
                    _ => unreachable!("even parts of at least 4 columns are 2 to 6 wide"),
                }
            };
        }
        sizes!(1: 3 4 5 6; 2: 3 4 5 6; 3: 2 3 4 5 6; 4: 3 4 5 6;);
    }
}

#[inline(always)]
fn sum_patch<S: Simd, const R: usize, const C: usize>(simd: S, patch: &Patch, features: &mut FeatureTable) {
    let len = features.len.min(TILE);
    let rows = &features.table[patch.first_row..][..R];
    let mut columns: [&[F32x16]; C] = [&[]; C];
    for c in 0..C {
        columns[c] = &features.table.as_flattened()[patch.columns[c]..][..TILE];
    }
    let slots = &patch.slots[..R * C];
    for at in (0..LANES).step_by(S::f32s::LEN) {
        let mut sums = [[S::f32s::splat(simd, 0.0); C]; R];
        for t in 0..len {
            for c in 0..C {
                let column = columns[c][t].load(simd, at);
                for r in 0..R {
                    sums[r][c] = rows[r][t].load(simd, at).mul_add(column, sums[r][c]);
                }
            }
        }
        for r in 0..R {
            for c in 0..C {
                let total = &mut features.sums[slots[r * C + c]];
                total.store::<S>(at, total.load(simd, at) + sums[r][c]);
            }
        }
    }
}
