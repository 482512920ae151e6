//! The figures of a sweep.

use super::curves::{Curve, FLOOR, STATIONARY, STEPS_AXIS, VALUE_COLOURS, overlays, references};
use super::layer::{BLACK, COLOURS, GREY, Mark, PlotLayer, Points, palette};
use super::plot::Figure;
use super::scale::Spacing;
use crate::report::sweep::remarks::learns;
use crate::report::text::count;
use crate::study::sweep::{Measure, SizeRow, Trends};

const FULL_GAP: &str = "exact gap";

/// With more series than these, their mean regrets would crowd the figure of ε.
const MOST_WITH_MEANS: usize = 3;

const DISTANCES: [(Measure, &str); 3] =
    [(Measure::K_ERROR, "K from K*"), (Measure::B_ERROR, "b from b*"), (Measure::MU_ERROR, "mean from μ*")];

fn points(trends: &Trends, measure: Measure) -> Points {
    trends.rows.iter().map(|row| (row.agents as f64, row.value(measure))).collect()
}

/// A reference at a single N becomes a short line, since a dashed point would be invisible.
fn reference(trends: &Trends, measure: Measure) -> Points {
    match points(trends, measure)[..] {
        [(agents, value)] => vec![(agents / 1.3, value), (agents * 1.3, value)],
        ref several => several.to_vec(),
    }
}

fn measured(trends: &Trends, measure: Measure, label: &str, colour: &'static str) -> PlotLayer {
    let estimates = trends.rows.iter().map(|row| (row.agents as f64, row.measures[measure])).collect();
    PlotLayer::estimates(label, colour, Mark::Bars, estimates)
}

/// The name of an exact line, with its rate if in all these variations it has the same usual one.
fn with_rate(name: &str, group: &[Trends], measure: Measure) -> String {
    const RATES: [(f64, &str); 3] = [(-0.5, "1/√N"), (-1.0, "1/N"), (-2.0, "1/N²")];
    const TOLERANCE: f64 = 0.05;
    let slopes = || group.iter().flat_map(|trends| &trends.slopes).filter(|slope| slope.measure == measure);
    let fits =
        |(rate, _): &(f64, _)| slopes().all(|slope| (slope.interval.value / rate - 1.0).abs() < TOLERANCE);
    RATES.into_iter().find(fits).map_or(name.into(), |(_, rate)| format!("{name} ~ {rate}"))
}

fn exact_line(trends: &Trends, measure: Measure, name: &str, colour: &'static str) -> PlotLayer {
    PlotLayer::new(
        with_rate(name, std::slice::from_ref(trends), measure),
        colour,
        Mark::Dashed,
        reference(trends, measure),
    )
}

fn against_size(name: &str, y: &str, layers: impl IntoIterator<Item = PlotLayer>) -> Figure {
    Figure::new(name, ("number of agents, N", Spacing::Log), (y, Spacing::Log), layers.into_iter().collect())
}

/// The row of the largest N that has a curve, if the agents learn.
fn learning_row(trends: &Trends) -> Option<&SizeRow> {
    trends.rows.iter().rfind(|row| !row.curve.is_empty() && learns(trends))
}

fn curve(trends: &Trends, row: &SizeRow) -> Curve {
    let learning_floor = row.value(Measure::REGRET_FLOOR) * row.value(Measure::STEPS);
    Curve { label: trends.label.clone(), points: row.curve.clone(), learning_floor }
}

fn curve_caption(agents: u64) -> String {
    format!("At N = {}. The mean regrets cover the stable agents; ε covers all.", count(agents))
}

