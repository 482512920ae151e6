//! Least-squares temporal differences: solves `sum psi delta = 0`, the point that the other critics seek.

use super::Critic;
use super::estimate::{CriticEstimate, Played, in_game_coordinates};
use super::features::{FeatureTable, Squares, pair, tabulate};
use super::quadratic::whitened_form;
use super::samples::Samples;
use super::sum_layout::{ProductPatch, SumLayout};
use crate::base::{Archive, Shape};
use crate::learn::context::LearnerContext;
use crate::learn::whitening::Whitening;
use crate::numeric::lanes::{F32x16, F64x16, LANES, LaneMatrix, TILE, kernel, prefetch};
use fearless_simd::prelude::*;

/// At the level of `f32`'s rounding. It keeps features that never move, or move together, from making the
/// system singular.
const RIDGE: f64 = 1e-6;

/// Its moments are the sums of a [`SumLayout`].
pub struct Lstd;

/// `sum psi (psi - discount psi_next)'` and `sum psi cost`. The first column is `sum psi` instead, so that
/// the constant's coefficient is finite without a discount: it is then the average cost.
fn system(context: &LearnerContext, sums: &[F64x16]) -> (LaneMatrix, LaneMatrix) {
    let (p, q) = (context.shape.features(), context.shape.state_features());
    let sum = |row: usize, column: usize| sums[context.sum_layout.layout[row][column]];
    let system = LaneMatrix::from_fn(p, p, |row, column| {
        let next = if (1..q).contains(&column) { sum(row, p + column - 1) } else { F64x16::ZERO };
        sum(row, column) - next * context.environment.discount
    });
    (system, LaneMatrix::from_fn(p, 1, |row, _| sum(row, p + q - 1)))
}

/// `sum psi cost` for a deviation, with the cost replaced by the quadratic form that fits it best.
///
/// A far mean gives an agent's cost a steep slope, which sums to 0 over the team and is only noise. The form is about
/// `dx = du = 0`, where the policy has the `offset`.
fn costs_without_slope(
    context: &LearnerContext,
    sums: &[F64x16],
    costs: LaneMatrix,
    whitening: &Whitening,
    offset: &LaneMatrix,
) -> LaneMatrix {
    let (p, n) = (context.shape.features(), context.shape.n());
    let gram = LaneMatrix::from_fn(p, p, |row, column| sums[context.sum_layout.layout[row][column]]);
    let mut fit = solve(gram.clone(), costs);
    let (W, _) = whitened_form(n, &fit, Squares::Plain, F64x16::ONE);
    let per_sigma = F64x16::splat(1.0 / context.sigma());
    let centre =
        LaneMatrix::stack(&[&(&whitening.whiten * &whitening.centre), &offset.clone().scaled(per_sigma)]);
    let slope = &W * &centre;
    fit[(0, 0)] = slope.dot(&centre);
    (0..n).for_each(|j| fit[(pair(0, j + 1), 0)] = slope[(j, 0)] * 2.0);
    &gram * &fit
}

impl Critic for Lstd {
    fn moments(&self, shape: Shape) -> usize {
        SumLayout::slots(shape)
    }

    fn observe(&mut self, context: &LearnerContext, samples: Samples, features: &mut FeatureTable) {
        let (shape, p) = (context.shape, context.shape.features());
        if samples.done == 0 {
            // A checkpoint may have brought the burn-in's back.
            samples.moments.fill(F64x16::ZERO);
        }
        features.prepare(p + 1, (1..=shape.m).map(|j| pair(0, j)).chain([p]), context.sum_layout.slots);
        features.whiten(context.isa, &samples);
        tabulate(context.isa, shape, samples.tile.eta, &mut features.table);
        // The sums are out in memory, and are wanted at the end of the stretch, some tiles on.
        let (sums, parts) = (&*samples.moments, 256 / TILE);
        let soon = sums.chunks(sums.len().div_ceil(parts)).nth(samples.done as usize / TILE % parts);
        let skipped = TILE - samples.steps.len();
        if skipped > 0 {
            // The sums run over a whole tile, so the steps move to its end, and zeros come before them.
            for series in &mut features.table {
                series.copy_within(samples.steps.start..=samples.steps.end, skipped);
                series[..skipped].fill(F32x16::ZERO);
            }
        }
        lstd_sums(context.isa, &context.sum_layout, samples.agents, features, soon.unwrap_or_default());
        features.table[0][..skipped].fill(F32x16([1.0; LANES]));
    }

