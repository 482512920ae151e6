//! All agents' states as one system, `s_next = F s + constant + noise`, and one agent's problem within it.
//!
//! That problem is solved on the agent's own state and the combinations that drive the means. Nothing else can
//! affect its cost, and there are usually few of them, so N agents cost far less than N Riccati equations in N·m.
//! An altruist's problem has the whole state.

use super::averages::stacked;
use super::loops::Discounting;
use super::projection::{Basis, TOLERANCE, driving_space};
use crate::base::Policy;
use crate::exact::{FirstStates, Plant, PlantGroup, Restricted, SolveError};
use crate::game::Cohort;
use crate::numeric::linalg::{
    Matrix, Regulator, Stable, Vector, blocks, column, congruence, homogeneous, identity, resolvent, solve,
    solve_definite, stack,
};

pub(super) struct Agent {
    pub cohort: usize,
    /// It is the average of so many agents who are alike.
    pub copies: f64,
    /// Its `L` has m columns for each cohort.
    pub policy: Policy,
    /// Whether its action depends on others.
    pub follows_mean: bool,
    pub drift: Vector,
}

impl Agent {
    /// So many `agents` of one type who are alike.
    pub fn one_and_the_rest(policy: &Policy, drift: &Vector, agents: u64) -> Vec<Self> {
        let group = |copies: u64| Self {
            cohort: 0,
            copies: copies as f64,
            follows_mean: policy.follows_mean(),
            policy: policy.clone(),
            drift: drift.clone(),
        };
        [1, agents - 1].into_iter().filter(|&copies| copies > 0).map(group).collect()
    }
}

/// From matrices of all states and of all actions, those of one agent's `(x, u, mean, umean)`. `felt` is a plant's.
pub(super) fn observed_by(index: usize, felt: &Matrix, states: &Matrix, actions: &Matrix) -> Matrix {
    let (m, k, felt) = (states.nrows() / felt.ncols(), actions.nrows() / felt.ncols(), felt.rows(index, 1));
    blocks(&[
        &[&states.rows(index * m, m).into()],
        &[&actions.rows(index * k, k).into()],
        &[&(felt.kronecker(&identity(m)) * states)],
        &[&(felt.kronecker(&identity(k)) * actions)],
    ])
}

/// The stationary law, or the discounted one from the first states.
struct Law {
    /// The means of all states, and of all actions.
    states: Matrix,
    actions: Matrix,
    covariance: Matrix,
    /// What is added to `s_next`, when `s` is counted from its mean.
    forcing: Matrix,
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
    discounting: Discounting,
    /// The stationary one comes first, and that of the agents' own objective last.
    laws: Vec<Law>,
    /// From `s` to all states, and to all actions.
    states: Matrix,
    actions: Matrix,
    /// What drives the cohorts' means.
    driving: Matrix,
}

