//! One agent in a plant: its cost as a form in `(1, s, a)`, where its own state and action come first.

use super::error::SolveError;
use super::growth::GrowingMode;
use super::plant::{Plant, PlantGroup};
use super::risk::{NoisyStep, TiltedStep};
use super::rounding::Rounding;
use super::strategy::FirstStates;
use crate::base::{Policy, Shape};
use crate::game::{ByPhase, Cohort};
use crate::numeric::linalg::{
    Matrix, Regulator, absolute_terms, add_block, blocks, bordered, congruence, identity, is_curved, stack,
    symmetrised,
};
use nalgebra::dmatrix;
use std::borrow::Cow;
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Player {
    pub plant: Plant,
    /// The cost of a step, as a form in `(1, s, a)`.
    pub form: Matrix,
    /// The cost at the horizon, as a form in `(1, s)`.
    pub terminal: Matrix,
    pub discount: f64,
    /// The weight on the sum of its peers' costs, which the forms leave out.
    pub altruism: f64,
    /// `theta`, which the forms leave out too.
    pub risk: f64,
    /// For what a pass over the horizon carries from step to step.
    pub rounding: Rounding,
    /// The steps to the horizon, and the player in each phase, if the game changes. The rest is then of the first step.
    phases: Option<(usize, Arc<ByPhase<Self>>)>,
}

impl Player {
    /// The first group is the player alone.
    pub fn new(cohorts: &[Cohort], groups: Vec<PlantGroup>) -> Self {
        let (starts, horizon) = (cohorts[0].game.phase_starts(), cohorts[0].game.horizon());
        let by_phase = |steps| {
            (
                steps as usize,
                Arc::new(ByPhase::new(starts.clone(), |step| Self::in_stage(cohorts, groups.clone(), step))),
            )
        };
        let phases = horizon.filter(|_| starts.len() > 1).map(by_phase);
        Self { phases, ..Self::in_stage(cohorts, groups, 0) }
    }

    fn in_stage(cohorts: &[Cohort], groups: Vec<PlantGroup>, step: usize) -> Self {
        let game = cohorts[groups[0].cohort].game.stage(step);
        let plant = Plant::at_step(cohorts, groups, step);
        let (Shape { m, k }, size, weights) = (plant.shape, plant.size(), plant.felt.rows(0, 1));

        // The map from (1, s, a) to (1, x, u, mean, umean).
        let mut point = Matrix::zeros(1 + 2 * (m + k), size + plant.B.ncols());
        add_block(&mut point, (0, 0), &identity(1 + m));
        add_block(&mut point, (1 + m, size), &identity(k));
        add_block(&mut point, (1 + m + k, 1), &weights.kronecker(&identity(m)));
        add_block(&mut point, (1 + 2 * m + k, size), &weights.kronecker(&identity(k)));
        let form = congruence(&bordered(game.terms().constant, &game.cost_slope, &game.cost_form), &point);

        let end = &game.terms().terminal;
        let end_slope = stack(&[&end.linear_x, &end.linear_mean]) / 2.0;
        let end_form = blocks(&[&[&end.Q, &end.P], &[&end.P.transpose(), &end.Q_bar]]);
        let states = point.columns(0, size).remove_rows(1 + 2 * m + k, k).remove_rows(1 + m, k);
        let terminal = congruence(&bordered(end.constant, &end_slope, &end_form), &states);
        let (discount, altruism, risk) = (game.discount(), game.terms().altruism, game.terms().risk);
        Self { plant, form, terminal, discount, altruism, risk, rounding: Rounding::PLAIN, phases: None }
    }

    /// The player as it is at a step.
    pub fn at(&self, step: usize) -> &Self {
        self.phases.as_ref().map_or(self, |(_, phases)| phases.at(step))
    }

    /// The same player, with a `change` in every phase.
    pub fn changed(&self, change: impl Fn(&mut Self)) -> Self {
        let changed = |player: &Self| {
            let mut player = player.clone();
            change(&mut player);
            player
        };
        let phases = self.phases.as_ref().map(|(steps, phases)| (*steps, Arc::new(phases.map(changed))));
        Self { phases, ..changed(self) }
    }

