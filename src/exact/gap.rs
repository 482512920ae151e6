//! How much one of N agents gains by leaving a policy that all the others keep.
//!
//! The deviator's problem lives on its own state and the others' mean, so the work does not depend on N.

use super::deviator::{Deviator, best_offset};
use super::own_state::descend;
use super::{Information, SolveError};
use crate::base::Policy;
use crate::game::Game;
use crate::linalg::{
    Matrix, Stable, Vector, blocks, column, identity, is_finite, resolvent, spectral_radius, stack,
};

/// Beyond this the own-state gap, which falls as 1/N², drowns in rounding.
pub(crate) const MOST_AGENTS: u64 = 1_000_000_000_000;

/// A best response `u = -K x - L mean + b`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct BestResponse {
    /// The fall in the deviator's long-run average cost: the gap.
    pub gain: f64,
    /// The gain on its own state.
    pub K: Matrix,
    /// The gain on the mean of all N states; zero if it sees only its own.
    pub L: Matrix,
    /// The offset.
    pub b: Vector,
}

/// The ε-Nash gaps of one policy at one N. Agents are taken to have equal drifts.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Gap {
    /// N.
    pub agents: u64,
    /// Each agent's cost before anyone deviates.
    pub cost: f64,
    /// The root of the trace of the mean's stationary covariance.
    pub mean_rms: f64,
    /// The best response of an agent who sees the mean.
    pub full: Result<BestResponse, SolveError>,
    /// That of one who sees only its own state: a local optimum, descending from the shared policy.
    pub own_state: Result<BestResponse, SolveError>,
    /// The gain from changing the offset alone, which is part of both.
    pub offset: Result<f64, SolveError>,
}

/// The larger spectral radius of an agent's loop and the mean's, if both are stable under `K`.
pub(crate) fn check_stable(game: &Game, K: &Matrix) -> Result<f64, SolveError> {
    let F = game.closed_loop(K);
    let together = &F + &game.terms().A_bar;
    let (agent, population) = (spectral_radius(&F), spectral_radius(&together));
    Stable::new(F).ok_or(SolveError::UnstableAgent { radius: agent })?;
    Stable::new(together).ok_or(SolveError::UnstablePopulation { radius: population })?;
    Ok(agent.max(population))
}

/// N agents who all play `u = -K x - L mean + b`, seen by one of them.
pub(super) struct Symmetric<'a> {
    game: &'a Game,
    pub deviator: Deviator,
    /// The shared policy as a gain on `(x, y)`.
    pub gain: Matrix,
    /// `K + L`, the gain that the mean feels.
    total: Matrix,
}

impl<'a> Symmetric<'a> {
    pub fn new(game: &'a Game, K: &Matrix, L: &Matrix, agents: u64) -> Self {
        let deviator = Deviator::reduced(game, K, L, agents as f64);
        Self { game, gain: deviator.own_gain(K) + L * &deviator.mean, deviator, total: K + L }
    }

    /// The steady `(x, u, mean)` for each column of offsets and of drifts.
    pub fn settle(&self, offsets: &Matrix, drifts: &Matrix) -> Option<Matrix> {
        let t = self.game.terms();
        let mu = resolvent(&(self.game.closed_loop(&self.total) + &t.A_bar))? * (&t.B * offsets + drifts);
        Some(blocks(&[&[&mu], &[&(offsets - &self.total * &mu)], &[&mu]]))
    }

    /// How the steady `s` and `(x, u, mean)` move for each unit of one agent's offset.
    pub fn response(&self) -> Option<(Matrix, Matrix)> {
        let (regulator, m, k) = (&self.deviator.regulator, self.game.states(), self.game.actions());
        let s = resolvent(&(&regulator.A - &regulator.B * &self.gain))? * &regulator.B;
        let point = blocks(&[
            &[&s.rows(0, m).into()],
            &[&(identity(k) - &self.gain * &s)],
            &[&(&self.deviator.mean * &s)],
        ]);
        Some((s, point))
    }

    /// The cost of the shared policy, from its steady state and its value matrix.
    pub fn cost(&self, point: &Vector, value: &Matrix) -> f64 {
        let (m, k) = (self.game.states(), self.game.actions());
        let mu = point.rows(0, m).into();
        self.game.cost(&mu, &point.rows(m, k).into(), &mu)
            + value.dot(&self.deviator.noise)
            + self.game.action_noise_cost()
    }
}

