//! Turns the recorded steps of a stretch into rows. A file's thread does that while the next stretches are played.

use super::limit_path::LimitPath;
use crate::base::{Layout, Rows, Shape};
use crate::game::Cohort;
use crate::run::paths::{Instants, MeanPath, TrackedPaths, unzip};
use crate::run::plan::Plan;
use crate::sim::kernel::RecordedSteps;
use crate::sim::population_average;
use std::sync::{Arc, Mutex, PoisonError};

pub(super) struct Recorder(Arc<Mutex<Shared>>);

struct Shared {
    layout: Layout,
    cohorts: Vec<Cohort>,
    limit: LimitPath,
}

impl Recorder {
    pub fn new(plan: &Plan, limit: LimitPath) -> Self {
        Self(Arc::new(Mutex::new(Shared { layout: plan.layout(), cohorts: plan.cohorts.clone(), limit })))
    }

    pub fn record(&self, steps: RecordedSteps, rows: &mut Rows) {
        let (shared, means) = (self.0.clone(), steps.population.x_mean.len() * (1 + steps.cohorts.len()));
        // Beside each mean state stand its variance, its limit, an action and a cost.
        rows.write_later(steps.tracked.len() + 5 * means, move |rows| {
            shared.lock().unwrap_or_else(PoisonError::into_inner).write(steps, rows);
        });
    }
}

impl Shared {
    fn write(
        &mut self,
        RecordedSteps { time, population, cohorts, tracked }: RecordedSteps,
        rows: &mut Rows,
    ) {
        let (Shape { m, k }, count, limit) = (self.cohorts[0].game.shape(), time.len(), self.limit.at(&time));
        // They come agent by agent, and are stored row by row.
        let mut by_row = Vec::with_capacity(tracked.len());
        for row in 0..count {
            tracked
                .chunks_exact(count * (m + k))
                .for_each(|agent| by_row.extend(&agent[row * (m + k)..][..m + k]));
        }
        let [x, u] = unzip(&by_row, [m, k]);
        let limit = limit.chunks_exact(cohorts.len() * m);
        let path =
            |played, x_mean_equilibrium| MeanPath { played, x_mean_equilibrium, x_mean_spread: Vec::new() };
        let of_type = |(index, played)| {
            path(played, limit.clone().flat_map(|means| &means[index * m..][..m]).copied().collect())
        };
        let types: Vec<_> = cohorts.into_iter().enumerate().map(of_type).collect();
        let all =
            path(population, limit.flat_map(|means| population_average(&self.cohorts, means)).collect());
        self.layout.write(rows, &Instants(time), &[]);
        self.layout.write(rows, &all, &types);
        self.layout.write(rows, &TrackedPaths { x, u }, &[]);
    }
}
