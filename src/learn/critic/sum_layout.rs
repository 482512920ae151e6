//! Which products LSTD sums, and where it keeps them.
//!
//! `sum psi psi'` holds each monomial of degree up to 4 many times over, so only the sorted products
//! `(v_i v_j)(v_k v_l)`, `i <= j <= k <= l`, are summed. For each `j` they form a rectangle, which the next
//! state's features and the cost widen. Patches of it are summed in `f32` registers.

use super::features::pair;
use crate::base::Shape;
use crate::numeric::lanes::{Simd as Choice, TILE};
use std::collections::HashMap;

const WIDEST: usize = 9;

/// A series' place in the flattened table.
type SeriesIndex = usize;

/// Products of up to 4 consecutive features with up to 6 other series, or of the constant with up to 9.
pub struct ProductPatch {
    pub first_row: usize,
    pub rows: usize,
    pub width: usize,
    pub columns: [SeriesIndex; WIDEST],
    /// Where the first product is summed, and how far it is from there to the next row's.
    pub first_slot: usize,
    pub slots_in_row: usize,
}

/// Which products are summed, and where. The slots do not depend on the instruction set.
#[derive(Default)]
pub struct SumLayout {
    pub patches: Vec<ProductPatch>,
    pub slots: usize,
    /// For each feature, the slots of its products with each feature, each next-state feature and the cost.
    pub layout: Vec<Vec<usize>>,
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
                let widest = if j == 0 { WIDEST } else { (area / rows.len()).min(6) };
                for part in even_parts(columns.len(), widest) {
                    let first_row = pair(rows.start, j);
                    patches.push(ProductPatch {
                        first_row,
                        rows: rows.len(),
                        width: part.len(),
                        columns: std::array::from_fn(|c| columns[part.clone()].get(c).copied().unwrap_or(0)),
                        first_slot: slot_of[&(first_row, columns[part.start])],
                        slots_in_row: columns.len(),
                    });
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
        let layout = pairs.iter().enumerate().map(products_of).collect();
        Self { layout, patches: in_cache_order(patches, p + 1), slots: slot_of.len() }
    }
}

impl ProductPatch {
    /// The series that it reads.
    fn series(&self) -> impl Iterator<Item = usize> {
        let columns = self.columns[..self.width].iter().map(|place| place / (TILE + 1));
        (self.first_row..self.first_row + self.rows).chain(columns)
    }
}

/// A large table of so many `series` outgrows the first-level cache. So each next patch is the one that reads the
/// fewest series which are not there.
fn in_cache_order(mut waiting: Vec<ProductPatch>, series: usize) -> Vec<ProductPatch> {
    /// In 32 KiB, beside the sums.
    const FITTING: usize = 13;
    /// A large shape has thousands of patches, too many to search for each.
    const CANDIDATES: usize = 128;
    let (mut ordered, mut recent) = (Vec::new(), Vec::new());
    loop {
        let mut is_missing = vec![true; series];
        recent.iter().rev().take(FITTING).for_each(|&each| is_missing[each] = false);
        let misses = |index: &usize| waiting[*index].series().filter(|&each| is_missing[each]).count();
        let Some(next) = (0..waiting.len().min(CANDIDATES)).min_by_key(misses) else { return ordered };
        for each in waiting[next].series() {
            recent.retain(|&other| other != each);
            recent.push(each);
        }
        ordered.push(waiting.remove(next));
    }
}

/// As few ranges as cover `0..len` with at most `most` in each, of nearly equal length.
fn even_parts(len: usize, most: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    let parts = len.div_ceil(most);
    (0..parts).map(move |part| part * len / parts..(part + 1) * len / parts)
}