/// Splits a gain on `(x, y)` into one on `x` and one on the mean.
pub(super) fn split(gain: &Matrix, agents: u64) -> (Matrix, Matrix) {
    let (m, agents) = (gain.ncols() / 2, agents as f64);
    let L = gain.columns(m, m) * (agents / (agents - 1.0));
    (gain.columns(0, m) - &L / agents, L)
}

/// The gaps of `policy` among `agents` players, for any N from 2 up.
///
/// It fails if the policy is unstable. A deviator whose cost has no minimum is an error inside the result.
pub fn gap(game: &Game, policy: &Policy, agents: u64) -> Result<Gap, SolveError> {
    let (t, m, k) = (game.terms(), game.states(), game.actions());
    let Policy { K, b, .. } = policy;
    if agents < 2 {
        return Err(SolveError::TooFewAgents);
    }
    if K.shape() != (k, m) || b.len() != k || !is_finite(K) || !is_finite(&column(b)) {
        return Err(SolveError::BadPolicy);
    }
    let together = Stable::new(game.closed_loop(K) + &t.A_bar);
    let shared = Symmetric::new(game, K, &Matrix::zeros(k, m), agents);
    let Deviator { regulator, .. } = &shared.deviator;
    let (Some(together), Some(now)) = (together, regulator.evaluate(&shared.gain)) else {
        return Err(check_stable(game, K).err().unwrap_or(SolveError::Precision));
    };
    let point: Vector =
        shared.settle(&column(b), &column(&t.d)).ok_or(SolveError::Precision)?.column(0).into();
    let (s_response, response) = shared.response().ok_or(SolveError::Precision)?;
    let offset = best_offset(game, &point, &response).ok_or(SolveError::NoBestResponse);

    let respond = |fluctuation: Result<(Matrix, f64), SolveError>| {
        let (change, saved) = offset.clone()?;
        let (gain, excess) = fluctuation?;
        let mu = point.rows(0, m).into();
        let s = stack(&[&mu, &mu]) + &s_response * &change;
        let u = point.rows(m, k) + response.rows(m, k) * change;
        let (K, L) = split(&gain, agents);
        Ok(BestResponse { gain: saved + excess, K, L, b: u + gain * s })
    };
    let full = regulator.minimise(shared.gain.clone()).map_err(|_| SolveError::NoBestResponse).map(|best| {
        let excess = shared.deviator.excess(&best, &shared.gain, &now.closed);
        (best.gain, excess)
    });
    // Where the two are equal, rounding must not put the lesser information ahead.
    let most = full.as_ref().map_or(f64::INFINITY, |(_, excess)| *excess);
    let descent = descend(&shared.deviator, &shared.gain, &now);
    let own_state = descent.outcome.map(|()| (descent.gain, descent.saved.min(most)));
    let cost = Some(shared.cost(&point, &now.value)).filter(|cost| cost.is_finite());
    Ok(Gap {
        agents,
        cost: cost.ok_or(SolveError::Precision)?,
        mean_rms: (together.covariance(&game.step_covariance).trace() / agents as f64).sqrt(),
        full: respond(full),
        own_state: respond(own_state),
        offset: offset.clone().map(|(_, saved)| saved),
    })
}

impl Gap {
    /// `full` or `own_state`.
    pub fn best(&self, information: Information) -> Result<&BestResponse, SolveError> {
        let best = if information == Information::Full { &self.full } else { &self.own_state };
        best.as_ref().map_err(|error| *error)
    }
}

/// The least N from which the gap of `policy` stays at or below `tolerance`; `None` if it is still above
/// it at 10¹² agents.
///
/// The gap need not fall steadily, so the search comes down from there: by factors of 16 to 4,096, of 2
/// to 16 and then one at a time, and bisects the first step that fails.
pub fn agents_for_tolerance(
    game: &Game,
    policy: &Policy,
    tolerance: f64,
    information: Information,
) -> Result<Option<u64>, SolveError> {
    let holds =
        |agents| Ok(gap(game, policy, agents)?.best(information).is_ok_and(|best| best.gain <= tolerance));
    if !holds(MOST_AGENTS)? {
        return Ok(None);
    }
    let ladder = (3..10).rev().map(|power| 1 << (4 * power)).chain((4..12).rev().map(|power| 1 << power));
    let mut high = MOST_AGENTS;
    for mut low in ladder.chain((2..16).rev()) {
        if holds(low)? {
            high = low;
            continue;
        }
        while high - low > 1 {
            let middle = low + (high - low) / 2;
            if holds(middle)? { high = middle } else { low = middle }
        }
        break;
    }
    Ok(Some(high))
}
