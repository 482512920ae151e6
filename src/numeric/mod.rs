//! Numbers, with no game in them: matrices, SIMD lanes, sums over threads and ranks, and intervals.

pub mod lanes;
pub mod linalg;
pub mod reduce;
mod shape;
pub mod statistics;

pub use shape::Shape;
