//! Equilibria in feedback form, `u = -K x - L mean + b`: of N players, and of the infinite population.
//!
//! With a horizon the recursion steps back from the terminal cost. Without one it runs until it settles, so that
//! among several equilibria it finds the limit of long horizons, and its gains are then polished.

use super::appraisal::Appraisal;
use super::error::SolveError;
use super::mean_loop::check_policies;
use super::player::Player;
use super::polish::{Polish, Rule};
use super::price_taker::own_optimum;
use super::recursion::Recursion;
use super::strategy::{Information, Strategy, players};
use crate::base::Policy;
use crate::game::{Cohort, Model};
use crate::numeric::linalg::{Matrix, Regulator, Vector, homogeneous, identity, riccati};

/// The mean-field equilibrium in feedback form. An agent of a counted type, such as a major player, allows for
/// its effect on the mean; the others do not.
pub fn feedback(model: &Model) -> Result<Strategy, SolveError> {
    strategy(&model.limit(), Information::Full)
}

/// The feedback Nash equilibrium of `agents` players. It needs no equilibrium of the infinite population.
pub fn nash_policies(model: &Model, agents: u64) -> Result<Strategy, SolveError> {
    nash_strategy(model, agents, Information::Full)
}

pub(crate) fn nash_strategy(
    model: &Model,
    agents: u64,
    information: Information,
) -> Result<Strategy, SolveError> {
    strategy(&players(model, agents)?, information)
}

pub(super) fn strategy(cohorts: &[Cohort], information: Information) -> Result<Strategy, SolveError> {
    let mut recursion = Recursion::new(cohorts);
    if information == Information::OwnState {
        recursion.players = recursion.players.into_iter().map(Player::with_peers_costs).collect();
    }
    let polish = Polish { cohorts, recursion: &recursion };
    let has_risk = cohorts.iter().any(|cohort| cohort.game.has_risk());
    match (cohorts[0].game.horizon(), information) {
        (None, Information::Full) if has_risk => under_risk(&polish).map(Strategy::stationary),
        (None, Information::OwnState) if has_risk => Err(SolveError::OwnStateUnderRisk),
        (Some(steps), Information::Full) => recursion.back_from_horizon(cohorts, steps),
        (Some(_), Information::OwnState) => Err(SolveError::OwnStateWithHorizon),
        (None, Information::Full) => with_mean_seen(&polish).map(Strategy::stationary),
        (None, Information::OwnState) => with_own_state(&polish).map(Strategy::stationary),
    }
}

/// The policy on the own state alone, among so many types.
fn blind(K: Matrix, types: usize) -> Policy {
    let (k, m) = K.shape();
    Policy::new(K, Vector::zeros(k)).with_mean_gain(Matrix::zeros(k, m * types))
}

/// Each type's best gain against a mean that stands still.
fn price_taking(cohorts: &[Cohort]) -> Result<Vec<Policy>, SolveError> {
    let policy = |(index, cohort): (usize, &Cohort)| {
        let best = own_optimum(&cohort.game).map_err(|error| error.of_type(index, cohorts.len()))?;
        Ok(blind(best.gain, cohorts.len()))
    };
    cohorts.iter().enumerate().map(policy).collect()
}

/// Each type's best gain if all others stood still. It allows for the agent's own part in the mean.
fn against_idle_others(players: &[Player]) -> Result<Vec<Policy>, SolveError> {
    let policy = |player: &Player| {
        let (m, idle) = (player.plant.shape.m, Matrix::zeros(player.plant.B.ncols(), player.plant.size()));
        let Regulator { A, B, Q, cross, R } = player.against(&idle).discounted(player.discount);
        let ([A, Q], [B, cross]) = (
            [A, Q].map(|square| square.view((1, 1), (m, m)).into()),
            [B, cross].map(|tall| tall.rows(1, m).into()),
        );
        Ok(blind(riccati(&Regulator { A, B, Q, cross, R })?.gain, players.len()))
    };
    players.iter().map(policy).collect()
}

fn with_mean_seen(polish: &Polish) -> Result<Vec<Policy>, SolveError> {
    /// A mode that the cost sees only through rounding ends up about 1e-8 from the unit circle.
    const BARELY_STABLE: f64 = 1.0 - 1e-6;
    let start = price_taking(polish.cohorts);
    let Err(error) = start else { return search(polish, start) };
    // Agents who cannot move the mean have the price-taking gain, or none.
    if polish.cohorts.iter().all(|cohort| cohort.agents == Cohort::INFINITE) {
        return Err(error);
    }
    let found = search(polish, start)?;
    let radius = check_policies(polish.cohorts, &found).unwrap_or(0.0);
    let is_unseen = !matches!(error, SolveError::NoMinimum { .. }) && radius > BARELY_STABLE;
    if is_unseen && polish.cohorts[0].game.is_average() { Err(error) } else { Ok(found) }
}

