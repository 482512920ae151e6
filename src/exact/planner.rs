//! The social optimum of an infinite population of one type.
//!
//! It splits into two regulators: an agent's own, on `x - mean`, and that of a lone agent who is the mean.

use super::appraisal::Appraisal;
use super::deviator::Deviator;
use super::equilibrium::Equilibrium;
use super::error::SolveError;
use super::feedback::{feedback, strategy};
use super::gap::responses;
use super::outcome::outcomes;
use super::player::Player;
use super::price_taker::own_optimum;
use super::steady::{Chooser, Steady};
use super::strategy::{FirstStates, Information, Strategy};
use super::unseen::without_unseen_modes;
use crate::base::{Policy, Shape};
use crate::game::{Cohort, Game, Model};
use crate::numeric::linalg::{
    Matrix, Optimum, Vector, blocks, congruence, identity, null_space, solve_definite,
};

/// The least cost that an infinite population can agree on.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Planner {
    /// The steady mean state.
    pub mu: Vector,
    /// An agent's long-run average cost, or its discounted sum from the equilibrium's stationary law.
    pub cost: f64,
    /// The equilibrium's cost over the planner's; `None` unless that is positive.
    pub price_of_anarchy: Option<f64>,
}

/// Finds the social optimum of a game whose equilibrium is known.
///
/// Under a discount or common noise the mean moves, and the comparison is with the [`feedback`] equilibrium.
pub fn planner(game: &Game, equilibrium: &Equilibrium) -> Result<Planner, SolveError> {
    let model = Model::from(game.clone());
    let (mu, cost, selfish) = if model.mean_stands_still() {
        let point = cheapest_steady_state(game)?;
        (
            point.rows(0, game.states()).into(),
            equilibrium.spread_cost + game.cost_at(&point),
            equilibrium.cost,
        )
    } else {
        let first = [FirstStates::new(equilibrium.mu.clone(), equilibrium.covariance.clone())];
        let planned = outcomes(&model, None, &planner_policy(&model)?, &first)?.remove(0);
        let selfish = outcomes(&model, None, &feedback(&model)?, &first)?.remove(0);
        (planned.mu.ok_or(SolveError::MeanNotUnique)?, planned.cost, selfish.cost)
    };
    Ok(Planner { mu, cost, price_of_anarchy: (cost > 0.0).then(|| selfish / cost) })
}

/// The policy with which every agent carries out the planner's wishes.
pub fn planner_policy(model: &Model) -> Result<Strategy, SolveError> {
    if model.types().len() > 1 {
        return Err(SolveError::SeveralTypes);
    }
    if model.has_risk() {
        return Err(SolveError::NOT_FOR_RISK);
    }
    let game = model.game();
    let own_gains: Vec<_> = if game.horizon().is_some() {
        let alone = strategy(&Cohort::uncoupled(game), Information::Full)?;
        alone.steps().iter().map(|step| step[0].K.clone()).collect()
    } else {
        vec![own_optimum(game)?.gain]
    };
    let together = strategy(&lone_mean(model), Information::Full).map_err(|error| match error {
        SolveError::Precision | SolveError::GrowingMode { .. } | SolveError::TooLarge { .. } => error,
        _ => SolveError::NoPlanner,
    })?;
    let policy = |(K, mean): (Matrix, &Vec<Policy>)| {
        let L = &mean[0].K - &K;
        vec![Policy::new(K, mean[0].b.clone()).with_mean_gain(L)]
    };
    Ok(Strategy::by_step(own_gains.into_iter().zip(together.steps()).map(policy).collect()))
}

/// One agent, who is the mean.
fn lone_mean(model: &Model) -> [Cohort; 1] {
    [Cohort { agents: 1, ..model.limit().remove(0) }]
}

/// The curvatures in the action of the planner's two regulators, at one step.
#[derive(Debug, Clone)]
pub(crate) struct PlannerCurvature {
    /// Of that on `x - mean`.
    pub H: Matrix,
    pub H_mean: Matrix,
}

/// The planner's policy, which is the same at any N, and its curvatures: one for each step of a horizon, or one for all.
pub(crate) fn planner_with_curvatures(
    model: &Model,
) -> Result<(Strategy, Vec<PlannerCurvature>), SolveError> {
    let (planned, game) = (planner_policy(model)?, model.game());
    let curvatures = |cohorts: [Cohort; 1]| -> Result<Vec<Matrix>, SolveError> {
        let player = Player::among(&cohorts, 0);
        let Some(steps) = game.horizon() else {
            let appraisal = Appraisal::new(&player, planned.first()).ok_or(SolveError::Precision)?;
            return Ok(vec![appraisal.at.curvature]);
        };
        let player = without_unseen_modes(&cohorts, &player, &[]).map_or(player, |reduced| reduced.player);
        let best = responses(&player, &planned, steps as usize).finish(None)?;
        Ok(best.into_iter().map(|step| step.curvature).collect())
    };
    let own = match game.horizon() {
        Some(_) => curvatures(Cohort::uncoupled(game))?,
        None => vec![own_optimum(game)?.at.curvature],
    };
    let both = own.into_iter().zip(curvatures(lone_mean(model))?);
    let by_step = both.map(|(H, H_mean)| PlannerCurvature { H, H_mean }).collect();
    Ok((planned, by_step))
}

