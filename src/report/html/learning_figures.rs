//! The figures of a run that go by evaluation: regrets, distances and policies.

use super::curves::{STEPS_AXIS, VALUE_COLOURS};
use super::layer::{BLACK, COLOURS, GREY, Mark, PlotLayer};
use super::plot::Figure;
use super::run_file::{RunFile, even_rows};
use super::scale::Spacing::{Linear, Log, Whole};
use crate::base::Fault;
use crate::study::gap::default_row;

type Figures = Result<Vec<Figure>, Fault>;

fn regret(run: &RunFile) -> Result<Figure, Fault> {
    let rows = run.curve_rows()?;
    let steps = run.column("end_step", &rows)?;
    let mut more = vec![PlotLayer::along(
        "median regret",
        GREY,
        Mark::Thin,
        &steps,
        run.column("regret_median", &rows)?,
    )];
    if run.column("unstable", &rows)?.iter().any(|&unstable| unstable > 0.0) {
        let worst = run.column("regret_worst", &rows)?;
        more.push(PlotLayer::along(
            "worst of the stable agents",
            VALUE_COLOURS[2],
            Mark::Thin,
            &steps,
            worst,
        ));
    }
    more.push(PlotLayer::level(
        "exact gap at this N",
        BLACK,
        Mark::Dashed,
        &steps,
        default_row(&run.scenario).figures(None).full,
    ));
    Ok(run.curve("")?.figure("regret", more).described(
        "Regret",
        "What an agent would gain by its best response to the others. The population is ε-Nash for the worst; the other lines cover the stable agents.",
    ))
}

fn regret_by_type(run: &RunFile) -> Result<Figure, Fault> {
    let (rows, names) = (run.curve_rows()?, run.type_names());
    let steps = [vec![0.0], run.column("end_step", &rows)?].concat();
    let (means, worst) = (
        run.rows("regret_mean_by_type", &rows, names.len())?,
        run.rows("epsilon_by_type", &rows, names.len())?,
    );
    let start = run.constant("regret_start_by_type", names.len())?;
    let mut layers = Vec::new();
    for ((index, name), colour) in names.iter().enumerate().zip(COLOURS.into_iter().cycle()) {
        layers.push(PlotLayer::along(
            name,
            colour,
            Mark::Line,
            &steps,
            [vec![start[index]], means.series(index)].concat(),
        ));
        layers.push(PlotLayer::along("", colour, Mark::Thin, &steps[1..], worst.series(index)));
    }
    layers.push(PlotLayer::key_only("the worst of each", Mark::Thin));
    Ok(Figure::new("regret-by-type", STEPS_AXIS, ("mean regret", Log), layers)
        .described("Regret by type", "The population's ε is that of its worst type."))
}

fn distance(run: &RunFile) -> Result<Figure, Fault> {
    let rows = run.curve_rows()?;
    let steps = run.column("end_step", &rows)?;
    let mut layers = Vec::new();
    for ((name, label), colour) in
        [("K_error", "K from K*"), ("b_error", "b from b*"), ("mu_error", "mean from μ*")]
            .into_iter()
            .zip(COLOURS)
    {
        layers.push(PlotLayer::along(label, colour, Mark::Line, &steps, run.column(name, &rows)?));
    }
    Ok(Figure::new("distance", STEPS_AXIS, ("distance", Log), layers)
        .described("Distance from the fixed point", "For K and b, the root mean square over agents."))
}

/// Where each of these evaluations ended, counted in rounds.
fn rounds(run: &RunFile, rows: &[u64]) -> Vec<f64> {
    let schedule = &run.scenario.schedule;
    let mut ends = (0..).flat_map(|round| {
        let evaluations = schedule.evaluations_in(round);
        (1..=evaluations).map(move |phase| round as f64 + phase as f64 / evaluations as f64)
    });
    let skips = rows.iter().scan(0, |next, &row| Some(row - std::mem::replace(next, row + 1)));
    skips.map_while(|skip| ends.nth(skip as usize)).collect()
}

