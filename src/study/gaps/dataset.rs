//! The gaps as named arrays.

use super::options::GapOptions;
use super::row::{Figures, GapRow};
use super::table::GapTable;
use crate::base::{Policy, Shape};
use crate::dataset::{Dataset, Values, Variable};
use crate::exact::{Information, Nash};
use crate::linalg::row_major;
use crate::study::solve::objective;
use crate::study::statistics::Interval;

type Axis<'a> = (&'a str, u64);

struct Builder<'a> {
    tables: &'a [GapTable],
    /// The varied keys, and then `agents`.
    leading: Vec<Axis<'a>>,
    /// The first table's. A variation of another shape gets NaN.
    types: usize,
    shape: Shape,
    dataset: Dataset,
}

pub(super) fn study(options: &GapOptions, tables: &[GapTable]) -> Dataset {
    let first = &tables[0];
    let (types, shape) = (first.types.len(), first.scenario.game().shape());
    let mut builder = Builder { tables, leading: Vec::new(), types, shape, dataset: Dataset::default() };
    for (key, values) in &options.vary {
        let numbers: Option<Vec<f64>> = values.iter().map(|text| text.parse().ok()).collect();
        let values = numbers.map_or_else(|| Values::Text(values.clone()), Values::Real);
        builder.leading.push((key, values.len() as u64));
        builder.coordinate(key, "a varied key of the scenario", values);
    }
    let sizes = Values::Whole(first.rows.iter().map(|row| row.agents as i64).collect());
    builder.coordinate("agents", "the size of the population", sizes);
    if types > 0 {
        builder.coordinate("type", "the type of agent", Values::Text(first.types.clone()));
    }
    if options.tolerance.is_some() {
        builder.add_enough();
    }
    builder.leading.push(("agents", first.rows.len() as u64));
    builder.add_figures();
    if options.simulate {
        builder.add_simulated();
    }
    if options.nash {
        builder.add_equilibria("nash", Information::Full);
        builder.add_equilibria("nash_own_state", Information::OwnState);
    }
    let mut dataset = builder.dataset;
    dataset.set_attribute("scenario", &first.scenario.to_toml());
    dataset
        .set_attribute("policy", &distinct(tables.iter().map(|table| table.policy.name().into())).join(", "));
    let notes = distinct(tables.iter().flat_map(notes));
    if !notes.is_empty() {
        dataset.set_attribute("note", &notes.join("; "));
    }
    dataset
}

fn distinct(texts: impl Iterator<Item = String>) -> Vec<String> {
    texts.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}

fn notes(table: &GapTable) -> Vec<String> {
    let mut notes = table.caveats();
    notes.extend(table.enough_agents().into_iter().flatten().filter_map(Result::err));
    for row in &table.rows {
        notes.extend(row.troubles(None));
        notes.extend(row.simulated.iter().flatten().filter_map(|measured| measured.clone().err()));
        let equilibria = row.nash.iter().chain(&row.nash_own_state);
        notes.extend(equilibria.filter_map(|found| Some(row.reason(*found.as_ref().err()?))));
    }
    notes
}

