//! One agent to a SIMD lane: storage types, run-time dispatch and random numbers.

mod bits;
mod dispatch;
mod matrix;
mod peak;
mod pool;
mod random;
mod seeds;
mod wide;

pub use bits::{Generator, Streams};
#[cfg(target_arch = "x86_64")]
pub use dispatch::align_stack;
pub use dispatch::{Dims, Isa, MAX_DIMENSIONS, Simd};
pub(crate) use dispatch::{Token, kernel};
pub use matrix::LaneMatrix;
pub use peak::multiply_add_peak;
pub use seeds::{Purpose, hash, stream};
pub use wide::{F32x16, F64x16, LaneSum, prefetch};

/// Agents in a block.
pub const LANES: usize = 16;
/// A choice among the agents of a block.
pub type Mask = [bool; LANES];
/// Steps that pass through the stages of the kernel together, so that they stay in the first cache.
pub const TILE: usize = 32;
