//! The value of every key as one type of agent has it, before any is checked against another.

use super::plain::Weights;
use super::settings::{Start, SweepDefaults, Tracked, TypeSettings};
use crate::base::{ByRound, Policy, Shape};
use crate::game::{AgentType, Discount, Model, Terms, TypeSize};
use crate::learn::{CriticKind, Form, Settings};
use crate::numeric::linalg::{Matrix, Vector};
use crate::sim::{Arithmetic, Method, Schedule};

#[derive(Debug, Clone)]
pub struct Draft {
    pub title: String,
    /// Its discount is left to the next two fields.
    pub terms: Terms,
    pub discount: f64,
    pub discount_rate: Option<f64>,
    pub from: Option<f64>,
    pub share: Option<f64>,
    pub count: Option<u64>,
    pub weights: Option<Weights>,
    /// Its `learns` is left to the schedule's method.
    pub own: TypeSettings,
    pub schedule: Schedule,
    pub agents: u64,
    pub seed: u64,
    pub episodes: u64,
    pub arithmetic: Arithmetic,
    pub tracked: Tracked,
    pub every: u64,
    pub sweep: SweepDefaults,
}

impl Draft {
    /// Zeros and placeholders, for the table of keys to fill.
    pub fn blank(Shape { m, k }: Shape, types: usize) -> Self {
        let square = |size| Matrix::zeros(size, size);
        let policy = Policy::new(Matrix::zeros(k, m), Vector::zeros(k));
        let own = TypeSettings {
            policy: policy.with_mean_gain(Matrix::zeros(k, m * types)),
            start: Start::Given,
            x0: Vector::zeros(m),
            x0_cov: square(m),
            learns: false,
            learner: Settings::new(CriticKind::Lstd, Form::Conditioned),
        };
        Self {
            title: String::new(),
            terms: Terms::new(square(m), Matrix::zeros(m, k), square(m), square(k)),
            discount: 0.0,
            discount_rate: None,
            from: None,
            share: None,
            count: None,
            weights: None,
            own,
            schedule: Schedule::live(0, ByRound(vec![0])),
            agents: 0,
            seed: 0,
            episodes: 0,
            arithmetic: Arithmetic::Mixed,
            tracked: Tracked::First(0),
            every: 0,
            sweep: SweepDefaults::default(),
        }
    }

    /// The game of one of a model's types, and zeros for the rest.
    pub fn of_type(model: &Model, kind: &AgentType) -> Self {
        let mut draft = Self::blank(kind.game.shape(), model.types().len());
        draft.terms = kind.game.given().clone();
        (draft.discount, draft.discount_rate) = match draft.terms.time.discount {
            Discount::Factor(beta) => (beta, None),
            Discount::Rate(rate) => (1.0, Some(rate)),
        };
        if model.has_types() {
            match kind.size {
                TypeSize::Share(share) => draft.share = Some(share),
                TypeSize::Count(count) => draft.count = Some(count),
            }
            let names = || model.types().iter().map(|other| other.name.clone());
            draft.weights = kind.weights.clone().map(|weights| Weights(names().zip(weights).collect()));
        }
        draft
    }

    pub fn shape(&self) -> Shape {
        Shape { m: self.terms.B.nrows(), k: self.terms.B.ncols() }
    }

    pub fn has_horizon(&self) -> bool {
        self.terms.time.horizon.is_some()
    }

    /// Altruists learn how to move their mean only if they explore together.
    pub fn usual_common_sigma(&self) -> f64 {
        let learns_to_cooperate = self.terms.altruism > 0.0 && self.schedule.method != Method::Off;
        if learns_to_cooperate { self.terms.sigma.max(0.0) } else { 0.0 }
    }

    pub fn game_terms(&self) -> Terms {
        let mut terms = self.terms.clone();
        terms.time.discount = self.discount_rate.map_or(Discount::Factor(self.discount), Discount::Rate);
        terms
    }
}