/// One entry of a policy: its name, its average after each update, and its value at the fixed point.
type PolicyEntry = (String, Vec<f64>, f64);

fn policy_figure(name: &str, y: &str, rounds: &[f64], entries: impl Iterator<Item = PolicyEntry>) -> Figure {
    let pair = |((label, series, target), colour): (PolicyEntry, _)| {
        [
            PlotLayer::level("", colour, Mark::Dashed, rounds, target),
            PlotLayer::along(&label, colour, Mark::Line, rounds, series),
        ]
    };
    Figure::new(
        name,
        ("round", Whole),
        (y, Linear),
        entries.zip(COLOURS.into_iter().cycle()).flat_map(pair).collect(),
    )
}

fn policies(run: &RunFile) -> Figures {
    let (rows, names) = (even_rows(run.evaluations()?), run.type_names());
    let (m, k, types) = (run.scenario.game().states(), run.scenario.game().actions(), names.len().max(1));
    let ending = if names.is_empty() { "" } else { "_by_type" };
    let K = run.rows(&format!("K_mean{ending}"), &rows, types * k * m)?;
    let K_star = run.constant(&format!("K_star{ending}"), types * k * m)?;
    let (b, b_star, L) = (
        run.rows("b_mean", &rows, k)?,
        run.constant("b_star", k)?,
        run.rows("L_mean", &rows, k * types * m)?,
    );
    let (rounds, mut figures) = (rounds(run, &rows), Vec::new());
    let caption = |target: &str| format!("Solid: the average over agents after each update.{target}");
    for action in 0..k {
        let entry = |(each, state): (usize, usize)| {
            let (at, owner) =
                ((each * k + action) * m + state, names.get(each).map(|name| format!(" of {name}")));
            (format!("K[{action}, {state}]{}", owner.unwrap_or_default()), K.series(at), K_star[at])
        };
        let entries = (0..types).flat_map(|each| (0..m).map(move |state| (each, state))).map(entry);
        let figure = policy_figure(&format!("gain-{action}"), "gain", &rounds, entries);
        figures.push(figure.described(&format!("The gain of action {action}"), &caption(" Dashed: K*.")));
    }
    let has_mean_gain = L.values.iter().any(|value| value.abs() > 0.0);
    let (L_star, has_L_star) = (run.mean_gain_star()?, run.limit_follows_mean()?);
    for action in (0..k).filter(|_| has_mean_gain || has_L_star) {
        let entry = |seen| {
            let at = action * types * m + seen;
            (format!("L[{action}, {seen}]"), L.series(at), if has_L_star { L_star[at] } else { f64::NAN })
        };
        let figure = policy_figure(
            &format!("mean-gain-{action}"),
            "gain on the mean",
            &rounds,
            (0..types * m).map(entry),
        );
        figures.push(figure.described(
            &format!("The gain of action {action} on the mean"),
            &caption(if has_L_star { " Dashed: L*." } else { "" }),
        ));
    }
    // A gain on the mean stands for a part of the offset, so b* is the target only if both have one, or neither.
    let is_comparable = has_mean_gain == has_L_star;
    let target = |action: usize| if is_comparable { b_star[action] } else { f64::NAN };
    let offsets = (0..k).map(|action| (format!("b[{action}]"), b.series(action), target(action)));
    let caption = caption(if is_comparable { " Dashed: b*." } else { "" });
    figures.push(policy_figure("offset", "offset", &rounds, offsets).described("The offset", &caption));
    Ok(figures)
}

pub fn learning_figures(run: &RunFile) -> Figures {
    if run.evaluations()? == 0 {
        return Ok(Vec::new());
    }
    let by_type = (!run.type_names().is_empty()).then(|| regret_by_type(run)).transpose()?;
    Ok([regret(run)?].into_iter().chain(by_type).chain([distance(run)?]).chain(policies(run)?).collect())
}
