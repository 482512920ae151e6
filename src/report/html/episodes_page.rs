//! The report of a run with a horizon: the finite population's path and cost against the infinite one's.

use super::layer::{BLACK, COLOURS, GREY, Mark, PlotLayer};
use super::learning_figures::regret_figures;
use super::page::Page;
use super::plot::Figure;
use super::run_file::{RunFile, even_rows};
use super::run_page::opened_page;
use super::scale::Spacing::{Linear, Whole};
use super::state_figures::{mean_figure, means_by_type, paths};
use crate::base::Fault;
use crate::numeric::statistics::{Interval, largest};
use crate::report::text::{count, number, row, scientific};

/// The variable by which a run of episodes is known.
pub const LIMIT_COST: &str = "cost_equilibrium";
const SINGLE_EPISODES: u64 = 4;

fn means(run: &RunFile, rows: &[u64], time: &[f64]) -> Result<Vec<Figure>, Fault> {
    if !run.type_names().is_empty() {
        return means_by_type(run, rows, time);
    }
    let (m, all_rows) = (run.scenario.game().states(), run.stored.rows("time")? as usize);
    let (finite, infinite) = (run.rows("x_mean", rows, m)?, run.rows("x_mean_equilibrium", rows, m)?);
    let shown = if run.stored.has("shown") { run.stored.rows("shown")? } else { 0 };
    let episodes: Vec<_> = (0..shown.min(SINGLE_EPISODES)).collect();
    let singles = run.rows("x_mean_by_episode", &episodes, all_rows * m)?.values;
    let of_state = |state: usize| {
        let single = |(episode, path): (usize, &[f64])| {
            let means = rows.iter().map(|&row| path[row as usize * m + state]).collect();
            PlotLayer::along(if episode == 0 { "single episodes" } else { "" }, GREY, Mark::Thin, time, means)
        };
        let averages = [
            PlotLayer::along(
                "N agents, over all episodes",
                COLOURS[0],
                Mark::Line,
                time,
                finite.series(state),
            ),
            PlotLayer::along("infinite population", COLOURS[1], Mark::Dashed, time, infinite.series(state)),
        ];
        let layers = singles.chunks((all_rows * m).max(1)).enumerate().map(single).chain(averages);
        mean_figure(
            state,
            layers.collect(),
            "The infinite population meets the same common noise, if there is any.",
        )
    };
    Ok((0..m).map(of_state).collect())
}

/// Without the last row, which is the terminal cost and of another size.
fn cost(run: &RunFile, rows: &[u64], time: &[f64]) -> Result<Figure, Fault> {
    let running = &rows[..rows.len().saturating_sub(1)];
    let line = |name, label, colour, mark| {
        Ok(PlotLayer::along(label, colour, mark, time, run.column(name, running)?))
    };
    let layers: Result<_, Fault> = [
        line("cost", "N agents, simulated", COLOURS[0], Mark::Line),
        line("cost_expected", "N agents, exact", BLACK, Mark::Dotted),
        line(LIMIT_COST, "infinite population", COLOURS[1], Mark::Dashed),
    ]
    .into_iter()
    .collect();
    Ok(Figure::new("cost", ("step", Whole), ("cost of the step", Linear), layers?)
        .described("The cost of each step", "Averaged over agents and episodes, and not discounted."))
}

fn spread(run: &RunFile, rows: &[u64], time: &[f64]) -> Result<Figure, Fault> {
    let roots = |name| run.column(name, rows).map(|squares| squares.into_iter().map(f64::sqrt).collect());
    let layers = vec![
        PlotLayer::along("simulated", COLOURS[0], Mark::Line, time, roots("x_mean_spread")?),
        PlotLayer::along("exact", BLACK, Mark::Dashed, time, roots("x_mean_spread_exact")?),
    ];
    Ok(Figure::new("spread", ("step", Whole), ("spread of the mean", Linear), layers)
        .described("The spread of the mean", "Its root mean square distance from its expected path."))
}

