//! What a strategy leads to: each type's expected cost, and the law of its states.

use super::error::SolveError;
use super::mean_loop::{MeanLoop, no_value};
use super::player::Player;
use super::strategy::{FirstStates, Strategy};
use crate::base::Policy;
use crate::game::{Cohort, Model};
use crate::linalg::{Matrix, Stable, Vector, bordered, congruence, homogeneous, is_finite, with_one};

/// The law of one type's states at one step.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Moments {
    /// The expected state.
    pub mean: Vector,
    /// The expected action; 0 at the horizon.
    pub action: Vector,
    /// The covariance of one agent's state.
    pub covariance: Matrix,
    /// The covariance of the type's mean state.
    pub mean_covariance: Matrix,
    /// The expected cost of the step, undiscounted; at the horizon, the terminal cost.
    pub cost: f64,
}

/// What a strategy leads to for one type. Its agents are taken to have equal drifts.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Outcome {
    /// What an agent minimises: its average cost, or its expected sum from the first states.
    pub cost: f64,
    /// The part of `cost` that is due to exploring.
    pub exploration_cost: f64,
    /// The type's steady mean state, or its mean at the horizon. Under a discount it may not settle.
    pub mu: Option<Vector>,
    /// The root of the trace of the covariance of the type's mean about `mu`; infinite without one.
    pub mean_rms: f64,
    /// The stationary law. There is none with a horizon, or where only a discount keeps the cost finite.
    pub steady: Option<Moments>,
    /// With a horizon of T steps, the T + 1 laws from the first step to the horizon; otherwise empty.
    pub path: Vec<Moments>,
}

/// Each type's outcome among `agents` players, or with `None` in the infinite population.
pub fn outcomes(
    model: &Model,
    agents: Option<u64>,
    strategy: &Strategy,
    first: &[FirstStates],
) -> Result<Vec<Outcome>, SolveError> {
    let cohorts = match agents {
        Some(agents) => model.cohorts(agents).map_err(|_| SolveError::Indivisible)?,
        None => model.limit(),
    };
    strategy.check(&cohorts, first)?;
    Player::each(&cohorts).map(|player| Outcome::new(&cohorts, &player, strategy, first)).collect()
}

/// A player's stationary fluctuations about the steady state, and what they cost in a step.
pub(super) struct Fluctuation {
    /// Of `s`.
    pub covariance: Matrix,
    pub cost: f64,
    pub exploration_cost: f64,
}

impl Fluctuation {
    /// `None` if the policies, one for each cohort, are unstable.
    pub fn new(player: &Player, policies: &[Policy]) -> Option<Self> {
        let (plant, gains) = (&player.plant, player.plant.cohort_gains(policies));
        let closed = Stable::new(homogeneous(&plant.closed_loop(&gains)))?;
        let value = closed.value(&homogeneous(&player.stage(&gains)));
        let cost_of = |noise: &Matrix| value.dot(&homogeneous(noise)) + player.action_noise_cost();
        Some(Self {
            covariance: closed.covariance(&homogeneous(&plant.noise)),
            cost: cost_of(&plant.noise),
            exploration_cost: cost_of(&plant.exploration_noise),
        })
    }
}

impl Moments {
    /// From the mean and the covariance of `(1, s)`, and the player's own gain on it.
    fn new(player: &Player, mean: &Vector, covariance: &Matrix, gain: &Matrix, cost: f64) -> Self {
        let m = player.plant.shape.m;
        let cohort_mean = player.plant.signal().rows(player.cohort() * m, m).transpose();
        Self {
            mean: mean.rows(1, m).into(),
            action: -gain * mean,
            covariance: covariance.view((1, 1), (m, m)).into(),
            mean_covariance: congruence(&homogeneous(covariance), &cohort_mean),
            cost,
        }
    }
}

impl Outcome {
    /// The stationary law, or the one at the horizon.
    pub fn last(&self) -> Option<&Moments> {
        self.steady.as_ref().or(self.path.last())
    }

    pub(super) fn new(
        cohorts: &[Cohort],
        player: &Player,
        strategy: &Strategy,
        first: &[FirstStates],
    ) -> Result<Self, SolveError> {
        let found = match cohorts[0].game.horizon() {
            Some(steps) => Self::to_horizon(player, strategy, first, steps as usize),
            None => Self::endless(cohorts, player, strategy.first(), first)
                .ok_or_else(|| no_value(cohorts, strategy.first()))?,
        };
        let finite = found.last().is_none_or(|law| is_finite(&law.covariance));
        if finite && found.cost.is_finite() { Ok(found) } else { Err(SolveError::Precision) }
    }

