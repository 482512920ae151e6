//! Every step of a round, for a learner of the caller's own.

use crate::base::Shape;
use crate::learn::episodic::StepMeans;
use crate::learn::{Experience, Needs};
use crate::numeric::lanes::F64x16;
use crate::run::plan::Plan;
use crate::sim::stepper::Stepper;

/// A round's, with room for its paths if the learner `needs` them.
pub(super) fn blank(plan: &Plan, horizon: u64, round: u64, needs: Needs) -> Experience {
    let (Shape { m, k }, agents, types) =
        (plan.scenario.game().shape(), plan.scenario.agents as usize, plan.cohorts.len());
    let room = |steps: u64, width: usize| {
        vec![0.0; if needs == Needs::Paths { (plan.scenario.episodes * steps) as usize * width } else { 0 }]
    };
    Experience {
        agents,
        states: m,
        actions: k,
        types: plan
            .cohorts
            .iter()
            .enumerate()
            .flat_map(|(index, cohort)| std::iter::repeat_n(index, cohort.agents as usize))
            .collect(),
        round,
        evaluation: round,
        episodes: plan.scenario.episodes,
        steps: horizon,
        phases: plan.scenario.game().phase_starts(),
        gain_is_due: true,
        offset_is_due: true,
        mean_states: vec![0.0; types * m],
        mean_actions: vec![0.0; types * k],
        x: room(horizon + 1, agents * m),
        u: room(horizon, agents * k),
        cost: room(horizon, agents),
        terminal_cost: room(1, agents),
        mean: room(horizon + 1, types * m),
        ..Experience::default()
    }
}

/// Adds the step that the stepper has just played, in the episodes from `first` on.
pub(super) fn add(experience: &mut Experience, stepper: &Stepper, means: StepMeans, first: usize) {
    let Experience { agents, states: m, actions: k, episodes, .. } = *experience;
    let (horizon, step, seen) = (experience.steps as usize, means.step, experience.mean_states.len());
    let share = if step < horizon { 1.0 / (episodes as usize * horizon) as f64 } else { 0.0 };
    for (averages, found) in
        [(&mut experience.mean_states, means.states), (&mut experience.mean_actions, means.actions)]
    {
        let len = averages.len();
        found[..means.episodes * len]
            .iter()
            .enumerate()
            .for_each(|(index, value)| averages[index % len] += share * value);
    }
    if experience.x.is_empty() {
        return;
    }
    for (copy, episode) in (first..first + means.episodes).enumerate() {
        experience.mean[(episode * (horizon + 1) + step) * seen..][..seen]
            .copy_from_slice(&means.states[copy * seen..][..seen]);
        for block in stepper.blocks() {
            let keep = |array: &mut [f64], row: usize, entries: &[F64x16], width: usize| {
                let own = array[(row * agents + block.first as usize) * width..]
                    .chunks_exact_mut(width)
                    .take(block.agents);
                own.enumerate().for_each(|(lane, agent)| {
                    agent
                        .iter_mut()
                        .zip(&entries[copy * width..])
                        .for_each(|(slot, entry)| *slot = entry[lane])
                });
            };
            keep(&mut experience.x, episode * (horizon + 1) + step, &block.last_x, m);
            if step < horizon {
                keep(&mut experience.u, episode * horizon + step, &block.u, k);
                keep(&mut experience.cost, episode * horizon + step, &block.cost, 1);
            } else {
                keep(&mut experience.terminal_cost, episode, &block.cost, 1);
            }
        }
    }
}
