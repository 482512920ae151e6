//! Keeps rayon's threads awake over the short waits of a run.
//!
//! Left alone, they fall asleep at the end of every stretch, and waking takes longer than the wait did.

use rayon::{ThreadPool, Yield};
use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Barrier};
use std::time::{Duration, Instant};

/// After this long with nothing to do, a thread may sleep.
const PATIENCE: Duration = Duration::from_micros(400);

thread_local! {
    /// Whether this thread has something to return to, and so must not stay on for more work.
    static BUSY: Cell<bool> = const { Cell::new(false) };
    /// Within `side_by_side`, how many threads still have work of their own.
    static LEADERS: RefCell<Option<Arc<AtomicUsize>>> = const { RefCell::new(None) };
}

fn busy<T>(work: impl FnOnce() -> T) -> T {
    let before = BUSY.replace(true);
    let result = work();
    BUSY.set(before);
    result
}

/// Takes whatever work there is, until `done` or until there has been none for a while.
fn help_until(done: impl Fn() -> bool) {
    let mut worked = Instant::now();
    while !done() && worked.elapsed() < PATIENCE {
        match rayon::yield_now() {
            Some(Yield::Executed) => worked = Instant::now(),
            _ => std::thread::yield_now(),
        }
    }
}

/// Runs `work`, and if it `forks` asks the other threads to stay for it and for the next.
pub fn lead<T>(forks: bool, work: impl FnOnce() -> T) -> T {
    // Threads with runs of their own would not answer, and the requests would pile up.
    let is_alone =
        || LEADERS.with_borrow(|leaders| leaders.as_ref().is_none_or(|count| count.load(Relaxed) == 1));
    if forks && is_alone() {
        rayon::spawn_broadcast(|_| {
            if !BUSY.get() {
                busy(|| help_until(|| false));
            }
        });
    }
    busy(work)
}

/// Runs `work` on every thread of the pool. A thread that has finished takes over parts of the others' sums.
///
/// Unlike a parallel iterator's items, `work` is never taken up by a thread that waits inside other work.
pub fn side_by_side(pool: &ThreadPool, work: impl Fn() + Sync) {
    let threads = pool.current_num_threads();
    let (begun, leaders) = (Barrier::new(threads), Arc::new(AtomicUsize::new(threads)));
    pool.broadcast(|_| {
        begun.wait();
        LEADERS.set(Some(leaders.clone()));
        busy(&work);
        LEADERS.set(None);
        leaders.fetch_sub(1, Relaxed);
    });
}

/// As `rayon::join`.
pub fn join<T: Send>(left: impl FnOnce() -> T + Send, right: impl FnOnce() -> T + Send) -> (T, T) {
    let done = AtomicBool::new(false);
    rayon::join(
        || busy(|| (left(), help_until(|| done.load(Relaxed))).0),
        || (busy(right), done.store(true, Relaxed)).0,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_that_have_finished_share_the_work_of_the_last() {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(4).build().unwrap();
        let (next, arrived) = (AtomicUsize::new(0), AtomicUsize::new(0));
        // Each of four parts waits for the others, which only four threads at once can bring about.
        let part = || {
            arrived.fetch_add(1, Relaxed);
            let started = Instant::now();
            while arrived.load(Relaxed) < 4 && started.elapsed() < Duration::from_secs(60) {
                std::thread::yield_now();
            }
            assert_eq!(arrived.load(Relaxed), 4);
        };
        side_by_side(&pool, || {
            if next.fetch_add(1, Relaxed) == 0 {
                lead(true, || join(|| join(part, part), || join(part, part)));
            }
        });
        assert_eq!([next.into_inner(), arrived.into_inner()], [4, 4]);
    }
}
