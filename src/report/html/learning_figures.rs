//! The figures of a run that go by evaluation: regrets, distances and policies.

use super::curves::{STEPS_AXIS, VALUE_COLOURS};
use super::layer::{BLACK, COLOURS, GREY, Mark, PlotLayer, palette};
use super::plot::Figure;
use super::run_file::{RunFile, even_rows};
use super::scale::Spacing::{Linear, Log, Whole};
use crate::base::{Fault, Policy};
use crate::exact;
use crate::numeric::linalg::row_major;
use crate::report::text::rounded;
use crate::sim::Method;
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

fn social_regret(run: &RunFile) -> Result<Figure, Fault> {
    let rows = run.curve_rows()?;
    let steps = [vec![0.0], run.column("end_step", &rows)?].concat();
    let regrets = [vec![run.scalar("social_regret_start")?], run.column("social_regret", &rows)?].concat();
    let layer = PlotLayer::along("social regret", COLOURS[0], Mark::Line, &steps, regrets);
    Ok(Figure::new("social-regret", STEPS_AXIS, ("social regret", Log), vec![layer])
        .described("Social regret", "What the planner would save of the agents' average cost."))
}

fn regret_by_type(run: &RunFile) -> Result<Figure, Fault> {
    let (rows, names) = (run.curve_rows()?, run.type_names());
    let steps = [vec![0.0], run.column("end_step", &rows)?].concat();
    let [law, regret] = run.regrets_by_type();
    let (means, worst) = (
        run.rows(&format!("regret{law}_mean_by_type"), &rows, names.len())?,
        run.rows(&format!("epsilon{law}_by_type"), &rows, names.len())?,
    );
    let start = run.constant(&format!("regret{law}_start_by_type"), names.len())?;
    let mut layers = Vec::new();
    let end = |index: usize| worst.series(index).last().copied().unwrap_or(f64::NAN);
    let styles = palette(names.iter().enumerate().map(|(index, &name)| (name.into(), end(index))));
    for (index, (label, colour)) in styles.into_iter().enumerate() {
        layers.push(PlotLayer::along(
            &label,
            colour,
            Mark::Line,
            &steps,
            [vec![start[index]], means.series(index)].concat(),
        ));
        layers.push(PlotLayer::along("", colour, Mark::Thin, &steps[1..], worst.series(index)));
    }
    layers.push(PlotLayer::key_only("the worst of each", Mark::Thin));
    Ok(Figure::new("regret-by-type", STEPS_AXIS, (&format!("mean {regret}"), Log), layers)
        .described("Regret by type", "The population's ε is that of its worst type."))
}

fn distances(run: &RunFile, rows: &[u64], x: &[f64]) -> Result<Vec<PlotLayer>, Fault> {
    let names = [("K_error", "K from K*"), ("b_error", "b from b*"), ("mu_error", "mean from μ*")];
    let layer =
        |((name, label), colour)| Ok(PlotLayer::along(label, colour, Mark::Line, x, run.column(name, rows)?));
    names.into_iter().zip(COLOURS).map(layer).collect()
}

/// From the first of these errors in the mean, until it leaves their range.
fn rate_line(label: &str, mark: Mark, rate: f64, errors: &[(f64, f64)]) -> Option<PlotLayer> {
    let (&(first, start), &(last, _)) = errors.first().zip(errors.last()).filter(|_| rate > 0.0)?;
    let sizes = errors.iter().map(|point| point.1);
    let edge = if rate < 1.0 { sizes.fold(start, f64::min) } else { sizes.fold(start, f64::max) };
    let span = ((edge / start).ln() / rate.ln()).max(1.0).min(last - first);
    let ends = vec![(first, start), (first + span, start * rate.powf(span))];
    Some(PlotLayer::new(format!("{label} = {}, each round", rounded(rate, 3)), BLACK, mark, ends))
}

/// For the nested method it goes by round, where the paper's linear rate is a straight line.
fn distance(run: &RunFile) -> Result<Figure, Fault> {
    let (schedule, evaluations) = (&run.scenario.schedule, run.evaluations()?);
    let (title, caption) =
        ("Distance from the fixed point", "For K and b, the root mean square over agents.");
    let ends = (0..).scan(0, |done, round| {
        *done += schedule.evaluations_in(round);
        Some(*done - 1)
    });
    let last_of_rounds: Vec<_> =
        ends.take_while(|&row| schedule.method == Method::Nested && row < evaluations).collect();
    if last_of_rounds.is_empty() {
        let rows = run.curve_rows()?;
        let layers = distances(run, &rows, &run.column("end_step", &rows)?)?;
        return Ok(Figure::new("distance", STEPS_AXIS, ("distance", Log), layers).described(title, caption));
    }
    let shown = even_rows(last_of_rounds.len() as u64);
    let rows: Vec<_> = shown.iter().map(|&round| last_of_rounds[round as usize]).collect();
    let mut layers = distances(run, &rows, &Vec::from_iter(shown.iter().map(|&round| round as f64 + 1.0)))?;
    let (errors, rho, damped) =
        (layers[2].points.clone(), run.scalar("rho_iteration")?, run.scalar("rho_damped")?);
    layers.extend(rate_line("rho_iteration", Mark::Dashed, rho, &errors));
    layers.extend(rate_line("with damping", Mark::Dotted, damped, &errors));
    Ok(Figure::new("distance", ("round", Whole), ("distance", Log), layers).described(title, caption))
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
    let entries: Vec<_> = entries.collect();
    let styles = palette(
        entries.iter().map(|(label, series, _)| (label.clone(), series.last().copied().unwrap_or(f64::NAN))),
    );
    let pair = |((_, series, target), (label, colour)): (PolicyEntry, (String, _))| {
        [
            PlotLayer::level("", colour, Mark::Dashed, rounds, target),
            PlotLayer::along(&label, colour, Mark::Line, rounds, series),
        ]
    };
    let layers = entries
        .into_iter()
        .zip(styles)
        .flat_map(pair)
        .chain([PlotLayer::key_only("equilibrium", Mark::Dashed)]);
    Figure::new(name, ("round", Whole), (y, Linear), layers.collect())
}

