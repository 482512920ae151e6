//! Every agent's regret against the others as they are, in O(N) and a block at a time.
//!
//! Agent j settles at `H_j (B b_j + d_j + A_bar mean)`, with `H_j = (I - A + B K_j)⁻¹`, so sums over all
//! agents give the mean and how it answers one agent's offset: the steady-state part is exact. The
//! fluctuation part takes the others to play the average gain, except in a population small enough
//! for its full state. Agents whose own loop is unstable have infinite regret and are left out, as are
//! those so near it that their share of the mean tips them over.

use super::deviator::Deviator;
use super::own_state::descend;
use super::{SolveError, check_stable};
use crate::game::Game;
use crate::lanes::{F64x16, LANES, LaneMatrix, Mask};
use crate::learn::Policies;
use crate::linalg::{Matrix, Optimum, Vector, column, identity, solve};

/// Up to this many states in all, the fluctuation part is exact.
const FULL_STATE: usize = 16;

/// The first of the two passes over the agents.
pub(crate) struct PopulationSums<'a> {
    game: &'a Game,
    /// N, stable or not.
    agents: u64,
    A: LaneMatrix,
    B: LaneMatrix,
}

/// The second pass.
pub(crate) struct Judge<'a> {
    population: &'a PopulationSums<'a>,
    mean: LaneMatrix,
    /// `A_bar mean`.
    push: LaneMatrix,
    /// How the mean, and its push, move when one agent's free steady state moves.
    mean_response: LaneMatrix,
    push_response: LaneMatrix,
    form: LaneMatrix,
    slope: LaneMatrix,
    /// `None` when each agent is judged on the full state.
    common: Option<Common>,
    /// False if differing gains give the whole population a real eigenvalue above 1.
    pub settles: bool,
}

/// The fluctuation problem that all agents share.
struct Common {
    A: LaneMatrix,
    B: LaneMatrix,
    noise: LaneMatrix,
    best: LaneMatrix,
    curvature: LaneMatrix,
    /// The least excess of a gain on the agent's own state.
    own_state_floor: f64,
}

pub(crate) struct Regrets {
    pub full: F64x16,
    pub own_state: F64x16,
    /// Agents who are stable by themselves, but not among the others.
    pub tipped: Mask,
}

impl<'a> PopulationSums<'a> {
    /// `agents` is the size of the whole population, in all blocks.
    pub fn new(game: &'a Game, agents: u64) -> Self {
        Self { game, agents, A: LaneMatrix::splat(&game.terms().A), B: LaneMatrix::splat(&game.terms().B) }
    }

    /// The length of the sums.
    pub fn width(&self) -> usize {
        let (m, k) = (self.game.states(), self.game.actions());
        1 + m * m + m + k * m
    }

    fn closed_loop(&self, policies: &Policies) -> LaneMatrix {
        self.A.clone() - &(&self.B * &policies.K)
    }

    fn settle(&self, policies: &Policies) -> LaneMatrix {
        let one = LaneMatrix::identity(self.A.rows);
        (one.clone() - &self.closed_loop(policies)).solve(one)
    }