/// Polishes the first gains that lead to an equilibrium: the recursion's if it settles, and then others.
fn search(polish: &Polish, price_taking: Result<Vec<Policy>, SolveError>) -> Result<Vec<Policy>, SolveError> {
    let (rest_error, moving) = match settle(polish.recursion, 0.0) {
        Ok(RecursionEnd::Settled(policies)) => match polish.run(Rule::Together, policies) {
            Ok(found) => return Ok(found),
            Err(error) => (error, None),
        },
        Ok(RecursionEnd::Moving { policies, steps }) => {
            (SolveError::NotConverged { iterations: steps }, Some(policies))
        }
        Err(error) => (error, None),
    };
    // The recursion is too slow for a short dt, can cycle, and leaves alone an unstable mode that is free of cost. A
    // cost that is not convex can also have a minimum for ever, and none to a horizon with nothing to pay there.
    let own_error = match price_taking.clone().and_then(|start| polish.run(Rule::Separately, start)) {
        Ok(found) => return Ok(found),
        Err(error) => error,
    };
    // Those who move the mean need no price-taking optimum, so its lack explains nothing.
    let is_telling =
        own_error != SolveError::UnseenMode && !matches!(price_taking, Err(SolveError::NoMinimum { .. }));
    let eager = [1.0, 1e3].into_iter().filter_map(|eagerness| settle(polish.recursion, eagerness).ok());
    let alone = std::iter::once_with(|| against_idle_others(&polish.recursion.players)).flatten();
    let mut starts =
        moving.into_iter().chain(price_taking).chain(eager.map(RecursionEnd::into_policies)).chain(alone);
    let found = starts.find_map(|start| polish.run(Rule::Together, start).ok());
    found.ok_or(if is_telling { own_error } else { rest_error })
}

/// Polishes the recursion's gains. If their cost is not finite, it answers ever worse shocks until that of the answer is.
fn under_risk(polish: &Polish) -> Result<Vec<Policy>, SolveError> {
    const MOST_ROUNDS: usize = 60; // Far from the answer each one about doubles the values.
    let direct =
        settle(polish.recursion, 0.0).and_then(|end| polish.run(Rule::Together, end.into_policies()));
    let Err(first_error) = direct else { return direct };
    let players = &polish.recursion.players;
    let neutral = |player: &Player| player.changed(|player| player.risk = 0.0);
    let mut game = Recursion { players: players.iter().map(neutral).collect() };
    let mut policies = with_mean_seen(&Polish { recursion: &game, ..*polish })?;
    for _ in 0..MOST_ROUNDS {
        match polish.run(Rule::Together, policies.clone()) {
            Err(SolveError::InfiniteRisk { .. }) => {}
            found => return found,
        }
        for (tilted, player) in game.players.iter_mut().zip(players) {
            let value = Appraisal::new(tilted, &policies).ok_or(SolveError::Precision)?.relative_value();
            *tilted = player.without_risk(&value)?.into_owned();
        }
        let against_shocks = Polish { recursion: &game, ..*polish };
        let stronger = |alone: Vec<Policy>| {
            alone
                .into_iter()
                .zip(&policies)
                .map(|(alone, last)| Policy { K: alone.K, ..last.clone() })
                .collect()
        };
        let answers = against_shocks
            .run(Rule::Together, policies.clone())
            .or_else(|_| against_shocks.run(Rule::Together, stronger(against_idle_others(&game.players)?)));
        let Ok(answers) = answers else { break };
        policies = answers;
    }
    let is_telling = matches!(first_error, SolveError::InfiniteRisk { .. });
    Err(if is_telling { first_error } else { SolveError::InfiniteRisk { of_type: None } })
}

fn with_own_state(polish: &Polish) -> Result<Vec<Policy>, SolveError> {
    price_taking(polish.cohorts).and_then(|start| polish.run(Rule::OwnState, start)).or_else(|error| {
        // A game with no equilibrium in the limit may have one at this N, near that of players who see the mean.
        let seeing = with_mean_seen(polish).map_err(|_| error)?;
        let start = seeing.into_iter().map(|policy| blind(policy.K, polish.cohorts.len()));
        polish.run(Rule::OwnState, start.collect()).map_err(|_| error)
    })
}

/// Where the recursion has brought the gains.
enum RecursionEnd {
    Settled(Vec<Policy>),
    Moving { policies: Vec<Policy>, steps: usize },
}

impl RecursionEnd {
    fn into_policies(self) -> Vec<Policy> {
        let (Self::Settled(policies) | Self::Moving { policies, .. }) = self;
        policies
    }
}

/// Steps back from a terminal cost on every state, which is `eagerness` times the largest running cost.
fn settle(recursion: &Recursion, eagerness: f64) -> Result<RecursionEnd, SolveError> {
    const FIRST_CHECK: usize = 8;
    const MOST_STEPS: usize = 8192;
    const MOST_MULTIPLICATIONS: usize = 2_000_000_000;
    const SETTLED: f64 = 1e-3; // The change over the later half of the steps; the polish does the rest.
    let (types, size) = (recursion.players.len(), recursion.players[0].plant.size());
    let steps = (MOST_MULTIPLICATIONS / (types * size.pow(3))).clamp(4 * FIRST_CHECK, MOST_STEPS);

    let last_cost =
        |player: &Player| identity(player.plant.size()) * (eagerness * homogeneous(&player.form).amax());
    let mut values: Vec<_> = recursion.players.iter().map(last_cost).collect();
    let (mut policies, mut checked) = (Vec::new(), None::<Vector>);
    for step in 1..=steps {
        policies = recursion.step_back_for_gains(&mut values)?;
        // The offsets can run away though the gains settle, and are found directly.
        for value in &mut values {
            value.row_mut(0).fill(0.0);
            value.column_mut(0).fill(0.0);
        }
        if step >= FIRST_CHECK && step.is_power_of_two() {
            let entries = policies.iter().flat_map(|policy| policy.K.iter().chain(&policy.L));
            let gains = Vector::from_vec(entries.copied().collect());
            if checked.is_some_and(|earlier| (earlier - &gains).norm() <= SETTLED * gains.norm()) {
                return Ok(RecursionEnd::Settled(policies));
            }
            checked = Some(gains);
        }
    }
    Ok(RecursionEnd::Moving { policies, steps })
}
