//! Adds a batch of episodes to the averages, a step at a time.

use super::averages::{EpisodeAverages, EpisodeCosts, SHOWN, ShownEpisode, widths};
use super::expected::Expected;
use crate::base::{Layout, Rows, Shape};
use crate::exact::MeanLoop;
use crate::game::Cohort;
use crate::numeric::linalg::Matrix;
use crate::sim::population_average;
use crate::sim::stepper::CohortAverages;
use std::ops::Range;

/// The episodes under way, one in each copy of the population.
pub(super) struct Batch {
    /// The episode in copy 0.
    pub first: u64,
    /// Those that count; earlier ones were stored before a resume.
    pub copies: Range<usize>,
    /// The averages with these episodes in them, as far as they have got.
    pub averages: EpisodeAverages,
    shown: Vec<ShownEpisode>,
    /// By copy and cohort: the means before the last step, and the discounted costs so far.
    pub means: Vec<f64>,
    totals: Vec<f64>,
    weight: f64,
    /// What the common noise has added to the infinite population's means, with a column for each copy; and room.
    shocked: [Matrix; 2],
    /// One step of one episode: for all agents and then for each cohort, a part for each column of a path.
    row: Vec<f64>,
}

impl Batch {
    /// Of the `episodes`, those that the `earlier` averages lack.
    pub fn new(earlier: &EpisodeAverages, episodes: Range<u64>, cohorts: &[Cohort]) -> Self {
        let (done, shape, copies) = (earlier.episodes(), cohorts[0].game.shape(), episodes.clone().count());
        let totals = vec![EpisodeCosts { first: done, costs: Vec::new() }; earlier.totals.len()];
        Self {
            first: episodes.start,
            copies: (done - episodes.start) as usize..copies,
            averages: EpisodeAverages {
                paths: earlier.paths.clone(),
                tracked: earlier.tracked.clone(),
                totals,
            },
            shown: (done..episodes.end.min(SHOWN))
                .map(|index| ShownEpisode { index, ..ShownEpisode::default() })
                .collect(),
            means: Vec::new(),
            totals: vec![0.0; copies * cohorts.len()],
            weight: 1.0,
            shocked: [(); 2].map(|()| Matrix::zeros(cohorts.len() * shape.m, copies)),
            row: vec![0.0; (1 + cohorts.len()) * widths(shape).iter().sum::<usize>()],
        }
    }

    pub fn pay(&mut self, found: &CohortAverages, discount: f64) {
        self.totals.iter_mut().zip(&found.costs).for_each(|(total, cost)| *total += self.weight * cost);
        self.weight *= discount;
    }

    pub fn is_finite(&self) -> bool {
        self.totals[self.totals.len() / self.copies.end * self.copies.start..]
            .iter()
            .all(|total| total.is_finite())
    }

    /// Moves the infinite population's means about their expected path, by their loop and what all agents draw alike.
    pub fn shock(
        &mut self,
        MeanLoop { F, together, .. }: &MeanLoop,
        found: &CohortAverages,
        Shape { m, k }: Shape,
    ) {
        let [shocked, next] = &mut self.shocked;
        for (copy, noise) in found.common_noise.chunks_exact(m).take(shocked.ncols()).enumerate() {
            let explored = found.common_exploration.iter().skip(copy * k);
            for i in 0..F.nrows() {
                let pushed: f64 = together.row(i).iter().zip(explored.clone()).map(|(B, u)| B * u).sum();
                next[(i, copy)] = noise[i % m] + F.row(i).tr_dot(&shocked.column(copy)) + pushed;
            }
        }
        std::mem::swap(shocked, next);
    }

