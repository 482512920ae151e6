//! What the judge has found, as values and as a dataset.

use crate::base::{Dataset, Layout, Rows, Schema, Values};
use crate::exact::SolveError;
use crate::input::scenario::Scenario;
use crate::regret::{
    AgentRegrets, ONLY_DISCOUNTED, RegretStatistics, RegretTable, SOCIAL, SocialRegret, TWO_REGRETS,
};
use crate::store::{FileKind, stamp};
use std::sync::Arc;

/// The regrets of a population.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Judgement {
    /// What each agent would gain by its best response, in the scenario's own objective; infinite if its cost is.
    pub regret: Vec<f64>,
    /// Under a discount and no horizon, what each would gain from the stationary law; otherwise empty.
    pub regret_stationary: Vec<f64>,
    /// The part of the regret in the stationary law that is left to learn.
    pub regret_own_state: Vec<f64>,
    /// Over all agents.
    pub all: RegretStatistics,
    /// For one type, what the planner would save.
    pub social: Option<SocialRegret>,
    /// Each type's name, with the same over its agents; empty for a plain game.
    pub types: Vec<(String, RegretStatistics)>,
    /// Why stable agents have infinite regret, or why there are none to judge.
    pub obstacle: Option<SolveError>,
    /// Whether nothing was left out. Otherwise `all.approximation` estimates the error.
    pub exact: bool,
    /// What a reader of the figures should know.
    pub remarks: Vec<String>,
    scenario: String,
}

fn remarks(table: &RegretTable) -> Vec<String> {
    let RegretStatistics { agents, unstable, .. } = table.all;
    let mut remarks = Vec::new();
    if table.all.epsilon.is_finite() && (unstable > 0 || table.stationary_obstacle.is_some()) {
        remarks.push(ONLY_DISCOUNTED.into());
    } else if unstable > 0 {
        let others = if table.obstacle.is_none() { " The others are judged without them." } else { "" };
        let but = if table.all.regret_stationary.is_some() {
            ", unless the discount keeps their cost finite"
        } else {
            ""
        };
        remarks
            .push(format!("{unstable} of {agents} agents are unstable, with infinite regret{but}.{others}"));
    }
    remarks.extend(table.obstacle.map(|obstacle| format!("Regret is infinite, because {obstacle}.")));
    remarks.extend(table.all.caveat());
    remarks
}

impl Judgement {
    pub(super) fn new(scenario: &Scenario, table: RegretTable) -> Self {
        let named = scenario.model().types().iter().filter(|_| scenario.model().has_types());
        Self {
            remarks: remarks(&table),
            types: named.map(|each| each.name.clone()).zip(table.cohorts).collect(),
            regret: Arc::unwrap_or_clone(table.regret),
            regret_stationary: Arc::unwrap_or_clone(table.regret_stationary),
            regret_own_state: Arc::unwrap_or_clone(table.regret_own_state),
            all: table.all,
            social: table.social,
            obstacle: table.obstacle,
            exact: table.exact,
            scenario: scenario.to_toml(),
        }
    }

    /// `regret`, `regret_own_state` and `type` by `agent`, with `epsilon` and the other statistics.
    pub fn to_dataset(&self) -> Dataset {
        let (mut schema, mut rows) = (Schema::default(), Rows::default());
        let (names, by_type): (Vec<_>, Vec<_>) = self.types.iter().cloned().unzip();
        let mut layout = Layout::new("type_name")
            .with_axes([("agent", self.all.agents)])
            .with_switch(TWO_REGRETS, self.all.regret_stationary.is_some())
            .with_switch(SOCIAL, self.social.is_some());
        layout.label(&mut schema, "type_name", "name of the type", Values::Text(names));
        let mut types: Vec<_> = by_type
            .iter()
            .enumerate()
            .flat_map(|(index, each)| vec![index as f64; each.agents as usize])
            .collect();
        types.resize(self.regret.len(), 0.0);
        layout.declare::<AgentRegrets>(&mut schema, &["agent"]);
        layout.write(
            &mut rows,
            &AgentRegrets {
                first: 0,
                types,
                regret: self.regret.clone(),
                regret_stationary: self.regret_stationary.clone(),
                regret_own_state: self.regret_own_state.clone(),
            },
            &[],
        );
        layout.declare::<RegretStatistics>(&mut schema, &[]);
        layout.write(&mut rows, &self.all, &by_type);
        layout.declare::<SocialRegret>(&mut schema, &[]);
        layout.write_or_nan(&mut rows, self.social.as_ref());
        rows.fill(&mut schema);
        let mut dataset = Dataset::from(schema);
        dataset.set_attribute("scenario", &self.scenario);
        dataset.set_attribute("method", if self.exact { "exact" } else { "approximate" });
        dataset.set_attribute("remarks", &self.remarks.join(" "));
        stamp(&mut dataset, FileKind::Table);
        dataset
    }
}
