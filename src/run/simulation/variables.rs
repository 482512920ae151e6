//! The variables of a result, and those that are written once.

use super::Simulation;
use crate::base::{Rows, Schema, Sink, Values};
use crate::numeric::reduce::Grouping;
use crate::run::error::RunError;
use crate::run::final_values::{self, FirstRegrets};
use crate::run::limit::LimitState;

/// Groups of agents whose final values travel to the sink together.
const SLAB: usize = 64;

impl Simulation<'_> {
    /// The variables that [`step`](Self::step) and [`record_agents`](Self::record_agents) fill.
    pub fn schema(&self) -> Schema {
        let (mut schema, mut rows) = (self.plan.coordinates(&self.layout), Rows::default());
        schema.variables.extend(self.plan.declarations(&self.layout).variables);
        let first = |&regrets| FirstRegrets {
            regrets,
            social_regret: self.start.social.map_or(f64::NAN, |social| social.regret),
            learning_floor: self.plan.learning_floor().unwrap_or(f64::NAN),
        };
        self.layout.write(
            &mut rows,
            &first(&self.start.all),
            &Vec::from_iter(self.start.cohorts.iter().map(first)),
        );
        self.layout.write(&mut rows, &LimitState::average(&self.limit, &self.plan.cohorts), &self.limit);
        self.engine.write_constants(&mut rows);
        self.engine.write_averages(&mut rows);
        rows.fill(&mut schema);
        // Arrays by step and agent cannot grow along with the agents, so they all wait as NaN for their last values.
        for (variable, values) in
            schema.variables.iter_mut().filter(|(_, values)| values.is_empty() && self.layout.len("step") > 0)
        {
            let types = self
                .plan
                .cohorts
                .iter()
                .zip(0..)
                .flat_map(|(cohort, index)| std::iter::repeat_n(index, cohort.agents as usize));
            *values = match variable.name.as_str() {
                "agent" => Values::indices(self.plan.scenario.agents),
                "type" => Values::Whole(types.collect()),
                _ if variable.dimensions.iter().any(|axis| axis == "agent") => {
                    Values::Real(vec![f64::NAN; variable.shape.iter().product::<u64>() as usize])
                }
                _ => continue,
            };
        }
        schema.attributes.push(("scenario".into(), self.plan.stored_scenario()));
        schema.attributes.push(("learner".into(), self.plan.learner()));
        schema.attributes.push(("reference".into(), self.plan.reference()));
        schema
    }

    /// Adds each agent's present values to the sink, or the averages over episodes, once, at the end.
    ///
    /// # Errors
    /// If the sink fails.
    pub fn record_agents<S: Sink>(&mut self, sink: &mut S) -> Result<(), RunError>
    where
        RunError: From<S::Error>,
    {
        self.write_averages(sink)?;
        let (regrets, grouping) = (
            self.final_regrets(),
            Grouping::new(&Vec::from_iter(self.plan.cohorts.iter().map(|cohort| cohort.agents))),
        );
        let by_step = self.layout.len("step") > 0;
        let slab = if by_step { grouping.groups } else { SLAB };
        for first in (0..grouping.groups * self.layout.len("agent").min(1) as usize).step_by(slab) {
            let (agents, mut rows) = (
                grouping.group(first).agents.start..grouping.group(first + slab).agents.start,
                Rows::default(),
            );
            self.on_threads(|Self { engine, layout, .. }| {
                final_values::write_agents(
                    layout,
                    &mut rows,
                    &engine.policies(),
                    &regrets,
                    agents.clone(),
                    engine.states(agents),
                );
            });
            if by_step { rows.without(&["agent", "type"]).replace_in(sink)? } else { rows.append_to(sink)? }
        }
        Ok(())
    }

    pub(in crate::run) fn write_averages<S: Sink>(&self, sink: &mut S) -> Result<(), S::Error> {
        let mut rows = Rows::default();
        self.engine.write_averages(&mut rows);
        rows.replace_in(sink)
    }
}
