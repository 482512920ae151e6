//! The best gain `[K 0]` of an agent who sees only its own part `x` of the state `s`.
//!
//! With `C` the covariance of `s`, half the cost's slope in `K` is `(natural gradient) C[:, :m]`. The cost is
//! not convex, so this finds a local minimum. The natural step alone crawls where the agent's gain moves
//! the mean much, so limited-memory BFGS corrects it.

use super::deviator::Deviator;
use super::error::SolveError;
use super::plateau::Plateau;
use crate::numeric::linalg::{Matrix, PolicyValue, Regulator, congruence, inverse_on_range, solve_definite};

/// A regulator whose gain may change on the first entries of the state only.
#[derive(Clone, Copy)]
pub(crate) struct Restricted<'a> {
    pub regulator: &'a Regulator,
    pub noise: &'a Matrix,
    /// How many entries.
    pub seen: usize,
}

impl<'a> Restricted<'a> {
    /// An agent with an average cost, who sees its own state.
    pub fn own_state(deviator: &'a Deviator) -> Self {
        Self { regulator: &deviator.regulator, noise: &deviator.noise, seen: deviator.states() }
    }

    /// `[K 0]`.
    fn padded(&self, K: &Matrix) -> Matrix {
        K.clone().resize_horizontally(self.noise.nrows(), 0.0)
    }

    /// Descends from the stabilising gain `start`, whose evaluation is `first`.
    pub fn descend(self, start: &Matrix, first: &PolicyValue) -> Descent {
        self.descend_within(1e-14, start, first)
    }

    /// Stops where a step promises less than this share of what has been saved.
    pub fn descend_within(self, share: f64, start: &Matrix, first: &PolicyValue) -> Descent {
        let mut descent = Descent { gain: start.clone(), saved: 0.0, outcome: Ok(()) };
        descent.outcome = descent.run(self, first, share);
        descent
    }
}

/// What `x` tells of `s` under one stationary covariance.
pub(super) struct Filter<'a> {
    problem: Restricted<'a>,
    covariance: Matrix,
    /// The inverse of the covariance of `x`, on its range: a gain on a still direction costs nothing.
    precision: Matrix,
}

impl<'a> Filter<'a> {
    pub fn new(problem: Restricted<'a>, covariance: Matrix) -> Self {
        let seen = covariance.view((0, 0), (problem.seen, problem.seen)).into();
        Self { problem, precision: inverse_on_range(&seen), covariance }
    }

    /// The covariance of `gain s` with `x`.
    fn with_own(&self, gain: &Matrix) -> Matrix {
        gain * self.covariance.columns(0, self.precision.nrows())
    }

    /// The gain `[K 0]` that best imitates `gain`.
    pub fn own_part(&self, gain: &Matrix) -> Matrix {
        self.problem.padded(&(self.with_own(gain) * &self.precision))
    }

    /// What a natural step promises to save.
    pub fn worth(&self, at: &PolicyValue, step: &Matrix) -> f64 {
        congruence(&at.curvature, step).dot(&self.covariance)
    }

    /// The size of the costs, against which a saving is rounding or not.
    pub fn stakes(&self, gain: &Matrix, at: &PolicyValue) -> f64 {
        self.problem.regulator.stakes(gain, at).dot(&self.covariance.diagonal())
    }
}

/// Recent steps, each with the fall in slope over it, oldest first.
#[derive(Default)]
struct Memory(Vec<(Matrix, Matrix)>);

impl Memory {
    const LENGTH: usize = 20;

    fn remember(&mut self, step: Matrix, fall: Matrix) {
        // Where the cost curves downwards, what was learned of its curvature no longer holds.
        if step.dot(&fall) <= 0.0 {
            return self.0.clear();
        }
        if self.0.len() == Self::LENGTH {
            self.0.remove(0);
        }
        self.0.push((step, fall));
    }

    /// The two-loop recursion, around the `natural` map from a slope to a step.
    fn step(&self, mut slope: Matrix, natural: impl Fn(&Matrix) -> Option<Matrix>) -> Option<Matrix> {
        let mut shares = Vec::new();
        for (step, fall) in self.0.iter().rev() {
            let share = step.dot(&slope) / step.dot(fall);
            slope -= fall * share;
            shares.push(share);
        }
        let mut next = natural(&slope)?;
        for ((step, fall), share) in self.0.iter().zip(shares.iter().rev()) {
            next += step * (share - fall.dot(&next) / step.dot(fall));
        }
        Some(next)
    }
}

pub(crate) struct Descent {
    pub gain: Matrix,
    /// What `gain` saves against the start, whether or not it is the minimum.
    pub saved: f64,
    pub outcome: Result<(), SolveError>,
}

impl Descent {
    fn run(&mut self, problem: Restricted, first: &PolicyValue, share: f64) -> Result<(), SolveError> {
        const MAX_STEPS: usize = 500;
        const MAX_HALVINGS: i32 = 30;
        const NO_MINIMUM: SolveError = SolveError::NoMinimum { of_type: None, step: None };
        let mut filter = Filter::new(problem, first.closed.covariance(problem.noise));
        let (mut latest, mut memory, mut plateau) = (None, Memory::default(), Plateau::default());
        for iterations in 1..=MAX_STEPS {
            let at = latest.as_ref().unwrap_or(first);
            let slope = filter.with_own(&at.gradient);
            let natural = |slope: &Matrix| Some(solve_definite(&at.curvature, slope)? * &filter.precision);
            let promised = natural(&slope).ok_or(NO_MINIMUM)?.dot(&slope);
            let stakes = filter.stakes(&self.gain, at);
            let negligible = promised <= 1e-9 * self.saved + 1e-18 * stakes;
            let size = filter.worth(at, &self.gain);
            if promised <= share * self.saved + 1e-30 * size || (plateau.length(promised) >= 3 && negligible)
            {
                return Ok(());
            }
            let direction = memory.step(slope.clone(), natural).ok_or(NO_MINIMUM)?;
            let better = (0..MAX_HALVINGS).find_map(|halvings| {
                let own = &direction * 0.5_f64.powi(halvings);
                let step = problem.padded(&own);
                let next = problem.regulator.evaluate(&(&self.gain - &step))?;
                let spread = next.closed.covariance(problem.noise);
                // The exact saving is the old policy's advantage under the new policy's covariance.
                let gained = (&at.gradient * 2.0 - &at.curvature * &step).dot(&(&step * &spread));
                (gained > 0.25 * own.dot(&slope).abs()).then_some((own, next, spread, gained))
            });
            match better {
                Some((own, next, spread, gained)) => {
                    self.gain -= problem.padded(&own);
                    self.saved += gained;
                    filter = Filter::new(problem, spread);
                    memory.remember(own, slope - filter.with_own(&next.gradient));
                    latest = Some(next);
                }
                None if negligible => return Ok(()),
                None if memory.0.is_empty() => return Err(SolveError::NotConverged { iterations }),
                None => memory.0.clear(),
            }
        }
        Err(SolveError::NotConverged { iterations: MAX_STEPS })
    }
}
