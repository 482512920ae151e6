//! The backward recursion that gives every equilibrium in feedback form.
//!
//! Given each type's value of the next step, a player's first-order condition is linear in the states `s` and
//! the actions `a` of all groups. It must hold at every `s`. Where each group is at its cohort's mean, the
//! conditions of all types are one system for the mean actions, which gives `b` and `K + L`. Where the player
//! strays and its cohort's mean stays, its own condition gives `K`.
//!
//! By symmetry, what an altruist's action does to the sum of its peers' values is what their common action does to its
//! own, seen from their place. So only the own values are carried, which stay finite as N grows.

use super::error::SolveError;
use super::player::Player;
use super::rounding::{Backward, Rounding};
use super::strategy::Strategy;
use super::unseen::without_unseen_modes;
use crate::base::{Policy, Shape};
use crate::game::Cohort;
use crate::numeric::linalg::{
    Matrix, add_block, blocks, congruence, is_finite, product, solve, solve_definite, symmetrised,
};
use std::borrow::Cow;

pub(super) struct Recursion {
    /// One for each cohort.
    pub players: Vec<Player>,
}

/// `on_states (1, s) + on_actions a = 0`.
struct FirstOrderCondition {
    on_states: Matrix,
    on_actions: Matrix,
}

impl FirstOrderCondition {
    /// Half the slope of the player's own action value in a `group`'s action, as a map from `(1, s, a)`.
    fn slope(player: &Player, value: &Matrix, group: usize) -> Matrix {
        let (plant, k) = (&player.plant, player.plant.shape.k);
        let pulled = plant.B.columns(group * k, k).transpose() * value * player.discount;
        player.form.rows(plant.size() + group * k, k)
            + blocks(&[&[&(&pulled * &plant.A), &(pulled * &plant.B)]])
    }

    /// The player's first-order condition, given its `value` of the next `(1, s)`.
    fn new(player: &Player, value: &Matrix) -> Result<Self, SolveError> {
        let (size, k) = (player.plant.size(), player.plant.shape.k);
        let mut slope = Self::slope(player, value, 0);
        if player.is_altruist() {
            slope += Self::slope(player, value, 1) * player.swap() * player.altruism;
        }
        let (on_states, on_actions) = (slope.columns(0, size).into(), slope.remove_columns(0, size));
        if !is_finite(&on_states) || !is_finite(&on_actions) {
            return Err(SolveError::Precision);
        }
        player.check_curvature(&on_actions.columns(0, k).into(), value)?;
        Ok(Self { on_states, on_actions })
    }

    /// `K`, from the direction in which the player's `peers` make up for its straying.
    fn own_gain(&self, player: &Player, peers: usize) -> Result<Matrix, SolveError> {
        let (Shape { m, k }, agents) = (player.plant.shape, player.plant.groups[peers].agents);
        let (own, theirs) = (self.on_actions.columns(0, k), self.on_actions.columns(peers * k, k) / agents);
        let on_states = self.on_states.columns(1, m) - self.on_states.columns(1 + peers * m, m) / agents;
        solve_regular(&(own - &theirs), &(own.abs() + theirs.abs()), &on_states)
    }
}

/// `matrix⁻¹ right`, unless rounding in the absolute `terms` that formed `matrix` could make it singular.
fn solve_regular(matrix: &Matrix, terms: &Matrix, right: &Matrix) -> Result<Matrix, SolveError> {
    const MOST_CANCELLATION: f64 = 1e13;
    let solved = solve(matrix, &blocks(&[&[terms, right]])).ok_or(SolveError::ActionNotUnique)?;
    if (0..terms.ncols()).any(|i| solved[(i, i)].abs() > MOST_CANCELLATION) {
        return Err(SolveError::ActionNotUnique);
    }
    Ok(solved.remove_columns(0, terms.ncols()))
}

impl Recursion {
    pub fn new(cohorts: &[Cohort]) -> Self {
        Self { players: Player::each(cohorts).collect() }
    }

