//! A block's regrets over a horizon: `sum of beta^t E v'H v`, where `v = -G s - e` is what the best response adds to
//! the action, and `s` is counted from the expected path.

use super::basis::{CompressedEpisode, effects};
use crate::numeric::lanes::{F64x16, Factor, LANES, LaneMatrix, Mask, times};
use crate::regret::groups::Entry;
use crate::regret::problem::{AgentProblem, joined, mean_square};
use crate::regret::refine::{Findings, Level};
use crate::regret::request::AgentBlock;

/// One step of the best response.
struct Response<'a> {
    problem: AgentProblem<'a>,
    H: LaneMatrix,
    /// `[G e]`.
    gain: LaneMatrix,
}

/// What the pass back finds.
struct Responses<'a> {
    /// From the horizon, where nobody acts, to the first step.
    steps: Vec<Response<'a>>,
    /// The agents whose cost has no minimum.
    is_unbounded: Mask,
    /// Their coordinates at the first step.
    V: LaneMatrix,
}

impl CompressedEpisode<'_> {
    /// The expected `(x, u, mean, umean)` at each step.
    fn expected_points(&self, block: &AgentBlock) -> Vec<LaneMatrix> {
        let mut x = self.episode.first_states(block);
        let points = self.steps.iter().enumerate().map(|(index, step)| {
            let pair = self.episode.act(block, index, &x, &step.signal);
            let [point, next] = self.episode.advance(block, index, &pair, &step.signal);
            x = next;
            point
        });
        points.collect()
    }

    /// The value of `s` is `s'X s + 2 q's`, and that of an action likewise a `form` and a `slope` in `(s, v)`.
    fn responses(&self, block: &AgentBlock, points: &[LaneMatrix]) -> Responses<'_> {
        let (episode, cohort, m) = (self.episode, block.cohort, block.drifts.rows);
        let beta = episode.cohorts[0].game.discount();
        let (mut steps, mut is_unbounded) = (Vec::with_capacity(episode.horizon + 1), [false; LANES]);
        let (mut V, mut X, mut q) =
            (LaneMatrix::zeros(0, m), LaneMatrix::zeros(m, m), LaneMatrix::zeros(m, 1));
        for (index, step) in self.steps.iter().enumerate().rev() {
            let loops = episode.dynamics(index)[cohort].close(episode.policies(block, index));
            let problem = AgentProblem::new(&loops, &V, &step.population, cohort);
            let (dynamics, size) = (loops.dynamics, problem.size());
            let form = problem.action_value(&dynamics.game.cost_form, &X);
            let slope = problem
                .pull_back(q.whole())
                .plus(problem.observed.t(), &dynamics.cost_gradient(&points[index]));
            (X, q) = (form.block(..size, ..size).to_lanes(), slope.block(..size, ..).to_lanes());
            let H = form.block(size.., size..).to_lanes();
            let mut right = LaneMatrix::zeros(H.rows, size + 1);
            if index == episode.horizon {
                steps.push(Response { problem, H, gain: right });
            } else {
                let coupling = form.block(..size, size..);
                right.add_block((0, 0), coupling.t());
                right.add_block((0, size), slope.block(size.., ..));
                let ((gain, is_convex), is_finite) = (H.solve_definite(right), H.is_finite());
                (0..LANES).for_each(|lane| is_unbounded[lane] |= is_finite[lane] && !is_convex[lane]);
                (X, q) =
                    (X.minus(coupling, gain.block(.., ..size)), q.minus(coupling, gain.block(.., size..)));
                steps.push(Response { problem, H, gain });
            }
            // Rounding would let the two triangles drift apart where a loop is unstable.
            (X, q) = (X.symmetrised(beta), q.scaled(F64x16::splat(beta)));
            V = times(step.bases[cohort].t(), &effects(episode, index, cohort, &loops, &V));
        }
        Responses { steps, is_unbounded, V }
    }

    /// The covariance of the first `s`.
    fn first_covariance(&self, cohort: usize, V: &LaneMatrix) -> LaneMatrix {
        let (first, step) = (&self.episode.first[cohort].covariance, &self.steps[0]);
        let earlier: usize = step.bases[..cohort].iter().map(|basis| basis.ncols()).sum();
        let mut between = LaneMatrix::zeros(V.columns, step.covariance.nrows());
        between.add_product((0, earlier), 1.0 / self.episode.cohorts[cohort].size(), first, V.t());
        joined(first, &between, &step.covariance)
    }

    /// That of the step after `step`, as all play.
    fn next_covariance(&self, step: usize, problem: &AgentProblem, covariance: &LaneMatrix) -> LaneMatrix {
        let (m, own) = (problem.own.rows, problem.own.block(.., ..problem.size()));
        let (moved, noise) = (times(own, covariance), &problem.noise);
        let between = noise.block(.., m..).to_lanes().plus(moved.block(.., m..), problem.T.t());
        joined(
            &noise.block(.., ..m).to_lanes().plus(&moved, own.t()),
            &between,
            &self.steps[step + 1].covariance,
        )
    }
}

impl Level for CompressedEpisode<'_> {
    fn states(&self) -> Vec<usize> {
        let most =
            |cohort: usize| self.steps.iter().map(|step| step.bases[cohort].ncols()).max().unwrap_or(0);
        (0..self.episode.cohorts.len()).map(most).collect()
    }

    fn residual(&self) -> f64 {
        self.residual
    }

    fn judge(&self, entry: &Entry, _: f64) -> Findings {
        let (block, game) = (entry.block, &self.episode.cohorts[0].game);
        let (points, action) = (self.expected_points(block), game.states()..game.shape().n());
        let Responses { steps, is_unbounded, V } = self.responses(block, &points);
        let mut covariance = self.first_covariance(block.cohort, &V);
        let (mut regret, mut stakes, mut weight, beta) = (F64x16::ZERO, F64x16::ZERO, 1.0, game.discount());
        let mut social = [F64x16::ZERO; 2];
        for (step, Response { problem, H, gain }) in steps.into_iter().rev().enumerate() {
            let size = problem.size();
            if let Some(rules) = self.planner {
                let observed = problem.observed.block(.., ..size).to_lanes();
                let shares = rules[step].shares(block.drifts, &points[step], &observed, &covariance);
                social = [0, 1].map(|which| social[which] + shares[which] * weight);
            }
            if step == self.episode.horizon {
                break;
            }
            let square =
                |gain, offset| mean_square(&H, gain, &covariance) + times(offset, Factor::t(offset)).dot(&H);
            regret += square(gain.block(.., ..size), gain.block(.., size..)) * weight;
            stakes += square(
                problem.observed.block(action.clone(), ..size),
                points[step].block(action.clone(), ..),
            ) * weight;
            covariance = self.next_covariance(step, &problem, &covariance);
            weight *= beta;
        }
        let regret = F64x16::from_fn(|lane| match regret[lane] {
            // An altruist's problem is another one.
            _ if game.has_altruists() => 0.0,
            _ if is_unbounded[lane] => f64::INFINITY,
            found if found.is_finite() => found.abs(),
            _ => f64::NAN,
        });
        // As for any policy that sees the mean, the own-state regret is the whole regret.
        Findings { regret, stationary: regret, own_state: regret, stakes, social, detours: 0 }
    }
}
