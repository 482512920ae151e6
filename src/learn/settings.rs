//! What a scenario says about its learners.

use crate::base::ByRound;
use crate::numeric::lanes::MAX_DIMENSIONS;

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum CriticKind {
    Lstd,
    Td0,
    Gtd,
    /// Certainty equivalence on a fitted model.
    Model,
    /// The true value. It reads the game, so the simulator builds it.
    Exact,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum ActorKind {
    /// Natural gradient steps on a critic's estimate.
    Natural,
    /// Gradient steps from the costs of perturbed policies, with no critic.
    ZerothOrder,
}

/// What a learner's policy depends on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum Sees {
    Own,
    Mean,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum Form {
    /// Whitened features, capped steps and a fence.
    Conditioned,
    /// As Fu, Yang, Chen and Wang print it.
    Paper,
}

impl CriticKind {
    /// The most states plus actions that it takes. LSTD's sums grow as their fourth power.
    pub fn max_dimensions(self) -> usize {
        if self == Self::Lstd { 16 } else { MAX_DIMENSIONS }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Settings {
    pub critic: CriticKind,
    pub actor: ActorKind,
    pub form: Form,
    pub sees: Sees,
    /// All agents of a cohort step on the average of their estimates.
    pub pooled: bool,
    /// Fixed actor steps; if absent, the form chooses.
    pub gamma: Option<ByRound<f64>>,
    pub gamma_b: Option<ByRound<f64>>,
    /// A temporal-difference step is `g0 / sqrt(t + warmup)`; the paper's form has no warm-up.
    pub g0: f64,
    pub warmup: f64,
    /// The last share of the conditioned iterates that is averaged.
    pub average: f64,
    /// The share of the greedy step that an actor takes, before reversals shrink it.
    pub actor_step: f64,
    /// The largest step in `K` and the first limit on one in `b`, in units of `sigma`.
    pub gain_cap: f64,
    pub offset_cap: f64,
    /// Standard deviations that an agent may stray before it falls back.
    pub fence: f64,
    /// The paper's projections. Without a `cost_bound`, each agent uses its first policy's cost.
    pub radius_zeta: f64,
    pub radius_xi: f64,
    pub cost_bound: Option<f64>,
}

impl Settings {
    /// Whether the actor steps on the exact critic, and so needs no samples.
    pub fn is_exact(&self) -> bool {
        self.actor == ActorKind::Natural && self.critic == CriticKind::Exact
    }

    /// The defaults.
    pub fn new(critic: CriticKind, form: Form) -> Self {
        Self {
            critic,
            actor: ActorKind::Natural,
            form,
            sees: Sees::Own,
            pooled: false,
            gamma: None,
            gamma_b: None,
            // Gradient TD needs the smaller steps: its bias grows faster with them.
            g0: match (form, critic) {
                (Form::Conditioned, CriticKind::Gtd) => 0.15,
                (Form::Conditioned, _) => 0.3,
                (Form::Paper, CriticKind::Gtd) => 0.1,
                (Form::Paper, _) => 0.5,
            },
            warmup: 1000.0,
            average: 0.75,
            actor_step: 0.5,
            gain_cap: 0.5,
            offset_cap: 1.0,
            fence: 8.0,
            radius_zeta: 100.0,
            radius_xi: 100.0,
            cost_bound: None,
        }
    }
}
