//! A few agents of one type over a horizon, on `s = (1, all their states)`. One may stand for many who are alike.
//!
//! An altruist's cost holds every other agent's, which no compression keeps.

use crate::exact::{FirstStates, Plant, PlantGroup};
use crate::game::{Cohort, Game};
use crate::numeric::lanes::{F64x16, LaneMatrix};
use crate::numeric::linalg::{
    Matrix, Vector, add_block, blocks, bordered, column, congruence, identity, solve_definite, stack,
    symmetrised,
};
use crate::regret::full_loop::{Agent, observed_by};
use crate::regret::request::Request;
use crate::regret::social::PlannerRule;
use rayon::prelude::*;

pub(super) struct WholeEpisode<'a> {
    game: &'a Game,
    at_horizon: Game,
    /// The agents that each stands for, and the weight of each in the mean.
    copies: Vec<f64>,
    felt: Matrix,
    /// From the first step to the horizon.
    steps: Vec<WholeStep>,
}

struct WholeStep {
    /// From `s` to all actions.
    actions: Matrix,
    /// From `s`, and what all add to their actions, to the next `s`.
    transition: Matrix,
    mean: Vector,
    covariance: Matrix,
}

impl<'a> WholeEpisode<'a> {
    /// `None` if there is a step for which `agents_at` gives none.
    pub fn new(
        cohorts: &'a [Cohort],
        first: &[FirstStates],
        horizon: usize,
        mut agents_at: impl FnMut(usize) -> Option<Vec<Agent>>,
    ) -> Option<Self> {
        let (game, copies) =
            (&cohorts[0].game, Vec::from_iter(agents_at(0)?.iter().map(|agent| agent.copies)));
        let groups: Vec<_> = copies.iter().map(|&agents| PlantGroup { cohort: 0, agents }).collect();
        let (start, mut steps) = (Plant::new(cohorts, groups.clone()), Vec::with_capacity(horizon + 1));
        let (mut mean, mut covariance) = start.start(first);
        for step in 0..horizon {
            let (agents, mut plant) = (agents_at(step)?, Plant::at_step(cohorts, groups.clone(), step));
            let drifts: Vec<_> = agents.iter().map(|agent| &agent.drift - &game.terms().d).collect();
            add_block(&mut plant.A, (1, 0), &column(&stack(&Vec::from_iter(&drifts))));
            let gains = plant.gains(agents.iter().map(|agent| &agent.policy));
            let closed = plant.closed_loop(&gains);
            let next = (&closed * &mean, congruence(&covariance, &closed.transpose()) + &plant.noise);
            steps.push(WholeStep {
                actions: -gains,
                transition: blocks(&[&[&closed, &plant.B]]),
                mean,
                covariance,
            });
            (mean, covariance) = next;
        }
        let [actions, transition] =
            [&steps[0].actions, &steps[0].transition].map(|map| Matrix::zeros(map.nrows(), map.ncols()));
        steps.push(WholeStep { actions, transition, mean, covariance });
        Some(Self { game, at_horizon: game.at_horizon(), copies, felt: start.felt, steps })
    }

    /// From `s`, and what all add to their actions, to one agent's `(x, u, mean, umean)`.
    fn observed(&self, agent: usize, step: usize) -> Matrix {
        let actions = &self.steps[step].actions;
        let (added, size) = actions.shape();
        let states = Matrix::identity(size, size + added).remove_row(0);
        observed_by(agent, &self.felt, &states, &blocks(&[&[actions, &identity(added)]]))
    }

    /// The form in those of one agent's own cost.
    fn cost(&self, agent: usize, step: usize) -> Matrix {
        let game = if step + 1 == self.steps.len() { &self.at_horizon } else { self.game.stage(step) };
        let mut point = self.observed(agent, step).insert_row(0, 0.0);
        point[(0, 0)] = 1.0;
        congruence(&bordered(0.0, &game.cost_slope, &game.cost_form), &point)
    }

    /// The first agent's shares in the social regret and in the average cost.
    pub fn social_shares(&self, rules: &[PlannerRule]) -> [F64x16; 2] {
        let (drifts, beta) = (LaneMatrix::splat(&column(&self.game.terms().d)), self.game.discount());
        let add = |later: [F64x16; 2], (step, WholeStep { mean, covariance, .. }): (usize, &WholeStep)| {
            let observed: Matrix = self.observed(0, step).columns(0, mean.len()).into();
            let [point, observed] =
                [column(&(&observed * mean)), observed].map(|part| LaneMatrix::splat(&part));
            let shares = rules[step].shares(&drifts, &point, &observed, covariance);
            [0, 1].map(|which| shares[which] + later[which] * beta)
        };
        self.steps.iter().enumerate().rev().fold([F64x16::ZERO; 2], add)
    }

    /// Those of these altruists; infinite where a cost has no minimum.
    pub fn regrets(&self, agents: &[usize], request: &Request) -> Vec<f64> {
        let (size, k, beta) = (self.steps[0].mean.len(), self.game.actions(), self.game.discount());
        let altruism = self.game.terms().altruism;
        // Each one's value of `s` under its best response, and its regret, from the next step on.
        let mut later = vec![(Matrix::zeros(size, size), 0.0); agents.len()];
        for (step, now) in self.steps.iter().enumerate().rev().take_while(|_| !request.is_stopped()) {
            let of_all: Matrix =
                self.copies.iter().enumerate().map(|(each, copies)| self.cost(each, step) * *copies).sum();
            later.par_iter_mut().zip(agents).for_each(|((value, regret), &agent)| {
                let own: Vec<_> = (0..size).chain(size + agent * k..size + agent * k + k).collect();
                let cost = (&of_all * altruism + self.cost(agent, step) * (1.0 - altruism)).select_rows(&own);
                let form = cost.select_columns(&own)
                    + congruence(value, &now.transition.select_columns(&own)) * beta;
                *value = form.view((0, 0), (size, size)).into();
                if step + 1 == self.steps.len() {
                    return;
                }
                let (H, coupling) =
                    (form.view((size, size), (k, k)).into(), form.view((size, 0), (k, size)).into());
                let Some(gain) = solve_definite(&H, &coupling) else { return *regret = f64::INFINITY };
                let (lost, offset) = (congruence(&H, &gain), &gain * &now.mean);
                *regret = beta * *regret + lost.dot(&now.covariance) + offset.dot(&(H * &offset));
                *value = symmetrised(&(&*value - lost));
            });
        }
        later.into_iter().map(|(_, regret)| regret.abs()).collect()
    }
}