impl<'a> FullLoop<'a> {
    /// The cohorts count these agents only. Under a discount they have `first` states.
    pub fn new(
        cohorts: &'a [Cohort],
        agents: &'a [&'a Agent],
        discounting: Discounting,
        first: Option<&[FirstStates]>,
    ) -> Result<Self, SolveError> {
        let single = |agent: &&Agent| PlantGroup { cohort: agent.cohort, agents: agent.copies };
        let mut plant = Plant::new(cohorts, agents.iter().map(single).collect());
        let drifts = stack(&agents.iter().map(|agent| &agent.drift).collect::<Vec<_>>());
        plant.A.view_mut((1, 0), drifts.shape()).copy_from(&(drifts * discounting.damping));
        let gains = plant.gains(agents.iter().map(|agent| &agent.policy));
        let closed = plant.closed_loop(&gains);
        let (F, noise) = (homogeneous(&closed), homogeneous(&plant.noise));
        let stable = Stable::new(F.clone()).ok_or(SolveError::UnstableTogether)?;
        let (size, constant) = (F.nrows(), column(&closed.column(0).remove_row(0)));
        let mean = |point: f64, pull: Matrix| {
            solve(&(identity(size) * point - &F), &(&constant + pull)).ok_or(SolveError::Precision)
        };
        let law = |states: Matrix, covariance, forcing| Law {
            actions: -&gains * states.clone().insert_row(0, 1.0),
            states,
            covariance,
            forcing,
        };
        let (covariance, mut laws) = (stable.covariance(&noise), Vec::new());
        if discounting.is_stationary() {
            laws.push(law(mean(1.0, Matrix::zeros(size, 1))?, covariance.clone(), Matrix::zeros(size, 1)));
        }
        if let Some((start, spread)) = first.map(|first| plant.start(first)) {
            let (start, root, rate) = (column(&start.remove_row(0)), discounting.root(), discounting.rate());
            let states = mean(discounting.point(), &start * (rate * discounting.damping))?;
            let (away, spread) = (start - &states, homogeneous(&spread) * (1.0 - discounting.beta));
            let noise = &noise * root.powi(2) + spread + &away * away.transpose() * rate;
            laws.push(law(
                states,
                Stable::new(&F * root).ok_or(SolveError::Precision)?.covariance(&noise),
                away * -rate,
            ));
        }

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
        for law in &mut laws {
            (law.covariance, law.forcing) =
                (congruence(&law.covariance, &whiten.transpose()), &whiten * &law.forcing);
        }
        Ok(Self {
            driving: driving_space(&F, &blocks(&[&[&(plant.signal() * &states)], &[&mean_actions]])),
            inputs: &whiten * plant.B.remove_row(0),
            felt: plant.felt,
            noise: congruence(&noise, &whiten.transpose()),
            cohorts,
            agents,
            F,
            states,
            actions,
            discounting,
            laws,
        })
    }

    /// In the stationary law, the mean of an agent's `(x, u, mean, umean)`, and the map to it from `s`.
    pub fn stationary(&self, index: usize) -> [Matrix; 2] {
        let law = &self.laws[0];
        [
            observed_by(index, &self.felt, &law.states, &law.actions),
            observed_by(index, &self.felt, &self.states, &self.actions),
        ]
    }

    /// Of `s`, in that law.
    pub fn covariance(&self) -> &Matrix {
        &self.laws[0].covariance
    }

    /// The agents whose costs one of them minimises, and the weight of each.
    fn cared_for(&self, index: usize) -> (Vec<usize>, Vec<f64>) {
        let altruism = self.cohorts[0].game.terms().altruism;
        let weight = |other: usize| if other == index { 1.0 } else { altruism * self.agents[other].copies };
        (0..self.agents.len()).map(|other| (other, weight(other))).filter(|(_, weight)| *weight > 0.0).unzip()
    }

    /// An agent's regret, its stationary regret, and the part of that which it can remove with its own state; `None`
    /// if its cost has no finite minimum. Its control here is the change of its action, so it now plays the gain 0.
    pub fn regrets(&self, index: usize) -> Option<[f64; 3]> {
        let agent = self.agents[index];
        let game = &self.cohorts[agent.cohort].game;
        let (m, k, root) = (game.states(), game.actions(), self.discounting.root());
        let mut basis = Basis::default();
        basis.extend(&self.states.rows(index * m, m).transpose());
        basis.extend(&self.driving);
        if game.has_altruists() {
            basis.extend(&identity(self.F.nrows()));
        }
        let V = basis.columns();

        let (cared_for, weights) = self.cared_for(index);
        let weights = Vector::from_vec(weights);
        let form = Matrix::from_diagonal(&weights).kronecker(&game.cost_form);
        let slope = column(&weights.kronecker(&game.cost_slope));
        let observed = |states: &Matrix, actions: &Matrix| {
            stacked(
                &Vec::from_iter(cared_for.iter().map(|&each| observed_by(each, &self.felt, states, actions))),
                |each| each,
            )
        };

        let by_state = observed(&self.states, &self.actions) * &V;
        let own_action = Matrix::from_fn(self.actions.nrows(), k, |i, j| f64::from(i == index * k + j));
        let by_action = observed(&Matrix::zeros(V.nrows(), k), &own_action);
        let regulator = Regulator {
            A: V.transpose() * (&self.F * &V),
            B: V.transpose() * self.inputs.columns(index * k, k),
            Q: congruence(&form, &by_state),
            cross: by_state.transpose() * &form * &by_action,
            R: congruence(&form, &by_action),
        }
        .discounted(root * root);
        let unchanged = Matrix::zeros(k, V.ncols());
        let now = regulator.evaluate(&unchanged)?;
        let best = regulator.minimise(-now.step()?).ok()?;

        // The best offset follows from the slope of the cost along the best gain's response to an action.
        let (beta, curvature) = (self.discounting.beta, &best.at.curvature);
        let ahead =
            resolvent(&(regulator.closed_loop(&best.gain) * beta.sqrt()))? * &regulator.B * beta.sqrt();
        let response = (by_state - &by_action * &best.gain) * &ahead + by_action;
        let losses = |law: &Law| {
            let point = observed(&law.states, &law.actions);
            let gradient = response.tr_mul(&(&form * point + &slope))
                + ahead.tr_mul(&(&best.at.value * V.tr_mul(&law.forcing)));
            let (offset, covariance) =
                (gradient.dot(&solve_definite(curvature, &gradient)?).abs(), congruence(&law.covariance, &V));
            let excess = congruence(curvature, &best.gain).dot(&covariance).abs();
            (offset + excess).is_finite().then_some((offset, excess, covariance))
        };
        let losses = self.laws.iter().map(losses).collect::<Option<Vec<_>>>()?;
        let ((offset, excess, covariance), regret) =
            (&losses[0], losses.last().map(|(offset, excess, _)| offset + excess)?);
        if !self.discounting.is_stationary() {
            return Some([regret, f64::INFINITY, f64::INFINITY]);
        }
        let learnable = if agent.follows_mean {
            *excess
        } else {
            // Under this noise, the discounted regulator's average cost is that of an agent who starts in the stationary law.
            let noise = congruence(&self.noise, &V) * beta + covariance * (1.0 - beta);
            let problem = Restricted { regulator: &regulator, noise: &noise, seen: m };
            // The basis is good to no more digits than these.
            problem.descend_within(TOLERANCE, &unchanged, &now).saved.min(*excess)
        };
        Some([regret, offset + excess, offset + learnable])
    }
}
