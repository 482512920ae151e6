//! Where the time goes on this machine, beside what the machine can do.

use crate::base::{Fault, Shape};
use crate::input::scenario::Scenario;
use crate::learn::{ActorKind, CriticKind, Form, Sees};
use crate::numeric::lanes::{Isa, Simd, multiply_add_peak};
use crate::numeric::reduce::Grouping;
use crate::run::{RunError, RunOptions, RunSummary, plan, run};
use crate::sim::{Method, Position, Profile};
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

/// Random bits and Box-Muller take 38 operations for a pair of normals.
const OPERATIONS_PER_NORMAL: usize = 19;

impl Benchmark {
    /// By Amdahl's law, with the rest of the work done when the busiest core has played its groups.
    pub fn speed_up(&self, cores: usize) -> f64 {
        let cohorts = self.scenario.model.cohorts(self.scenario.agents).unwrap_or_default();
        let grouping = Grouping::new(&Vec::from_iter(cohorts.iter().map(|cohort| cohort.agents)));
        let serial = self.profile.serial / self.profile.total();
        (serial + (1.0 - serial) * grouping.busiest_share(cores)).recip()
    }

    /// The arithmetic that one agent-step needs, a multiply-add counting once. It is counted only for one type in the
    /// kernel, live or not learning, whose agents do not see the mean.
    pub fn operations(&self) -> Option<f64> {
        let (game, schedule) = (self.scenario.game(), &self.scenario.schedule);
        let [agents] = &self.scenario.types[..] else { return None };
        if game.horizon().is_some() || agents.learner.sees == Sees::Mean || schedule.method == Method::Nested
        {
            return None;
        }
        let shape @ Shape { m, k } = game.shape();
        let (n, p, q, triangle) =
            (shape.n(), shape.features(), shape.state_features(), |size| size * (size + 1) / 2);
        let play = OPERATIONS_PER_NORMAL * n + k * (m + 1) + m * (n + 2) + triangle(n) + n + 1;
        if schedule.method == Method::Off {
            return Some((play + n) as f64);
        }
        if agents.learner.actor != ActorKind::Natural || agents.learner.form != Form::Conditioned {
            return None;
        }
        let critic = match agents.learner.critic {
            CriticKind::Lstd => triangle(n) + p * (n + 3) * (n + 4) / 12 + p * q,
            CriticKind::Td0 => 2 * p + q + 4 * n + 3 * m + 8,
            CriticKind::Gtd => 5 * p + 2 * q + 8 * n + 4 * m + 12,
            CriticKind::Model => n * (n + 1 + m) + 3 * m,
            CriticKind::Exact => return None,
        };
        let (look_ahead, whiten, evaluation) =
            (m * (n + 2), triangle(m) + 1, schedule.plan(Position::default()));
        let learning_share = 1.0 - evaluation.settle as f64 / evaluation.steps as f64;
        Some((play + look_ahead) as f64 + learning_share * (whiten + critic) as f64)
    }

    /// Of the `f32` multiply-adds a second that the same threads and instruction set can do.
    pub fn share_of_peak(&self, machines: &[Machine]) -> Option<f64> {
        let machine = machines.iter().find(|machine| machine.threads == self.summary.threads)?;
        let (_, doubles) = machine.peaks.iter().find(|(simd, _)| *simd == self.summary.simd)?;
        Some(self.operations()? * self.summary.agent_steps_per_second / (2.0 * doubles))
    }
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
