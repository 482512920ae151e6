//! The compressed population at each step, found by one pass back from the horizon.
//!
//! What an agent's state at step t does to the signal from then on is `M = [C; V(t + 1) F]`, where `C` gives its
//! weighted `(x, u)`. With `U` the leading eigenvectors of its cohort's sum of `M M'`, its coordinates are `V(t) = U'M`.

use super::episode::Episode;
use crate::numeric::lanes::{Factor, LaneMatrix, times};
use crate::numeric::linalg::{Matrix, add_block, congruence, is_finite, symmetrised};
use crate::regret::compressed::{Compressed, Realisation, unweighted};
use crate::regret::groups::Groups;
use crate::regret::loops::Loops;
use crate::regret::refine::Target;
use crate::regret::social::PlannerRule;

/// An eigenvalue below this share of their sum is rounding.
const ROUNDING: f64 = 1e-14;

pub(super) struct CompressedEpisode<'a> {
    pub episode: &'a Episode<'a>,
    /// From the first step to the horizon.
    pub steps: Vec<Step>,
    pub residual: f64,
    /// For each of the steps, if a social regret is wanted.
    pub planner: Option<&'a [PlannerRule]>,
}

pub(super) struct Step {
    pub population: Compressed,
    /// Each cohort's `U`.
    pub bases: Vec<Matrix>,
    /// Of `xi`.
    pub covariance: Matrix,
    /// The expected one.
    pub signal: Matrix,
}

/// `M`, for agents whose coordinates at the next step are `V`.
pub(super) fn effects(
    episode: &Episode,
    step: usize,
    cohort: usize,
    loops: &Loops,
    V: &LaneMatrix,
) -> LaneMatrix {
    let weights = &episode.weights[step][cohort];
    let mut M = LaneMatrix::zeros(weights.nrows() + V.rows, V.columns);
    M.add_product((0, 0), 1.0, weights, &loops.observed_gain);
    M.add_product((weights.nrows(), 0), 1.0, V, &loops.F);
    M
}

/// The leading eigenvectors, at least `fewest`, and the share of the trace that they miss.
fn leading(gram: &Matrix, fewest: usize, most: usize, allowed: f64) -> (Matrix, f64) {
    let found = Some(symmetrised(gram) / gram.trace()).filter(is_finite);
    let Some(found) = found.and_then(|gram| gram.try_symmetric_eigen(f64::EPSILON, 100 * most + 10_000))
    else {
        return (Matrix::from_element(gram.nrows(), fewest, f64::NAN), 0.0);
    };
    let mut order: Vec<_> = (0..gram.nrows()).collect();
    order.sort_by(|&a, &b| found.eigenvalues[b].total_cmp(&found.eigenvalues[a]));
    let mut missed = 0.0;
    while order.len() > fewest {
        let least = found.eigenvalues[order[order.len() - 1]];
        let lost = if least > ROUNDING { least } else { 0.0 };
        if order.len() <= most && missed + lost > allowed {
            break;
        }
        missed += lost;
        order.pop();
    }
    (found.eigenvectors.select_columns(&order), missed)
}

impl<'a> CompressedEpisode<'a> {
    pub fn new(groups: &mut Groups, episode: &'a Episode, target: Target) -> Self {
        let (shape, cohorts) = (episode.cohorts[0].game.shape(), episode.cohorts.len());
        let (m, n, agents) =
            (shape.m, shape.n(), Vec::from_iter(episode.cohorts.iter().map(|cohort| cohort.size())));
        // Each level rounds in its own way, so that the estimate shows what a growing mode makes of that.
        let nudge = 1.0 + (2 * target.level) as f64 * f64::EPSILON;
        let allowed = target.residual.powi(2) / (episode.horizon + 1) as f64;
        let (mut steps, mut missed) = (Vec::new(), vec![0.0; cohorts]);
        // Each block's `M` of the step after, and the bases that make its `V` of that.
        let mut kept = vec![LaneMatrix::zeros(0, m); groups.entries.len()];
        let mut bases = vec![Matrix::zeros(0, 0); cohorts];
        for step in (0..=episode.horizon).rev() {
            let (dynamics, weights) = (episode.dynamics(step), &episode.weights[step]);
            let sizes: Vec<_> = weights
                .iter()
                .map(|weights| {
                    Matrix::from_diagonal(&weights.diagonal().rows(0, m).map(|weight| weight.powi(-2)))
                })
                .collect();
            let rows = bases.iter().map(Matrix::ncols).max().unwrap_or(0);
            let width = Compressed::width(rows, shape, cohorts) + (n + rows).pow(2);
            let mut sums =
                groups.sum_with(&mut kept, 500.0 + 3.0 * width as f64, width, &|entry, M, terms| {
                    let cohort = entry.block.cohort;
                    let (loops, V) = (
                        dynamics[cohort].close(episode.policies(entry.block, step)),
                        times(bases[cohort].t(), &*M),
                    );
                    *M = effects(episode, step, cohort, &loops, &V);
                    terms.add(&times(&times(&*M, &sizes[cohort]), M.t()).entries, &entry.stable);
                    Compressed::add_terms(&loops, &V, terms, &entry.stable);
                });
            let parts = (0..cohorts).map(|cohort| {
                let size = n + bases[cohort].ncols();
                let (U, lost) = leading(&sums[cohort].matrix(size, size), m, target.states, allowed);
                missed[cohort] += lost;
                let output = unweighted(U.rows(0, n) * nudge, &weights[cohort]);
                bases[cohort] = U;
                Realisation { transition: bases[cohort].rows_range(n..).into(), output }
            });
            let parts: Vec<_> = parts.collect();
            let population = Compressed::new(dynamics, &agents, &parts, &mut sums);
            let (signal, covariance) = (&episode.signals[step] * nudge, Matrix::zeros(0, 0));
            steps.push(Step { population, bases: bases.clone(), covariance, signal });
        }
        steps.reverse();

        let width = bases.iter().map(|basis| basis.ncols().pow(2)).max().unwrap_or(0);
        let sums = groups.sum_with(&mut kept, 500.0, width, &|entry, M, terms| {
            let (V, first) = (times(bases[entry.block.cohort].t(), &*M), &episode.first[entry.block.cohort]);
            terms.add(&times(&times(&V, &first.covariance), V.t()).entries, &entry.stable);
        });
        let (size, mut corner) = (steps[0].population.T.ncols(), 0);
        let mut covariance = Matrix::zeros(size, size);
        for ((mut sums, basis), agents) in sums.into_iter().zip(&bases).zip(agents) {
            add_block(
                &mut covariance,
                (corner, corner),
                &(sums.matrix(basis.ncols(), basis.ncols()) / agents.powi(2)),
            );
            corner += basis.ncols();
        }
        for step in &mut steps {
            let next = congruence(&covariance, &step.population.T.transpose()) + &step.population.noise;
            step.covariance = std::mem::replace(&mut covariance, next);
        }
        Self { episode, steps, planner: None, residual: missed.into_iter().fold(0.0, f64::max).sqrt() }
    }
}