    fn flush_sums(&mut self, context: &LearnerContext, features: &mut FeatureTable, sums: &mut [F64x16]) {
        features.flush_into(context.isa, sums);
    }

    fn estimate(&mut self, context: &LearnerContext, played: Played) -> CriticEstimate {
        let (system, mut costs) = system(context, played.moments);
        if context.environment.is_deviation {
            costs = costs_without_slope(context, played.moments, costs, played.whitening, &played.policies.b);
        }
        let states = 1..=context.shape.m;
        let features = states.clone().map(|j| pair(0, j)).chain(states.map(|j| pair(j, j)));
        let moments = &Vec::from_iter(features.map(|feature| system[(feature, 0)]));
        let fitted = |system: LaneMatrix| {
            let coefficients = solve(system, costs.clone());
            CriticEstimate::from_coefficients(
                context,
                Played { moments, ..played },
                &coefficients,
                Squares::Plain,
            )
        };
        let mut estimate = fitted(system);
        if estimate.whitening.wandered(estimate.steps).count() > 0 {
            // Without the next state's terms, the same sums fit the cost of a step.
            let (p, layout) = (context.shape.features(), &context.sum_layout.layout);
            let squares = LaneMatrix::from_fn(p, p, |row, column| played.moments[layout[row][column]]);
            estimate.step_cost = Some(fitted(squares).upsilon);
        }
        estimate
    }

    /// The system, with the costs as its last column. The mean of agents' solutions would keep their bias
    /// of order `1 / steps`; the solution of their mean equations does not.
    fn equations(
        &self,
        context: &LearnerContext,
        sums: &[F64x16],
        own: &Whitening,
        common: &Whitening,
    ) -> Option<LaneMatrix> {
        let p = context.shape.features();
        let change = change_of_features(context.shape, own, common);
        let (system, mut costs) = system(context, sums);
        let mut level = own.cost_centre - common.cost_centre;
        if context.environment.is_deviation {
            // Only agents who are alike pool their equations, and they have no offsets.
            costs = costs_without_slope(context, sums, costs, own, &LaneMatrix::zeros(context.shape.k, 1));
            level = F64x16::ZERO;
        }
        let mut system = sparse_product(&change, &system);
        let totals = system.part(0..p, 0..1);
        // A new centre mixes the constant into the other features, and its own difference is `1 - discount`.
        for row in 0..p {
            system[(row, 0)] = totals[(row, 0)] * (1.0 - context.environment.discount);
        }
        let transposed = sparse_product(&change, &system.transpose());
        let costs = sparse_product(&change, &costs).scaled(own.cost_scale) + &totals.clone().scaled(level);
        Some(LaneMatrix::from_fn(p, p + 1, |row, column| match column {
            0 => totals[(row, 0)],
            _ if column == p => costs[(row, 0)] / common.cost_scale,
            _ => transposed[(column, row)],
        }))
    }

    fn save_or_load(&mut self, archive: &mut Archive, sums: &mut [F64x16]) {
        if archive.mid_evaluation {
            let mut stored = sums.to_vec();
            archive.field("lstd.sums", &mut stored);
            // Stored zeros must not replace the sums of a burn-in that is under way.
            if stored.iter().any(|sum| *sum != F64x16::ZERO) {
                sums.copy_from_slice(&stored);
            }
        }
    }
}

fn solve(mut system: LaneMatrix, costs: LaneMatrix) -> LaneMatrix {
    let ridge = system[(0, 0)] * RIDGE;
    (0..system.rows).for_each(|i| system[(i, i)] += ridge);
    system.solve(costs)
}

/// The `upsilon` and `h` that solve a cohort's mean [`Critic::equations`], for its mean gain `K`.
pub fn solve_pooled(
    context: &LearnerContext,
    equations: &LaneMatrix,
    common: &Whitening,
    K: &LaneMatrix,
) -> (LaneMatrix, LaneMatrix) {
    let p = equations.rows;
    let coefficients = solve(equations.part(0..p, 0..p), equations.part(0..p, p..p + 1));
    let (W, w) = whitened_form(context.shape.n(), &coefficients, Squares::Plain, common.cost_scale);
    in_game_coordinates(&W, &w, &common.whiten_pair(K, context.sigma()))
}

