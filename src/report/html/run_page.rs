//! The report of one run, and of several compared.

use super::curves::overlays;
use super::layer::COLOURS;
use super::learning_figures::learning_figures;
use super::page::Page;
use super::run_file::RunFile;
use super::state_figures::{final_states, means, paths};
use crate::base::{Fault, Status};
use crate::numeric::linalg::{Matrix, Vector};
use crate::report::run::learning;
use crate::report::sweep::remarks::unequal_samples;
use crate::report::text::{count, matrix, number, rounded, row, scientific, vector};
use crate::sim::Method;

/// How a run stands after its last evaluation.
struct LastEvaluation {
    index: u64,
    steps: f64,
    epsilon: f64,
    /// NaN without a discount.
    epsilon_stationary: f64,
    approximation: f64,
    regret_mean: f64,
    regret_own_state: f64,
    unstable: u64,
}

impl LastEvaluation {
    /// `None` if it stopped before the end of its first.
    fn of(run: &RunFile) -> Result<Option<Self>, Fault> {
        let Some(index) = run.evaluations()?.checked_sub(1) else { return Ok(None) };
        let last = |name: &str| run.column(name, &[index]).map(|values| values[0]);
        Ok(Some(Self {
            index,
            steps: last("end_step")?,
            epsilon: run.column("epsilon", &[index])?[0],
            epsilon_stationary: last("epsilon_stationary")?,
            approximation: last("approximation")?,
            regret_mean: last("regret_mean")?,
            regret_own_state: last("regret_own_state_mean")?,
            unstable: last("unstable")? as u64,
        }))
    }

    fn describe(&self, page: &mut Page, run: &RunFile) -> Result<(), Fault> {
        let (after, mean) =
            (format!("After {} steps", count(self.steps as u64)), scientific(self.regret_mean));
        let social = run.column("social_regret", &[self.index])?[0];
        if social.is_finite() {
            page.element(
                "p",
                &format!(
                    "The social regret, which a planner would save an average agent, is {}.",
                    scientific(social)
                ),
            );
        }
        if self.epsilon.is_nan() && run.scenario.game().has_altruists() {
            page.element("p", "The curves have no own regrets of so many altruists who differ.");
        } else if self.epsilon.is_nan() {
            page.element(
                "p",
                "The release that made this run did not judge it from its first states. `throng judge` does.",
            );
        } else if self.epsilon.is_finite() {
            let epsilon = scientific(self.epsilon);
            page.element("p", &format!("{after} the population is an ε-Nash equilibrium for ε = {epsilon}, and the mean regret is {mean}."));
        } else {
            let why = match self.unstable {
                0 => "The mean is unstable, an agent's cost has no minimum, or the regrets are too approximate.".into(),
                unstable => format!(
                    "{} agents hold an unstable policy; the mean regret of the others is {mean}.",
                    count(unstable)
                ),
            };
            page.warning(&format!(
                "{after} ε is infinite: the population is not certified as an ε-Nash equilibrium for any ε. {why}"
            ));
        }
        if !self.epsilon_stationary.is_nan() {
            page.element("p", &format!(
                "Under a discount, ε and the regrets are from the first states. From the stationary law, which learners meet, ε is {}.",
                scientific(self.epsilon_stationary)
            ));
        }
        if self.approximation > 0.0 {
            page.element("p", &format!("The regrets' relative error is about {:.0e}.", self.approximation));
        }
        let floor = run.scalar("learning_floor")? / self.steps;
        if floor > 0.0 && self.regret_own_state.is_finite() && run.scenario.schedule.method != Method::Off {
            page.element("p", &format!(
                "The mean own-state regret, {}, is {} times the floor: an agent's own data allow no less than about {} in that many steps.",
                scientific(self.regret_own_state),
                rounded(self.regret_own_state / floor, 2),
                scientific(floor)
            ));
        }
        Ok(())
    }

    /// The last evaluation beside the fixed point.
    fn table(&self, run: &RunFile) -> Result<Vec<Vec<String>>, Fault> {
        let (m, k) = (run.scenario.game().states(), run.scenario.game().actions());
        let line =
            |label: &str, (finite, infinite): (&str, &str), len: usize, show: &dyn Fn(Vec<f64>) -> String| {
                let shown = |values: Vec<f64>| {
                    if values.iter().all(|value| value.is_nan()) { "none".into() } else { show(values) }
                };
                Ok(row![
                    label,
                    shown(run.rows(finite, &[self.index], len)?.values),
                    shown(run.constant(infinite, len)?)
                ])
            };
        let as_vector = |values| vector(&Vector::from_vec(values));
        let mut table = vec![
            row!["", "finite population, last evaluation", run.reference()],
            line("mean", ("mu", "mu_star"), m, &as_vector)?,
            line("cost of a step", ("cost_average", "cost_star"), 1, &|values| number(values[0]))?,
            line("K", ("K_mean", "K_star"), k * m, &|values| matrix(&Matrix::from_row_slice(k, m, &values)))?,
            line("b", ("b_mean", "b_star"), k, &as_vector)?,
        ];
        let seen = m * run.scenario.types.len();
        let L = run.rows("L_mean", &[self.index], k * seen)?.values;
        let as_gain = |values: Vec<f64>| matrix(&Matrix::from_row_slice(k, seen, &values));
        if run.limit_follows_mean()? {
            table.push(line("L", ("L_mean", "L_star"), k * seen, &as_gain)?);
        } else if L.iter().any(|value| value.abs() > 0.0) {
            table.push(row!["L", as_gain(L), "part of b"]);
        }
        Ok::<_, Fault>(table)
    }

