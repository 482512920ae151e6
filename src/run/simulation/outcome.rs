//! What a finished run has come to.

use super::Simulation;
use crate::game::Cohort;
use crate::regret::{RegretTable, Request, judge_of};
use crate::run::diagnosis;
use crate::run::standing::{Standing, measure};
use crate::run::summary::RunSummary;
use crate::run::verdict::{self, Evidence, Verdict};
use crate::run::yardstick::Yardstick;

impl Simulation<'_> {
    /// The run must be finished. The caller fills in what concerns the call: its time and its output.
    pub(in crate::run) fn summary(&mut self) -> RunSummary {
        let (regrets, findings) = (self.final_regrets(), self.engine.findings());
        if !self.is_current {
            self.average_policies =
                measure(&self.plan.cohorts, &self.limit, self.plan.steady(), &self.engine.policies());
        }
        let standings =
            Standing::new(&self.plan.cohorts, &self.limit, &findings.averages, &self.average_policies);
        let summary =
            RunSummary::new(&self.plan, &standings, [&self.start, &regrets], &findings, self.steps());
        let (verdict, mut remarks) = self.verdict(&summary, regrets, &standings[1..]);
        remarks.extend(self.plan.remark_on_reference());
        remarks.extend(findings.remarks);
        RunSummary {
            verdict,
            remarks,
            curve: self.curve.clone(),
            ranks: self.communicator.ranks(),
            ..summary
        }
    }

    fn verdict(
        &self,
        summary: &RunSummary,
        mut regrets: RegretTable,
        standings: &[Standing],
    ) -> (Verdict, Vec<String>) {
        if summary.unstable > 0 || summary.regrets.settled().worst.is_infinite() {
            return (Verdict::Unstable, diagnosis::of_instability(&self.plan, summary));
        }
        let drifts: Vec<_> = standings.iter().map(|each| each.policy.drift.clone()).collect();
        let (scenario, yardstick) = (&self.plan.scenario, Yardstick::new(&self.plan, &drifts));
        let cohorts = yardstick.model.cohorts(scenario.agents).unwrap_or_default();
        let explorations = |cohort: &Cohort| [cohort.game.terms().sigma, cohort.game.terms().common_sigma];
        if cohorts.iter().zip(&self.plan.cohorts).any(|(a, b)| explorations(a) != explorations(b)) {
            regrets = judge_of(&yardstick.model, cohorts, scenario.first_states())
                .regrets(&self.engine.policies(), &Request::FINAL);
        }
        let evidence = |(index, cost): (usize, f64)| Evidence {
            learns: scenario.types[index].learns,
            curve: &self.type_curves[index],
            regret: regrets.left_to_learn(index, scenario.game().is_team()),
            cost,
            floor: self.plan.learning_floors[index].unwrap_or(0.0) / summary.steps as f64,
        };
        let types: Vec<_> = yardstick.costs().into_iter().enumerate().map(evidence).collect();
        let means = regrets
            .means
            .clone()
            .unwrap_or_else(|| standings.iter().map(|each| vec![each.mean.clone()]).collect());
        diagnosis::of_run(&self.plan, summary, &types, verdict::find(&types, || yardstick.stray_mean(&means)))
    }
}