    /// One agent of `cohort`, and after it the others of each cohort that has any.
    pub fn among(cohorts: &[Cohort], cohort: usize) -> Self {
        let others = cohorts.iter().enumerate().map(|(index, each)| PlantGroup {
            cohort: index,
            agents: if index == cohort { each.size() - 1.0 } else { each.size() },
        });
        let groups = std::iter::once(PlantGroup { cohort, agents: 1.0 }).chain(others);
        Self::new(cohorts, groups.filter(|group| group.agents > 0.0).collect())
    }

    /// One for each cohort.
    pub fn each(cohorts: &[Cohort]) -> impl Iterator<Item = Self> {
        (0..cohorts.len()).map(|cohort| Self::among(cohorts, cohort))
    }

    /// The map from `(1, s, a)` to what a peer sees in their place, averaged over the peers. Altruists are of one type.
    pub fn swap(&self) -> Matrix {
        let (Shape { m, k }, own) = (self.plant.shape, 1.0 / self.plant.groups[1].agents);
        let (exchange, size) = (dmatrix![0.0, 1.0; own, 1.0 - own], self.plant.size());
        let mut swap = Matrix::zeros(self.form.nrows(), self.form.ncols());
        swap[(0, 0)] = 1.0;
        add_block(&mut swap, (1, 1), &exchange.kronecker(&identity(m)));
        add_block(&mut swap, (size, size), &exchange.kronecker(&identity(k)));
        swap
    }

    /// One of finitely many, whose forms are all that it minimises. They leave out the cost of its peers' spread,
    /// which it cannot change.
    pub fn with_peers_costs(self) -> Self {
        if !self.is_altruist() {
            return self;
        }
        let (swap, size, weight) =
            (self.swap(), self.plant.size(), self.altruism * self.plant.groups[1].agents);
        self.changed(|player| {
            player.altruism = 0.0;
            player.form += congruence(&player.form, &swap) * weight;
            player.terminal += congruence(&player.terminal, &swap.view((0, 0), (size, size)).into()) * weight;
        })
    }

    pub fn is_altruist(&self) -> bool {
        self.altruism > 0.0 && self.peers().is_some()
    }

    /// Its step from `(1, s, a)`, under a risk that is not 0.
    pub(super) fn noisy_step(&self) -> NoisyStep {
        let Plant { A, B, exploration, state_noise, .. } = &self.plant;
        NoisyStep::new(&self.form, &blocks(&[&[A, B]]), exploration, state_noise, self.risk)
    }

    /// One whose [`noisy_step`](Self::noisy_step) has no exploration.
    pub fn without_exploration(&self) -> Self {
        self.changed(|player| player.plant.exploration.fill(0.0))
    }

    /// The player without risk whose step is this one.
    pub(super) fn in_step(&self, TiltedStep { form, next, .. }: &TiltedStep) -> Self {
        let (mut player, size) = (Self { form: form.clone(), risk: 0.0, ..self.clone() }, self.plant.size());
        (player.plant.A, player.plant.B) = (next.columns(0, size).into(), next.columns_range(size..).into());
        player
    }

