//! Dense linear algebra for the exact solvers. Every iteration has a cap and checks its answer.

mod affine;
mod checked;
mod dense;
mod product;
mod reach;
mod regulator;
mod riccati;
mod stable;
mod system;
mod unobservable;

pub use affine::{bordered, homogeneous, with_one};
pub use checked::{
    Flaw, check_definite, check_semidefinite, check_symmetric, inverse_on_range, is_convex, lower_factor,
};
pub use dense::{Matrix, Vector, add_block, blocks, column, eigenvalues, identity, is_finite, null_space};
pub use dense::{resolvent, row_major, schur, solve, solve_definite, stack, symmetrised};
pub use product::{congruence, product};
pub use regulator::{Optimum, PolicyValue, Regulator, absolute_terms, is_curved};
pub use riccati::{RiccatiError, riccati};
pub use stable::{Stable, spectral_norm, spectral_radius};
pub use system::System;
pub use unobservable::{cancelled_difference, cancelled_product, unobservable};
