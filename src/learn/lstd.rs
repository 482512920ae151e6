//! Least-squares temporal differences: solves `sum psi delta = 0`, the point that the other critics seek.
//!
//! `sum psi psi'` holds each monomial of degree up to 4 many times over, so only the sorted products
//! `(v_i v_j)(v_k v_l)`, `i <= j <= k <= l`, are summed. For each `j` they form a rectangle, which the next
//! state's features and the cost widen. Patches of it are summed in `f32` registers.

use super::features::{FeatureTable, pair};
use super::{Critic, LearnerContext};
use crate::base::{Archive, Shape};
use crate::lanes::{F32x16, F64x16, LANES, LaneMatrix, Simd as Choice, TILE, kernel, prefetch};
use fearless_simd::prelude::*;
use std::collections::HashMap;

/// A series' place in the flattened table.
type SeriesIndex = usize;

/// Products of up to 4 consecutive features with up to 6 other series.
struct Patch {
    first_row: usize,
    rows: usize,
    columns: Vec<SeriesIndex>,
    /// Where each product is summed, row by row.
    slots: Vec<usize>,
}

/// Which products are summed, and where. The slots do not depend on the instruction set.
pub struct SumLayout {
    patches: Vec<Patch>,
    slots: usize,
    /// For each feature, the slots of its products with each feature, each next-state feature and the cost.
    layout: Vec<Vec<usize>>,
}

impl SumLayout {
    /// How many sums an agent keeps.
    pub fn slots(shape: Shape) -> usize {
        let n = shape.n();
        (n + 1) * (n + 2) * (n + 3) * (n + 4) / 24 + shape.features() * shape.state_features()
    }

    pub fn new(shape: Shape, simd: Choice) -> Self {
        let (n, p) = (shape.n(), shape.features());
        let place = |feature: usize| feature * (TILE + 1);
        let pairs: Vec<_> = (0..=n).flat_map(|j| (0..=j).map(move |i| (i, j))).collect();
        let extra: Vec<_> =
            (1..shape.state_features()).map(|feature| place(feature) + 1).chain([place(p)]).collect();
        let mut slot_of = HashMap::new();
        let mut patches = Vec::new();
        for j in 0..=n {
            let later = pairs.iter().filter(|(k, _)| *k >= j).map(|&(k, l)| place(pair(k, l)));
            let columns: Vec<_> = later.chain(extra.iter().copied()).collect();
            for row in pair(0, j)..=pair(j, j) {
                for &column in &columns {
                    slot_of.insert((row, column), slot_of.len());
                }
            }
            // The accumulators and one row must fit in the 32 or 16 vector registers.
            let (tallest, area) =
                if matches!(simd, Choice::Avx512 | Choice::Neon) { (4, 24) } else { (3, 12) };
            for rows in even_parts(j + 1, tallest) {
                for part in even_parts(columns.len(), (area / rows.len()).min(6)) {
                    let (first_row, columns) = (pair(rows.start, j), columns[part].to_vec());
                    let products =
                        (0..rows.len()).flat_map(|row| columns.iter().map(move |&c| (first_row + row, c)));
                    let slots = products.map(|product| slot_of[&product]).collect();
                    patches.push(Patch { first_row, rows: rows.len(), columns, slots });
                }
            }
        }
        let products_of = |(row, &(a, b)): (usize, &(usize, usize))| {
            let with_features = pairs.iter().map(|&(c, d)| {
                let mut v = [a, b, c, d];
                v.sort_unstable();
                slot_of[&(pair(v[0], v[1]), place(pair(v[2], v[3])))]
            });
            with_features.chain(extra.iter().map(|&column| slot_of[&(row, column)])).collect()
        };
        Self { layout: pairs.iter().enumerate().map(products_of).collect(), patches, slots: slot_of.len() }
    }
}

/// As few ranges as cover `0..len` with at most `most` in each, of nearly equal length.
fn even_parts(len: usize, most: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    let parts = len.div_ceil(most);
    (0..parts).map(move |part| part * len / parts..(part + 1) * len / parts)
}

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
