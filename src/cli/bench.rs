//! `throng bench`.

use super::common::Common;
use super::progress::ProgressDisplay;
use crate::input::scenario::Scenario;
use crate::numeric::lanes::{Isa, Simd};
use crate::report::{self, Report};
use crate::run::{RunError, RunOptions};
use crate::study::bench::{Machine, benchmark, standard_grid};
use std::path::Path;

/// Without `--threads` or `--simd`, it goes through several of each.
pub fn bench(scenario: Option<&Path>, overrides: &[String], common: &Common) -> Result<Report, RunError> {
    let scenarios = scenario
        .map_or_else(|| standard_grid(overrides), |path| Ok(vec![Scenario::load(path, overrides)?]))?;
    common.warn(scenarios[0].warnings());
    let options = common.options();
    let (most, widest) = (options.thread_count(), options.isa()?);
    let isas = if common.simd == Simd::Auto { Isa::available() } else { vec![widest] };
    let fewer =
        (0..).map(|power| 1 << (2 * power)).take_while(|&threads| threads < most && common.threads.is_none());
    let threads: Vec<_> = fewer.chain([most]).collect();
    let with =
        |threads: usize, isa: Isa| RunOptions { threads: Some(threads), simd: isa.simd, ..options.clone() };
    // Thread counts on the widest instruction set, then the others on all threads.
    let settings: Vec<_> = threads
        .iter()
        .map(|&threads| with(threads, widest))
        .chain(isas[1..].iter().map(|&isa| with(most, isa)))
        .collect();
    let progress = ProgressDisplay::new((scenarios.len() * settings.len()) as u64, common.quiet);
    let cases = scenarios.iter().flat_map(|scenario| settings.iter().map(move |options| (scenario, options)));
    let benchmarks = cases
        .map(|(scenario, options)| benchmark(scenario, options).inspect(|_| progress.advance(1)))
        .collect::<Result<Vec<_>, _>>()?;
    let machines = threads
        .iter()
        .map(|&threads| Machine::measure(&with(threads, widest), &isas))
        .collect::<Result<Vec<_>, _>>()?;
    Ok(report::bench::report(&machines, &benchmarks))
}
