//! `throng._native`: throng's public interface in plain values. The package in `python/throng` gives it its manners.

mod arrays;
mod black_box;
mod environment;
mod errors;
mod learner;
mod policies;
mod scenario;
mod studies;
mod worker;

use pyo3::prelude::*;
use std::ffi::OsString;

/// Runs the `throng` command, and returns its exit status.
#[pyfunction]
fn main(py: Python, launcher: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    /// What a Rust program ends with after a panic.
    const PANICKED: u8 = 101;
    py.detach(|| std::panic::catch_unwind(|| throng::main_as(&launcher, &arguments)).unwrap_or(PANICKED))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        arrays::Array,
        black_box::judge_black_box,
        environment::Environment,
        main,
        scenario::{Scenario, examples},
        studies::{gaps, judge, read_dataset, run, solve, sweep},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
