//! A population that plays for ever, at one level of compression, and a block's regrets for one step in it.
//!
//! An agent meets two laws. One is stationary. The other, under a discount, weighs step t from the first states by
//! `(1 - beta) beta^t`. About its mean, with `s0` the mean of the first `s` and `A` the loop, it has the covariance
//!
//! `S = beta (A S A' + noise) + (1 - beta) (the first covariance + s0 s0' / beta)`.

use super::averages::pass_cost;
use super::cascade::Cascade;
use super::compressed::Compressed;
use super::groups::{Entry, Groups, Sums};
use super::loops::{Discounting, Dynamics, Loops, Transfer};
use super::problem::AgentProblem;
use super::refine::{Findings, Level};
use super::request::AgentBlock;
use super::response::{Advantage, Law};
use super::social::PlannerRule;
use super::steady::{Centre, offset_response};
use super::triangular::{SharedLoop, TriangularLoop};
use crate::exact::FirstStates;
use crate::numeric::lanes::{F64x16, Factor, LaneMatrix, Powers, times};
use crate::numeric::linalg::{Matrix, column, congruence, resolvent};

/// What does not depend on the level.
pub(super) struct Surroundings<'a> {
    pub dynamics: &'a [Dynamics],
    /// Of each cohort; infinite where the signal is frozen.
    pub agents: Vec<f64>,
    pub discounting: Discounting,
    pub echoes: Vec<Matrix>,
    /// The mean of each law that is asked for.
    pub steady: Option<Centre>,
    pub first: Option<(Centre, &'a [FirstStates])>,
    /// For the social regret, which needs the steady law.
    pub planner: Option<&'a PlannerRule>,
}

pub(super) struct EndlessLevel<'a> {
    surroundings: &'a Surroundings<'a>,
    cascades: Vec<Cascade>,
    /// `None` if the level is too coarse to be stable.
    closed: Option<ClosedLoop>,
}

/// What all agents share of `xi`.
struct ClosedLoop {
    population: Compressed,
    plain: SharedLoop,
    /// Where the discount makes another loop of it.
    discounted: Option<SharedLoop>,
    /// From a step of `xi` to the discounted sum of those that follow.
    ahead: Matrix,
    covariance: Matrix,
    /// The mean of the first `xi`, and the covariance of the law from the first states.
    first_mean: Matrix,
    first_covariance: Matrix,
}

impl Surroundings<'_> {
    /// The agents' point in the law from the first states, and their first `x` counted from it.
    fn start(&self, block: &AgentBlock, loops: &Loops, transfer: &Transfer) -> Option<[LaneMatrix; 2]> {
        let (centre, first) = self.first.as_ref()?;
        let point = centre.point(block, loops, transfer);
        let away = LaneMatrix::splat(&column(&first[block.cohort].mean)) - &point.part(0..loops.F.rows, 0..1);
        Some([point, away])
    }
}

impl ClosedLoop {
    /// The `sums` are those of `EndlessLevel::new`.
    fn new(surroundings: &Surroundings, cascades: &[Cascade], mut sums: Vec<Sums>) -> Option<Self> {
        let Surroundings { dynamics, agents, discounting, .. } = surroundings;
        let parts: Vec<_> = cascades.iter().map(Cascade::realisation).collect();
        let population = Compressed::new(dynamics, agents, &parts, &mut sums).in_schur_form()?;
        let (T, root, size) = (&population.T, discounting.root(), population.T.nrows());
        let plain = SharedLoop::new(T.clone())?;
        let discounted = if root < 1.0 { Some(SharedLoop::new(T * root)?) } else { None };

        let (mut first_mean, mut first_covariance) = (Matrix::zeros(size, 1), Matrix::zeros(size, size));
        if surroundings.first.is_some() {
            for (sums, shared) in sums.iter_mut().zip(&population.cohorts) {
                let rows = shared.share.ncols();
                first_mean += &shared.share * sums.matrix(rows, 1);
                first_covariance += congruence(&sums.matrix(rows, rows), &shared.share.transpose());
            }
            let noise = &population.noise * root.powi(2)
                + first_covariance * (1.0 - discounting.beta)
                + &first_mean * first_mean.transpose() * discounting.rate();
            first_covariance = discounted.as_ref().unwrap_or(&plain).stable.covariance(&noise);
        }
        Some(Self {
            ahead: resolvent(&(T / discounting.point()))? / discounting.point(),
            covariance: plain.stable.covariance(&population.noise),
            population,
            plain,
            discounted,
            first_mean,
            first_covariance,
        })
    }
}

impl<'a> EndlessLevel<'a> {
    pub fn new(groups: &mut Groups, surroundings: &'a Surroundings<'a>, cascades: Vec<Cascade>) -> Self {
        let (dynamics, rows) =
            (surroundings.dynamics, cascades.iter().map(Cascade::states).max().unwrap_or(0));
        let game = &dynamics[0].game;
        let width = Compressed::width(rows, game.shape(), dynamics.len())
            + surroundings.first.as_ref().map_or(0, |_| rows * (1 + rows));
        let sums = groups.sum(pass_cost(game) + 3.0 * width as f64, width, &|entry, terms| {
            let (block, cohort) = (entry.block, entry.block.cohort);
            let loops = dynamics[cohort].close_judged(entry);
            let V = cascades[cohort].coordinates(&loops, &Powers::new(&loops.F));
            Compressed::add_terms(&loops, &V, terms, &entry.stable);
            if let Some((_, first)) = &surroundings.first
                && let Some([_, away]) =
                    surroundings.start(block, &loops, &loops.response(surroundings.discounting.point()))
            {
                terms.add(&times(&V, &away).entries, &entry.stable);
                terms.add(&times(&times(&V, &first[cohort].covariance), V.t()).entries, &entry.stable);
            }
        });
        Self { closed: ClosedLoop::new(surroundings, &cascades, sums), surroundings, cascades }
    }