impl Builder<'_> {
    fn coordinate(&mut self, name: &str, long_name: &str, values: Values) {
        self.dataset.insert(Variable::new(name, &[(name, values.len() as u64)], long_name), values);
    }

    /// The long name of a cost or a gap, which says whether it is a step's or a total.
    fn cost_name(&self, meaning: &str) -> String {
        let objectives = distinct(self.tables.iter().map(|table| objective(table.scenario.game())));
        match &objectives[..] {
            [objective] => format!("{meaning}, {objective}"),
            _ => format!("{meaning}, in total where there is a discount or a horizon, and otherwise a step"),
        }
    }

    fn rows(&self) -> impl Iterator<Item = &GapRow> {
        self.tables.iter().flat_map(|table| &table.rows)
    }

    fn insert(&mut self, name: &str, long_name: &str, trailing: &[Axis], values: Vec<f64>) {
        let variable = Variable::new(name, &[&self.leading, trailing].concat(), long_name);
        self.dataset.insert(variable, Values::Real(values));
    }

    /// A variable with these axes for each type of each row; a game without types has no axis of them.
    fn add_by_type(
        &mut self,
        name: &str,
        long_name: &str,
        axes: &[Axis],
        entries: impl Fn(&GapRow, usize) -> Option<Vec<f64>>,
    ) {
        let (len, types) = (axes.iter().map(|(_, len)| *len as usize).product(), self.types.max(1));
        let mut values = Vec::new();
        for (row, index) in self.rows().flat_map(|row| (0..types).map(move |index| (row, index))) {
            let fits = row.counts.as_ref().is_ok_and(|counts| counts.len() == types);
            let found = fits.then(|| entries(row, index)).flatten().filter(|found| found.len() == len);
            values.extend(found.unwrap_or_else(|| vec![f64::NAN; len]));
        }
        let of_type = [("type", self.types as u64)];
        self.insert(name, long_name, &[&of_type[..self.types.min(1)], axes].concat(), values);
    }

    fn add_enough(&mut self) {
        for (which, name) in ["enough_agents", "enough_agents_own_state"].into_iter().enumerate() {
            let agents = |table: &GapTable| Some(table.enough?[which].ok()?? as f64);
            let values = self.tables.iter().map(|table| agents(table).unwrap_or(f64::NAN)).collect();
            self.insert(name, "the size from which the gap stays within the tolerance", &[], values);
        }
    }

    fn add_figures(&mut self) {
        type Field = fn(Figures) -> f64;
        let fields: [(&str, String, Field); 5] = [
            ("cost", self.cost_name("an agent's cost before anyone deviates"), |each| each.cost),
            ("full", self.cost_name("the gain of a deviator who sees the mean"), |each| each.full),
            ("own_state", self.cost_name("the gain of a deviator who changes only K and b"), |each| {
                each.own_state
            }),
            ("offset", self.cost_name("the gain of a deviator who changes only b"), |each| each.offset),
            ("mean_rms", "the root of the trace of the mean's covariance".into(), |each| each.mean_rms),
        ];
        for (name, long_name, field) in fields {
            self.insert(name, &long_name, &[], self.rows().map(|row| field(row.figures(None))).collect());
            if self.types > 0 {
                let entry = |row: &GapRow, index| Some(vec![field(row.figures(Some(index)))]);
                self.add_by_type(&format!("{name}_by_type"), &long_name, &[], entry);
            }
        }
        if self.types > 0 {
            let count = |row: &GapRow, index: usize| Some(vec![row.counts.as_ref().ok()?[index] as f64]);
            self.add_by_type("count", "the agents of each type", &[], count);
        }
        let response = |row: &GapRow, index| Some(vec![row.gap(index)?.full.as_ref().ok()?.policy()]);
        self.add_policies("best_response", "the best response", &[], response);
    }

    fn add_simulated(&mut self) {
        type Field = fn(Interval) -> f64;
        let fields: [(&str, &str, Field); 3] = [
            ("simulated", "the full gap by experiment", |found| found.value),
            ("simulated_low", "the lower end of its 95% interval", |found| found.low),
            ("simulated_high", "the upper end of its 95% interval", |found| found.high),
        ];
        for (name, long_name, field) in fields {
            let entry = |row: &GapRow, index: usize| {
                Some(vec![field(*row.simulated.as_ref()?[index].as_ref().ok()?)])
            };
            self.add_by_type(name, &self.cost_name(long_name), &[], entry);
        }
    }

    /// `K`, `L` and `b` of as many policies as the `outer` axes hold.
    fn add_policies(
        &mut self,
        prefix: &str,
        whose: &str,
        outer: &[Axis],
        policies: impl Fn(&GapRow, usize) -> Option<Vec<Policy>>,
    ) {
        type Field = fn(&Policy) -> Vec<f64>;
        let (action, state) = (("action", self.shape.k as u64), ("state", self.shape.m as u64));
        let seen = ("seen", (self.shape.m * self.types.max(1)) as u64);
        let fields: [(&str, &[Axis], Field); 3] = [
            ("K", &[action, state], |policy| row_major(&policy.K)),
            ("L", &[action, seen], |policy| row_major(&policy.L)),
            ("b", &[action], |policy| policy.b.as_slice().into()),
        ];
        for (name, axes, field) in fields {
            let entries = |row: &GapRow, index| Some(policies(row, index)?.iter().flat_map(field).collect());
            self.add_by_type(
                &format!("{prefix}_{name}"),
                &format!("{name} of {whose}"),
                &[outer, axes].concat(),
                entries,
            );
        }
    }

    fn add_equilibria(&mut self, prefix: &str, information: Information) {
        const WHOSE: &str = "the N-player equilibrium";
        fn found(row: &GapRow, information: Information, index: usize) -> Option<&Nash> {
            Some(&row.equilibrium(information)?.as_ref().ok()?[index])
        }
        let state = ("state", self.shape.m as u64);
        self.add_policies(prefix, WHOSE, &[], |row, index| {
            Some(vec![found(row, information, index)?.policy()])
        });
        self.add_by_type(
            &format!("{prefix}_mu"),
            "its steady mean, or that at the horizon",
            &[state],
            |row, index| Some(found(row, information, index)?.mu.as_slice().into()),
        );
        self.add_by_type(
            &format!("{prefix}_cost"),
            &self.cost_name("an agent's cost in it"),
            &[],
            |row, index| Some(vec![found(row, information, index)?.cost]),
        );
        let horizon = self.tables[0].scenario.game().horizon().filter(|_| information == Information::Full);
        let Some(steps) = horizon else { return };
        let prefix = format!("{prefix}_path");
        self.add_policies(&prefix, WHOSE, &[("step", steps)], |row, index| {
            Some(found(row, information, index)?.path.clone())
        });
        let axes = [("instant", steps + 1), state];
        self.add_by_type(
            &format!("{prefix}_mean"),
            "its mean at each step and at the end",
            &axes,
            |row, index| Some(found(row, information, index)?.mean_path.iter().flatten().copied().collect()),
        );
    }
}
