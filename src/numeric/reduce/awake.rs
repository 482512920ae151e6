//! Keeps rayon's threads awake over the short waits of a run.
//!
//! Left alone, they fall asleep at the end of every stretch, and waking takes longer than the wait did.

use rayon::Yield;
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// After this long with nothing to do, a thread may sleep.
const PATIENCE: Duration = Duration::from_micros(400);

thread_local! {
    /// Whether this thread has something to return to, and so must not stay on for more work.
    static BUSY: Cell<bool> = const { Cell::new(false) };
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
    if forks {
        rayon::spawn_broadcast(|_| {
            if !BUSY.get() {
                busy(|| help_until(|| false));
            }
        });
    }
    busy(work)
}

/// As `rayon::join`.
pub fn join<T: Send>(left: impl FnOnce() -> T + Send, right: impl FnOnce() -> T + Send) -> (T, T) {
    let done = AtomicBool::new(false);
    rayon::join(
        || busy(|| (left(), help_until(|| done.load(Relaxed))).0),
        || (busy(right), done.store(true, Relaxed)).0,
    )
}
