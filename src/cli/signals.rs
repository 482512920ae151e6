//! Signals that ask a command to save and stop.

use signal_hook::consts::{SIGINT, SIGTERM};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// A flag that Ctrl-C, SIGTERM, SIGHUP and SIGUSR1 set. If the system refuses a handler, the signal just
/// ends the process, which a checkpoint also survives.
pub fn catch_interrupts() -> Arc<AtomicBool> {
    let stop = Arc::<AtomicBool>::default();
    end_on_second_interrupt();
    for signal in [SIGINT, SIGTERM].into_iter().chain(other_signals()) {
        let _ = signal_hook::flag::register(signal, stop.clone());
    }
    stop
}

#[cfg(unix)]
fn other_signals() -> Vec<i32> {
    use signal_hook::consts::{SIGHUP, SIGUSR1};
    // A handler would undo `nohup`. Where the system does not say what is ignored, SIGHUP is left as it is.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored =
        status.lines().find_map(|line| u128::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    let hangup_ends = ignored.is_some_and(|mask| mask & (1 << (SIGHUP - 1)) == 0);
    if hangup_ends { vec![SIGUSR1, SIGHUP] } else { vec![SIGUSR1] }
}

#[cfg(not(unix))]
fn other_signals() -> Vec<i32> {
    Vec::new()
}

fn end_on_second_interrupt() {
    let armed = Arc::<AtomicBool>::default();
    let _ = signal_hook::flag::register_conditional_shutdown(
        SIGINT,
        super::failure::INTERRUPTED.into(),
        armed.clone(),
    );
    arm_after_first_interrupt(armed);
}

#[cfg(unix)]
fn arm_after_first_interrupt(armed: Arc<AtomicBool>) {
    /// `timeout` signals its child and then the child's group, which is one request and not two.
    const ECHO: std::time::Duration = std::time::Duration::from_millis(30);
    let Ok(mut interrupts) = signal_hook::iterator::Signals::new([SIGINT]) else { return };
    let _ = std::thread::Builder::new().name("signals".into()).spawn(move || {
        interrupts.forever().next();
        std::thread::sleep(ECHO);
        armed.store(true, std::sync::atomic::Ordering::SeqCst);
    });
}

#[cfg(not(unix))]
fn arm_after_first_interrupt(armed: Arc<AtomicBool>) {
    let _ = signal_hook::flag::register(SIGINT, armed);
}
