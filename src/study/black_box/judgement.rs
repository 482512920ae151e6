//! What was found of a black box, as values, JSON and a dataset.

use super::samples::Samples;
use crate::base::{Dataset, Field, Layout, Record, Rows, Schema, Values, field};
use crate::input::scenario::Scenario;
use crate::numeric::statistics::Interval;
use crate::run::json;
use crate::store::{FileKind, stamp};
use serde_json::{Value, json};

/// What the samples say of a regret, from the most to the least.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::IntoStaticStr)]
#[non_exhaustive]
pub enum RegretMethod {
    /// The regret itself.
    #[strum(serialize = "estimate")]
    Estimate,
    /// A lower and an upper bound, because the means are random even in the limit.
    #[strum(serialize = "two bounds")]
    TwoBounds,
    /// A lower bound alone, because the agent moves the means and a black box may answer that in any way.
    #[strum(serialize = "lower bound")]
    LowerBound,
}

/// An agent's regret under a black-box policy. If drifts differ, it is the average over the agents.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct RegretEstimate {
    /// The estimate, the middle of the two bounds, or the lower bound.
    pub regret: f64,
    /// The lower end of the 95% interval of the estimate, or of the lower bound.
    pub regret_low: f64,
    /// The upper end of that of the estimate, or of the upper bound; infinite if there is none.
    pub regret_high: f64,
    /// What the agent pays under the policy.
    pub cost: f64,
    /// Which of those it is.
    pub method: RegretMethod,
    /// The half-width of the wider interval, as a share of the regret.
    pub precision: f64,
}

#[rustfmt::skip]
impl Record for RegretEstimate {
    const FIELDS: &[Field<Self>] = &[
        field("regret", &[], "what an agent would save by its best response; the attribute `method` says if it is a bound", |e: &Self| vec![e.regret]).cost().by_type(),
        field("regret_low", &[], "the regret is above this, with 97.5% confidence", |e: &Self| vec![e.regret_low]).cost().by_type(),
        field("regret_high", &[], "the regret is below this, with 97.5% confidence", |e: &Self| vec![e.regret_high]).cost().by_type(),
        field("cost", &[], "what an agent pays under the policy", |e: &Self| vec![e.cost]).cost().by_type(),
        field("precision", &[], "half-width of the 95% interval of the estimate or of a bound, over the regret", |e: &Self| vec![e.precision]).by_type(),
    ];
}

impl RegretEstimate {
    pub(super) fn new(samples: &Samples, is_random: bool) -> Self {
        /// A regret below this share of the cost is rounding, and has no digits to find.
        const NEGLIGIBLE: f64 = 1e-10;
        let (lower, cost) = (Interval::of_mean(&samples.lower), Interval::of_mean(&samples.cost).value);
        let (method, upper) = match (samples.upper.is_empty(), is_random) {
            (true, _) => (RegretMethod::LowerBound, lower),
            (false, true) => (RegretMethod::TwoBounds, Interval::of_mean(&samples.upper)),
            (false, false) => (RegretMethod::Estimate, lower),
        };
        let reach = (lower.high - lower.value).max(upper.high - upper.value);
        let scale = upper.value.abs().max(NEGLIGIBLE * cost.abs());
        // No regret is negative, though a sample may be. Chance may also put the two bounds in the wrong order.
        let regret_high = lower.high.max(upper.high).max(0.0);
        Self {
            regret: lower.value.max(0.0).midpoint(upper.value.max(0.0)),
            regret_low: lower.low.min(upper.low).max(0.0),
            regret_high: if method == RegretMethod::LowerBound { f64::INFINITY } else { regret_high },
            precision: if reach == 0.0 { 0.0 } else { reach / scale },
            cost,
            method,
        }
    }

    /// The largest of each figure over the `types`, with the cost of the type that has most to regret.
    fn worst(types: &[Self]) -> Self {
        let worse = |first: Self, second: Self| Self {
            regret: first.regret.max(second.regret),
            regret_low: first.regret_low.max(second.regret_low),
            regret_high: first.regret_high.max(second.regret_high),
            cost: if second.regret > first.regret { second.cost } else { first.cost },
            method: first.method.max(second.method),
            precision: first.precision.max(second.precision),
        };
        types.iter().copied().fold(types[0], worse)
    }

