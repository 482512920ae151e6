//! What the judge has found, as values and as a dataset.

use crate::dataset::{Dataset, Values, Variable};
use crate::exact::SolveError;
use crate::regret::{RegretStatistics, RegretTable};
use crate::scenario::Scenario;
use crate::store::{FileKind, stamp};
use std::sync::Arc;

/// The regrets of a population.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Judgement {
    /// What each agent would gain by its best response; infinite if it is unstable.
    pub regret: Vec<f64>,
    /// The part of that which is left to learn.
    pub regret_own_state: Vec<f64>,
    /// Over all agents.
    pub all: RegretStatistics,
    /// Each type's name, with the same over its agents; empty for a plain game.
    pub types: Vec<(String, RegretStatistics)>,
    /// Why stable agents have infinite regret, or why there are none to judge.
    pub obstacle: Option<SolveError>,
    /// False if one gain stood for the differing gains of the others.
    pub exact: bool,
    /// What a reader of the figures should know.
    pub remarks: Vec<String>,
    scenario: String,
}

fn remarks(table: &RegretTable) -> Vec<String> {
    let RegretStatistics { agents, unstable, .. } = table.all;
    let mut remarks = Vec::new();
    if unstable > 0 {
        let others = if table.obstacle.is_none() { " The others are judged without them." } else { "" };
        remarks.push(format!("{unstable} of {agents} agents are unstable, with infinite regret.{others}"));
    }
    remarks.extend(table.obstacle.map(|obstacle| format!("Regret is infinite, because {obstacle}.")));
    remarks.extend(table.caveat().map(String::from));
    remarks
}

impl Judgement {
    pub(super) fn new(scenario: &Scenario, table: RegretTable) -> Self {
        let named = scenario.model().types().iter().filter(|_| scenario.model().has_types());
        Self {
            remarks: remarks(&table),
            types: named.map(|each| each.name.clone()).zip(table.cohorts).collect(),
            regret: Arc::unwrap_or_clone(table.regret),
            regret_own_state: Arc::unwrap_or_clone(table.regret_own_state),
            all: table.all,
            obstacle: table.obstacle,
            exact: table.exact,
            scenario: scenario.to_toml(),
        }
    }

    /// `regret`, `regret_own_state` and `type` by `agent`, with `epsilon` and `unstable`.
    pub fn to_dataset(&self) -> Dataset {
        let mut dataset = Dataset::default();
        let mut insert = |name, axes: &[(&str, u64)], meaning, values| {
            dataset.insert(Variable::new(name, axes, meaning), values);
        };
        let by_agent = [("agent", self.all.agents)];
        insert(
            "agent",
            &by_agent,
            "index of the agent",
            Values::Whole((0..self.all.agents as i64).collect()),
        );
        let members =
            |(index, (_, each)): (i64, &(String, RegretStatistics))| vec![index; each.agents as usize];
        let mut types: Vec<_> = (0..).zip(&self.types).flat_map(members).collect();
        types.resize(self.regret.len(), 0);
        insert("type", &by_agent, "index of the agent's type", Values::Whole(types));
        insert("regret", &by_agent, "gain of the best response", Values::Real(self.regret.clone()));
        let own_state = Values::Real(self.regret_own_state.clone());
        insert("regret_own_state", &by_agent, "the part of the regret that is left to learn", own_state);
        insert("epsilon", &[], "largest regret", Values::Real(vec![self.all.epsilon]));
        insert(
            "unstable",
            &[],
            "agents whose own loop is unstable",
            Values::Whole(vec![self.all.unstable as i64]),
        );
        if !self.types.is_empty() {
            let by_type = [("type_name", self.types.len() as u64)];
            let (names, epsilons) =
                self.types.iter().map(|(name, each)| (name.clone(), each.epsilon)).unzip();
            insert("type_name", &by_type, "name of the type", Values::Text(names));
            insert("epsilon_by_type", &by_type, "largest regret in the type", Values::Real(epsilons));
        }
        dataset.set_attribute("scenario", &self.scenario);
        dataset.set_attribute("method", if self.exact { "exact" } else { "approximate" });
        dataset.set_attribute("remarks", &self.remarks.join(" "));
        stamp(&mut dataset, FileKind::Table);
        dataset
    }
}
