//! What a strategy leads to: each type's expected cost, and the law of its states.

use super::error::SolveError;
use super::growth::GrowingMode;
use super::mean_loop::{MeanLoop, no_value};
use super::moments::{Moments, expectation};
use super::path::Path;
use super::player::Player;
use super::risk::NoisyStep;
use super::rounding::{NEGLIGIBLE, Rounding, is_near};
use super::strategy::{FirstStates, Strategy};
use super::unseen::without_unseen_modes;
use crate::base::Policy;
use crate::game::{Cohort, Model};
use crate::numeric::linalg::{Matrix, Stable, Vector, bordered, homogeneous, is_finite, with_one};

/// What a strategy leads to for one type. Its agents are taken to have equal drifts.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Outcome {
    /// What an agent minimises: its average cost, or its expected sum from the first states, adjusted for any risk.
    pub cost: f64,
    /// The same without that adjustment.
    pub expected_cost: f64,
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
    /// The mode that puts some of these figures beyond precision, if one does. They are then NaN.
    pub withheld: Option<GrowingMode>,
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

impl Outcome {
    /// The stationary law, or the one at the horizon.
    pub fn last(&self) -> Option<&Moments> {
        self.steady.as_ref().or(self.path.last())
    }

    /// Why a figure is NaN.
    pub(crate) fn imprecision(&self) -> Option<SolveError> {
        self.withheld.map(|mode| SolveError::GrowingMode { mode })
    }

    pub(super) fn new(
        cohorts: &[Cohort],
        player: &Player,
        strategy: &Strategy,
        first: &[FirstStates],
    ) -> Result<Self, SolveError> {
        let mut found = match cohorts[0].game.horizon() {
            Some(steps) => Self::to_horizon(cohorts, player, strategy, first, steps as usize),
            None => Self::endless(cohorts, player, strategy.first(), first)
                .ok_or_else(|| no_value(cohorts, strategy.first()))?,
        };
        if player.risk != 0.0 {
            found.adjust_for_risk(cohorts, player, strategy, first)?;
        }
        let finite = found.last().is_none_or(|law| is_finite(&law.covariance));
        if found.withheld.is_some() || (finite && found.cost.is_finite()) {
            Ok(found)
        } else {
            Err(SolveError::Precision)
        }
    }

    fn adjust_for_risk(
        &mut self,
        cohorts: &[Cohort],
        player: &Player,
        strategy: &Strategy,
        first: &[FirstStates],
    ) -> Result<(), SolveError> {
        let Some(steps) = cohorts[0].game.horizon().map(|steps| steps as usize) else {
            [self.cost, self.exploration_cost] = risky_rates(player, strategy.first())?;
            return Ok(());
        };
        let reduced = without_unseen_modes(cohorts, player, strategy.steps());
        let player = reduced.as_ref().map_or(player, |reduced| &reduced.player);
        let gains = |step: usize| player.plant.cohort_gains(strategy.at(step));
        let total = |player: &Player| {
            let back =
                |value: Matrix, step: usize| player.at(step).noisy_step().playing(&gains(step)).back(&value);
            let value = (0..steps).rev().try_fold(player.terminal.clone(), back)?;
            Ok(NoisyStep::first(player.plant.start(first), player.risk).back(&value)?[(0, 0)])
        };
        let (found, negligible) =
            (with_exploration_part(player, total), NEGLIGIBLE * player.cost_scale(first, steps));
        let agrees =
            |rounding: Rounding| match (found, with_exploration_part(&player.rounded(rounding), total)) {
                (Ok(found), Ok(again)) => (0..2).all(|i| is_near(found[i], again[i], negligible)),
                (found, again) => found == again && found != Err(SolveError::Precision),
            };
        let mode = player.growing_mode(steps, |left| gains(steps - left));
        let spoilt = mode.filter(|_| !Rounding::OTHERS.into_iter().all(agrees));
        [self.cost, self.exploration_cost] = if spoilt.is_some() { [f64::NAN; 2] } else { found? };
        self.withheld = self.withheld.or(spoilt);
        Ok(())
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
            expected_cost: cost,
            exploration_cost,
            mu,
            mean_rms: variance.max(0.0).sqrt(),
            steady,
            path: Vec::new(),
            withheld: None,
        })
    }

    fn to_horizon(
        cohorts: &[Cohort],
        player: &Player,
        strategy: &Strategy,
        first: &[FirstStates],
        steps: usize,
    ) -> Self {
        let reduced = without_unseen_modes(cohorts, player, strategy.steps());
        let gains = |step| player.plant.cohort_gains(strategy.at(step));
        let Path { laws, cost, exploration_cost, mean_variance, withheld } =
            Path::checked(player, reduced.as_ref(), &gains, first, steps);
        let mean_rms = if mean_variance < 0.0 { 0.0 } else { mean_variance.sqrt() };
        let mu = Some(laws[steps].mean.clone());
        Self { cost, expected_cost: cost, exploration_cost, mu, mean_rms, steady: None, path: laws, withheld }
    }
}

/// A player's `cost` under risk, and how much less it would be if nobody explored.
fn with_exploration_part(
    player: &Player,
    cost: impl Fn(&Player) -> Result<f64, SolveError>,
) -> Result<[f64; 2], SolveError> {
    let whole = cost(player).map_err(|error| player.blamed(error))?;
    Ok([whole, whole - cost(&player.without_exploration())?])
}

/// The same for the growth rate under stable policies.
pub(super) fn risky_rates(player: &Player, policies: &[Policy]) -> Result<[f64; 2], SolveError> {
    let gains = player.plant.cohort_gains(policies);
    with_exploration_part(player, |player| player.noisy_step().playing(&gains).rate())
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