fn gaps(trends: &Trends, suffix: &str) -> Figure {
    let layers = [
        measured(trends, Measure::EPSILON, "ε, the worst regret", VALUE_COLOURS[2]),
        PlotLayer::new(
            "99th percentile",
            VALUE_COLOURS[2],
            Mark::Hollow,
            points(trends, Measure::REGRET_Q99),
        ),
        measured(trends, Measure::REGRET_MEAN, "mean regret", VALUE_COLOURS[0]),
        measured(trends, Measure::EPSILON_STATIONARY, STATIONARY[1].0, STATIONARY[1].1),
        measured(trends, Measure::REGRET_STATIONARY, STATIONARY[0].0, STATIONARY[0].1),
        measured(trends, Measure::REGRET_OWN_STATE, "own-state regret", VALUE_COLOURS[1]),
        exact_line(trends, Measure::FULL, FULL_GAP, BLACK),
        exact_line(trends, Measure::OWN_STATE, "own-state gap", GREY),
        PlotLayer::new(FLOOR, BLACK, Mark::Dotted, reference(trends, Measure::REGRET_FLOOR)),
    ];
    against_size(&format!("gaps{suffix}"), "gain from deviating", layers).described(
        "How far from Nash",
        "Dashed: what one agent gains by leaving the mean-field policy, which finite N alone causes. Coloured: the agents' regrets; the own-state regret is what more learning would remove.",
    )
}

fn types(trends: &Trends, suffix: &str) -> Figure {
    let names =
        || trends.rows.iter().map(|row| &row.types).max_by_key(|types| types.len()).into_iter().flatten();
    let of_type = |name: &String, measure: Measure| {
        let at = |row: &SizeRow| {
            Some((row.agents as f64, row.types.iter().find(|each| each.0 == *name)?.1[measure]))
        };
        trends.rows.iter().filter_map(at).collect::<Vec<_>>()
    };
    // Without regrets, as with a horizon, the exact gaps carry the types' names.
    let has_regrets = trends.has(Measure::EPSILON);
    let shown = if has_regrets { Measure::EPSILON } else { Measure::FULL };
    let end = |name| of_type(name, shown).last().map_or(f64::NAN, |point| point.1.value);
    let styles = palette(names().map(|(name, _)| (name.clone(), end(name))));
    let mut layers: Vec<_> = names()
        .zip(&styles)
        .map(|((name, _), (label, colour))| {
            PlotLayer::estimates(label, colour, Mark::Bars, of_type(name, shown))
        })
        .collect();
    let exact =
        |(name, _): &(String, _)| of_type(name, Measure::FULL).iter().map(|(x, y)| (*x, y.value)).collect();
    let gaps = names().filter(|_| has_regrets).map(exact).zip(styles.iter().map(|style| style.1));
    layers.extend(references(FULL_GAP, Mark::Dashed, gaps));
    let y = if has_regrets { "worst regret of the type" } else { FULL_GAP };
    against_size(&format!("types{suffix}"), y, layers)
        .described("By type", "The population's ε is that of its worst type.")
}

fn spread(trends: &Trends, suffix: &str) -> Figure {
    let layers = [
        measured(trends, Measure::MEAN_RMS_SIMULATED, "simulated", COLOURS[4]),
        exact_line(trends, Measure::MEAN_RMS, "exact", BLACK),
    ];

    against_size(&format!("spread{suffix}"), "spread of the mean", layers).described(
        "The spread of the mean",
        "Its root mean square, when every agent plays the mean-field policy.",
    )
}

fn distance(trends: &Trends, suffix: &str) -> Figure {
    let layers = DISTANCES
        .into_iter()
        .zip(COLOURS)
        .map(|((measure, label), colour)| measured(trends, measure, label, colour));
    against_size(&format!("distance{suffix}"), "distance", layers)
        .described("The distance from the fixed point", "For K and b, the root mean square over agents.")
}

