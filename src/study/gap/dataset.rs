//! The gaps as named arrays.

use super::options::GapOptions;
use super::row::{GapFigures, GapRow};
use super::table::GapTable;
use crate::base::{Dataset, Field, Layout, Policy, Record, Rows, Schema, Values, field};
use crate::exact::{Information, Nash};
use crate::numeric::linalg::row_major;
use crate::numeric::statistics::Interval;
use crate::store::{FileKind, stamp};
use crate::study::grid::coordinate;

#[rustfmt::skip]
impl Record for Interval {
    const FIELDS: &[Field<Self>] = &[
        field("simulated", &[], "the full gap by experiment", |i: &Self| vec![i.value]).cost(),
        field("simulated_low", &[], "the lower end of its 95% interval", |i: &Self| vec![i.low]).cost(),
        field("simulated_high", &[], "the upper end of its 95% interval", |i: &Self| vec![i.high]).cost(),
    ];
}

fn by_step(nash: &Nash, part: fn(&Policy) -> Vec<f64>) -> Vec<f64> {
    nash.path.iter().flat_map(part).collect()
}

#[rustfmt::skip]
impl Record for Nash {
    const FIELDS: &[Field<Self>] = &[
        field("K", &["action", "state"], "gain", |n: &Self| row_major(&n.K)),
        field("L", &["action", "seen"], "gain on the mean", |n: &Self| row_major(&n.L)),
        field("b", &["action"], "offset", |n: &Self| row_major(&n.b)),
        field("mu", &["state"], "steady mean, or that at the horizon,", |n: &Self| row_major(&n.mu)),
        field("cost", &[], "an agent's cost", |n: &Self| vec![n.cost]).cost(),
        field("path_K", &["step", "action", "state"], "gain", |n: &Self| by_step(n, |policy| row_major(&policy.K))),
        field("path_L", &["step", "action", "seen"], "gain on the mean", |n: &Self| by_step(n, |policy| row_major(&policy.L))),
        field("path_b", &["step", "action"], "offset", |n: &Self| by_step(n, |policy| row_major(&policy.b))),
        field("path_mean", &["instant", "state"], "mean at each step and at the end", |n: &Self| n.mean_path.iter().flatten().copied().collect()),
    ];
}

/// The shapes are the first table's. A variation of another shape gets NaN.
struct Builder<'a> {
    tables: &'a [GapTable],
    /// The varied keys, `agents`, and `type` if there are types.
    along: Vec<&'a str>,
    schema: Schema,
    rows: Rows,
}

impl Builder<'_> {
    /// Each row with the index of each type, which is `None` if the row has other types.
    fn each_type(&self) -> impl Iterator<Item = (&GapRow, Option<usize>)> {
        let types = self.tables[0].types.len().max(1);
        let fits = move |row: &GapRow| row.counts.as_ref().is_ok_and(|counts| counts.len() == types);
        self.tables
            .iter()
            .flat_map(|table| &table.rows)
            .flat_map(move |row| (0..types).map(move |index| (row, fits(row).then_some(index))))
    }

    fn add<R: Record>(&mut self, layout: &Layout, record: impl Fn(&GapRow, usize) -> Option<R>) {
        let mut rows = std::mem::take(&mut self.rows);
        layout.declare::<R>(&mut self.schema, &self.along);
        self.each_type().for_each(|(row, index)| {
            layout.write_or_nan(&mut rows, index.and_then(|index| record(row, index)).as_ref())
        });
        self.rows = rows;
    }
}

pub(super) fn study(options: &GapOptions, tables: &[GapTable]) -> Dataset {
    let (first, mut schema, mut rows) = (&tables[0], Schema::default(), Rows::default());
    let (game, types) = (first.scenario.game(), first.types.len());
    let (m, k) = (game.states() as u64, game.actions() as u64);
    let unit = match &distinct(tables.iter().map(|table| table.scenario.game().objective_words()))[..] {
        [objective] => objective.clone(),
        _ => "in total where there is a discount or a horizon, and otherwise a step".into(),
    };
    let mut layout = Layout::new("type")
        .with_axes([("state", m), ("action", k), ("seen", m * types.max(1) as u64)])
        .with_cost_unit(&unit);
    let mut along: Vec<_> = options.vary.iter().map(|(key, _)| key.as_str()).collect();
    options.vary.iter().for_each(|(key, values)| {
        layout.label(&mut schema, key, "a varied key of the scenario", coordinate(values))
    });
    layout.label(
        &mut schema,
        "agents",
        "the size of the population",
        Values::Whole(first.rows.iter().map(|row| row.agents as i64).collect()),
    );
    layout.label(&mut schema, "type", "the type of agent", Values::Text(first.types.clone()));
    for (which, name) in ["enough_agents", "enough_agents_own_state"]
        .into_iter()
        .enumerate()
        .filter(|_| options.tolerance.is_some())
    {
        let agents = |table: &GapTable| Some(table.enough?[which].ok()?? as f64);
        let values = Values::Real(tables.iter().map(|table| agents(table).unwrap_or(f64::NAN)).collect());
        layout.add(
            &mut schema,
            name,
            &along,
            "the size from which the gap stays within the tolerance",
            values,
        );
    }
    along.push("agents");
    layout.declare::<GapFigures>(&mut schema, &along);
    for table in tables {
        let of_type = |row: &GapRow, index| {
            if table.types.len() == types { row.figures(Some(index)) } else { GapFigures::NONE }
        };
        table.rows.iter().for_each(|row| {
            layout.write(
                &mut rows,
                &row.figures(None),
                &Vec::from_iter((0..types).map(|index| of_type(row, index))),
            )
        });
    }
    along.extend((types > 0).then_some("type"));
    let mut builder = Builder { tables, along, schema, rows };
    if types > 0 {
        let count = |(row, index): (&GapRow, Option<usize>)| Some(row.counts.as_ref().ok()?[index?] as f64);
        let counts = Values::Real(builder.each_type().map(|each| count(each).unwrap_or(f64::NAN)).collect());
        layout.add(&mut builder.schema, "count", &builder.along, "the agents of each type", counts);
    }
    builder.add(&layout.with_prefix("best_response_", " of the best response"), |row, index| {
        Some(row.gap(index)?.full.as_ref().ok()?.policy())
    });
    if options.simulate {
        builder.add(&layout, |row, index| row.simulated.as_ref()?[index].clone().ok());
    }
    let with_path = layout
        .clone()
        .with_axes(game.horizon().into_iter().flat_map(|steps| [("step", steps), ("instant", steps + 1)]));
    let equilibria =
        [("nash_", with_path, Information::Full), ("nash_own_state_", layout, Information::OwnState)];
    for (prefix, layout, information) in equilibria.into_iter().filter(|_| options.nash) {
        let nash =
            |row: &GapRow, index: usize| Some(row.equilibrium(information)?.as_ref().ok()?[index].clone());
        builder.add(&layout.with_prefix(prefix, " in the N-player equilibrium"), nash);
    }
    builder.rows.fill(&mut builder.schema);
    let mut dataset = Dataset::from(builder.schema);
    dataset.set_attribute("scenario", &first.scenario.to_toml());
    dataset
        .set_attribute("policy", &distinct(tables.iter().map(|table| table.policy.name().into())).join(", "));
    let notes = distinct(tables.iter().flat_map(notes));
    if !notes.is_empty() {
        dataset.set_attribute("note", &notes.join("; "));
    }
    stamp(&mut dataset, FileKind::Table);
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
