//! The steady state of an infinite population, from one linear system.
//!
//! For each type, with `point = (x, u, mean, umean)` at the type's own mean state and action, half the cost's
//! gradient `(g_x, g_u)` there, and a multiplier `l`:
//!
//! ```text
//! g_x + (A - I/beta)'l = 0        g_u + B'l = 0        x = A x + B u + A_bar mean + B_bar umean + d
//! ```
//!
//! The planner differentiates through `mean` and `umean` too.

use super::error::SolveError;
use crate::base::Shape;
use crate::game::Cohort;
use crate::numeric::linalg::{Matrix, System, Vector, add_block, blocks, identity, stack};

/// Who chooses the steady state.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Chooser {
    PriceTakers,
    /// For one type.
    Planner,
}

pub(super) struct Steady {
    /// Each type's `(x, u, mean, umean)`.
    pub points: Vec<Vector>,
    pub system: System,
}

/// The map from all types' `(x, u)`, one type after another, to one type's `(x, u, mean, umean)`.
pub(super) fn point_map(cohorts: &[Cohort], cohort: usize) -> Matrix {
    let n = cohorts[0].game.shape().n();
    let mut own = Matrix::zeros(n, n * cohorts.len());
    add_block(&mut own, (0, cohort * n), &identity(n));
    blocks(&[&[&own], &[&cohorts[cohort].felt(n)]])
}

impl Chooser {
    /// The same map, without what the chooser takes as given.
    fn moves(self, point_map: &Matrix) -> Matrix {
        let (mut moves, n) = (point_map.clone(), point_map.nrows() / 2);
        if self == Self::PriceTakers {
            moves.rows_mut(n, n).fill(0.0);
        }
        moves
    }

    /// The system's matrix, with `term` applied to each factor of each term.
    fn matrix(self, cohorts: &[Cohort], term: fn(Matrix) -> Matrix) -> Matrix {
        let (Shape { m, k }, types) = (cohorts[0].game.shape(), cohorts.len());
        let unknowns = (m + k) * types;
        let mut matrix = Matrix::zeros(unknowns + m * types, unknowns + m * types);
        for (i, Cohort { game, .. }) in cohorts.iter().enumerate() {
            let point = term(point_map(cohorts, i));
            let (moves, own, row) = (self.moves(&point), point.rows(0, m), unknowns + i * m);
            let pull = term(game.dynamics()) * &moves + term(-own / game.discount());
            add_block(&mut matrix, (0, 0), &(moves.transpose() * term(game.cost_form.clone()) * &point));
            add_block(&mut matrix, (0, row), &pull.transpose());
            add_block(&mut matrix, (row, 0), &(own + term(-game.dynamics()) * &point));
        }
        matrix
    }
}

impl Steady {
    pub fn new(cohorts: &[Cohort], chooser: Chooser) -> Result<Self, SolveError> {
        let maps: Vec<_> = (0..cohorts.len()).map(|i| point_map(cohorts, i)).collect();
        let mut pull = Vector::zeros(maps[0].ncols());
        for (map, cohort) in maps.iter().zip(cohorts) {
            pull -= chooser.moves(map).transpose() * &cohort.game.cost_slope;
        }
        let drifts = stack(&cohorts.iter().map(|cohort| &cohort.game.terms().d).collect::<Vec<_>>());
        // Built once with signs, and once from absolute terms, which measures its rounding.
        let (matrix, terms) =
            (chooser.matrix(cohorts, |term| term), chooser.matrix(cohorts, |term| term.abs()));
        let system = System::constrained(matrix, &terms, drifts.len()).ok_or(SolveError::MeanNotUnique)?;
        let solution = system.solve(&stack(&[&pull, &drifts])).ok_or(SolveError::Precision)?;
        Ok(Self { points: maps.iter().map(|map| map * solution.rows(0, pull.len())).collect(), system })
    }
}