/// Of variations that differ only in their steps.
pub fn distance_by_steps(all: &[Trends]) -> Figure {
    let agents = Trends::shared_size(all);
    let mut rows: Vec<_> = all.iter().map(|trends| trends.at(agents)).collect();
    rows.sort_by_key(|row| row.value(Measure::STEPS) as u64);
    let layer = |((measure, label), colour): ((Measure, _), _)| {
        let estimates = rows.iter().map(|row| (row.value(Measure::STEPS), row.measures[measure])).collect();
        PlotLayer::estimates(label, colour, Mark::Bars, estimates)
    };
    let caption = format!(
        "At the end of each run, at N = {}. For K and b, the root mean square over agents.",
        count(agents)
    );
    Figure::new(
        "distance",
        STEPS_AXIS,
        ("distance", Spacing::Log),
        DISTANCES.into_iter().zip(COLOURS).map(layer).collect(),
    )
    .described("The distance from the fixed point, by the length of the run", &caption)
}

/// `suffix` ends their names.
pub fn of_variation(trends: &Trends, suffix: &str) -> Vec<Figure> {
    let learning = learning_row(trends).map(|row| {
        let steps: Vec<_> = row.curve.iter().map(|point| point.0 as f64).collect();
        let gap = PlotLayer::level(FULL_GAP, BLACK, Mark::Dashed, &steps, row.value(Measure::FULL));
        let figure = curve(trends, row).figure(&format!("learning{suffix}"), vec![gap]);
        figure.described("Learning curves", &curve_caption(row.agents))
    });
    let others = [types(trends, suffix), spread(trends, suffix), distance(trends, suffix)];
    [gaps(trends, suffix)].into_iter().chain(learning).chain(others).collect()
}

/// Of as many variations as there are colours, or fewer.
pub fn compared(group: &[Trends], suffix: &str) -> Vec<Figure> {
    let coloured = || group.iter().zip(COLOURS);
    let series =
        |measure| coloured().map(move |(trends, colour)| measured(trends, measure, &trends.label, colour));
    let lines = |label: &str, mark, measure| {
        references(label, mark, group.iter().map(|each| reference(each, measure)).zip(COLOURS))
    };
    let gap = with_rate(FULL_GAP, group, Measure::FULL);
    let exact =
        || [lines(&gap, Mark::Dashed, Measure::FULL), lines(FLOOR, Mark::Dotted, Measure::REGRET_FLOOR)];
    let caption = "The floor is the least mean regret that an agent's own data allow. Variations with one seed meet the same random numbers.";
    let gaps_name = format!("gaps{suffix}");
    if !group.iter().any(|trends| trends.has(Measure::EPSILON)) {
        let figure = against_size(&gaps_name, FULL_GAP, series(Measure::FULL));
        return vec![
            figure.described("The exact gaps", "What one agent gains by leaving the mean-field policy."),
        ];
    }
    let mut layers: Vec<_> = series(Measure::EPSILON).collect();
    let has_means = group.iter().any(|trends| trends.has(Measure::REGRET_MEAN));
    if has_means && group.len() <= MOST_WITH_MEANS {
        let means = coloured().map(|(trends, colour)| {
            PlotLayer::new("", colour, Mark::Hollow, points(trends, Measure::REGRET_MEAN))
        });
        layers.extend(means);
        layers.push(PlotLayer::key_only("their mean regrets", Mark::Hollow));
    }
    layers.extend(exact().into_iter().flatten());
    let gaps = against_size(&gaps_name, "ε, the worst regret", layers);
    let mut figures = vec![gaps.described("ε and the exact gap", caption)];
    if has_means {
        let layers = series(Measure::REGRET_MEAN).chain(exact().into_iter().flatten());
        let means = against_size(&format!("comparison{suffix}"), "mean regret", layers);
        figures.push(means.described("The mean regret", "Over the stable agents."));
    }
    if let Some(agents) = group.iter().filter_map(learning_row).map(|row| row.agents).min() {
        let at_that_size = |trends: &Trends| match Some(trends.at(agents)).filter(|_| learns(trends)) {
            Some(row) => curve(trends, row),
            // It keeps its place, so that each variation has one colour throughout.
            None => Curve { label: String::new(), points: Vec::new(), learning_floor: f64::NAN },
        };
        figures.extend(overlays(
            &Vec::from_iter(group.iter().map(at_that_size)),
            suffix,
            &curve_caption(agents),
        ));
    }
    figures
}