    fn table_by_type(&self, run: &RunFile) -> Result<Vec<Vec<String>>, Fault> {
        let names = run.type_names();
        let last = |name: &str| run.rows(name, &[self.index], names.len()).map(|found| found.values);
        let [law, regret] = run.regrets_by_type();
        let (start, mean, worst) = (
            run.constant(&format!("regret{law}_start_by_type"), names.len())?,
            last(&format!("regret{law}_mean_by_type"))?,
            last(&format!("epsilon{law}_by_type"))?,
        );
        let counts = run.scenario.model.counts(run.scenario.agents).unwrap_or_default();
        let line = |(each, agents): (usize, u64)| {
            row![
                names[each],
                count(agents),
                scientific(start[each]),
                scientific(mean[each]),
                scientific(worst[each])
            ]
        };
        let header = row![
            "type",
            "agents",
            format!("mean {regret} at the start"),
            format!("mean {regret}"),
            format!("worst {regret}")
        ];
        Ok([header].into_iter().chain(counts.into_iter().enumerate().map(line)).collect())
    }
}

/// A page with a run's title, its status and its verdict, and what it was told about its result.
pub fn opened_page(run: &RunFile) -> Result<Page, Fault> {
    let scenario = &run.scenario;
    let mut page = Page::new(if scenario.title.is_empty() { "A run of throng" } else { &scenario.title });
    let status = run.stored.text("status")?;
    let opening = format!(
        "{} agents, {}. Status: {status}.",
        count(scenario.agents),
        learning(scenario, &run.learner())
    );
    if status != Status::Complete.name() {
        page.warning(&opening);
        return Ok(page);
    }
    match run.attribute("verdict") {
        verdict if verdict.is_empty() => page.element("p", &opening),
        verdict => page.element("p", &format!("{opening} Verdict: {verdict}.")),
    }
    run.attribute("remarks").lines().for_each(|remark| page.warning(remark));
    Ok(page)
}

pub fn run_page(run: &RunFile) -> Result<Page, Fault> {
    let (scenario, mut page) = (&run.scenario, opened_page(run)?);
    match LastEvaluation::of(run)? {
        None => page.element("p", "It stopped before the end of its first evaluation."),
        Some(ending) => {
            ending.describe(&mut page, run)?;

            page.table(&ending.table(run)?);
            if !run.type_names().is_empty() {
                page.table(&ending.table_by_type(run)?);
            }
        }
    }
    let learned = if scenario.schedule.method == Method::Off { "The fixed policy" } else { "Learning" };
    page.section(learned, learning_figures(run)?);
    page.section("The mean", means(run)?);
    page.section("Single agents", paths(run)?);
    page.section("The population at the end", final_states(run)?);
    page.element("h2", "Scenario");
    page.element("pre", &run.stored.text("scenario")?);
    Ok(page)
}

/// The learning curves of several runs, each with its name.
pub fn overlay_page(runs: &[(String, RunFile)]) -> Result<Page, Fault> {
    let mut page = Page::new("Runs compared");
    let mut table = vec![row![
        "run",
        "learner",
        "N",
        "steps",
        "status",
        "verdict",
        "ε",
        "mean regret",
        "own-state regret",
        "unstable agents"
    ]];
    let (mut samples, mut curves) = (Vec::new(), Vec::new());
    for (name, run) in runs {
        let Some(ending) = LastEvaluation::of(run)? else {
            page.warning(&format!("{name} stopped before the end of its first evaluation, and is left out."));
            continue;
        };
        let mut line = row![
            name,
            learning(&run.scenario, &run.learner()),
            count(run.scenario.agents),
            count(ending.steps as u64)
        ];
        line.extend([run.stored.text("status")?, run.attribute("verdict")]);
        line.extend([ending.epsilon, ending.regret_mean, ending.regret_own_state].map(scientific));
        line.push(count(ending.unstable));
        table.push(line);
        samples
            .extend((run.scenario.schedule.method != Method::Off).then_some((name.as_str(), ending.steps)));
        curves.push(run.curve(name)?);
    }
    unequal_samples(&samples).iter().for_each(|warning| page.warning(warning));
    let first = &runs[0].1.scenario;
    if runs.iter().any(|(_, run)| run.scenario.model != first.model || run.scenario.agents != first.agents) {
        page.warning(
            "These runs differ in their game or in N, so their regrets differ not by learning alone.",
        );
    }
    page.table(&table);
    for (index, group) in curves.chunks(COLOURS.len()).enumerate() {
        let suffix = if index == 0 { String::new() } else { format!("-group-{}", index + 1) };
        page.figures(overlays(group, &suffix, "One run each, so there are no intervals. The mean regrets cover the stable agents; ε covers all."));
    }
    for (name, run) in runs {
        page.element("h2", &format!("The scenario of {name}"));
        page.element("pre", &run.stored.text("scenario")?);
    }
    Ok(page)
}
