//! A shape as a kernel sees it, and loops over it that the compiler can unroll.
//!
//! One body serves every shape. For a common one the dimensions are constants, and its local arrays end up in
//! registers. For the others, these loops pass constants to the body as far as they can.

use crate::numeric::Shape;

/// The most states plus actions that the simulator takes.
pub const MAX_DIMENSIONS: usize = 32;
/// The most rows of a patch. With two vectors each, their sums and an operand fit in 16 registers.
pub const PATCH_ROWS: usize = 5;

/// `M` states and `K` actions; or with both 0, those of the shape inside.
#[derive(Clone, Copy)]
pub struct Dims<const M: usize, const K: usize>(pub Shape);

impl<const M: usize, const K: usize> Dims<M, K> {
    pub const GENERAL: bool = M == 0;

    #[inline(always)]
    pub fn shape(self) -> Shape {
        if Self::GENERAL {
            // The limits let the compiler drop the bounds checks on local arrays.
            let m = self.0.m.min(MAX_DIMENSIONS - 1);
            Shape { m, k: self.0.k.min(MAX_DIMENSIONS - m) }
        } else {
            Shape { m: M, k: K }
        }
    }

    /// As [`in_patches`], for m or k rows. Those of a common shape are one patch.
    #[inline(always)]
    pub fn in_patches(self, rows: usize, mut body: impl FnMut(usize, usize)) {
        if Self::GENERAL {
            in_patches(rows, body);
        } else {
            body(0, rows);
        }
    }

    /// Calls `body` with each index below `count`, at most m + k. A loop up to that index unrolls in turn.
    #[inline(always)]
    pub fn each(self, count: usize, mut body: impl FnMut(usize)) {
        macro_rules! unrolled {
            ($($index:literal)*) => {$(
                if const { Self::GENERAL || $index < M + K } {
                    if count == $index {
                        return;
                    }
                    body($index);
                }
            )*};
        }
        unrolled!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
        if Self::GENERAL {
            for index in 16..count.min(MAX_DIMENSIONS) {
                body(index);
            }
        }
    }
}

/// Divides rows into patches, and calls `body` with the first row and the height of each.
#[inline(always)]
pub fn in_patches(rows: usize, mut body: impl FnMut(usize, usize)) {
    let mut first = 0;
    while first < rows {
        let left = rows - first;
        let height = if (PATCH_ROWS + 1..2 * PATCH_ROWS).contains(&left) { left / 2 } else { left };
        match height {
            1 => body(first, 1),
            2 => body(first, 2),
            3 => body(first, 3),
            4 => body(first, 4),
            _ => body(first, PATCH_ROWS),
        }
        first += height.min(PATCH_ROWS);
    }
}