    fn without_risk(&self, step: usize, values: &[Matrix]) -> Result<Vec<Cow<'_, Player>>, SolveError> {
        self.players.iter().zip(values).map(|(player, value)| player.at(step).without_risk(value)).collect()
    }

    /// The policies that answer each other at one step, given each type's value of the next.
    pub fn policies(&self, values: &[Matrix]) -> Result<Vec<Policy>, SolveError> {
        Self::answers(&self.without_risk(0, values)?, values)
    }

    fn answers(players: &[Cow<Player>], values: &[Matrix]) -> Result<Vec<Policy>, SolveError> {
        let (Shape { m, k }, types) = (players[0].plant.shape, players.len());
        let mut on_actions = Matrix::zeros(k * types, k * types);
        let (mut terms, mut on_means) = (on_actions.clone(), Matrix::zeros(k * types, 1 + m * types));
        let mut own_gains = Vec::with_capacity(types);
        for (i, (player, value)) in players.iter().zip(values).enumerate() {
            let condition = FirstOrderCondition::new(player, value)?;
            add_block(&mut on_means, (i * k, 0), &condition.on_states.columns(0, 1).into());
            for (g, group) in player.plant.groups.iter().enumerate() {
                let (j, block) = (group.cohort, condition.on_actions.columns(g * k, k));
                add_block(&mut on_actions, (i * k, j * k), &block.into());
                add_block(&mut terms, (i * k, j * k), &block.abs());
                add_block(
                    &mut on_means,
                    (i * k, 1 + j * m),
                    &condition.on_states.columns(1 + g * m, m).into(),
                );
            }
            own_gains.push(player.peers().map(|peers| condition.own_gain(player, peers)).transpose()?);
        }
        let mean_gains = solve_regular(&on_actions, &terms, &on_means)?;
        let policy = |(i, own_gain): (usize, Option<Matrix>)| {
            let rows = mean_gains.rows(i * k, k);
            let mut L = rows.remove_column(0);
            // A lone agent is its cohort's mean, so its whole gain on that counts as K.
            let K = own_gain.unwrap_or_else(|| L.columns(i * m, m).into());
            add_block(&mut L, (0, i * m), &-&K);
            Policy::new(K, -rows.column(0)).with_mean_gain(L)
        };
        Ok(own_gains.into_iter().enumerate().map(policy).collect())
    }

    /// What each type would take from its gain if the others kept their `policies`.
    pub fn lone_steps(&self, values: &[Matrix], policies: &[Policy]) -> Result<Vec<Matrix>, SolveError> {
        let step = |(player, value): (&Cow<Player>, &Matrix)| {
            let FirstOrderCondition { on_states, on_actions } = FirstOrderCondition::new(player, value)?;
            let slope = &on_actions * player.plant.cohort_gains(policies) - on_states;
            let curvature = on_actions.columns(0, player.plant.shape.k).into();
            solve_definite(&curvature, &slope.remove_column(0)).ok_or(SolveError::Precision)
        };
        self.without_risk(0, values)?.iter().zip(values).map(step).collect()
    }

    /// Makes the next step's `values` those of this `step`, and returns its policies.
    fn step_back(&self, step: usize, values: &mut [Matrix]) -> Result<Vec<Policy>, SolveError> {
        let players = self.without_risk(step, values)?;
        let policies = Self::answers(&players, values)?;
        for (player, value) in players.iter().zip(values) {
            let gains = player.plant.cohort_gains(&policies);
            *value =
                player.stage(&gains) + congruence(value, &player.plant.closed_loop(&gains)) * player.discount;
            // No policy depends on it, and it would grow with every step.
            value[(0, 0)] = 0.0;
            player.rounding.disturb(value.as_mut_slice());
        }
        Ok(policies)
    }

    /// The same without a horizon. For a player who moves no mean, its own state's rows of the value are all that its
    /// policy depends on, and all that they depend on themselves. So it carries only those.
    pub fn step_back_for_gains(&self, values: &mut [Matrix]) -> Result<Vec<Policy>, SolveError> {
        let takes_means = |player: &Player| {
            player.plant.shares[(player.cohort(), 0)] == 0.0 && player.risk == 0.0 && !player.is_altruist()
        };
        if !self.players.iter().all(takes_means) {
            return self.step_back(0, values);
        }
        let policies = self.policies(values)?;
        for (Player { plant, form, discount, .. }, value) in self.players.iter().zip(values) {
            let (gains, size, Shape { m, k }) = (plant.cohort_gains(&policies), plant.size(), plant.shape);
            let played =
                |rows: Matrix| rows.columns(0, size) - product(&rows.columns_range(size..).into(), &gains);
            let stage = played(form.rows(1, m) - gains.view((0, 1), (k, m)).transpose() * form.rows(size, k));
            let F = plant.closed_loop(&gains);
            let ahead = F.view((1, 1), (m, m)).transpose() * value.rows(1, m) * &F;
            value.rows_mut(1, m).copy_from(&(stage + ahead * *discount));
            let own = symmetrised(&value.view((1, 1), (m, m)).into());
            value.view_mut((1, 1), (m, m)).copy_from(&own);
        }
        Ok(policies)
    }

    fn pass(&self, steps: usize, rounding: Rounding) -> Backward<Vec<Policy>> {
        let recursion =
            Self { players: self.players.iter().map(|player| player.rounded(rounding)).collect() };
        let mut values: Vec<_> = recursion.players.iter().map(|player| player.terminal.clone()).collect();
        Backward::new(steps, |step| recursion.step_back(step, &mut values))
    }

    /// The equilibrium of these `cohorts`' game, which ends after `steps`.
    pub fn back_from_horizon(mut self, cohorts: &[Cohort], steps: u64) -> Result<Strategy, SolveError> {
        const MOST_NUMBERS: u64 = 100_000_000; // 800 MB.
        let (Shape { m, k }, types) = (self.players[0].plant.shape, self.players.len());
        if steps * (types * (k + m) * (m * (types + 1) + 1)) as u64 > MOST_NUMBERS {
            return Err(SolveError::TooLarge {
                limit: "100 million numbers in the policies and moments of all steps",
            });
        }
        let whole = self.players.clone();
        for player in &mut self.players {
            if let Some(reduced) = without_unseen_modes(cohorts, player, &[]) {
                *player = reduced.player;
            }
        }
        let found = self.pass(steps as usize, Rounding::PLAIN);
        let in_play = |player: &Player| {
            player.growing_mode(found.steps.len(), |left| player.plant.cohort_gains(&found.steps[left - 1]))
        };
        // An agent's stake in the others' moves grows back in time with its own open loop, whatever they all play.
        let at_rest = |player: &Player| {
            player
                .growing_mode(steps as usize, |_| Matrix::zeros(player.plant.B.ncols(), player.plant.size()))
        };
        let mode = whole.iter().find_map(in_play).or_else(|| whole.iter().find_map(at_rest));
        let agrees = |rounding: Rounding| {
            let again = self.pass(steps as usize, rounding);
            self.players.iter().all(|player| {
                found.agrees(&again, &player.plant.B, |step| player.plant.gain(0, &step[player.cohort()]))
            })
        };
        match mode {
            Some(mode) if !Rounding::OTHERS.into_iter().all(agrees) => Err(SolveError::GrowingMode { mode }),
            _ => found.finish(mode).map(Strategy::by_step),
        }
    }
}