/// The features of the `common` whitening, as combinations of those of an agent's `own`.
fn change_of_features(shape: Shape, own: &Whitening, common: &Whitening) -> LaneMatrix {
    let (m, n, p) = (shape.m, shape.n(), shape.features());
    let shift = &common.whiten * &(own.centre.clone() - &common.centre);
    let stretch = &common.whiten * &own.factor;
    // The same for `v = (1, x~, eta)`. It is lower triangular.
    let mut of_v = LaneMatrix::identity(n + 1);
    for i in 0..m {
        of_v[(i + 1, 0)] = shift[(i, 0)];
        (0..=i).for_each(|j| of_v[(i + 1, j + 1)] = stretch[(i, j)]);
    }
    let mut change = LaneMatrix::zeros(p, p);
    for (i, j) in (0..=n).flat_map(|j| (0..=j).map(move |i| (i, j))) {
        for (a, b) in (0..=i).flat_map(|a| (0..=j).map(move |b| (a, b))) {
            change[(pair(i, j), pair(a.min(b), a.max(b)))] += of_v[(i, a)] * of_v[(j, b)];
        }
    }
    change
}

/// `left right`, for a `left` that is mostly zeros.
fn sparse_product(left: &LaneMatrix, right: &LaneMatrix) -> LaneMatrix {
    let mut product = LaneMatrix::zeros(left.rows, right.columns);
    for (factors, out) in left.entries.chunks(left.columns).zip(product.entries.chunks_mut(right.columns)) {
        let terms = factors.iter().zip(right.entries.chunks(right.columns));
        for (&factor, row) in terms.filter(|(factor, _)| **factor != F64x16::ZERO) {
            out.iter_mut().zip(row).for_each(|(sum, &entry)| *sum += factor * entry);
        }
    }
    product
}

kernel!(fn lstd_sums(layout: &SumLayout, agents: usize, features: &mut FeatureTable, soon: &[F64x16]) = lstd_sums_body);

#[inline(always)]
fn lstd_sums_body<S: Simd>(
    simd: S,
    layout: &SumLayout,
    agents: usize,
    features: &mut FeatureTable,
    soon: &[F64x16],
) {
    // A few lines for each patch: asked for all at once, most would be dropped.
    let mut soon = soon.chunks(soon.len().div_ceil(layout.patches.len()).max(1));
    for patch in &layout.patches {
        prefetch(soon.next().unwrap_or_default());
        macro_rules! sizes {
            ($($rows:literal: $($columns:literal)*;)*) => {
                match (patch.rows, patch.width) {
                    $($(($rows, $columns) => sum_patch::<S, $rows, $columns>(simd, patch, agents, features),)*)*
                    _ => unreachable!("even parts have no other sizes"),
                }
            };
        }
        sizes!(1: 5 6 7 8 9; 2: 3 4 5 6; 3: 2 3 4 5 6; 4: 3 4 5 6;);
    }
}

#[inline(always)]
fn sum_patch<S: Simd, const R: usize, const C: usize>(
    simd: S,
    patch: &ProductPatch,
    agents: usize,
    features: &mut FeatureTable,
) {
    let rows = &features.table[patch.first_row..][..R];
    let mut columns: [&[F32x16]; C] = [&[]; C];
    for c in 0..C {
        columns[c] = &features.table.as_flattened()[patch.columns[c]..][..TILE];
    }
    for at in (0..LANES.min(agents)).step_by(S::f32s::LEN) {
        let mut sums = [[S::f32s::splat(simd, 0.0); C]; R];
        for t in 0..TILE {
            for c in 0..C {
                let column = columns[c][t].load(simd, at);
                for r in 0..R {
                    sums[r][c] = rows[r][t].load(simd, at).mul_add(column, sums[r][c]);
                }
            }
        }
        for r in 0..R {
            let totals = &mut features.sums[patch.first_slot + r * patch.slots_in_row..][..C];
            for c in 0..C {
                totals[c].store::<S>(at, totals[c].load(simd, at) + sums[r][c]);
            }
        }
    }
}