/// How the planner's offsets move with an agent's drift less the average, and with the average. There is no horizon,
/// and `planned` is its policy.
pub(crate) fn planner_per_drift(model: &Model, planned: &Policy) -> Result<[Matrix; 2], SolveError> {
    let (game, Shape { m, k }) = (model.game(), model.game().shape());
    let mean = Appraisal::new(&Player::among(&lone_mean(model), 0), std::slice::from_ref(planned));
    let Appraisal { deviator, gain, at, .. } = mean.ok_or(SolveError::Precision)?;
    let per_drift = |deviator: Deviator, best: Optimum| {
        deviator.best_offsets(&best, &Matrix::zeros(m + k, m), &identity(m)).ok_or(SolveError::Precision)
    };
    Ok([per_drift(Deviator::frozen(game), own_optimum(game)?)?, per_drift(deviator, Optimum { gain, at })?])
}

/// The same at each step to a horizon, for a drift that is added at every step.
pub(crate) fn planner_per_drift_by_step(
    game: &Game,
    planned: &Strategy,
    curvatures: &[PlannerCurvature],
) -> Result<Vec<[Matrix; 2]>, SolveError> {
    let (Shape { m, k }, n, beta) = (game.shape(), game.shape().n(), game.discount());
    // From each regulator's state and action to `(x, u, mean, umean)`.
    let points = [Matrix::identity(2 * n, n), blocks(&[&[&identity(n)], &[&identity(n)]])];
    let terminal = |point: &Matrix| congruence(&game.at_horizon().cost_form, &point.columns(0, m).into());
    // Each one's value is `x'X x + 2 x'P drift`, and terms without `x`.
    let mut values = points.each_ref().map(|point| (terminal(point), Matrix::zeros(m, m)));
    let mut found = vec![[(); 2].map(|()| Matrix::zeros(k, m)); curvatures.len()];
    for (step, PlannerCurvature { H, H_mean }) in curvatures.iter().enumerate().rev() {
        let (stage, policy) = (game.stage(step), &planned.at(step)[0]);
        for (which, (K, H)) in
            [(policy.K.clone(), H), (&policy.K + policy.mean_gain(m), H_mean)].into_iter().enumerate()
        {
            let ((X, P), point) = (&mut values[which], &points[which]);
            let played = point * blocks(&[&[&identity(m)], &[&-K]]);
            let (F, B, slope) =
                (stage.dynamics() * &played, stage.dynamics() * point.columns(m, k), (&*X + &*P) * beta);
            found[step][which] = -solve_definite(H, &B.tr_mul(&slope)).ok_or(SolveError::Precision)?;
            (*X, *P) = (congruence(&stage.cost_form, &played) + congruence(X, &F) * beta, F.tr_mul(&slope));
        }
    }
    Ok(found)
}

/// The steady `(x, u, mean, umean)` of least cost, when all agents are alike.
fn cheapest_steady_state(game: &Game) -> Result<Vector, SolveError> {
    let mut steady = Steady::new(&Cohort::plain(game, Cohort::INFINITE), Chooser::Planner)
        .map_err(|error| if error == SolveError::MeanNotUnique { SolveError::NoPlanner } else { error })?;
    // The stationary point may be a saddle or a maximum.
    let directions = steady_directions(game, &steady.system.scale).ok_or(SolveError::Precision)?;
    congruence(&game.cost_form, &directions).cholesky().ok_or(SolveError::NoPlanner)?;
    Ok(steady.points.remove(0))
}

/// Columns that span the ways in which a steady `(x, u, mean, umean)` can move when all agents move together.
///
/// `scale` holds natural units for the state, the action and the multiplier, in which to pivot.
fn steady_directions(game: &Game, scale: &Vector) -> Option<Matrix> {
    let (t, Shape { m, k }) = (game.terms(), game.shape());
    let balance = blocks(&[&[&(identity(m) - &t.A - &t.A_bar), &-(&t.B + &t.B_bar)]]);
    let scaled = balance.map_with_location(|i, j, entry| entry * scale[m + k + i] * scale[j]);
    let basis = null_space(&scaled)?.map_with_location(|i, _, entry| entry * scale[i]);
    Some(blocks(&[&[&basis], &[&basis]]))
}