    fn findings(&self, closed: &ClosedLoop, entry: &Entry, tolerance: f64) -> Findings {
        let Surroundings { dynamics, agents, discounting, echoes, steady, first, planner } =
            self.surroundings;
        let (block, cohort, root) = (entry.block, entry.block.cohort, discounting.root());
        let (dynamics, loops) = (&dynamics[cohort], dynamics[cohort].close_judged(entry));
        let powers = Powers::new(&loops.F);
        let V = self.cascades[cohort].coordinates(&loops, &powers);
        let problem = AgentProblem::new(&loops, &V, &closed.population, cohort);
        let (m, size, n) = (loops.F.rows, problem.size(), loops.observed_gain.rows);
        let plain =
            TriangularLoop { rows: problem.own.block(.., ..size).to_lanes(), powers, shared: &closed.plain };
        let discounted = closed.discounted.as_ref();
        let discounted = discounted
            .map(|shared| TriangularLoop::new(plain.rows.clone().scaled(F64x16::splat(root)), shared));
        let played = discounted.as_ref().unwrap_or(&plain);

        let transfer = loops.response(discounting.point());
        let response = offset_response(&echoes[cohort], &loops, &transfer);
        let law = |point: &LaneMatrix, covariance, forcing| Law {
            slope: times(response.t(), &dynamics.cost_gradient(point)),
            action: point.block(m..n, ..).to_lanes(),
            covariance,
            forcing,
        };
        let mut social = [F64x16::ZERO; 2];
        let stationary = steady.as_ref().map(|centre| {
            let at_one = (discounting.beta < 1.0).then(|| loops.response(1.0));
            let point = centre.point(block, &loops, at_one.as_ref().unwrap_or(&transfer));
            let covariance = plain.covariance_beside(&problem.noise, &closed.covariance);
            if let Some(rule) = planner {
                social = rule.shares(
                    block.drifts,
                    &point,
                    &problem.observed.block(.., ..size).to_lanes(),
                    &covariance,
                );
            }
            law(&point, covariance, None)
        });
        if dynamics.game.has_altruists() {
            return Findings { social, stakes: social[1], ..Findings::all(0.0) };
        }
        let start = first.as_ref().zip(self.surroundings.start(block, &loops, &transfer));
        let from_first = start.map(|((_, first), [point, away])| {
            let (spread, weight) = (&first[cohort].covariance * (1.0 - discounting.beta), discounting.rate());
            let mean = LaneMatrix::stack(&[&away, &LaneMatrix::splat(&closed.first_mean)]);
            let mut noise = problem.noise.clone().scaled(F64x16::splat(root.powi(2)));
            noise.add_block((0, 0), &spread);
            noise.add_product((0, m), 1.0, &spread, times(&closed.population.cohorts[cohort].share, &V).t());
            noise.add_product((0, 0), weight, &away, mean.t());
            let covariance = played.covariance_beside(&noise, &closed.first_covariance);
            law(&point, covariance, Some(mean.scaled(F64x16::splat(-weight))))
        });

        let ahead = times(&closed.ahead, &problem.bv);
        let pushed = problem.own.block(.., size..).to_lanes().plus(problem.own.block(.., m..size), &ahead);
        let ahead = LaneMatrix::stack(&[&times(transfer.to_drift.block(..m, ..), &pushed), &ahead]);
        let mut advantage = Advantage::new(
            &problem,
            (played, root),
            &dynamics.game.cost_form,
            ahead,
            (agents[cohort], tolerance),
        );
        let (losses, best) =
            advantage.losses(&entry.stable, &Vec::from_iter(stationary.iter().chain(&from_first)));
        let (settled, own) = (losses[0], losses[losses.len() - 1]);
        let mut findings = Findings {
            regret: own.by_gain + own.by_offset,
            stakes: own.stakes,
            social,
            ..Findings::all(f64::INFINITY)
        };
        if let Some(law) = &stationary {
            findings.stationary = settled.by_gain + settled.by_offset;
            let is_blind = std::array::from_fn(|lane| {
                entry.stable[lane]
                    && !loops.follows_mean[lane]
                    && findings.stationary[lane].is_finite()
                    && agents[cohort].is_finite()
            });
            let saved = if is_blind.contains(&true) {
                advantage.own_state_savings(&is_blind, law, (&settled, &best))
            } else {
                F64x16::ZERO
            };
            findings.own_state = F64x16::from_fn(|lane| match is_blind[lane] {
                true => settled.by_offset[lane] + saved[lane].clamp(0.0, settled.by_gain[lane]),
                false => findings.stationary[lane],
            });
        }
        Findings { detours: advantage.detours, ..findings }
    }
}

impl Level for EndlessLevel<'_> {
    fn states(&self) -> Vec<usize> {
        self.cascades.iter().map(Cascade::states).collect()
    }

    fn residual(&self) -> f64 {
        self.cascades.iter().map(Cascade::residual).fold(0.0, f64::max)
    }

    fn outliers(&self) -> Vec<u64> {
        self.cascades.iter().flat_map(|cascade| cascade.pivots.clone()).collect()
    }

    fn judge(&self, entry: &Entry, tolerance: f64) -> Findings {
        self.closed.as_ref().map_or(Findings::all(f64::NAN), |closed| self.findings(closed, entry, tolerance))
    }
}
