//! One episode.

use super::course::Course;
use super::record::{self, Episode};
use crate::base::{Policy, Shape};
use crate::environment::Environment;
use crate::linalg::{Vector, row_major};
use crate::scenario::ScenarioError;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Why an episode did not reach the horizon.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cut {
    Stopped,
    Diverged,
}

pub struct Player<'a> {
    course: &'a Course,
    environment: Environment,
    stop: &'a AtomicBool,
}

fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
}

impl<'a> Player<'a> {
    pub fn new(course: &'a Course, stop: &'a AtomicBool) -> Result<Self, ScenarioError> {
        Ok(Self { course, environment: Environment::new(&course.scenario)?, stop })
    }

    /// A guess at an episode's time.
    pub fn nanoseconds(&self) -> f64 {
        self.course.steps as f64 * (1_000.0 + 30.0 * self.course.scenario.agents as f64)
    }

    fn choose_actions(&self, environment: &Environment, step: usize, actions: &mut Vec<f64>) {
        let (m, means) =
            (self.course.scenario.game().states(), Vector::from_column_slice(environment.mean_states()));
        let mut states = environment.states().chunks_exact(m);
        actions.clear();
        for (Policy { K, L, b }, cohort) in self.course.strategy.at(step).iter().zip(&self.course.cohorts) {
            let (gain, offset) = (row_major(K), b - L.clone().resize_horizontally(means.len(), 0.0) * &means);
            for x in states.by_ref().take(cohort.agents as usize) {
                let answer = |row: &[f64]| row.iter().zip(x).map(|(gain, x)| gain * x).sum::<f64>();
                actions.extend(
                    offset.iter().zip(gain.chunks_exact(m)).map(|(offset, row)| offset - answer(row)),
                );
            }
        }
    }

    fn average_by_type(&self, costs: &[f64]) -> Vec<f64> {
        let average = |cohort: &crate::game::Cohort| {
            costs[cohort.first as usize..][..cohort.agents as usize].iter().sum::<f64>() / cohort.size()
        };
        self.course.cohorts.iter().map(average).collect()
    }

    /// `shocked` is what the common noise has added to the infinite population's means.
    fn record_states(&self, environment: &Environment, step: usize, shocked: &Vector, episode: &mut Episode) {
        let (course, m, means) =
            (self.course, self.course.scenario.game().states(), environment.mean_states());
        let expected: Vec<_> =
            course.outcomes.iter().flat_map(|outcome| &outcome.path[step].mean).copied().collect();
        let limit: Vec<_> = match &course.limit {
            Ok(limit) => limit
                .outcomes
                .iter()
                .flat_map(|outcome| &outcome.path[step].mean)
                .zip(shocked)
                .map(|(mean, shock)| mean + shock)
                .collect(),
            Err(_) => vec![f64::NAN; means.len()],
        };
        let mean = course.average(means);
        let variance = |i: usize| {
            environment.states()[i..].iter().step_by(m).map(|x| (x - mean[i]).powi(2)).sum::<f64>()
                / course.scenario.agents as f64
        };
        episode.x_variance.extend((0..m).map(variance));
        episode.x_mean_spread.push(squared_distance(&mean, &course.average(&expected)));
        episode.x_mean_spread_by_type.extend(
            means.chunks(m).zip(expected.chunks(m)).map(|(mean, expected)| squared_distance(mean, expected)),
        );
        episode.x_mean.extend(mean);
        episode.x_mean_by_type.extend(means);
        episode.x_mean_equilibrium.extend(course.average(&limit));
        episode.x_mean_equilibrium_by_type.extend(limit);
        episode.x.extend(&environment.states()[..record::tracked(course, episode.index) * m]);
    }

    /// Plays an episode, and returns its record as [`record::add`] takes it.
    pub fn play(&self, index: u64) -> Result<Vec<f64>, Cut> {
        let (course, game) = (self.course, self.course.scenario.game());
        let (Shape { m, k }, types) = (game.shape(), course.cohorts.len());
        let (mut environment, mut episode) = (self.environment.clone(), Episode::new(index, types));
        environment.reset(course.scenario.seed, index);
        let (mut actions, mut shocked, mut weight) = (Vec::new(), Vector::zeros(types * m), 1.0);
        let (tracked, mut times) = (record::tracked(course, index), course.times.iter().peekable());
        for step in 0..course.steps as usize {
            if self.stop.load(Relaxed) {
                return Err(Cut::Stopped);
            }
            let is_recorded = times.next_if_eq(&&step).is_some();
            if is_recorded {
                self.record_states(&environment, step, &shocked, &mut episode);
            }
            self.choose_actions(&environment, step, &mut actions);
            environment.step(&actions).map_err(|_| Cut::Diverged)?;
            let costs = self.average_by_type(environment.costs());
            episode.pay(course, &costs, weight, is_recorded);
            if is_recorded {
                episode.u_mean.extend(course.average(environment.mean_actions()));
                episode.u.extend(&environment.actions()[..tracked * k]);
            }
            if let Some(F) = course.limit.iter().find_map(|limit| limit.mean_loops.get(step)) {
                shocked = F * shocked + Vector::from_fn(types * m, |i, _| environment.common_noise()[i % m]);
            }
            weight *= game.discount();
        }
        self.record_states(&environment, course.steps as usize, &shocked, &mut episode);
        episode.pay(course, &self.average_by_type(&environment.terminal_costs()), weight, true);
        // Nobody acts at the horizon.
        episode.u_mean.extend(vec![0.0; k]);
        episode.u.extend(vec![0.0; tracked * k]);
        Ok(episode.flattened(course))
    }
}