    fn to_json(self) -> Value {
        let fields =
            json::merged(Layout::default().json(&self), json!({ "method": <&str>::from(self.method) }));
        json::noted(fields, "no upper bound holds for an agent who moves the means")
    }
}

/// The regret of a policy that all agents of a type share.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct BlackBoxJudgement {
    /// That of the worst type.
    pub all: RegretEstimate,
    /// Each type's name, with its own; empty for a plain game.
    pub types: Vec<(String, RegretEstimate)>,
    /// N; `None` in the limit.
    pub agents: Option<u64>,
    /// The actions that the policy was asked for.
    pub evaluations: u64,
    /// What a reader of the figures should know.
    pub remarks: Vec<String>,
    scenario: Scenario,
}

impl BlackBoxJudgement {
    pub(super) fn new(
        scenario: &Scenario,
        estimates: Vec<RegretEstimate>,
        agents: Option<u64>,
        evaluations: u64,
        tolerance: f64,
    ) -> Self {
        let (all, mut remarks) = (RegretEstimate::worst(&estimates), Vec::new());
        if all.method == RegretMethod::LowerBound {
            let whose = if agents.is_some() { "an agent among N" } else { "an agent of a counted type" };
            remarks.push(format!(
                "The regret of {whose} is a lower bound: what one deviation was seen to save."
            ));
        }
        if estimates.iter().any(|each| each.method == RegretMethod::TwoBounds) {
            let remark =
                "The means are random, so regret_low is of a lower bound and regret_high of an upper bound.";
            remarks.push(remark.into());
        }
        if all.precision > tolerance {
            let [reached, wanted] = [all.precision, tolerance].map(|share| 100.0 * share);
            remarks
                .push(format!("The budget ran out at a precision of {reached:.2}%, short of {wanted:.2}%."));
        }
        let types = scenario.model().type_names().into_iter().zip(estimates).collect();
        Self { all, types, agents, evaluations, remarks, scenario: scenario.clone() }
    }

    /// What is infinite is `null`, beside a `note`.
    pub fn to_json(&self) -> Value {
        let mut whole = self.all.to_json();
        if !self.types.is_empty() {
            whole["types"] = self.types.iter().map(|(name, each)| (name, each.to_json())).collect();
        }
        json::merged(
            whole,
            json!({ "agents": self.agents, "evaluations": self.evaluations, "remarks": self.remarks }),
        )
    }

    /// `regret`, `regret_low`, `regret_high`, `cost` and `precision`, each also `_by_type`, and `evaluations`.
    pub fn to_dataset(&self) -> Dataset {
        let (mut schema, mut rows) = (Schema::default(), Rows::default());
        let (names, by_type): (Vec<_>, Vec<_>) = self.types.iter().cloned().unzip();
        let mut layout = Layout::new("type_name").with_cost_unit(&self.scenario.game().objective_words());
        layout.label(&mut schema, "type_name", "name of the type", Values::Text(names));
        layout.declare::<RegretEstimate>(&mut schema, &[]);
        layout.write(&mut rows, &self.all, &by_type);
        rows.fill(&mut schema);
        let evaluations = Values::Whole(vec![self.evaluations as i64]);
        layout.add(&mut schema, "evaluations", &[], "actions that the policy was asked for", evaluations);
        let agents = Values::Real(vec![self.agents.map_or(f64::INFINITY, |agents| agents as f64)]);
        layout.add(&mut schema, "agents", &[], "N; infinite in the limit", agents);
        let mut dataset = Dataset::from(schema);
        dataset.set_attribute("scenario", &self.scenario.to_toml());
        dataset.set_attribute("method", self.all.method.into());
        dataset.set_attribute("remarks", &self.remarks.join(" "));
        stamp(&mut dataset, FileKind::Table);
        dataset
    }
}
