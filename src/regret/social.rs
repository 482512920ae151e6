//! The social regret of one type: how far the agents' average cost is above the planner's.
//!
//! Let `e_i` be an agent's action less the planner's, without exploration, and `e` their average. With `H` and `H_mean`
//! the curvatures of the planner's two regulators, a step loses
//!
//! `E (the average of (e_i - e)'H (e_i - e), plus e'H_mean e)`
//!
//! in the population's stationary law, or at each step to a horizon. No costs are subtracted, so a small regret keeps its digits.

use super::groups::Groups;
use crate::base::{Field, Policy, Record, Shape, field};
use crate::exact::{self, PlannerCurvature, SolveError};
use crate::game::{ByPhase, Game, Model};
use crate::numeric::lanes::{F64x16, Factor, LaneMatrix, times};
use crate::numeric::linalg::{Matrix, Vector, blocks, column, identity};
use std::sync::Arc;

/// The switch of a layout for the fields of a [`SocialRegret`].
pub(crate) const SOCIAL: &str = "social";

/// A population of one type, set against its planner. Both figures are NaN if the game has none.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct SocialRegret {
    /// What the planner would save of the agents' average cost; infinite if they are unstable.
    pub regret: f64,
    /// Their average cost over the planner's; NaN unless that is positive.
    pub price_of_anarchy: f64,
    /// Why the regret is NaN.
    pub obstacle: Option<SolveError>,
}

#[rustfmt::skip]
impl Record for SocialRegret {
    const FIELDS: &[Field<Self>] = &[
        field("social_regret", &[], "what the planner would save of the agents' average cost", |s: &Self| vec![s.regret]).only_if(SOCIAL),
        field("price_of_anarchy", &[], "the agents' average cost over the planner's, if that is positive", |s: &Self| vec![s.price_of_anarchy]).only_if(SOCIAL),
    ];
}

impl SocialRegret {
    pub(super) const INFINITE: Self =
        Self { regret: f64::INFINITY, price_of_anarchy: f64::INFINITY, obstacle: None };

    /// Whether the judge finds one for this model.
    pub(crate) fn is_found_for(model: &Model) -> bool {
        model.types().len() == 1 && !model.has_risk()
    }

    /// From the shares in the entries of a stable population, each of which counts so many `times`.
    pub(super) fn from_shares(groups: &mut Groups, times: f64) -> Self {
        let mut sums = groups.sum(50.0, 2, &|entry, terms| terms.add(&entry.social, &entry.stable));
        let [regret, cost] = [(); 2].map(|()| sums[0].number() / groups.agents() as f64 * times);
        if !(regret + cost).is_finite() {
            return Self::unknown(SolveError::Precision);
        }
        let (regret, planned) = (regret.abs(), cost - regret.abs());
        Self {
            regret,
            price_of_anarchy: if planned > 0.0 { cost / planned } else { f64::NAN },
            obstacle: None,
        }
    }

    pub(super) fn unknown(obstacle: SolveError) -> Self {
        Self { regret: f64::NAN, price_of_anarchy: f64::NAN, obstacle: Some(obstacle) }
    }

    /// Why a figure is NaN, if one is.
    pub(crate) fn note(&self) -> Option<String> {
        match self.obstacle {
            Some(error) => Some(format!("there is no social regret, because {error}")),
            None => self
                .price_of_anarchy
                .is_nan()
                .then(|| "the price of anarchy needs a positive planner's cost".into()),
        }
    }
}

/// What the planner would have an agent do, as a rule for its `o = (x, u, mean, umean)`.
#[derive(Clone)]
pub(super) struct PlannerRule {
    game: Arc<Game>,
    /// What exploring adds to an agent's cost, and the constant.
    fixed_cost: f64,
    /// `(e_i - e, e) = errors o - per_drift (the agent's drift) - per_mean_drift (the average drift) - offsets`.
    errors: Matrix,
    per_drift: Matrix,
    per_mean_drift: Matrix,
    offsets: Matrix,
    /// `H` and `H_mean`, on the diagonal.
    weights: Matrix,
}

