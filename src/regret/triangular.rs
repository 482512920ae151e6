//! Lyapunov equations for a loop on `s = (x, xi)` in which `x` does not move `xi`:
//!
//! ```text
//! x_next = F x + E xi        xi_next = T xi
//! ```
//!
//! `F` and `E` differ from lane to lane. `T` is shared, and in real Schur form, so that the block of `xi` takes
//! r³ steps of substitution. The blocks with m rows are summed by doubling.

use super::problem::joined;
use crate::numeric::lanes::{
    Doubles, F64x16, Factor, Isa, LANES, LaneMatrix, Mask, Powers, doubled, kernel, times,
};
use crate::numeric::linalg::{Matrix, Stable};
use fearless_simd::prelude::*;
use nalgebra::{Matrix2, Matrix4};
use std::ops::Range;

/// Solves `X = T'X T + M` for a quasi-upper-triangular `T`.
struct Substitution {
    T: Matrix,
    /// Along the diagonal, of one or two rows each.
    blocks: Vec<Range<usize>>,
    /// Of the equation of each block of `X`, column by column.
    inverses: Vec<Matrix4<f64>>,
}

impl Substitution {
    fn new(T: Matrix) -> Option<Self> {
        let starts = (0..=T.nrows()).filter(|&j| j == 0 || j == T.nrows() || T[(j, j - 1)] == 0.0);
        let blocks: Vec<_> = Vec::from_iter(starts).windows(2).map(|ends| ends[0]..ends[1]).collect();
        let transposed = |block: &Range<usize>| {
            let entry = |i: usize, j: usize| T[(block.start + j, block.start + i)];
            Matrix2::from_fn(|i, j| if i.max(j) < block.len() { entry(i, j) } else { 0.0 })
        };
        let diagonal: Vec<_> = blocks.iter().map(transposed).collect();
        let pairs = diagonal.iter().flat_map(|column| diagonal.iter().map(move |row| row.kronecker(column)));
        let inverses = pairs.map(|pair| (Matrix4::identity() - pair).lu().try_inverse());
        Some(Self { inverses: inverses.collect::<Option<_>>()?, T, blocks })
    }

    /// `X` holds the symmetric `M` at first.
    fn solve(&self, mut X: LaneMatrix) -> LaneMatrix {
        let mut moved = LaneMatrix::zeros(2, X.rows);
        substitute(Isa::of_this_thread(), self, &mut X.entries, &mut moved.entries);
        X
    }
}

kernel!(fn substitute(equation: &Substitution, X: &mut [F64x16], moved: &mut [F64x16]) = substitute_body);

