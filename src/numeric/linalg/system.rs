//! A square linear system that may be badly scaled, or singular up to rounding.

use super::dense::{Matrix, Vector, identity, solve};
use super::stable::spectral_radius;

pub struct System {
    matrix: Matrix,
    inverse: Matrix,
    /// Powers of two for the columns that, with others for the rows, bring every entry near 1.
    pub scale: Vector,
}

impl System {
    /// `terms` adds up the absolute terms that formed each entry, so it measures the entry's rounding.
    ///
    /// `None` if such rounding could make the matrix singular. A condition number cannot tell: it is
    /// as large for a solvable system in mixed units.
    pub fn new(matrix: Matrix, terms: &Matrix) -> Option<Self> {
        Self::constrained(matrix, terms, 0)
    }

    /// The same, where the last rows are constraints. They win close contests for a pivot, since pivoting
    /// on a tiny cost would swamp the large ones.
    pub fn constrained(matrix: Matrix, terms: &Matrix, constraints: usize) -> Option<Self> {
        const MOST: f64 = 1e13;
        let size = matrix.nrows();
        let (mut rows, mut scale) = (Vector::repeat(size, 1.0), Vector::repeat(size, 1.0));
        let shrink = |largest: f64| if largest > 0.0 { (-0.5 * largest.log2()).round().exp2() } else { 1.0 };
        let mut scaled = matrix.clone();
        for _ in 0..12 {
            let before = (rows.clone(), scale.clone());
            for i in 0..size {
                rows[i] *= shrink(scaled.row(i).amax());
                scale[i] *= shrink(scaled.column(i).amax());
            }
            if (&rows, &scale) == (&before.0, &before.1) {
                break;
            }
            scaled = matrix.map_with_location(|i, j, entry| entry * rows[i] * scale[j]);
        }
        for i in size - constraints..size {
            rows[i] *= 16.0;
            scaled.row_mut(i).scale_mut(16.0);
        }
        let inverse =
            solve(&scaled, &identity(size))?.map_with_location(|i, j, entry| entry * scale[i] * rows[j]);
        // The sum of the product's entries bounds its radius, and nearly always settles the matter.
        let bound = inverse.abs().row_sum_tr().dot(&terms.column_sum());
        let is_regular = bound <= MOST || spectral_radius(&(inverse.abs() * terms)) <= MOST;
        is_regular.then_some(Self { matrix, inverse, scale })
    }

    /// The refined solution, or `None` if its residual is more than rounding.
    pub fn solve(&self, right: &Vector) -> Option<Vector> {
        let mut x = &self.inverse * right;
        for _ in 0..4 {
            x += &self.inverse * (right - &self.matrix * &x);
        }
        let residual = (right - &self.matrix * &x).abs();
        let reach = &self.scale * x.component_div(&self.scale).amax();
        let bound = (self.matrix.abs() * reach + right.abs()) * 1e-10;
        residual.iter().zip(&bound).all(|(left, most)| left <= most).then_some(x)
    }
}
