//! From each agent's regrets to those of the cohorts and of the population.

use super::groups::{Entry, Groups};
use super::order::order_statistics;
use super::refine::Accuracy;
use super::table::{CERTIFIED, RegretStatistics, RegretSummary, RegretTable};
use crate::exact::SolveError;
use crate::game::Cohort;
use crate::numeric::lanes::F64x16;

impl RegretTable {
    /// From the regrets in the entries, where NaN stands for one beyond precision.
    pub(super) fn new(groups: &mut Groups, cohorts: &[Cohort], accuracy: Accuracy) -> Self {
        let lost = groups.sum(50.0, 1, &|entry, terms| {
            terms.add(&[entry.regret.map(|regret| f64::from(regret.is_nan()))], &entry.stable);
        });
        groups.conclude(|regret| regret.min(f64::INFINITY));
        let (all, by_cohort) = statistics(groups, cohorts, accuracy.approximation);
        let obstacle = match lost.into_iter().any(|mut count| count.number() > 0.0) {
            true => Some(SolveError::Precision),
            false => (!all.regret.worst.is_finite()).then_some(SolveError::NoBestResponse),
        };
        Self {
            regret: groups.by_agent(|entry| entry.regret).into(),
            regret_stationary: all
                .regret_stationary
                .map(|_| groups.by_agent(|entry| entry.regret_stationary).into())
                .unwrap_or_default(),
            regret_own_state: groups.by_agent(|entry| entry.regret_own_state).into(),
            all,
            cohorts: by_cohort,
            obstacle,
            stationary_obstacle: obstacle,
            means: None,
            social: None,
            exact: accuracy.is_exact,
            suboptimality: f64::NAN,
        }
    }
}

/// The statistics of all agents, and those of each cohort.
fn statistics(
    groups: &mut Groups,
    cohorts: &[Cohort],
    approximation: f64,
) -> (RegretStatistics, Vec<RegretStatistics>) {
    let sums = groups.sum(50.0, 4, &|entry, terms| {
        terms.add(
            &[F64x16::ONE, entry.regret, entry.regret_own_state, entry.regret_stationary],
            &entry.stable,
        );
    });
    let sums: Vec<[f64; 4]> =
        sums.into_iter().map(|mut sums| std::array::from_fn(|_| sums.number())).collect();
    let total = |index: usize| sums.iter().map(|sums| sums[index]).sum();
    let agents = cohorts.iter().map(|cohort| cohort.agents).sum();
    // Only a discount for ever gives the stationary regrets a meaning of their own.
    let kept = if cohorts[0].game.has_two_regrets() { 4 } else { 3 };
    let mut samples = vec![Sample::new(groups, None, agents, &[0, 1, 2, 3].map(total)[..kept])];
    if cohorts.len() > 1 {
        for (index, (cohort, sums)) in cohorts.iter().zip(&sums).enumerate() {
            samples.push(Sample::new(groups, Some(index), cohort.agents, &sums[..kept]));
        }
    }
    let wanted: Vec<_> = samples.iter_mut().flat_map(Sample::wanted).collect();
    let mut found = order_statistics(groups, wanted).into_iter();
    let mut each: Vec<_> =
        samples.iter().map(|sample| sample.statistics(&mut found, approximation)).collect();
    (each[0], each.split_off(each.len() - cohorts.len()))
}

/// Some agents' regrets, own-state regrets, and perhaps stationary regrets.
struct Sample {
    agents: u64,
    stable: u64,
    totals: Vec<f64>,
    /// This rank's, of the stable agents.
    values: Vec<Vec<f64>>,
}

impl Sample {
    /// Of one cohort, or of all.
    fn new(groups: &Groups, cohort: Option<usize>, agents: u64, sums: &[f64]) -> Self {
        let values = (0..sums.len() - 1).map(|which| {
            groups.gather(|entry: &Entry, values| {
                if cohort.is_none_or(|cohort| entry.block.cohort == cohort) {
                    let regrets = [&entry.regret, &entry.regret_own_state, &entry.regret_stationary][which];
                    // `abs` turns -0 into 0, whose bits sort first.
                    values.extend(entry.stable_lanes().map(|lane| regrets[lane].abs()));
                }
            })
        });
        Self { agents, stable: sums[0] as u64, totals: sums[1..].into(), values: values.collect() }
    }

    /// The places of the two middle values, the quantiles and the largest.
    fn wanted(&mut self) -> Vec<(&mut [f64], [u64; 5])> {
        let Some(last) = self.stable.checked_sub(1) else { return Vec::new() };
        let quantile = |percent: u64| (self.stable * percent).div_ceil(100) - 1;
        let places = [last / 2, self.stable / 2, quantile(90), quantile(99), last];
        self.values.iter_mut().map(|values| (&mut values[..], places)).collect()
    }

    /// Takes the values at its `wanted` places from `found`.
    fn statistics(&self, found: &mut impl Iterator<Item = f64>, approximation: f64) -> RegretStatistics {
        let summaries = self.totals.iter().map(|total| {
            if self.stable == 0 {
                return RegretSummary::INFINITE;
            }
            let [lower, upper, q90, q99, worst]: [f64; 5] =
                std::array::from_fn(|_| found.next().unwrap_or(f64::NAN));
            RegretSummary { mean: total / self.stable as f64, median: lower.midpoint(upper), worst, q90, q99 }
        });
        let (summaries, unstable) = (Vec::from_iter(summaries), self.agents - self.stable);
        let epsilon = |summary: &RegretSummary| {
            if unstable > 0 || approximation > CERTIFIED { f64::INFINITY } else { summary.worst }
        };
        RegretStatistics {
            agents: self.agents,
            epsilon: epsilon(&summaries[0]),
            regret: summaries[0],
            regret_own_state: summaries[1],
            epsilon_stationary: summaries.get(2).map(epsilon),
            regret_stationary: summaries.get(2).copied(),
            unstable,
            approximation,
        }
    }
}