/// One block of columns after another. The rows of `moved` are those columns of `X T`, as far as they are known.
#[inline(always)]
fn substitute_body<S: Simd>(
    simd: S,
    Substitution { T, blocks, inverses }: &Substitution,
    X: &mut [F64x16],
    moved: &mut [F64x16],
) {
    let (size, T) = (T.nrows(), T.as_slice());
    for at in (0..LANES).step_by(S::f32s::LEN) {
        let zero = Doubles::splat(simd, 0.0);
        for (index, columns) in blocks.iter().enumerate() {
            for (b, j) in columns.clone().enumerate() {
                for i in 0..size {
                    // Above the diagonal, these columns mirror rows that are known.
                    let known = if i < columns.start { columns.end } else { columns.start };
                    dot(simd, at, zero, &X[i * size..], &T[j * size..][..known])
                        .store(&mut moved[b * size + i], at);
                }
            }
            for (rows, inverse) in blocks.iter().zip(&inverses[index * blocks.len()..]).skip(index) {
                let mut found = [zero; 4];
                for (a, i) in rows.clone().enumerate() {
                    for (b, j) in columns.clone().enumerate() {
                        let given = Doubles::load(simd, &X[i * size + j], at);
                        let known = dot(simd, at, given, &moved[b * size..], &T[i * size..][..rows.end]);
                        for entry in 0..4 {
                            found[entry] =
                                found[entry].plus(known, Doubles::splat(simd, inverse[(entry, 2 * a + b)]));
                        }
                    }
                }
                for a in 0..rows.len().min(2) {
                    let i = rows.start + a;
                    for b in 0..columns.len().min(2) {
                        found[2 * a + b].store(&mut X[i * size + columns.start + b], at);
                        found[2 * a + b].store(&mut X[(columns.start + b) * size + i], at);
                    }
                }
                for i in rows.clone() {
                    for (b, j) in columns.clone().enumerate() {
                        let so_far = Doubles::load(simd, &moved[b * size + i], at);
                        dot(
                            simd,
                            at,
                            so_far,
                            &X[i * size + columns.start..],
                            &T[j * size..][columns.clone()],
                        )
                        .store(&mut moved[b * size + i], at);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn dot<S: Simd>(simd: S, at: usize, mut sum: Doubles<S>, lanes: &[F64x16], weights: &[f64]) -> Doubles<S> {
    for (entry, &weight) in lanes.iter().zip(weights) {
        sum = sum.plus(Doubles::load(simd, entry, at), Doubles::splat(simd, weight));
    }
    sum
}

/// A stable `T`.
pub(super) struct SharedLoop {
    pub stable: Stable,
    powers: Matrix,
    values: Substitution,
    /// For `T'` with its states in reverse order, which is triangular in the same way.
    covariances: Substitution,
}

impl SharedLoop {
    /// `None` unless it is stable.
    pub fn new(T: Matrix) -> Option<Self> {
        let (stable, size) = (Stable::new(T.clone())?, T.nrows());
        let reversed = Matrix::from_fn(size, size, |i, j| T[(size - 1 - j, size - 1 - i)]);
        let (values, covariances) = (Substitution::new(T)?, Substitution::new(reversed)?);
        Some(Self { powers: stable.powers(), stable, values, covariances })
    }

    pub fn T(&self) -> &Matrix {
        &self.values.T
    }
}

pub(super) struct TriangularLoop<'a> {
    /// `[F E]`.
    pub rows: LaneMatrix,
    /// Of `F`.
    pub powers: Powers,
    pub shared: &'a SharedLoop,
}

impl<'a> TriangularLoop<'a> {
    pub fn new(rows: LaneMatrix, shared: &'a SharedLoop) -> Self {
        Self { powers: Powers::new(rows.block(.., ..rows.rows)), rows, shared }
    }

    /// The `W` with `W = A'W A + stage`, where `A` is this loop.
    pub fn value(&self, stage: &LaneMatrix) -> LaneMatrix {
        let m = self.rows.rows;
        let (F, E) = (self.rows.block(.., ..m), self.rows.block(.., m..));
        let own = self.powers.stacked();
        let X = doubled(stage.block(..m, ..m).to_lanes(), own.t(), own);
        let XE = times(&X, E);
        let Y = doubled(stage.block(..m, m..).to_lanes().plus(F.t(), &XE), own.t(), &self.shared.powers);
        let YT = times(&Y, self.shared.T());
        let known = stage.block(m.., m..).to_lanes().plus(YT.t(), E).plus(E.t(), &(XE + &YT));
        joined(&X, &Y, &self.shared.values.solve(known))
    }

    /// The `S` with `S = A S A' + noise`.
    pub fn covariance(&self, noise: &LaneMatrix) -> LaneMatrix {
        let m = self.rows.rows;
        let mut known = noise.block(m.., m..).to_lanes();
        known.entries.reverse();
        let mut of_xi = self.shared.covariances.solve(known);
        of_xi.entries.reverse();
        self.covariance_beside(noise, &of_xi)
    }

    /// The same, where the block `of_xi` is known. Only the rows of `x` are read from the `noise`.
    pub fn covariance_beside<'b>(&self, noise: &LaneMatrix, of_xi: impl Factor<'b>) -> LaneMatrix {
        let (m, own) = (self.rows.rows, self.powers.stacked());
        let (F, E) = (self.rows.block(.., ..m), self.rows.block(.., m..));
        let driven = times(E, of_xi);
        let known = noise.block(..m, m..).to_lanes().plus(&driven, self.shared.T().t());
        let with_xi = doubled(known, own, self.shared.powers.t());
        let carried = times(F, &with_xi);
        let known = noise.block(..m, ..m).to_lanes().plus(E, carried.t()).plus(&(driven + &carried), E.t());
        joined(&doubled(known, own, own.t()), &with_xi, of_xi)
    }
}

/// An agent's loop under a gain: without its echo in `xi`, or whole.
pub(super) enum Closed<'a> {
    Triangular(TriangularLoop<'a>),
    Whole(Powers),
}

impl Closed<'_> {
    pub fn stable(&self) -> &Mask {
        let (Self::Triangular(TriangularLoop { powers, .. }) | Self::Whole(powers)) = self;
        &powers.stable
    }

    pub fn value(&self, stage: &LaneMatrix) -> LaneMatrix {
        match self {
            Self::Triangular(closed) => closed.value(stage),
            Self::Whole(powers) => doubled(stage.clone(), powers.stacked().t(), powers.stacked()),
        }
    }

    pub fn covariance(&self, noise: &LaneMatrix) -> LaneMatrix {
        match self {
            Self::Triangular(closed) => closed.covariance(noise),
            Self::Whole(powers) => doubled(noise.clone(), powers.stacked(), powers.stacked().t()),
        }
    }
}
