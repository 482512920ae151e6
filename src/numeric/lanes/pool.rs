//! Reuses the storage of matrices. The system's allocator is slow with 64-byte alignment, and the
//! actors and the regret make thousands of short-lived matrices.

use super::F64x16;
use std::cell::RefCell;

type Entries = Box<[F64x16]>;

/// Up to this length, there are some spares of each.
const SHORT: usize = 144;
const SPARES: usize = 12;
/// Of longer ones, the latest are kept up to so many entries in all.
const MOST_IN_LONG: usize = 1 << 13;

struct Pool {
    short: [Vec<Entries>; SHORT + 1],
    long: Vec<Entries>,
}

thread_local! {
    static POOL: RefCell<Pool> = const { RefCell::new(Pool { short: [const { Vec::new() }; SHORT + 1], long: Vec::new() }) };
}

impl Pool {
    #[cold]
    fn take_long(&mut self, len: usize) -> Option<Entries> {
        Some(self.long.remove(self.long.iter().rposition(|spare| spare.len() == len)?))
    }

    #[cold]
    fn give_long(&mut self, entries: Entries) {
        self.long.push(entries);
        while self.long.iter().map(|spare| spare.len()).sum::<usize>() > MOST_IN_LONG {
            self.long.remove(0);
        }
    }
}

/// So many entries, which may be anything.
pub fn take(len: usize) -> Entries {
    let spare = POOL.try_with(|pool| {
        let mut pool = pool.borrow_mut();
        if len <= SHORT { pool.short[len].pop() } else { pool.take_long(len) }
    });
    spare.ok().flatten().unwrap_or_else(|| vec![F64x16::ZERO; len].into())
}

pub fn give(entries: Entries) {
    // While the thread ends there is no pool, and they are simply freed.
    let _ = POOL.try_with(|pool| {
        let mut pool = pool.borrow_mut();
        match pool.short.get_mut(entries.len()) {
            Some(spares) if spares.len() < SPARES => spares.push(entries),
            Some(_) => {}
            None => pool.give_long(entries),
        }
    });
}
