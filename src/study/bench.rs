//! Where the time goes on this machine, beside what the machine can do.

use crate::base::Fault;
use crate::input::scenario::Scenario;
use crate::numeric::lanes::{Isa, Simd, multiply_add_peak};
use crate::run::{RunError, RunOptions, RunSummary, plan, run};
use crate::sim::Profile;
use crate::store::destination::Output;
use rayon::prelude::*;
use std::time::Instant;

/// The ceilings, with some number of threads at work.
pub struct Machine {
    pub threads: usize,
    /// `f64` multiply-adds a second, for each instruction set.
    pub peaks: Vec<(Simd, f64)>,
    /// Bytes a second, read and written, in an array far larger than the caches.
    pub bandwidth: f64,
}

impl Machine {
    pub fn measure(options: &RunOptions, isas: &[Isa]) -> Result<Self, RunError> {
        let pool = options.pool()?;
        let peaks = isas
            .iter()
            .map(|&isa| (isa.simd, pool.broadcast(|_| multiply_add_peak(isa)).iter().sum()))
            .collect();
        let mut array = vec![1.0_f64; 1 << 25];
        let mut pass = || {
            let start = Instant::now();
            pool.install(|| {
                array
                    .par_chunks_mut(1 << 16)
                    .for_each(|chunk| chunk.iter_mut().for_each(|value| *value += 1.0))
            });
            2.0 * size_of_val(std::hint::black_box(&array[..])) as f64 / start.elapsed().as_secs_f64()
        };
        let bandwidth = (0..4).map(|_| pass()).fold(0.0, f64::max);
        Ok(Self { threads: pool.current_num_threads(), peaks, bandwidth })
    }
}

pub struct Benchmark {
    pub scenario: Scenario,
    /// Of a whole run, output included, with no stage timed.
    pub summary: RunSummary,
    /// Of the same run again, with every stage timed.
    pub profile: Profile,
}

/// 4,096 agents in a stable game of each common shape, with learning off and with each critic.
pub fn standard_grid(overrides: &[String]) -> Result<Vec<Scenario>, RunError> {
    let mut grid = Vec::new();
    for (m, k) in [(1, 1), (2, 1), (4, 2)] {
        let matrix = |columns: usize, diagonal: f64, rest: f64| {
            let row = |i: usize| {
                Vec::from_iter((0..columns).map(|j| if i % columns == j { diagonal } else { rest }))
            };
            format!("{:?}", Vec::from_iter((0..m).map(row)))
        };
        let (A, B, Q) = (matrix(m, 0.5, 0.02), matrix(k, 0.5, 0.1), matrix(m, 1.1, 0.1));
        for learning in
            ["method = 'off'", "critic = 'td0'", "critic = 'gtd'", "critic = 'lstd'", "critic = 'model'"]
        {
            let text = format!(
                "dynamics = {{ A = {A}, B = {B}, A_bar = 0.1, d = 0.1, noise_cov = 0.1 }}
                 cost = {{ Q = {Q}, R = 1 }}
                 policy.sigma = 0.5
                 population.agents = 4096
                 learning.{learning}"
            );
            grid.push(Scenario::parse(&text, overrides)?);
        }
    }
    Ok(grid)
}

/// Times as many of the scenario's rounds as take about a fifth of a second.
pub fn benchmark(scenario: &Scenario, options: &RunOptions) -> Result<Benchmark, RunError> {
    let whole = plan(scenario, None, None)?;
    let first_round = scenario.schedule.steps_in(0).saturating_mul(scenario.schedule.evaluations_in(0));
    // Rows are as dense as in the whole run.
    let rounds = |rounds: u64| {
        whole.blueprint.shortened(scenario, first_round.saturating_mul(rounds)).with_every(whole.every())
    };
    let scenario = rounds(((0.2 / run(&rounds(1), options)?.seconds).round() as u64).max(1));

    let folder = tempfile::tempdir().map_err(|error| Fault::write(&std::env::temp_dir(), error))?;
    let timed = |profile| {
        run(
            &scenario,
            &RunOptions { output: Output::Numbered(folder.path().join("run")), profile, ..options.clone() },
        )
    };
    let (summary, profiled) = (timed(false)?, timed(true)?);
    Ok(Benchmark { scenario, summary, profile: profiled.profile.expect("the second run was profiled") })
}
