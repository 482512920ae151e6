//! `throng gap`: gaps, best responses and N-player equilibria by N.

use super::solve::type_name;
use super::text::{count, heading, matrix, number, row, scientific, table, vector};
use crate::exact::{Information, Nash};
use crate::study::gap::{Distance, GapFigures, GapOptions, GapPolicy, GapRow, GapStudy, GapTable};

const KINDS: [Information; 2] = [Information::Full, Information::OwnState];

/// A table with a line or more for each type at each N.
fn by_type(
    found: &GapTable,
    columns: Vec<String>,
    lines: impl Fn(usize, usize) -> Vec<Vec<String>>,
) -> Option<String> {
    let labels = if found.types.is_empty() { row!["N"] } else { row!["N", "type", "agents"] };
    let mut rows = vec![[labels, columns].concat()];
    for (index, row) in found.rows.iter().enumerate() {
        for of_type in 0..found.types.len().max(1) {
            let mut labels = row![count(row.agents)];
            if let Some(name) = found.types.get(of_type) {
                let agents = row.counts.as_ref().map_or("-".into(), |counts| count(counts[of_type]));
                labels.extend([type_name(name), agents]);
            }
            rows.extend(lines(index, of_type).into_iter().map(|line| [labels.clone(), line].concat()));
        }
    }
    (rows.len() > 1).then(|| table(&rows))
}

/// Each trouble once, with the sizes at which it arises.
fn notes(found: &GapTable, troubles: impl Fn(&GapRow) -> Vec<String>) -> String {
    let mut sizes: Vec<(String, Vec<String>)> = Vec::new();
    for row in &found.rows {
        for trouble in troubles(row) {
            match sizes.iter_mut().find(|(known, _)| *known == trouble) {
                Some((_, sizes)) => sizes.push(count(row.agents)),
                None => sizes.push((trouble, row![count(row.agents)])),
            }
        }
    }
    let line = |(trouble, sizes): &(String, Vec<String>)| match sizes.len() {
        all if all > 1 && all == found.rows.len() => format!("  At every N, {trouble}.\n"),
        _ => format!("  At N = {}, {trouble}.\n", sizes.join(" and ")),
    };
    sizes.iter().map(line).collect()
}

fn gap_line(found: &GapTable, index: usize, of_type: Option<usize>) -> Vec<String> {
    let GapFigures { cost, full, own_state, offset, mean_rms } = found.rows[index].figures(of_type);
    let [full_slope, own_slope] = KINDS
        .map(|kind| found.slope(index, of_type, kind).map_or(String::new(), |slope| format!("{slope:.2}")));
    let share =
        if full > 0.0 && !offset.is_nan() { format!("{:.1}%", 100.0 * offset / full) } else { "-".into() };
    let [full, own_state, offset, mean_rms] = [full, own_state, offset, mean_rms].map(scientific);
    row![number(cost), full, full_slope, own_state, own_slope, offset, share, mean_rms]
}

fn gap_text(found: &GapTable) -> String {
    let columns = row!["cost", "full", "slope", "own_state", "slope", "offset", "share", "mean_rms"];
    let lines = |index, of_type| vec![gap_line(found, index, Some(of_type))];
    let mut text =
        by_type(found, columns, lines).unwrap_or_default() + &notes(found, |row| row.troubles(None));
    text += &format!("  The cost and the gaps are {}.\n", found.scenario.game().objective_words());
    text += "  full: the deviator sees the mean. own_state: it changes only K and b.\n";
    text += "  offset: the part from changing b alone, with its share of full. slope: of log gap against log N.\n";
    if !found.types.is_empty() {
        let mut rows = vec![row!["N", "epsilon", "type"]];
        for row in found.rows.iter().filter(|row| row.gaps.is_ok()) {
            let worst = type_name(&found.types[row.worst_type()]);
            rows.push(row![count(row.agents), scientific(row.figures(None).full), worst]);
        }
        text += &format!("\nThe largest full gap among the types\n{}", table(&rows));
    }
    text
}

fn responses_text(found: &GapTable) -> Option<String> {
    by_type(found, row!["changes", "K", "L", "b"], |index, of_type| {
        let line = |(kind, changes): (Information, &str)| {
            let best = found.rows[index].gap(of_type)?.best(kind).ok()?;
            Some(row![changes, matrix(&best.K), matrix(&best.L), vector(&best.b)])
        };
        KINDS.into_iter().zip(["K, L and b", "K and b"]).filter_map(line).collect()
    })
}