    fn endless(
        cohorts: &[Cohort],
        player: &Player,
        policies: &[Policy],
        first: &[FirstStates],
    ) -> Option<Self> {
        let (plant, cohort, m) = (&player.plant, player.cohort(), player.plant.shape.m);
        let mean_loop = MeanLoop::new(cohorts, policies);
        let (spread, fluctuation) = (mean_loop.covariance(), Fluctuation::new(player, policies));
        let settled = spread.as_ref().and_then(|_| mean_loop.steady());
        let steady = fluctuation.as_ref().zip(settled.as_ref()).map(|(fluctuation, (means, actions))| {
            let covariance = bordered(0.0, &Vector::zeros(plant.size() - 1), &fluctuation.covariance);
            let cost = fluctuation.cost + steady_cost(cohorts, cohort, means, actions);
            let gain = plant.gain(0, &policies[cohort]);
            Moments::new(player, &with_one(&plant.at_means(means)), &covariance, &gain, cost)
        });
        let (cost, exploration_cost) = if player.discount == 1.0 {
            (steady.as_ref()?.cost, fluctuation?.exploration_cost)
        } else {
            discounted_costs(player, policies, first)?
        };
        let mu = settled.map(|(means, _)| means.rows(cohort * m, m).into());
        let variance = spread.map_or(f64::INFINITY, |spread| spread.diagonal().rows(cohort * m, m).sum());
        Some(Self {
            cost,
            exploration_cost,
            mu,
            mean_rms: variance.max(0.0).sqrt(),
            steady,
            path: Vec::new(),
        })
    }

    fn to_horizon(player: &Player, strategy: &Strategy, first: &[FirstStates], steps: usize) -> Self {
        let (plant, k) = (&player.plant, player.plant.shape.k);
        let (mut mean, mut covariance) = plant.start(first);
        // The part of the covariance that exploring has caused.
        let mut explored = Matrix::zeros(plant.size(), plant.size());
        let (mut total, mut exploration_cost, mut weight) = (0.0, 0.0, 1.0);
        let (direct, mut path) = (player.action_noise_cost(), Vec::with_capacity(steps + 1));
        for step in 0..steps {
            let gains = plant.cohort_gains(strategy.at(step));
            let stage = player.stage(&gains);
            let cost = expectation(&stage, &mean, &covariance) + direct;
            path.push(Moments::new(player, &mean, &covariance, &gains.rows(0, k).into(), cost));
            total += weight * cost;
            exploration_cost += weight * (stage.dot(&explored) + direct);

            let F = plant.closed_loop(&gains);
            mean = &F * mean;
            covariance = congruence(&covariance, &F.transpose()) + &plant.noise;
            explored = congruence(&explored, &F.transpose()) + &plant.exploration_noise;
            weight *= player.discount;
        }
        let cost = expectation(&player.terminal, &mean, &covariance);
        let end = Moments::new(player, &mean, &covariance, &Matrix::zeros(k, plant.size()), cost);
        let (mu, mean_rms) = (Some(end.mean.clone()), end.mean_covariance.trace().max(0.0).sqrt());
        path.push(end);
        exploration_cost += weight * player.terminal.dot(&explored);
        Self { cost: total + weight * cost, exploration_cost, mu, mean_rms, steady: None, path }
    }
}

/// A player's discounted sum from the first states, and the part that is due to exploring; `None` if not finite.
fn discounted_costs(player: &Player, policies: &[Policy], first: &[FirstStates]) -> Option<(f64, f64)> {
    let (plant, beta) = (&player.plant, player.discount);
    let gains = plant.cohort_gains(policies);
    let value = Stable::new(plant.closed_loop(&gains) * beta.sqrt())?.value(&player.stage(&gains));
    let cost_of = |noise: &Matrix| (beta * value.dot(noise) + player.action_noise_cost()) / (1.0 - beta);
    let (mean, covariance) = plant.start(first);
    Some((expectation(&value, &mean, &covariance) + cost_of(&plant.noise), cost_of(&plant.exploration_noise)))
}

/// The cost of an agent who is at its cohort's part of the stacked mean states and actions.
fn steady_cost(cohorts: &[Cohort], index: usize, states: &Vector, actions: &Vector) -> f64 {
    let (cohort, game) = (&cohorts[index], &cohorts[index].game);
    let (m, k) = (game.states(), game.actions());
    let (x, u) = (states.rows(index * m, m).into(), actions.rows(index * k, k).into());
    game.step_cost(&x, &u, &(cohort.felt(m) * states), &(cohort.felt(k) * actions))
}

/// `E s'form s`.
fn expectation(form: &Matrix, mean: &Vector, covariance: &Matrix) -> f64 {
    mean.dot(&(form * mean)) + form.dot(covariance)
}
