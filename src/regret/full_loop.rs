//! All agents' states as one system, `s_next = F s + constant + noise`, and one agent's problem within it.
//!
//! That problem is solved on the agent's own state and the combinations that drive the means. Nothing else can
//! affect its cost, and there are usually few of them, so N agents cost far less than N Riccati equations in N·m.

use super::own_state::discounted_noise;
use super::projection::{Basis, TOLERANCE, driving_space};
use crate::base::{Policy, Shape};
use crate::exact::{Plant, PlantGroup, Restricted, SolveError};
use crate::game::Cohort;
use crate::numeric::linalg::{
    Matrix, Regulator, Stable, Vector, blocks, column, congruence, homogeneous, identity, resolvent, solve,
    solve_definite, stack,
};

pub(super) struct Agent {
    pub cohort: usize,
    /// Its `L` has m columns for each cohort.
    pub policy: Policy,
    pub drift: Vector,
}

/// In coordinates that make `F` a contraction.
pub(super) struct FullLoop<'a> {
    cohorts: &'a [Cohort],
    agents: &'a [&'a Agent],
    /// The weight of each agent (a column) in the mean that each agent (a row) feels.
    felt: Matrix,
    F: Matrix,
    /// From a change of all actions to `s_next`.
    inputs: Matrix,
    noise: Matrix,
    covariance: Matrix,
    /// From `s` to all states, and to all actions.
    states: Matrix,
    actions: Matrix,
    steady_states: Matrix,
    steady_actions: Matrix,
    /// What drives the cohorts' means.
    driving: Matrix,
}

impl<'a> FullLoop<'a> {
    /// The cohorts count these agents only.
    pub fn new(cohorts: &'a [Cohort], agents: &'a [&'a Agent]) -> Result<Self, SolveError> {
        let single = |agent: &&Agent| PlantGroup { cohort: agent.cohort, agents: 1.0 };
        let mut plant = Plant::new(cohorts, agents.iter().map(single).collect());
        let drifts = stack(&agents.iter().map(|agent| &agent.drift).collect::<Vec<_>>());
        plant.A.view_mut((1, 0), drifts.shape()).copy_from(&drifts);
        let gains = plant.gains(agents.iter().map(|agent| &agent.policy));
        let closed = plant.closed_loop(&gains);
        let (F, noise) = (homogeneous(&closed), homogeneous(&plant.noise));
        let stable = Stable::new(F.clone()).ok_or(SolveError::UnstableTogether)?;
        let steady_states = solve(&(identity(F.nrows()) - &F), &column(&closed.column(0).remove_row(0)))
            .ok_or(SolveError::Precision)?;
        let steady_actions = -&gains * steady_states.clone().insert_row(0, 1.0);
        let covariance = stable.covariance(&noise);

        // Any definite noise gives such coordinates. This one is in the units of the states.
        let variances = covariance.diagonal().map(|variance| if variance > 0.0 { variance } else { 1.0 });
        let states = stable
            .covariance(&Matrix::from_diagonal(&variances))
            .cholesky()
            .ok_or(SolveError::Precision)?
            .unpack();
        let whiten = states.solve_lower_triangular(&identity(F.nrows())).ok_or(SolveError::Precision)?;
        let (F, actions) = (&whiten * F * &states, -gains.remove_column(0) * &states);
        let mean_actions = plant.shares.kronecker(&identity(plant.shape.k)) * &actions;
        Ok(Self {
            driving: driving_space(&F, &blocks(&[&[&(plant.signal() * &states)], &[&mean_actions]])),
            inputs: &whiten * plant.B.remove_row(0),
            felt: plant.felt,
            noise: congruence(&noise, &whiten.transpose()),
            covariance: congruence(&covariance, &whiten.transpose()),
            cohorts,
            agents,
            F,
            states,
            actions,
            steady_states,
            steady_actions,
        })
    }

    /// From matrices of all states and of all actions, those of one agent's `(x, u, mean, umean)`.
    fn observed(&self, index: usize, states: &Matrix, actions: &Matrix) -> Matrix {
        let (Shape { m, k }, felt) = (self.cohorts[0].game.shape(), self.felt.rows(index, 1));
        blocks(&[
            &[&states.rows(index * m, m).into()],
            &[&actions.rows(index * k, k).into()],
            &[&(felt.kronecker(&identity(m)) * states)],
            &[&(felt.kronecker(&identity(k)) * actions)],
        ])
    }

    /// The regret of an agent, and the part that it can remove with its own state; `None` if its cost has no
    /// finite minimum. Its control here is the change of its action, so it now plays the gain 0.
    pub fn regrets(&self, index: usize) -> Option<(f64, f64)> {
        let agent = self.agents[index];
        let game = &self.cohorts[agent.cohort].game;
        let (m, k, discount) = (game.states(), game.actions(), game.discount());
        let mut basis = Basis::default();
        basis.extend(&self.states.rows(index * m, m).transpose());
        basis.extend(&self.driving);
        let V = basis.columns();

        let by_state = self.observed(index, &self.states, &self.actions) * &V;
        let own_action = Matrix::from_fn(self.actions.nrows(), k, |i, j| f64::from(i == index * k + j));
        let by_action = self.observed(index, &Matrix::zeros(V.nrows(), k), &own_action);
        let covariance = congruence(&self.covariance, &V);
        let regulator = Regulator {
            A: V.transpose() * (&self.F * &V),
            B: V.transpose() * self.inputs.columns(index * k, k),
            Q: congruence(&game.cost_form, &by_state),
            cross: by_state.transpose() * &game.cost_form * &by_action,
            R: congruence(&game.cost_form, &by_action),
        }
        .discounted(discount);
        let unchanged = Matrix::zeros(k, V.ncols());
        let now = regulator.evaluate(&unchanged)?;
        let best = regulator.minimise(-now.step()?).ok()?;
        let excess = congruence(&best.at.curvature, &best.gain).dot(&covariance).abs();

        // The best offset follows from the slope of the cost along the best gain's response to an action.
        let ahead = resolvent(&(regulator.closed_loop(&best.gain) * discount.sqrt()))?
            * &regulator.B
            * discount.sqrt();
        let response = (by_state - &by_action * &best.gain) * ahead + by_action;
        let point = self.observed(index, &self.steady_states, &self.steady_actions);
        let gradient = response.transpose() * (&game.cost_form * point + column(&game.cost_slope));
        let offset = gradient.dot(&solve_definite(&best.at.curvature, &gradient)?).abs();

        let learnable = if agent.policy.follows_mean() {
            excess
        } else {
            let noise = discounted_noise(&congruence(&self.noise, &V), &covariance, discount);
            let problem = Restricted { regulator: &regulator, noise: &noise, seen: m };
            // The basis is good to no more digits than these.
            problem.descend_within(TOLERANCE, &unchanged, &now).saved.min(excess)
        };
        (offset + excess).is_finite().then_some((offset + excess, offset + learnable))
    }
}
