//! The infinite population's fixed point: the policy on the own state, at the steady state.
//!
//! An agent who cannot move the mean has the gain `K*` of the Riccati equation, and the steady state solves a
//! linear system. Where a counted type can move the mean, or altruists weigh their effect on it, or there is risk,
//! each type plays its feedback policy with the mean held at its steady value.

use super::error::SolveError;
use super::feedback::feedback;
use super::mean_loop::{MeanLoop, check_policies};
use super::outcome::{Fluctuation, risky_rates};
use super::player::Player;
use super::price_taker::PriceTaker;
use super::steady::{Chooser, Steady, point_map};
use super::strategy::Information;
use crate::base::{Policy, Shape};
use crate::game::{Cohort, Game, Model};
use crate::numeric::linalg::{Matrix, Vector, add_block, congruence, is_finite};

/// The mean-field equilibrium, for one type of agent.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Equilibrium {
    /// `K*` and `b*`, and in a run whose mean keeps moving `L*`; where drifts differ, `b*` is the average agent's.
    pub policy: Policy,
    /// The mean state.
    pub mu: Vector,
    /// An agent's cost of a step at the steady state, also under a discount, averaged over the drifts' law.
    pub cost: f64,
    /// The stationary covariance of one agent's state.
    pub covariance: Matrix,
    /// The part of `cost` that is due to exploring: for an average cost, `sigma² tr(R + B'X B)`.
    pub exploration_cost: f64,
    /// `cost`, if it were not adjusted for risk.
    pub(crate) expected_cost: f64,
    /// The steady `(x, u, mean, umean)`.
    pub(crate) point: Vector,
    /// The part of `cost` that does not depend on where the mean is.
    pub(crate) spread_cost: f64,
    /// How all types' steady best responses move with their frozen means, and mean actions if those are felt.
    pub(crate) state_per_mean: Matrix,
    /// How one agent's best response moves with its drift.
    pub(crate) state_per_drift: Matrix,
    pub(crate) offset_per_drift: Matrix,
}

impl Equilibrium {
    /// The covariance of states across the population: that of one agent, plus that of their drifts.
    pub(crate) fn population_covariance(&self, game: &Game) -> Matrix {
        &self.covariance + congruence(&game.terms().d_cov, &self.state_per_drift.transpose())
    }
}

/// Solves the mean-field game. The gain is the stabilising one, and its residual has been checked.
pub fn equilibrium(game: &Game) -> Result<Equilibrium, SolveError> {
    Ok(equilibria(&game.clone().into())?.remove(0))
}

/// The same for each type of a model.
pub fn equilibria(model: &Model) -> Result<Vec<Equilibrium>, SolveError> {
    steady_laws(model, Information::OwnState)
}

/// The stationary law of the infinite population that a run is set against. Where its mean keeps moving, or
/// they are altruists, agents gain by watching that, so it plays the feedback equilibrium.
pub(crate) fn limit_equilibria(model: &Model) -> Result<Vec<Equilibrium>, SolveError> {
    let watches = model.mean_moves() || model.game().has_altruists() || model.has_risk();
    steady_laws(model, if watches { Information::Full } else { Information::OwnState })
}

