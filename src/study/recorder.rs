//! Turns what a run finds into the variables of its file. On every rank but the root it only takes part.

use super::destination::Decision;
use super::measure::Standing;
use super::plan::Plan;
use crate::linalg::{Matrix, Vector, identity, row_major};
use crate::sim::{Evaluation, Population, Rows};
use crate::store::{Checkpoint, Event, Sizes, Status, StoreError, Writer};
use std::path::PathBuf;

/// Agents whose final values travel to the file together.
const SLAB: u64 = 1 << 14;

pub(super) struct Recorder {
    path: PathBuf,
    scenario: String,
    fused: bool,
    writer: Option<Writer>,
    mu_star: Vector,
    /// The infinite population's mean less `mu*` at the next row, and what moves it on a row.
    deviation: Vector,
    leap: Matrix,
}

/// Splits records of several fields into one list for each field.
fn unzip<const N: usize>(
    records: &[f64],
    fields: [(&'static str, usize); N],
) -> [(&'static str, Vec<f64>); N] {
    let (width, mut start) = (fields.iter().map(|(_, len)| len).sum(), 0);
    fields.map(|(name, len)| {
        start += len;
        (name, records.chunks_exact(width).flat_map(|record| &record[start - len..start]).copied().collect())
    })
}

fn power(matrix: Matrix, exponent: u64) -> Matrix {
    let raise = |power: Matrix, bit: u32| {
        if exponent >> bit & 1 == 1 { &power * &power * &matrix } else { &power * &power }
    };
    (0..u64::BITS).rev().fold(identity(matrix.nrows()), raise)
}

impl Recorder {
    pub fn new(
        plan: &Plan,
        decision: Decision,
        population: &Population,
        fused: bool,
        regret_start: f64,
    ) -> Result<Self, StoreError> {
        let (equilibrium, game, sizes, scenario) =
            (&plan.equilibrium, plan.scenario.game(), plan.sizes(), plan.scenario.to_toml());
        let at = population.progress.at;
        let kept =
            Sizes { rows: at.step.div_ceil(decision.every), evaluations: at.evaluation, agents: 0, ..sizes };
        let constants = vec![
            ("K_star", row_major(&equilibrium.policy.K)),
            ("b_star", equilibrium.policy.b.as_slice().into()),
            ("mu_star", equilibrium.mu.as_slice().into()),
            ("cost_star", vec![equilibrium.cost]),
            ("regret_start", vec![regret_start]),
        ];
        let writer = match (population.communicator().is_root(), decision.resumes) {
            (false, _) => None,
            (true, false) => Some(Writer::create(&decision.path, sizes, scenario.clone(), constants)?),
            (true, true) => Some(Writer::resume(&decision.path, sizes, kept, scenario.clone())?),
        };
        let leap = power(game.closed_loop(&equilibrium.policy.K) + &game.terms().A_bar, decision.every);
        // Row by row, as an unbroken run would have got here.
        let deviation =
            (0..kept.rows).fold(&population.setup().x0 - &equilibrium.mu, |deviation, _| &leap * deviation);
        Ok(Self {
            path: decision.path,
            scenario,
            fused,
            writer,
            mu_star: equilibrium.mu.clone(),
            deviation,
            leap,
        })
    }

    fn record(&mut self, event: Event) -> Result<(), StoreError> {
        self.writer.as_mut().map_or(Ok(()), |writer| writer.record(event))
    }

    pub fn rows(&mut self, rows: Rows) -> Result<(), StoreError> {
        let mut path = Vec::with_capacity(rows.x_mean.len());
        for _ in &rows.time {
            path.extend(self.mu_star.iter().zip(&self.deviation).map(|(mu, deviation)| mu + deviation));
            self.deviation = &self.leap * &self.deviation;
        }
        if path.is_empty() { Ok(()) } else { self.record(Event::Rows(rows, path)) }
    }

    pub fn evaluation(
        &mut self,
        index: u64,
        found: Evaluation,
        standing: &Standing,
    ) -> Result<(), StoreError> {
        let (k, m) = standing.K.shape();
        let scalars = [
            ("evaluation", index as f64),
            ("round_index", found.round as f64),
            ("end_step", found.end_step as f64),
            ("regret_mean", standing.regret.mean),
            ("regret_median", standing.regret.median),
            ("regret_worst", standing.regret.worst),
            ("unstable", standing.unstable as f64),
            ("K_error", standing.K_error),
            ("b_error", standing.b_error),
            ("mu_error", (Vector::from_column_slice(&found.mu) - &self.mu_star).norm()),
            ("cost_average", found.cost),
            ("fallbacks", found.fallbacks as f64),
            ("suboptimality", standing.suboptimality),
        ];
        let mut values = Vec::from(scalars.map(|(name, value)| (name, vec![value])));
        values.extend([("mu", found.mu), ("mu_frozen", found.frozen)]);
        values.extend([("K_mean", row_major(&standing.K)), ("b_mean", standing.b.as_slice().into())]);
        values.extend(unzip(&standing.tracked, [("K_tracked", k * m), ("b_tracked", k)]));
        values.extend(unzip(&found.critics, [("upsilon", (m + k) * (m + k)), ("h", m + k)]));
        self.record(Event::Values(values))
    }

    /// Commits the file with this status, and saves a checkpoint unless the run has diverged. Returns the
    /// writer thread's busy seconds.
    pub fn save(&mut self, population: &mut Population, status: Status) -> Result<f64, StoreError> {
        let resumable = status != Status::Diverged;
        if resumable {
            Checkpoint::draft(&self.path, &self.scenario, self.fused, population)?;
        }
        let mut busy = 0.0;
        if let Some(writer) = &mut self.writer {
            // The data that a checkpoint counts is on disk before the checkpoint is in place.
            writer.commit(status)?;
            busy = writer.reply()?;
            if resumable {
                Checkpoint::install(&self.path)?;
            }
        }
        // No rank may end the job, or begin the next draft, while the root is still writing.
        population.communicator().barrier();
        Ok(busy)
    }

    /// Adds each agent's last values.
    pub fn agents(&mut self, population: &Population) -> Result<(), StoreError> {
        let (setup, communicator) = (population.setup(), population.communicator());
        let (m, k) = (setup.game.states(), setup.game.actions());
        for first in (0..setup.agents).step_by(SLAB as usize) {
            let (slab, mut records) = (first..setup.agents.min(first + SLAB), Vec::new());
            for block in population.blocks_in(slab.clone()) {
                let (policies, regrets) = (&block.policies, [block.regret, block.regret_own_state]);
                let states = population.states(block);
                let parts = [
                    &policies.K.entries[..],
                    &policies.b.entries,
                    &block.drifts.entries,
                    &states.entries,
                    &regrets,
                ];
                block.keep(setup.agents, &parts, &mut records);
            }
            let fields =
                [("K", k * m), ("b", k), ("d", m), ("x_final", m), ("regret", 1), ("regret_own_state", 1)];
            let mut values = Vec::from(unzip(&communicator.gather(records), fields));
            values.push(("agent", slab.map(|agent| agent as f64).collect()));
            self.record(Event::Values(values))?;
        }
        Ok(())
    }
}