    /// Fills `row` with one episode's step.
    fn measure(
        &mut self,
        cohorts: &[Cohort],
        expected: &Expected,
        found: &CohortAverages,
        step: usize,
        copy: usize,
    ) {
        let (Shape { m, k }, agents) =
            (cohorts[0].game.shape(), cohorts.iter().map(Cohort::size).sum::<f64>());
        let (all, types) = self.row.split_at_mut(3 * m + k + 2);
        let expected_mean = |cohort: usize, i: usize| {
            expected.outcomes.get(cohort).map_or(0.0, |outcome| outcome.path[step].mean[i])
        };
        all.fill(0.0);
        for (cohort, own) in types.chunks_exact_mut(all.len()).enumerate() {
            let index = copy * cohorts.len() + cohort;
            let limit = |i: usize| {
                expected.limit.as_ref().map_or(f64::NAN, |limit| limit.outcomes[cohort].path[step].mean[i])
            };
            let mean = &self.means[index * m..][..m];
            let played = [
                mean,
                &found.variances[index * m..][..m],
                &found.actions[index * k..][..k],
                &found.costs[index..=index],
            ];
            let shocked = (0..m).map(|i| limit(i) + self.shocked[0][(cohort * m + i, copy)]);
            let spread = (0..m).map(|i| (mean[i] - expected_mean(cohort, i)).powi(2)).sum();
            own.iter_mut()
                .zip(played.into_iter().flatten().copied().chain(shocked).chain([spread]))
                .for_each(|(slot, value)| *slot = value);
            all.iter_mut().zip(own).for_each(|(sum, value)| *sum += cohorts[cohort].size() / agents * *value);
        }
        // Over several types, neither the variance nor the spread is an average of theirs.
        let (spread, several) = (all.len() - 1, cohorts.len() > 1);
        all[spread] *= f64::from(!several);
        for i in (0..m).filter(|_| several) {
            let (mean, mut offset) = (all[i], 0.0);
            for (cohort, own) in types.chunks_exact(spread + 1).enumerate() {
                all[m + i] += cohorts[cohort].size() / agents * (own[i] - mean).powi(2);
                offset += cohorts[cohort].size() / agents * (own[i] - expected_mean(cohort, i));
            }
            all[spread] += offset * offset;
        }
    }

    /// Adds this `step` of every episode to a `row` of the averages.
    pub fn record(
        &mut self,
        cohorts: &[Cohort],
        expected: &Expected,
        found: &CohortAverages,
        step: usize,
        row: usize,
    ) {
        let shape @ Shape { m, k } = cohorts[0].game.shape();
        for copy in self.copies.clone() {
            self.measure(cohorts, expected, found, step, copy);
            if let Some(shown) = self.shown.get_mut(copy - self.copies.start) {
                shown.x_mean.extend(&self.row[..m]);
                shown.x_mean_equilibrium.extend(&self.row[2 * m + k + 1..][..m]);
            }
            let (episode, mut values) = (self.first + copy as u64, self.row.iter());
            let share = 1.0 / (episode + 1) as f64;
            for (column, width) in
                self.averages.paths.iter_mut().flat_map(|path| path.columns().into_iter().zip(widths(shape)))
            {
                for (average, &value) in column[row * width..][..width].iter_mut().zip(&mut values) {
                    *average = if episode == 0 { value } else { *average + (value - *average) * share };
                }
            }
        }
    }

    /// Makes the batch part of the `earlier` averages, and writes its episodes if the layout has room for them.
    pub fn end(self, earlier: &mut EpisodeAverages, cohorts: &[Cohort], layout: &Layout, rows: &mut Rows) {
        let EpisodeAverages { paths, tracked, mut totals } = self.averages;
        for by_type in self.totals.chunks_exact(cohorts.len()).skip(self.copies.start) {
            let all = population_average(cohorts, by_type);
            totals
                .iter_mut()
                .zip(all.iter().chain(by_type))
                .for_each(|(totals, cost)| totals.costs.push(*cost));
        }
        if layout.len("episode") > 0 {
            layout.write(rows, &totals[0], &totals[1..]);
            self.shown.iter().for_each(|episode| layout.write(rows, episode, &[]));
        }
        earlier.totals.iter_mut().zip(totals).for_each(|(earlier, new)| earlier.costs.extend(new.costs));
        (earlier.paths, earlier.tracked) = (paths, tracked);
    }
}