fn steady_laws(model: &Model, information: Information) -> Result<Vec<Equilibrium>, SolveError> {
    if model.game().horizon().is_some() {
        return Err(SolveError::Horizon);
    }
    let (cohorts, Shape { m, k }) = (model.limit(), model.game().shape());
    let taker = |(index, cohort): (usize, &Cohort)| match PriceTaker::new(&cohort.game) {
        _ if model.has_risk() => Ok(None),
        // A counted type's problem is another one. This one says only how it answers a drift or a frozen mean.
        Err(_) if cohort.agents != Cohort::INFINITE && !cohort.game.drifts_differ() => Ok(None),
        found => found.map(Some).map_err(|error| error.of_type(index, cohorts.len())),
    };
    let takers = cohorts.iter().enumerate().map(taker).collect::<Result<Vec<_>, _>>()?;
    let on_own_state =
        |(K, point): (&Matrix, &Vector)| Policy::new(K.clone(), point.rows(m, k) + K * point.rows(0, m));
    let takes_prices = !(model.has_counted_type() || model.game().has_altruists() || model.has_risk());
    let (watching, points) = if information == Information::OwnState && takes_prices {
        let points = Steady::new(&cohorts, Chooser::PriceTakers)?.points;
        (
            takers.iter().flatten().map(|taker| &taker.best.gain).zip(&points).map(on_own_state).collect(),
            points,
        )
    } else {
        from_feedback(model, &cohorts)?
    };
    let policies: Vec<_> = if information == Information::Full {
        watching.clone()
    } else {
        watching.iter().map(|policy| &policy.K).zip(&points).map(on_own_state).collect()
    };
    let state_per_mean = response_map(&cohorts, &takers);

    let describe = |(i, (taker, point)): (usize, (Option<PriceTaker>, Vector))| {
        let (game, own) = (&cohorts[i].game, &policies[i..=i]);
        let fluctuation = if model.mean_moves() {
            Fluctuation::new(&Player::among(&cohorts, i), &policies)
        } else {
            Fluctuation::new(&Player::among(&Cohort::uncoupled(game), 0), own)
        };
        let fluctuation = fluctuation
            .ok_or_else(|| check_policies(&cohorts, &policies).err().unwrap_or(SolveError::Precision))?;
        let (per_drift, offset_per_drift) = taker
            .map_or((Matrix::zeros(m + k, m), Matrix::zeros(k, m)), |taker| {
                (taker.per_drift, taker.offset_per_drift)
            });
        let own_form = game.cost_form.view((0, 0), (m + k, m + k)).into();
        let spread_cost = fluctuation.cost + congruence(&own_form, &per_drift).dot(&game.terms().d_cov);
        let expected_cost = spread_cost + game.cost_at(&point);
        let [cost, exploration_cost] = if game.has_risk() {
            // A mean that stands still at its steady value need not be stable without the gain on it.
            risky_rates(&Player::among(&cohorts, i), if model.mean_moves() { &policies } else { &watching })?
        } else {
            [expected_cost, fluctuation.exploration_cost]
        };
        let found = Equilibrium {
            policy: policies[i].clone(),
            mu: point.rows(0, m).into(),
            cost,
            expected_cost,
            covariance: fluctuation.covariance.view((0, 0), (m, m)).into(),
            exploration_cost,
            point,
            spread_cost,
            state_per_mean: state_per_mean.clone(),
            state_per_drift: per_drift.rows(0, m).into(),
            offset_per_drift,
        };
        if found.cost.is_finite() && is_finite(&found.covariance) {
            Ok(found)
        } else {
            Err(SolveError::Precision)
        }
    };
    takers.into_iter().zip(points).enumerate().map(describe).collect()
}

/// Each type's policy in the feedback equilibrium, and its steady `(x, u, mean, umean)`.
fn from_feedback(model: &Model, cohorts: &[Cohort]) -> Result<(Vec<Policy>, Vec<Vector>), SolveError> {
    let (strategy, Shape { m, k }) = (feedback(model)?, model.game().shape());
    let (states, actions) =
        MeanLoop::new(cohorts, strategy.first()).steady().ok_or(SolveError::MeanNotUnique)?;
    let all = Vector::from_fn((m + k) * cohorts.len(), |index, _| match (index / (m + k), index % (m + k)) {
        (cohort, entry) if entry < m => states[cohort * m + entry],
        (cohort, entry) => actions[cohort * k + entry - m],
    });
    let points = (0..cohorts.len()).map(|cohort| point_map(cohorts, cohort) * &all).collect();
    Ok((strategy.first().into(), points))
}

/// The linear part of the map from each type's frozen mean to the mean of its best response; NaN without one.
fn response_map(cohorts: &[Cohort], takers: &[Option<PriceTaker>]) -> Matrix {
    let shape = cohorts[0].game.shape();
    let width =
        if cohorts.iter().any(|cohort| cohort.game.feels_mean_action()) { shape.n() } else { shape.m };
    let mut map = Matrix::zeros(width * cohorts.len(), width * cohorts.len());
    for (i, (cohort, taker)) in cohorts.iter().zip(takers).enumerate() {
        let Some(taker) = taker else { return map.add_scalar(f64::NAN) };
        add_block(
            &mut map,
            (i * width, 0),
            &(taker.per_signal.view((0, 0), (width, width)) * cohort.felt(width)),
        );
    }
    map
}