fn costs_table(run: &RunFile, last_row: &[u64]) -> Result<Vec<Vec<String>>, Fault> {
    let totals = run.stored.read_all("episode_cost")?.values;
    let Interval { value, low, high } = Interval::of_mean(&totals);
    let mut total = number(value);
    if low.is_finite() {
        total += &format!(" (95% interval {} to {})", number(low), number(high));
    }
    let terminal =
        |name| run.column(name, last_row).map(|cost| number(cost.first().copied().unwrap_or(f64::NAN)));
    let simulated = format!("N agents, over {} episodes", count(totals.len() as u64));
    Ok(vec![
        row!["", simulated, "N agents, exact", "infinite population"],
        row!["total cost", total, number(run.scalar("cost_exact")?), number(run.scalar("cost_star")?)],
        row!["terminal cost", terminal("cost")?, terminal("cost_expected")?, terminal("cost_equilibrium")?],
    ])
}

/// Each entry of the agents' average gain at every step, beside the N-player equilibrium's.
fn gains(run: &RunFile) -> Result<Vec<Figure>, Fault> {
    let (game, names) = (run.scenario.game(), run.type_names());
    let (m, k, types, ending) =
        (game.states(), game.actions(), names.len().max(1), if names.is_empty() { "" } else { "_by_type" });
    let rows = even_rows(if run.stored.has("average_K") { run.stored.rows("average_K")? } else { 0 });
    let (steps, mut figures) = (Vec::from_iter(rows.iter().map(|&row| row as f64)), Vec::new());
    let parts = [("K", "gain", m), ("L", "gain on the mean", types * m), ("b", "offset", 1)];
    for (part, meaning, columns) in parts.into_iter().filter(|_| !rows.is_empty()) {
        let read = |whose: &str| run.rows(&format!("{whose}_{part}{ending}"), &rows, types * k * columns);
        let (played, nash) = (read("average")?, read("nash")?);
        for action in 0..k {
            let mut layers = Vec::new();
            for ((each, column), colour) in (0..types)
                .flat_map(|each| (0..columns).map(move |column| (each, column)))
                .zip(COLOURS.into_iter().cycle())
            {
                let place = if part == "b" { action.to_string() } else { format!("{action}, {column}") };
                let label = format!(
                    "{part}[{place}]{}",
                    names.get(each).map_or(String::new(), |name| format!(" of {name}"))
                );
                let at = (each * k + action) * columns + column;
                layers.push(PlotLayer::along(&label, colour, Mark::Line, &steps, played.series(at)));
                layers.push(PlotLayer::along("", colour, Mark::Dashed, &steps, nash.series(at)));
            }
            layers.push(PlotLayer::key_only("N-player equilibrium", Mark::Dashed));
            let figure =
                Figure::new(&format!("{part}-by-step-{action}"), ("step", Whole), (meaning, Linear), layers);
            figures.push(figure.described(
                &format!("The {meaning} of action {action}, against time"),
                "The last policies, averaged over agents.",
            ));
        }
    }
    Ok(figures)
}

pub fn episodes_page(run: &RunFile) -> Result<Page, Fault> {
    let (mut page, rows) = (opened_page(run)?, even_rows(run.stored.rows("time")?));
    let learns = run.stored.has("evaluation");
    let epsilon = if learns {
        largest(run.stored.read_all("regret")?.values.into_iter())
    } else {
        run.scalar("epsilon_start")?
    };
    if epsilon.is_finite() {
        page.element(
            "p",
            &format!("The population is an ε-Nash equilibrium for ε = {}.", scientific(epsilon)),
        );
    } else if !epsilon.is_nan() {
        page.warning("The population is not an ε-Nash equilibrium for any finite ε.");
    }
    if learns {
        page.section("Learning", regret_figures(run)?);
    } else {
        page.table(&costs_table(run, &rows[rows.len().saturating_sub(1)..])?);
    }
    page.section("The policies", gains(run)?);
    let time = run.column("time", &rows)?;
    page.section(
        "The mean",
        means(run, &rows, &time)?.into_iter().chain([spread(run, &rows, &time)?]).collect(),
    );
    page.section("The cost", vec![cost(run, &rows, &time)?]);
    page.section("Single agents, in the first episode", paths(run)?);
    page.element("h2", "Scenario");
    page.element("pre", &run.stored.text("scenario")?);
    Ok(page)
}