    /// Adds those of the `eligible` lanes that are stable to `sums`, and returns which they are.
    pub fn count(&self, policies: &Policies, drifts: &LaneMatrix, eligible: &Mask, sums: &mut [f64]) -> Mask {
        let mut stable = self.closed_loop(policies).square_to_zero(|_| {});
        if self.agents == 1 {
            // A lone agent is its own mean, so `A_bar` may hold it; each judge checks the loop that applies.
            let alone = self.closed_loop(policies) + &LaneMatrix::splat(&self.game.terms().A_bar);
            stable[0] |= alone.square_to_zero(|_| {})[0];
        }
        let stable: Mask = std::array::from_fn(|lane| stable[lane] && eligible[lane]);
        let H = self.settle(policies);
        let free = &H * &(&self.B * &policies.b + drifts);
        let terms =
            [&F64x16::ONE].into_iter().chain(&H.entries).chain(&free.entries).chain(&policies.K.entries);
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term.sum(&stable));
        stable
    }

    /// The judge of the live game, from the sums over all agents.
    pub fn live(&'a self, sums: &[f64]) -> Result<Judge<'a>, SolveError> {
        self.live_with(sums, FULL_STATE)
    }

    /// `full_state` is the most states in all that are judged on the full state.
    pub(super) fn live_with(&'a self, sums: &[f64], full_state: usize) -> Result<Judge<'a>, SolveError> {
        let (game, m, k) = (self.game, self.game.states(), self.game.actions());
        let (agents, A_bar) = (sums[0], &game.terms().A_bar);
        if agents == 0.0 {
            return Err(SolveError::UnstableAgent { radius: f64::NAN });
        }
        let (H, rest) = sums[1..].split_at(m * m);
        let K = Matrix::from_row_slice(k, m, &rest[m..]) / agents;
        let unstable = || check_stable(game, &K).err().unwrap_or(SolveError::NoBestResponse);
        let pooled = identity(m) * agents - Matrix::from_row_slice(m, m, H) * A_bar;
        let response = solve(&pooled, &identity(m)).ok_or_else(unstable)?;
        let mean = &response * Vector::from_column_slice(&rest[..m]);
        // The full state needs every gain at hand, so all agents must sit in one block.
        let common = if self.agents <= LANES.min(full_state / m) as u64 {
            None
        } else {
            let deviator = if agents == 1.0 {
                Deviator::full(game, &[])
            } else {
                Deviator::reduced(game, &K, &Matrix::zeros(k, m), agents)
            };
            Some(Common::new(&deviator, &K).ok_or_else(unstable)?)
        };
        // This has the sign of det(I - F) for the loop F of all agents together, if each is stable alone.
        let settles = self.agents == 1 || (pooled / agents).determinant() > 0.0;
        Ok(Judge { settles, ..Judge::new(self, &mean, &response, common) })
    }

    /// The judge of the game with its mean frozen, where regret is suboptimality.
    pub fn frozen(&'a self, mean: &Vector, K_star: &Matrix) -> Result<Judge<'a>, SolveError> {
        let common = Common::new(&Deviator::frozen(self.game), K_star).ok_or(SolveError::Precision)?;
        Ok(Judge::new(self, mean, &Matrix::zeros(mean.len(), mean.len()), Some(common)))
    }
}

impl Common {
    fn new(deviator: &Deviator, K: &Matrix) -> Option<Self> {
        let (best, excess, saved) = fluctuation(deviator, K)?;
        Some(Self {
            A: LaneMatrix::splat(&deviator.regulator.A),
            B: LaneMatrix::splat(&deviator.regulator.B),
            noise: LaneMatrix::splat(&deviator.noise),
            best: LaneMatrix::splat(&best.gain),
            curvature: LaneMatrix::splat(&best.at.curvature),
            own_state_floor: excess - saved,
        })
    }

    fn excess(&self, K: &LaneMatrix) -> F64x16 {
        let gain =
            LaneMatrix::from_fn(
                K.rows,
                self.A.rows,
                |i, j| if j < K.columns { K[(i, j)] } else { F64x16::ZERO },
            );
        let mut spread = self.noise.clone();
        let closed = self.A.clone() - &(&self.B * &gain);
        let stable = closed.square_to_zero(|P| spread = &(P * &spread) * &P.transpose() + &spread);
        let error = gain - &self.best;
        let excess = (&self.curvature * &error).dot(&(&error * &spread));
        F64x16::from_fn(|lane| if stable[lane] { excess[lane] } else { f64::INFINITY })
    }
}

/// The best gain, the excess of `[K 0]` over it, and the part that a gain on the own state removes.
fn fluctuation(deviator: &Deviator, K: &Matrix) -> Option<(Optimum, f64, f64)> {
    let gain = deviator.own_gain(K);
    let now = deviator.regulator.evaluate(&gain)?;
    let best = deviator.regulator.minimise(gain.clone()).ok()?;
    let excess = deviator.excess(&best, &gain, &now.closed);
    // A descent that stops short has still found that saving.
    Some((best, excess, descend(deviator, &gain, &now).saved.min(excess)))
}

impl<'a> Judge<'a> {
    fn new(
        population: &'a PopulationSums<'a>,
        mean: &Vector,
        response: &Matrix,
        common: Option<Common>,
    ) -> Self {
        let (game, mean) = (population.game, column(mean));
        Self {
            population,
            push: LaneMatrix::splat(&(&game.terms().A_bar * &mean)),
            mean: LaneMatrix::splat(&mean),
            mean_response: LaneMatrix::splat(response),
            push_response: LaneMatrix::splat(&(&game.terms().A_bar * response)),
            form: LaneMatrix::splat(&game.form),
            slope: LaneMatrix::splat(&column(&game.slope)),
            common,
            settles: true,
        }
    }

    /// What the best change of offset saves.
    fn offset(&self, policies: &Policies, drifts: &LaneMatrix) -> F64x16 {
        let (B, Policies { K, b, .. }) = (&self.population.B, policies);
        let H = self.population.settle(policies);
        let x = &H * &(B * b + drifts + &self.push);
        let point = LaneMatrix::stack(&[&x, &(b.clone() - &(K * &x)), &self.mean]);
        let free = &H * B;
        let moved = &H * &(&self.push_response * &free) + &free;
        let acted = LaneMatrix::identity(K.rows) - &(K * &moved);
        let response = LaneMatrix::stack(&[&moved, &acted, &(&self.mean_response * &free)]);
        let along = response.transpose();
        let gradient = &along * &(&self.form * &point + &self.slope);
        let (factor, convex) = (&along * &(&self.form * &response)).cholesky(|_| F64x16::ZERO);
        let whitened = &factor.lower_inverse() * &gradient;
        let saved = whitened.dot(&whitened);
        F64x16::from_fn(|lane| if convex[lane] { saved[lane] } else { f64::INFINITY })
    }

    /// The excess of each agent in a population of one block, with and without sight of the others,
    /// and whether they are unstable together.
    fn on_full_state(&self, K: &LaneMatrix, stable: &Mask) -> (F64x16, F64x16, bool) {
        let lanes = || (0..LANES).filter(|&lane| stable[lane]);
        let (mut full, mut own_state) = (F64x16::splat(f64::INFINITY), F64x16::splat(f64::INFINITY));
        for lane in lanes() {
            let others: Vec<_> = lanes().filter(|&other| other != lane).map(|other| K.lane(other)).collect();
            let (deviator, K) = (Deviator::full(self.population.game, &others), K.lane(lane));
            match fluctuation(&deviator, &K) {
                Some((_, excess, saved)) => (full[lane], own_state[lane]) = (excess, saved),
                None if deviator.regulator.evaluate(&deviator.own_gain(&K)).is_none() => {
                    return (full, own_state, true);
                }
                None => {}
            }
        }
        (full, own_state, false)
    }

    /// Infinite where an agent is not `stable` or has no best response.
    pub fn regrets(&self, policies: &Policies, drifts: &LaneMatrix, stable: &Mask) -> Regrets {
        let offset = self.offset(policies, drifts);
        let (full, own_state, tipped) = match &self.common {
            Some(common) => {
                let excess = common.excess(&policies.K);
                (excess, excess - common.own_state_floor, excess.0.map(f64::is_infinite))
            }
            None => {
                let (full, own_state, together) = self.on_full_state(&policies.K, stable);
                (full, own_state, [together; LANES])
            }
        };
        let total = |fluctuation: F64x16| {
            F64x16::from_fn(|lane| {
                let defined = self.settles && stable[lane] && !(offset[lane] + fluctuation[lane]).is_nan();
                if defined { offset[lane] + fluctuation[lane].max(0.0) } else { f64::INFINITY }
            })
        };
        let tipped = std::array::from_fn(|lane| stable[lane] && tipped[lane]);
        Regrets { full: total(full), own_state: total(own_state), tipped }
    }
}

#[cfg(test)]
mod tests;
