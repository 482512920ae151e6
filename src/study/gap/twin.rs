//! The gap by experiment: twin populations on the same random numbers, in one of which one agent deviates.
//!
//! It shares no code with the exact solvers. Each twin is a stepper, with one copy for each replicate.

use crate::base::Policy;
use crate::exact::{FirstStates, Strategy};
use crate::game::Cohort;
use crate::learn::Policies;
use crate::numeric::lanes::{Isa, LaneMatrix, Purpose, hash};
use crate::numeric::linalg::{Matrix, column};
use crate::sim::stepper::{Stages, Stepper};
use std::sync::atomic::{AtomicBool, Ordering};

const REPLICATES: usize = 64;
/// Beyond this many agents, each type's others are simulated as one agent with less noise, which has the same law.
const MOST_SEPARATE: u64 = 64;

/// A replicate's gain is the sum of `weight discount^t saving(t)` over the counted steps of all its episodes.
pub struct Timetable {
    pub episodes: u64,
    /// The steps at the start of an episode that do not count.
    pub burn_in: u64,
    pub steps: u64,
    pub weight: f64,
    pub discount: f64,
}

pub struct Twins<'a> {
    pub cohorts: &'a [Cohort],
    pub strategy: &'a Strategy,
    /// The deviator's cohort.
    pub deviator: usize,
    /// Its policy by step; the last one goes on.
    pub deviation: &'a [Policy],
    pub first: &'a [FirstStates],
    pub timetable: Timetable,
    /// Once it is set, the gains mean nothing.
    pub stop: &'a AtomicBool,
}

/// The deviator, or the others of one cohort. Each is a cohort of the stepper's.
struct Faction {
    cohort: usize,
    /// Of its cohort.
    share: f64,
    /// The agents who are simulated, and how many each stands for.
    simulated: u64,
    each: u64,
}

impl Twins<'_> {
    /// What deviating saved in each of several independent replicates.
    pub fn gains(&self, seed: u64) -> Vec<f64> {
        let seed = hash(&[seed, self.agents(), Purpose::Twin as u64]);
        let (kept, deviated) = rayon::join(|| self.costs(seed, false), || self.costs(seed, true));
        kept.iter().zip(deviated).map(|(kept, deviated)| kept - deviated).collect()
    }

    fn agents(&self) -> u64 {
        self.cohorts.iter().map(|cohort| cohort.agents).sum()
    }

    /// The deviator comes first.
    fn factions(&self) -> Vec<Faction> {
        let others = self
            .cohorts
            .iter()
            .enumerate()
            .map(|(index, cohort)| (index, cohort.agents - u64::from(index == self.deviator)));
        let faction = |(cohort, agents): (usize, u64)| {
            let simulated = if self.agents() <= MOST_SEPARATE { agents } else { 1 };
            Faction {
                cohort,
                share: agents as f64 / self.cohorts[cohort].size(),
                simulated,
                each: agents / simulated,
            }
        };
        [(self.deviator, 1)]
            .into_iter()
            .chain(others)
            .filter(|(_, agents)| *agents > 0)
            .map(faction)
            .collect()
    }

    /// What the deviator minimises, in each replicate.
    fn costs(&self, seed: u64, deviates: bool) -> Vec<f64> {
        let (factions, game) = (self.factions(), &self.cohorts[0].game);
        let (mut cohorts, mut first) = (Vec::<Cohort>::new(), Vec::new());
        for faction in &factions {
            let (whole, law) = (&self.cohorts[faction.cohort], &self.first[faction.cohort]);
            let weights = factions.iter().map(|other| whole.weights[other.cohort] * other.share).collect();
            let cohort = Cohort {
                game: whole.game.clone(),
                first: cohorts.iter().map(|each| each.agents).sum(),
                agents: faction.simulated,
                weights,
            };
            first.push(FirstStates::new(law.mean.clone(), &law.covariance / faction.each as f64));
            cohorts.push(cohort);
        }
        let stages = Stages::new(&cohorts).changed(|index, stage| stage.averaged_over(factions[index].each));
        let drifts = |cohort: usize, _| LaneMatrix::splat(&column(&cohorts[cohort].game.terms().d));
        let mut stepper = Stepper::new(&cohorts, &first, &drifts, REPLICATES, Isa::of_this_thread(), None);
        let mut weighs: Vec<_> = factions
            .iter()
            .map(|others| game.terms().altruism * (others.simulated * others.each) as f64)
            .collect();
        weighs[0] = 1.0;
        let Timetable { episodes, burn_in, steps, discount, .. } = self.timetable;
        let (mut totals, mut policies, changing) =
            (vec![0.0; REPLICATES], Vec::new(), self.deviation.len().max(self.strategy.steps().len()));
        for episode in 0..episodes {
            stepper.reset(seed, episode, REPLICATES);
            let mut weight = self.timetable.weight;
            for step in (0..burn_in + steps + u64::from(game.horizon().is_some()))
                .take_while(|_| !self.stop.load(Ordering::Relaxed))
            {
                if (step as usize) < changing {
                    policies = self.policies(&factions, step as usize, deviates);
                }
                let stages = stages.at(step);
                stepper.follow(stages, &|faction, _| &policies[faction]);
                stepper.advance(stages);
                let copies = stepper.averages.costs.chunks_exact(factions.len()).filter(|_| step >= burn_in);
                for (total, costs) in totals.iter_mut().zip(copies) {
                    *total +=
                        weight * costs.iter().zip(&weighs).map(|(cost, weighs)| weighs * cost).sum::<f64>();
                }
                weight *= discount;
            }
        }
        totals
    }

    /// Each faction's, with gains on the factions' means.
    fn policies(&self, factions: &[Faction], step: usize, deviates: bool) -> Vec<Policies> {
        let deviation = deviates.then(|| &self.deviation[step.min(self.deviation.len() - 1)]);
        let of_faction = |(index, faction): (usize, &Faction)| {
            let policy = deviation.filter(|_| index == 0).unwrap_or(&self.strategy.at(step)[faction.cohort]);
            let (k, m) = policy.K.shape();
            let L = policy.mean_gain(m * self.cohorts.len());
            let entry =
                |i: usize, j: usize| factions[j / m].share * L[(i, factions[j / m].cohort * m + j % m)];
            Policies::splat(
                &policy.clone().with_mean_gain(Matrix::from_fn(k, m * factions.len(), entry)),
                m * factions.len(),
            )
        };
        factions.iter().enumerate().map(of_faction).collect()
    }
}