    /// A player without risk who has the same action value, given the `value` of the next `(1, s)`.
    pub fn without_risk(&self, value: &Matrix) -> Result<Cow<'_, Self>, SolveError> {
        if self.risk == 0.0 {
            return Ok(Cow::Borrowed(self));
        }
        let step = self.noisy_step().tilted(value).map_err(|error| self.blamed(error))?;
        Ok(Cow::Owned(self.in_step(&step)))
    }

    /// The same player, whose numbers are rounded another way.
    pub fn rounded(&self, rounding: Rounding) -> Self {
        if rounding == self.rounding {
            return self.clone();
        }
        self.changed(|player| {
            player.rounding = rounding;
            for matrix in [&mut player.plant.A, &mut player.plant.B, &mut player.form, &mut player.terminal] {
                rounding.disturb(matrix.as_mut_slice());
            }
        })
    }

    /// The mode that grows most, when all groups play the `gains` for so many steps left.
    pub fn growing_mode(&self, steps: usize, gains: impl Fn(usize) -> Matrix) -> Option<GrowingMode> {
        let cohorts: Vec<_> = self.plant.groups.iter().map(|group| group.cohort).collect();
        let Some((horizon, phases)) = &self.phases else {
            return GrowingMode::find(&cohorts, steps, &[], |left| self.plant.closed_loop(&gains(left)));
        };
        let starts =
            Vec::from_iter(phases.iter().map(|(start, _)| horizon - start).filter(|left| *left <= steps));
        GrowingMode::find(&cohorts, steps, &starts, |left| {
            phases.at(horizon - left).plant.closed_loop(&gains(left))
        })
    }

    /// The size of the terms in the costs of these `steps`, if no state grew.
    pub fn cost_scale(&self, first: &[FirstStates], steps: usize) -> f64 {
        let ((mean, covariance), size) = (self.plant.start(first), self.plant.size());
        let later = self.phases.iter().flat_map(|(_, phases)| phases.iter());
        let largest = |part: fn(&Self) -> &Matrix| {
            later.clone().fold(part(self).abs(), |most, (_, each)| most.sup(&part(each).abs()))
        };
        let states = (&mean * mean.transpose() + covariance).abs() + largest(|player| &player.plant.noise);
        let mut form =
            largest(|player| &player.form).view((0, 0), (size, size)) * steps as f64 + self.terminal.abs();
        form[(0, 0)] = 0.0;
        form.dot(&states)
    }

    pub fn cohort(&self) -> usize {
        self.plant.groups[0].cohort
    }

    pub fn no_minimum(&self) -> SolveError {
        self.blamed(SolveError::NoMinimum { of_type: None, step: None })
    }

    /// Names its type in an error of its own problem.
    pub fn blamed(&self, error: SolveError) -> SolveError {
        error.of_type(self.cohort(), self.plant.shares.nrows())
    }

    /// Fails unless this `curvature` in its own action, which its `value` of the next step gave, is positive.
    pub fn check_curvature(&self, curvature: &Matrix, value: &Matrix) -> Result<(), SolveError> {
        let (size, k) = (self.plant.size(), self.plant.shape.k);
        let future_terms = || absolute_terms(value, &self.plant.B.columns(0, k).into());
        let R = self.form.view((size, size), (k, k)).into();
        if is_curved(curvature, &R, future_terms) { Ok(()) } else { Err(self.no_minimum()) }
    }

    /// The group of the others in the player's own cohort, if it has any.
    pub fn peers(&self) -> Option<usize> {
        (1..self.plant.groups.len()).find(|&g| self.plant.groups[g].cohort == self.cohort())
    }

    /// What everyone's exploration adds to the cost of a step directly.
    pub fn action_noise_cost(&self) -> f64 {
        let (size, exploration) = (self.plant.size(), &self.plant.exploration);
        self.form.view((size, size), exploration.shape()).dot(exploration)
    }

    /// The cost of a step when all groups play `gains`, as a form in `(1, s)`.
    pub fn stage(&self, gains: &Matrix) -> Matrix {
        let (size, actions) = (self.plant.size(), gains.nrows());
        let played = self.form.columns(0, size) - self.form.columns(size, actions) * gains;
        symmetrised(&(played.rows(0, size) - gains.transpose() * played.rows(size, actions)))
    }

    /// The player's problem on `(1, s)`, undiscounted, when the other groups play their part of `gains`.
    pub fn against(&self, gains: &Matrix) -> Regulator {
        let (size, k) = (self.plant.size(), self.plant.shape.k);
        let mut others = gains.clone();
        others.rows_mut(0, k).fill(0.0);
        let with_own = self.form.columns(size, k);
        Regulator {
            A: self.plant.closed_loop(&others),
            B: self.plant.B.columns(0, k).into(),
            Q: self.stage(&others),
            cross: with_own.rows(0, size) - others.transpose() * with_own.rows(size, others.nrows()),
            R: with_own.rows(size, k).into(),
        }
    }

    /// The policy that has this gain on `(1, s)`, where the groups are those of [`among`](Self::among).
    pub fn policy(&self, gain: &Matrix) -> Policy {
        let (Plant { groups, shares, .. }, Shape { m, k }) = (&self.plant, self.plant.shape);
        let mut L = Matrix::zeros(k, m * shares.nrows());
        for (g, group) in groups.iter().enumerate().skip(1) {
            add_block(
                &mut L,
                (0, group.cohort * m),
                &(gain.columns(1 + g * m, m) / shares[(group.cohort, g)]),
            );
        }
        let K = gain.columns(1, m) - L.columns(self.cohort() * m, m) * shares[(self.cohort(), 0)];
        Policy::new(K, -gain.column(0)).with_mean_gain(L)
    }
}
