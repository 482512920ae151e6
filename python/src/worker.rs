//! Rust works on a thread of its own. The calling thread releases the GIL and waits, so it is free to see Ctrl-C,
//! to draw progress, and to run the caller's Python, whose thread-local state and debugger then work as usual.

use crate::errors::raised;
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};
use throng::RunError;

/// How often signals are checked and progress is drawn.
const TICK: Duration = Duration::from_millis(50);
/// How long interrupted work that has nothing to save is waited for, before it is left to end by itself.
const GRACE: Duration = Duration::from_millis(200);
/// As a main thread has.
const STACK_BYTES: usize = 8 << 20;

#[derive(Clone, Copy, IntoPyObject)]
pub struct Progress {
    /// Of the work, from 0 to 1. It counts a sweep's cells by their sizes.
    pub share: f64,
    /// Steps, episodes or cells.
    pub done: u64,
    pub total: u64,
    /// NaN if there is none.
    pub epsilon: f64,
}

enum Request {
    Warn(String),
    Call(Box<dyn FnOnce(Python) + Send>),
}

/// The worker's line to the calling thread. The work has ended when its last copy is gone.
#[derive(Clone)]
pub struct Caller {
    pub stop: Arc<AtomicBool>,
    requests: Sender<Request>,
    progress: Arc<Mutex<Option<Progress>>>,
}

impl Caller {
    pub fn show(&self, progress: Progress) {
        *self.progress.lock().unwrap_or_else(PoisonError::into_inner) = Some(progress);
    }

    pub fn warn(&self, warning: &str) {
        // Nobody listens once the work is abandoned.
        let _ = self.requests.send(Request::Warn(warning.into()));
    }

    /// Runs Python on the calling thread, and waits for its answer. An exception, which may be that of
    /// Ctrl-C, also stops whatever other threads are doing.
    pub fn call<T: Send + 'static>(
        &self,
        python: impl FnOnce(Python) -> PyResult<T> + Send + 'static,
    ) -> PyResult<T> {
        let (reply, answer) = mpsc::channel();
        let _ = self.requests.send(Request::Call(Box::new(move |py| drop(reply.send(python(py))))));
        let answer = answer.recv().unwrap_or_else(|_| Err(PyKeyboardInterrupt::new_err(())));
        answer.inspect_err(|_| self.stop.store(true, Relaxed))
    }
}

/// The calling thread's end of the line.
struct Supervisor<'a, 'py> {
    watcher: &'a Bound<'py, PyAny>,
    requests: Receiver<Request>,
    progress: Arc<Mutex<Option<Progress>>>,
}

impl Supervisor<'_, '_> {
    fn next_request(&mut self, patience: Duration) -> Result<Request, RecvTimeoutError> {
        let requests = &mut self.requests;
        self.watcher.py().detach(move || requests.recv_timeout(patience))
    }

    /// Until the work ends, or Python raises an exception.
    fn serve(&mut self) -> PyResult<()> {
        let (py, mut drawn) = (self.watcher.py(), Instant::now());
        loop {
            let request = self.next_request(TICK);
            let has_ended = matches!(request, Err(RecvTimeoutError::Disconnected));
            match request {
                Ok(Request::Call(python)) => python(py),
                Ok(Request::Warn(warning)) => drop(self.watcher.call_method1("warn", (warning,))?),
                Err(_) => {}
            }
            py.check_signals()?;
            if has_ended || drawn.elapsed() >= TICK {
                let progress = *self.progress.lock().unwrap_or_else(PoisonError::into_inner);
                self.watcher.call_method1("show", (progress,))?;
                drawn = Instant::now();
            }
            if has_ended {
                return Ok(());
            }
        }
    }
}

/// Does `work`, while `watcher` is told `show(progress)` and `warn(text)`.
///
/// An exception, such as that of Ctrl-C, asks the work to stop. Work that `saves` is then waited for, until a
/// second one.
pub fn supervised<T: Send + 'static>(
    watcher: &Bound<PyAny>,
    saves: bool,
    work: impl FnOnce(&Caller) -> Result<T, RunError> + Send + 'static,
) -> PyResult<T> {
    let (sender, requests) = mpsc::channel();
    let caller = Caller { stop: Arc::default(), requests: sender, progress: Arc::default() };
    let mut supervisor = Supervisor { watcher, requests, progress: caller.progress.clone() };
    let stop = caller.stop.clone();
    let thread = std::thread::Builder::new().name("throng".into()).stack_size(STACK_BYTES);
    let worker = thread.spawn(move || work(&caller))?;
    if let Err(exception) = supervisor.serve() {
        stop.store(true, Relaxed);
        if !saves {
            let _ = supervisor.next_request(GRACE);
            return Err(exception);
        }
        supervisor.serve()?;
        // A failure to save matters more than the interruption.
        return match worker.join() {
            Ok(Err(error @ RunError::Store(_))) => Err(raised(error)),
            _ => Err(exception),
        };
    }
    worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).map_err(raised)
}
