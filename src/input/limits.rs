//! How large an input may be. `docs/scenarios.md` and `docs/matrices.md` state the same numbers.

use crate::base::{Fault, Shape};
use crate::game::MOST_HORIZON_STEPS;

/// Thirteen matrices of 256 x 256 entries, written out exactly, take 22 MiB.
pub const SCENARIO_BYTES: usize = 32 << 20;
/// Of text or `.npy`: five times what the largest matrix takes with all its digits.
pub const MATRIX_BYTES: usize = 8 << 20;
/// The TOML parser allocates for each token, so bytes alone do not bound its memory.
pub const COMMAS: usize = 1_000_000;
pub const PUNCTUATION: usize = 4_000_000;
/// Keys, tables and lists, each of which costs the parser far more than a number.
pub const CONTAINERS: usize = 20_000;
/// Each phase, which is told by its `from`, raises the last two limits by this much.
pub const PER_PHASE: usize = 100;
pub const NESTING: usize = 16;
pub const TITLE_CHARACTERS: usize = 1_000;
/// Of a type or a case.
pub const NAME_CHARACTERS: usize = 100;
pub const CASES: usize = 1_000;

/// States, and also actions.
pub const DIMENSION: usize = 256;
/// Solving one agent's problem holds so many squares of the states that it sees: its own, and each type's mean.
pub const PROBLEM_MATRICES: usize = 96;
/// Products of three such entries are still finite.
pub const ENTRY: f64 = 1e100;

pub const AGENTS: u64 = 1_000_000_000_000;
pub const EPISODES: u64 = 1_000_000_000;
pub const REPLICATES: u64 = 100_000;
pub const ROUNDS: u64 = 1_000_000;
pub const STEPS: u64 = 1_000_000_000_000;
pub const ACTOR_STEPS: u64 = 1_000;
pub const TOTAL_STEPS: u64 = 1_000_000_000_000_000;
pub const LISTED_ROUNDS: usize = 10_000;
/// Of a list on the command line.
pub const LIST_ENTRIES: usize = 1_000;

/// One for each step, unless they would take more than about a gigabyte: each holds all of every type's matrices.
pub fn phases(shape: Shape, types: usize) -> usize {
    (10_000_000 / (types * (shape.n().pow(2) + 40))).min(MOST_HORIZON_STEPS as usize)
}

pub fn too_long(cap: usize) -> Fault {
    let cause = format!("it is longer than the limit of {} MiB", cap >> 20);
    Fault::new("is too large", cause, "check that it is the right file")
}
