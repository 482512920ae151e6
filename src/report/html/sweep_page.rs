//! The report of a sweep.

use super::Page;
use super::plot::{COLOURS, Figure, GREY, Layer, Mark};
use super::scale::Spacing;
use crate::report::sweep::{notes, rows_table, slopes_table};
use crate::report::text::row;
use crate::scenario::Scenario;
use crate::sweep::{Cell, MEASURES, Manifest, SLOPES, Trends};

fn exact(trends: &Trends, name: &str, label: &str, colour: &'static str, mark: Mark) -> Layer {
    Layer::new(
        label,
        colour,
        mark,
        trends.rows.iter().map(|row| (row.agents as f64, row.measures[name].value)).collect(),
    )
}

fn measured(trends: &Trends, name: &str, label: &str, colour: &'static str) -> Layer {
    let intervals = trends.rows.iter().map(|row| (row.measures[name].low, row.measures[name].high)).collect();
    exact(trends, name, label, colour, Mark::Estimates(intervals))
}

/// A line of this slope a little below where a measure ends.
fn guide(trends: &Trends, name: &str, label: &str, slope: f64, below: f64) -> Layer {
    let points = exact(trends, name, "", GREY, Mark::Guide).points;
    let (end, value) = points.iter().copied().rfind(|point| point.1 > 0.0).unwrap_or((1.0, f64::NAN));
    let start = points.first().map_or(end, |first| (first.0 * end).sqrt());
    let along = (0..=20).map(|step| start * (end / start).powf(f64::from(step) / 20.0));
    Layer::new(
        label,
        GREY,
        Mark::Guide,
        along.map(|agents| (agents, value / below * (agents / end).powf(slope))).collect(),
    )
}

fn figure(name: String, title: &str, y: &str, layers: Vec<Layer>, caption: &str) -> Figure {
    let (x, y) = (("number of agents, N".into(), Spacing::Doubling), (y.into(), Spacing::Log));
    Figure { name, title: title.into(), caption: caption.into(), x, y, layers }
}

fn figures(trends: &Trends, suffix: &str) -> [Figure; 3] {
    let gaps = vec![
        guide(trends, "full", "1/N", -1.0, 3.0),
        guide(trends, "own_state", "1/N²", -2.0, 3.0),
        exact(trends, "full", "exact gap, mean seen", COLOURS[6], Mark::Line),
        exact(trends, "own_state", "exact gap, own state", COLOURS[6], Mark::Dashed),
        measured(trends, "regret_worst", "worst regret", COLOURS[1]),
        measured(trends, "regret_mean", "mean regret", COLOURS[0]),
        measured(trends, "regret_own_state", "own-state regret", COLOURS[2]),
    ];
    let spread = vec![
        guide(trends, "mean_rms", "1/√N", -0.5, 1.4),
        measured(trends, "mean_rms_simulated", "simulated", COLOURS[4]),
        exact(trends, "mean_rms", "exact", COLOURS[6], Mark::Dashed),
    ];
    let distances = [("K_error", "K from K*"), ("b_error", "b from b*"), ("mu_error", "mean from mu*")];
    let distances = distances
        .into_iter()
        .zip(COLOURS)
        .map(|((name, label), colour)| measured(trends, name, label, colour))
        .collect();
    let caption = "Black: what one agent gains by leaving the mean-field policy, which finite N alone causes. Coloured: the learners' regrets; the own-state regret is what more learning would remove.";
    [
        figure(
            format!("gaps{suffix}"),
            "How far from Nash",
            "gain from deviating (cost per step)",
            gaps,
            caption,
        ),
        figure(
            format!("spread{suffix}"),
            "The spread of the mean",
            "root mean square",
            spread,
            "When every agent plays the mean-field policy.",
        ),
        figure(
            format!("distance{suffix}"),
            "The learners' distance from the fixed point",
            "distance",
            distances,
            "For K and b, the root mean square over agents.",
        ),
    ]
}

pub fn sweep_page(manifest: &Manifest, cells: &[Cell]) -> Page {
    let scenario = &manifest.variations[0].scenario;
    let title = Scenario::parse(scenario, &[]).map(|scenario| scenario.title).unwrap_or_default();
    let mut page = Page::new(if title.is_empty() { "A sweep of throng" } else { &title });
    let replicates = match manifest.replicates {
        1 => "There is one replicate at each N, so there are no intervals.".into(),
        replicates => format!("Bars and ± give 95% intervals over {replicates} replicates."),
    };
    page.element(
        "p",
        &format!("How near a finite population gets to a Nash equilibrium as it grows. {replicates}"),
    );
    let all = Trends::of_each_variation(manifest, cells);
    if (2..=COLOURS.len()).contains(&all.len()) {
        let layers = all
            .iter()
            .zip(COLOURS)
            .map(|(trends, colour)| measured(trends, "regret_mean", &trends.label(), colour))
            .collect();
        page.figures([figure(
            "comparison".into(),
            "The variations compared",
            "mean regret (cost per step)",
            layers,
            "All variations meet the same random numbers.",
        )]);
    }
    for (index, trends) in all.iter().enumerate() {
        if !trends.settings.is_empty() {
            page.element("h2", &trends.label());
        }
        notes(trends).iter().chain([&trends.verdict()]).for_each(|note| page.element("p", note));
        page.figures(figures(trends, &if all.len() > 1 { format!("-{index}") } else { String::new() }));
        page.table(&slopes_table(trends));
        page.table(&rows_table(trends));
    }
    page.element("h2", "The measures");
    let shown = MEASURES.iter().filter(|(name, _)| SLOPES.iter().any(|(shown, _)| shown == name));
    page.table(&Vec::from_iter(
        [&("name", "meaning")].into_iter().chain(shown).map(|(name, meaning)| row![name, meaning]),
    ));
    page.element("h2", "Scenario");
    let varied: String = manifest.varied.iter().map(|(key, _)| format!("{key}, ")).collect();
    page.element(
        "p",
        &format!(
            "Each cell sets its own {varied}population.agents and population.seed, which sweep.csv lists."
        ),
    );
    page.element("pre", scenario);
    page
}
