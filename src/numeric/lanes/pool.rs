//! Reuses the storage of small batches. The system's allocator is slow with 64-byte alignment, and the
//! actors and the regret make thousands of short-lived matrices.

use super::F64x16;
use std::cell::RefCell;

const LONGEST: usize = 144;
const SPARES: usize = 12;

thread_local! {
    /// Empty vectors, by their capacity.
    static POOL: RefCell<[Vec<Vec<F64x16>>; LONGEST + 1]> = const { RefCell::new([const { Vec::new() }; LONGEST + 1]) };
}

/// An empty vector with exactly this capacity.
pub fn take(capacity: usize) -> Vec<F64x16> {
    let spare = POOL.try_with(|pool| pool.borrow_mut().get_mut(capacity)?.pop());
    spare.ok().flatten().unwrap_or_else(|| Vec::with_capacity(capacity))
}

pub fn give(mut entries: Vec<F64x16>) {
    entries.clear();
    // While the thread ends there is no pool, and the vector is simply freed.
    let _ = POOL.try_with(|pool| match pool.borrow_mut().get_mut(entries.capacity()) {
        Some(spares) if spares.len() < SPARES => spares.push(entries),
        _ => {}
    });
}