fn simulated_text(found: &GapTable) -> Option<String> {
    by_type(found, row!["exact", "measured", "95% interval"], |index, of_type| {
        let row = &found.rows[index];
        let exact = scientific(row.figures(Some(of_type)).full);
        let line = row.simulated.as_ref().map(|simulated| match &simulated[of_type] {
            Ok(measured) => {
                let [value, low, high] = [measured.value, measured.low, measured.high].map(scientific);
                row![exact, value, format!("{low} to {high}")]
            }
            Err(reason) => row![exact, "-", reason],
        });
        line.into_iter().collect()
    })
}

fn nash_line(found: &GapTable, nash: &Nash, of_type: usize, information: Information) -> Vec<String> {
    let distances = found
        .distance(nash, of_type, information)
        .map_or([f64::NAN; 3], |Distance { K, b, mu, .. }| [K, b, mu]);
    let line = row![matrix(&nash.K), matrix(&nash.L), vector(&nash.b), vector(&nash.mu), number(nash.cost)];
    [line, distances.map(scientific).into()].concat()
}

fn nash_text(found: &GapTable, information: Information) -> String {
    let without_L = |mut line: Vec<String>| {
        if information == Information::OwnState {
            line.remove(1);
        }
        line
    };
    let columns = without_L(row!["K", "L", "b", "mu", "cost", "|K - K*|", "|b - b*|", "|mu - mu*|"]);
    let lines = |index: usize, of_type: usize| match found.rows[index].equilibrium(information) {
        Some(Ok(nash)) => vec![without_L(nash_line(found, &nash[of_type], of_type, information))],
        _ => Vec::new(),
    };
    let troubles = |row: &GapRow| match row.equilibrium(information) {
        Some(Err(error)) => vec![row.reason(*error)],
        _ => Vec::new(),
    };
    let offset = if information == Information::OwnState { ", with b* = b - L mu*" } else { "" };
    let legend = format!(
        "  cost: {}.\n  K*, b* and mu* are those of the infinite population's feedback equilibrium{offset}.\n",
        found.scenario.game().objective_words()
    );
    by_type(found, columns, lines).map(|rows| rows + &legend).unwrap_or_default() + &notes(found, troubles)
}

fn tolerance_text(found: &GapTable, tolerance: f64) -> Option<String> {
    let line = |(name, enough): (&str, Result<u64, String>)| match enough {
        Ok(agents) => format!("The {name} gap stays under {tolerance:e} from N = {}.\n", count(agents)),
        Err(reason) => {
            format!("No N was found from which the {name} gap stays under {tolerance:e}: {reason}.\n")
        }
    };
    Some(["full", "own_state"].into_iter().zip(found.enough_agents()?).map(line).collect())
}

fn table_text(found: &GapTable, options: &GapOptions) -> String {
    let game = found.scenario.game();
    let policy = match found.policy {
        GapPolicy::Equilibrium => "the mean-field policy",
        GapPolicy::Feedback => "the mean-field policy in feedback form",
        GapPolicy::Given => "the scenario's policy",
        GapPolicy::Planner => "the planner's policy",
    };
    let step = if game.horizon().is_some() { ", at the first step" } else { "" };
    let mut sections = vec![format!("What one of N agents gains by leaving {policy}\n{}", gap_text(found))];
    sections.extend(
        responses_text(found).map(|text| format!("Best responses, u = -K x - L mean + b{step}\n{text}")),
    );
    sections.extend(simulated_text(found).map(|text| {
        format!("The full gap by experiment, against a twin run on the same random numbers\n{text}")
    }));
    if let Some(cost) = found.exploration_cost().ok().filter(|cost| *cost != 0.0) {
        let agent = if found.types.is_empty() { "every agent" } else { "an agent up to" };
        let (cost, objective) = (number(cost), game.objective_words());
        sections.push(format!("Exploring costs {agent} {cost} {objective}; the deviator explores too.\n"));
    }
    if options.nash {
        let [seeing, blind] = KINDS.map(|kind| nash_text(found, kind));
        sections
            .push(format!("N-player equilibria with the mean seen, u = -K x - L mean + b{step}\n{seeing}"));
        sections.push(format!("N-player equilibria with own state only, u = -K x + b\n{blind}"));
    }
    sections.extend(options.tolerance.and_then(|tolerance| tolerance_text(found, tolerance)));
    sections.extend(found.caveats().iter().map(|caveat| format!("Note: {caveat}.\n")));
    let settings: Vec<_> = found.settings.iter().map(|(key, value)| format!("{key} = {value}")).collect();
    heading(&settings.join(", ")) + &sections.join("\n")
}

pub fn text(title: &str, study: &GapStudy) -> String {
    let tables: Vec<_> = study.tables.iter().map(|found| table_text(found, &study.options)).collect();
    heading(title) + &tables.join("\n")
}
