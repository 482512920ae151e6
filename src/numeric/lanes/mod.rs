//! One agent to a SIMD lane: storage types, run-time dispatch and random numbers.

mod bits;
mod cache;
mod dims;
mod dispatch;
mod doubles;
mod lattice;
mod matrix;
mod peak;
mod pool;
mod powers;
mod precision;
mod random;
mod seeds;
mod slab;
mod solve;
mod values;
mod view;
mod wide;

pub use bits::Streams;
pub use cache::{Upcoming, prefetch};
pub use dims::{Dims, MAX_DIMENSIONS, PATCH_ROWS, in_patches};
#[cfg(target_arch = "x86_64")]
pub use dispatch::align_stack;
pub use dispatch::{Isa, Simd};
pub(crate) use dispatch::{Token, kernel};
pub use doubles::Doubles;
pub use matrix::{LaneMatrix, add_multiples};
pub use peak::multiply_add_peak;
pub use powers::{Powers, doubled};
pub use precision::{Precision, Vector};
pub use seeds::{Purpose, hash, stream};
pub use slab::Slab;
pub use values::{LaneValues, Series};
pub use view::{Factor, View, times};
pub use wide::{F32x16, F64x16, LaneSum, Singles};

/// Agents in a block.
pub const LANES: usize = 16;
/// A choice among the agents of a block.
pub type Mask = [bool; LANES];
/// Steps that pass through the stages of the kernel together, so that they stay in the first cache.
pub const TILE: usize = 32;
