//! Signals that ask a command to save and stop.

use super::failure::INTERRUPTED;
use signal_hook::consts::{SIGINT, SIGTERM};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// A flag that Ctrl-C, SIGTERM and a scheduler's warnings set. If the system refuses a handler, the signal just
/// ends the process, which a checkpoint also survives.
pub fn catch_interrupts() -> Arc<AtomicBool> {
    let stop = Arc::<AtomicBool>::default();
    end_on_second_request();
    for signal in [SIGINT, SIGTERM].into_iter().chain(other_signals()) {
        let _ = signal_hook::flag::register(signal, stop.clone());
    }
    stop
}

#[cfg(unix)]
fn other_signals() -> Vec<i32> {
    use signal_hook::consts::{SIGHUP, SIGUSR1, SIGUSR2, SIGXCPU};
    // A handler would undo `nohup`. Where the system does not say what is ignored, SIGHUP is left as it is.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored =
        status.lines().find_map(|line| u128::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    let hangup_ends = ignored.is_some_and(|mask| mask & (1 << (SIGHUP - 1)) == 0);
    [SIGUSR1, SIGUSR2, SIGXCPU].into_iter().chain(hangup_ends.then_some(SIGHUP)).collect()
}

#[cfg(not(unix))]
fn other_signals() -> Vec<i32> {
    Vec::new()
}

/// A process that waits on a cut link or a dead file server never looks at the flag.
#[cfg(unix)]
fn end_on_second_request() {
    use std::collections::HashMap;
    use std::time::{Duration, Instant};
    /// `timeout` signals its child and then the child's group, which is one request and not two.
    const ECHO: Duration = Duration::from_millis(30);
    /// A job script may pass on a SIGTERM that has arrived already, so a save gets this long to finish.
    const GRACE: Duration = Duration::from_secs(2);
    let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM]) else { return };
    let _ = std::thread::Builder::new().name("signals".into()).spawn(move || {
        let mut first_seen = HashMap::new();
        for signal in signals.forever() {
            if first_seen.entry(signal).or_insert_with(Instant::now).elapsed() > ECHO {
                if signal == SIGTERM {
                    std::thread::sleep(GRACE);
                }
                signal_hook::low_level::exit(INTERRUPTED.into());
            }
        }
    });
}

#[cfg(not(unix))]
fn end_on_second_request() {
    let armed = Arc::<AtomicBool>::default();
    let _ = signal_hook::flag::register_conditional_shutdown(SIGINT, INTERRUPTED.into(), armed.clone());
    let _ = signal_hook::flag::register(SIGINT, armed);
}