impl PlannerRule {
    /// One for all steps; or one for each step, and one for the horizon.
    pub fn by_step(model: &Model) -> Result<Vec<Self>, SolveError> {
        let (game, (planned, curvatures)) = (model.game(), exact::planner_with_curvatures(model)?);
        let per_drift = match game.horizon() {
            None => vec![exact::planner_per_drift(model, &planned.first()[0])?],
            Some(_) => exact::planner_per_drift_by_step(game, &planned, &curvatures)?,
        };
        let stages = ByPhase::new(game.phase_starts(), |step| Arc::new(game.stage(step).clone()));
        let rule = |(step, per_drift)| {
            Self::new(
                stages.at(step).clone(),
                &game.terms().d,
                &planned.at(step)[0],
                &curvatures[step],
                per_drift,
            )
        };
        let mut rules: Vec<_> = per_drift.into_iter().enumerate().map(rule).collect();
        if game.horizon().is_some() {
            let weights = &rules[0].weights * 0.0;
            rules.push(Self { game: Arc::new(game.at_horizon()), weights, ..rules[0].clone() });
        }
        Ok(rules)
    }

    /// The `policy` is for the drift `d`.
    fn new(
        game: Arc<Game>,
        d: &Vector,
        policy @ Policy { K, b, .. }: &Policy,
        PlannerCurvature { H, H_mean }: &PlannerCurvature,
        [of_own, of_mean]: [Matrix; 2],
    ) -> Self {
        let Shape { m, k } = game.shape();
        let (I, no_gain, no_action) = (identity(k), Matrix::zeros(k, m), Matrix::zeros(k, k));
        Self {
            game,
            fixed_cost: 0.0,
            errors: blocks(&[&[K, &I, &-K, &-&I], &[&no_gain, &no_action, &(K + policy.mean_gain(m)), &I]]),
            per_drift: blocks(&[&[&of_own], &[&no_gain]]),
            per_mean_drift: blocks(&[&[&-of_own], &[&of_mean]]),
            offsets: blocks(&[&[&Matrix::zeros(k, 1)], &[&column(&(b - of_mean * d))]]),
            weights: blocks(&[&[H, &no_action], &[&no_action, H_mean]]),
        }
    }

    /// The `rules` for these agents, with their average drift in the offsets. Only then can they judge them.
    pub fn among(mut rules: Vec<Self>, groups: &mut Groups) -> Vec<Self> {
        let (m, agents) = (rules[0].game.states(), groups.agents() as f64);
        let mut sums =
            groups.sum(50.0, m, &|entry, terms| terms.add(&entry.block.drifts.entries, &entry.block.real()));
        let drift = sums[0].matrix(m, 1) / agents;
        for rule in &mut rules {
            let t = rule.game.terms();
            let (of_own, of_mean) = (t.R.trace(), t.R_bar.trace() + 2.0 * t.cross_u_umean.trace());
            rule.fixed_cost = t.constant
                + t.sigma.powi(2) * (of_own + of_mean / agents)
                + t.common_sigma.powi(2) * (of_own + of_mean);
            rule.offsets += &rule.per_mean_drift * &drift;
        }
        rules
    }

    /// What each agent of a block adds to a step's regret and to its cost. Its `o` is `point + observed s`, where `s` has
    /// this `covariance`.
    pub fn shares<'a>(
        &self,
        drifts: &LaneMatrix,
        point: &LaneMatrix,
        observed: &LaneMatrix,
        covariance: impl Factor<'a>,
    ) -> [F64x16; 2] {
        let error =
            times(&self.errors, point).minus(&self.per_drift, drifts) - &LaneMatrix::splat(&self.offsets);
        let slope = LaneMatrix::splat(&(column(&self.game.cost_slope) * 2.0));
        let fluctuating = |form: &Matrix, map: &LaneMatrix| times(form, map).dot(&times(map, covariance));
        [
            times(&self.weights, &error).dot(&error)
                + fluctuating(&self.weights, &times(&self.errors, observed)),
            slope.plus(&self.game.cost_form, point).dot(point)
                + fluctuating(&self.game.cost_form, observed)
                + F64x16::splat(self.fixed_cost),
        ]
    }
}
