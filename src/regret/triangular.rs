//! Lyapunov equations for a loop on `s = (x, xi)` in which `x` does not move `xi`:
//!
//! ```text
//! x_next = F x + E xi        xi_next = T xi
//! ```
//!
//! `F` and `E` differ from lane to lane. `T` is shared, and in real Schur form, so that the block of `xi` takes
//! r³ steps of substitution. The blocks with m rows are summed by doubling.

use super::problem::joined;
use crate::numeric::lanes::{F64x16, Factor, Isa, LaneMatrix, Mask, Powers, doubled, times};
use crate::numeric::linalg::{Matrix, Stable};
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

    /// `X` holds `M` at first.
    fn solve(&self, mut X: LaneMatrix) -> LaneMatrix {
        let mut moved = LaneMatrix::zeros(2, X.rows);
        Isa::of_this_thread().run(
            #[inline(always)]
            || {
                for (columns, inverses) in
                    self.blocks.iter().zip(self.inverses.chunks(self.blocks.len().max(1)))
                {
                    self.solve_columns(columns, inverses, &mut X, &mut moved);
                }
            },
        );
        X
    }

    /// The rows of `moved` are these columns of `X T`, as far as they are known.
    #[inline(always)]
    fn solve_columns(
        &self,
        columns: &Range<usize>,
        inverses: &[Matrix4<f64>],
        X: &mut LaneMatrix,
        moved: &mut LaneMatrix,
    ) {
        let (size, T) = (X.rows, self.T.as_slice());
        for (b, j) in columns.clone().enumerate() {
            for i in 0..size {
                moved[(b, i)] = dot(&X.entries[i * size..], &T[j * size..][..columns.start]);
            }
        }
        for (rows, inverse) in self.blocks.iter().zip(inverses) {
            let mut known = [F64x16::ZERO; 4];
            for (a, i) in rows.clone().enumerate() {
                for (b, j) in columns.clone().enumerate() {
                    known[2 * a + b] =
                        X[(i, j)] + dot(&moved.entries[b * size..], &T[i * size..][..rows.end]);
                }
            }
            for (a, i) in rows.clone().enumerate() {
                for (b, j) in columns.clone().enumerate() {
                    X[(i, j)] = dot(&known, &[0, 1, 2, 3].map(|term| inverse[(2 * a + b, term)]));
                }
                for (b, j) in columns.clone().enumerate() {
                    moved[(b, i)] +=
                        dot(&X.entries[i * size + columns.start..], &T[j * size..][columns.clone()]);
                }
            }
        }
    }
}

#[inline(always)]
fn dot(lanes: &[F64x16], weights: &[f64]) -> F64x16 {
    let mut sum = F64x16::ZERO;
    for (&entry, &weight) in lanes.iter().zip(weights) {
        sum += entry * weight;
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
        let own = &self.powers.stacked;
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
        let (m, own) = (self.rows.rows, &self.powers.stacked);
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
            Self::Whole(Powers { stacked, .. }) => doubled(stage.clone(), stacked.t(), stacked),
        }
    }

    pub fn covariance(&self, noise: &LaneMatrix) -> LaneMatrix {
        match self {
            Self::Triangular(closed) => closed.covariance(noise),
            Self::Whole(Powers { stacked, .. }) => doubled(noise.clone(), stacked, stacked.t()),
        }
    }
}
