//! The released writer's interface, until the recorder has its own schema.

use super::layout::{Sizes, grows};
use super::{ResultWriter, Status, StoreError};
use crate::base::Shape;
use crate::dataset::{Schema, Sink, Values, Variable};
use crate::sim::Rows;
use std::path::Path;

pub enum Event {
    Rows(Rows, Vec<f64>),
    Values(Vec<(&'static str, Vec<f64>)>),
}

type Constants = Vec<(&'static str, Vec<f64>)>;

pub struct Writer(ResultWriter, Shape);

fn schema(sizes: Sizes, scenario: String, constants: Constants) -> Schema {
    let convert = |old: &super::hdf::Variable| {
        let axes: Vec<_> = old.dimensions.iter().copied().zip(sizes.of(old)).collect();
        let values = match constants.iter().find(|(name, _)| *name == old.name) {
            Some((_, values)) => Values::Real(values.clone()),
            None if !grows(old) => Values::Whole((0..axes[0].1 as i64).collect()),
            None if old.whole => Values::Whole(Vec::new()),
            None => Values::Real(Vec::new()),
        };
        (Variable::new(old.name, &axes, old.long_name), values)
    };
    Schema {
        attributes: vec![("scenario".into(), scenario)],
        variables: sizes.variables().map(convert).collect(),
    }
}

impl Writer {
    pub fn create(
        path: &Path,
        sizes: Sizes,
        scenario: String,
        constants: Constants,
    ) -> Result<Self, StoreError> {
        Ok(Self(ResultWriter::create(path, schema(sizes, scenario, constants))?, sizes.shape))
    }

    pub fn resume(path: &Path, sizes: Sizes, kept: Sizes, scenario: String) -> Result<Self, StoreError> {
        let stored = super::Stored::open(path)?;
        let names = ["K_star", "b_star", "mu_star", "cost_star", "regret_start"];
        let constants: Result<_, StoreError> =
            names.into_iter().map(|name| Ok((name, stored.read_all(name)?.values))).collect();
        let kept = [("time", kept.rows), ("evaluation", kept.evaluations)];
        Ok(Self(ResultWriter::resume(path, schema(sizes, scenario, constants?), &kept)?, sizes.shape))
    }

    pub fn reply(&self) -> Result<f64, StoreError> {
        Ok(self.0.busy_seconds())
    }

    pub fn record(&mut self, event: Event) -> Result<(), StoreError> {
        named_values(event, self.1).into_iter().try_for_each(|(name, rows)| self.0.append(name, rows))
    }

    pub fn commit(&mut self, status: Status) -> Result<(), StoreError> {
        self.0.commit(status)
    }
}

fn named_values(event: Event, Shape { m, k }: Shape) -> Vec<(&'static str, Vec<f64>)> {
    let (rows, equilibrium) = match event {
        Event::Values(values) => return values,
        Event::Rows(rows, equilibrium) => (rows, equilibrium),
    };
    let (mut x, mut u) = (Vec::new(), Vec::new());
    for row in 0..rows.time.len() {
        for z in rows.tracked.chunks_exact(m + k).skip(row).step_by(rows.time.len()) {
            x.extend(&z[..m]);
            u.extend(&z[m..]);
        }
    }
    vec![
        ("time", rows.time.iter().map(|&step| step as f64).collect()),
        ("x_mean", rows.x_mean),
        ("x_variance", rows.x_variance),
        ("x_mean_equilibrium", equilibrium),
        ("u_mean", rows.u_mean),
        ("cost", rows.cost),
        ("x", x),
        ("u", u),
    ]
}

static PENDING: std::sync::Mutex<Vec<(std::path::PathBuf, super::CheckpointDraft)>> =
    std::sync::Mutex::new(Vec::new());

impl super::Checkpoint {
    pub fn draft(
        result: &Path,
        scenario: &str,
        fused: bool,
        population: &mut crate::sim::Population,
    ) -> Result<(), StoreError> {
        let state = super::RunState { scenario, fused, notes: serde_json::Value::Null, attachment: &[] };
        let draft = super::CheckpointDraft::write(result, state, population)?;
        PENDING.lock().unwrap().insert(0, (result.into(), draft));
        Ok(())
    }

    pub fn install(result: &Path) -> Result<(), StoreError> {
        let mut pending = PENDING.lock().unwrap();
        let index = pending.iter().position(|(path, _)| path == result).unwrap();
        pending.remove(index).1.install(&crate::reduce::Communicator::alone())
    }
}