/// The equilibrium's `L` and `b`, averaged over agents. A gain on the mean stands for a part of the offset, so they
/// are in the form of the learners' policies, which have such a gain or do not.
fn mean_gain_and_offset_targets(run: &RunFile, has_mean_gain: bool) -> Result<(Vec<f64>, Vec<f64>), Fault> {
    let (model, k) = (&run.scenario.model, run.scenario.game().actions());
    let (L, b, seen) = (
        run.mean_gain_star()?,
        run.constant("b_star", k)?,
        run.scenario.game().states() * model.types().len(),
    );
    if has_mean_gain == run.limit_follows_mean()? {
        return Ok((L, b));
    }
    if !has_mean_gain {
        let means = run.constant(if model.has_types() { "mu_star_by_type" } else { "mu_star" }, seen)?;
        let pull = |row: &[f64]| row.iter().zip(&means).map(|(gain, mean)| gain * mean).sum::<f64>();
        let b = b.iter().zip(L.chunks(seen)).map(|(offset, row)| offset - pull(row)).collect();
        return Ok((L, b));
    }
    let (Ok(feedback), Ok(counts)) = (exact::feedback(model), model.counts(run.scenario.agents)) else {
        return Ok((vec![f64::NAN; L.len()], vec![f64::NAN; k]));
    };
    let average = |len: usize, part: &dyn Fn(&Policy) -> Vec<f64>| {
        let share = |agents: u64| agents as f64 / run.scenario.agents as f64;
        let entry = |at: usize| {
            feedback
                .first()
                .iter()
                .zip(&counts)
                .map(|(policy, &agents)| share(agents) * part(policy)[at])
                .sum()
        };
        (0..len).map(entry).collect()
    };
    Ok((
        average(L.len(), &|policy| row_major(&policy.mean_gain(seen))),
        average(k, &|policy| row_major(&policy.b)),
    ))
}

fn policies(run: &RunFile) -> Figures {
    let (rows, names) = (even_rows(run.evaluations()?), run.type_names());
    let (m, k, types) = (run.scenario.game().states(), run.scenario.game().actions(), names.len().max(1));
    let ending = if names.is_empty() { "" } else { "_by_type" };
    let K = run.rows(&format!("K_mean{ending}"), &rows, types * k * m)?;
    let K_star = run.constant(&format!("K_star{ending}"), types * k * m)?;
    let (b, L) = (run.rows("b_mean", &rows, k)?, run.rows("L_mean", &rows, k * types * m)?);
    let (rounds, mut figures) = (rounds(run, &rows), Vec::new());
    let caption = "The average over agents after each update.";
    for action in 0..k {
        let entry = |(each, state): (usize, usize)| {
            let (at, owner) =
                ((each * k + action) * m + state, names.get(each).map(|name| format!(" of {name}")));
            (format!("K[{action}, {state}]{}", owner.unwrap_or_default()), K.series(at), K_star[at])
        };
        let entries = (0..types).flat_map(|each| (0..m).map(move |state| (each, state))).map(entry);
        let figure = policy_figure(&format!("gain-{action}"), "gain", &rounds, entries);
        figures.push(figure.described(&format!("The gain of action {action}"), caption));
    }
    let has_mean_gain = L.values.iter().any(|value| value.abs() > 0.0);
    let (L_star, b_star) = mean_gain_and_offset_targets(run, has_mean_gain)?;
    let shows_L = has_mean_gain || run.limit_follows_mean()?;
    for action in (0..k).filter(|_| shows_L) {
        let entry = |seen| {
            let at = action * types * m + seen;
            (format!("L[{action}, {seen}]"), L.series(at), L_star[at])
        };
        let figure = policy_figure(
            &format!("mean-gain-{action}"),
            "gain on the mean",
            &rounds,
            (0..types * m).map(entry),
        );
        figures.push(figure.described(&format!("The gain of action {action} on the mean"), caption));
    }
    let offsets = (0..k).map(|action| (format!("b[{action}]"), b.series(action), b_star[action]));
    figures.push(policy_figure("offset", "offset", &rounds, offsets).described("The offset", caption));
    Ok(figures)
}

pub fn regret_figures(run: &RunFile) -> Figures {
    if run.evaluations()? == 0 {
        return Ok(Vec::new());
    }
    let by_type = (!run.type_names().is_empty()).then(|| regret_by_type(run)).transpose()?;
    let social = run.scenario.game().has_altruists().then(|| social_regret(run)).transpose()?;
    Ok(social.into_iter().chain([regret(run)?]).chain(by_type).collect())
}

pub fn learning_figures(run: &RunFile) -> Figures {
    if run.evaluations()? == 0 {
        return Ok(Vec::new());
    }
    Ok(regret_figures(run)?.into_iter().chain([distance(run)?]).chain(policies(run)?).collect())
}
