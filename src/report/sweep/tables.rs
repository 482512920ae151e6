//! A sweep's tables, for the terminal and the page alike. The first row of each is its header.

use super::remarks::{is_study_of_steps, sizes};
use crate::numeric::statistics::Interval;
use crate::report::text::{self, count, rounded, row, scientific};
use crate::study::sweep::{ByMeasure, Measure, MeasureKind, SizeRow, Trends};

pub type TextTable = Vec<Vec<String>>;

/// How [`estimate`] is to be read.
pub const NOTATION: &str = "a ×/ f means the average a, with a 95% interval from a/f to a×f";

fn estimate(measure: Measure, Interval { value, low, high }: Interval) -> String {
    match measure {
        _ if !value.is_finite() => scientific(value),
        Measure::APPROXIMATION => format!("{value:.0e}"),
        Measure::STEPS => count(value as u64),
        _ if measure.kind() == MeasureKind::Exact => scientific(value),
        Measure::REGRET_MEDIAN | Measure::REGRET_Q90 | Measure::REGRET_Q99 => format!("{value:.2e}"),
        _ if 0.0 < low && low < high => format!("{value:.2e} ×/ {}", rounded(high / value, 3)),
        _ => format!("{value:.2e}"),
    }
}

fn estimates<'a>(values: &'a ByMeasure<Interval>, columns: &'a [Measure]) -> impl Iterator<Item = String> {
    columns.iter().map(|&measure| estimate(measure, values[measure]))
}

fn header(first: &[&str], columns: &[Measure]) -> Vec<String> {
    first.iter().copied().chain(columns.iter().map(|measure| measure.name())).map(String::from).collect()
}

/// One line for each N, with those of the measures that have a value.
fn by_size(trends: &Trends, measures: &[Measure]) -> TextTable {
    let columns: Vec<_> = measures.iter().copied().filter(|&measure| trends.has(measure)).collect();
    let line =
        |row: &SizeRow| [count(row.agents)].into_iter().chain(estimates(&row.measures, &columns)).collect();
    [header(&["N"], &columns)].into_iter().chain(trends.rows.iter().map(line)).collect()
}

fn learners(trends: &Trends) -> TextTable {
    // Where nobody is unstable it only repeats ε.
    let worst = trends.rows.iter().any(|row| row.unstable_agents > 0).then_some(Measure::REGRET_WORST);
    let others = [
        Measure::REGRET_Q99,
        Measure::REGRET_Q90,
        Measure::REGRET_MEDIAN,
        Measure::REGRET_MEAN,
        Measure::EPSILON_STATIONARY,
        Measure::REGRET_STATIONARY,
        Measure::REGRET_OWN_STATE,
        Measure::APPROXIMATION,
    ];
    let mut table = by_size(
        trends,
        &Vec::from_iter([Measure::STEPS, Measure::EPSILON].into_iter().chain(worst).chain(others)),
    );
    if trends.rows.iter().any(|row| !row.verdicts.is_empty()) {
        table[0].push("verdicts".into());
        for (line, row) in table[1..].iter_mut().zip(&trends.rows) {
            let verdicts: Vec<_> =
                row.verdicts.iter().map(|(verdict, runs)| format!("{runs} {}", verdict.name())).collect();
            line.push(verdicts.join(", "));
        }
    }
    table
}

fn types(trends: &Trends) -> TextTable {
    let all = || trends.rows.iter().flat_map(|row| row.types.iter().map(move |each| (row.agents, each)));
    let is_shown = |&measure: &Measure| {
        measure != Measure::UNSTABLE && all().any(|(_, each)| !each.1[measure].value.is_nan())
    };
    let columns: Vec<_> = Measure::BY_TYPE.into_iter().filter(is_shown).collect();
    let line = |(agents, (name, values)): (u64, &(String, _))| {
        row![count(agents), name].into_iter().chain(estimates(values, &columns)).collect()
    };
    [header(&["N", "type"], &columns)].into_iter().chain(all().map(line)).collect()
}

fn slopes(trends: &Trends) -> TextTable {
    let mut table = vec![row!["measure", "log-log slope (95% interval)", "fitted over N"]];
    for slope in trends.slopes.iter().filter(|slope| trends.rows.len() > 1 && trends.has(slope.measure)) {
        let mut range =
            slope.range.map_or("-".into(), |(least, most)| format!("{} to {}", count(least), count(most)));
        if !slope.left_out.is_empty() {
            range += &format!(" (left out, as infinite or failed: N = {})", sizes(&slope.left_out));
        }
        table.push(row![slope.measure.name(), text::slope(slope.interval), range]);
    }
    table
}

/// Those of a variation that have something in them.
pub fn tables(trends: &Trends) -> Vec<TextTable> {
    let references = by_size(
        trends,
        &[
            Measure::FULL,
            Measure::OWN_STATE,
            Measure::REGRET_FLOOR,
            Measure::MEAN_RMS,
            Measure::MEAN_RMS_SIMULATED,
            Measure::MU_ERROR,
            Measure::SOCIAL_REGRET,
        ],
    );
    let all = [learners(trends), references, types(trends), slopes(trends)];
    all.into_iter().filter(|table| table.len() > 1 && table[0].len() > 1).collect()
}

/// One line for each variation, at its largest N.
pub fn comparison(all: &[Trends]) -> TextTable {
    let columns = [
        Measure::STEPS,
        Measure::EPSILON,
        Measure::REGRET_MEAN,
        Measure::EPSILON_STATIONARY,
        Measure::REGRET_OWN_STATE,
        Measure::REGRET_FLOOR,
        Measure::FULL,
    ];
    let distances = [Measure::K_ERROR, Measure::B_ERROR, Measure::MU_ERROR];
    let columns = if is_study_of_steps(all) { [&columns[..3], &distances].concat() } else { columns.into() };
    let columns: Vec<_> =
        columns.into_iter().filter(|&measure| all.iter().any(|trends| trends.has(measure))).collect();
    let line = |trends: &Trends| {
        let last = trends.last();
        row![trends.label, count(last.agents)]
            .into_iter()
            .chain(estimates(&last.measures, &columns))
            .collect()
    };
    [header(&["variation", "N"], &columns)].into_iter().chain(all.iter().map(line)).collect()
}
