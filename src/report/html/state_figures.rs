//! The figures of a run that show states: the mean, single agents, and the population at the end.

use super::layer::{BLACK, COLOURS, Mark, PlotLayer, Points, palette};
use super::plot::Figure;
use super::run_file::{RunFile, even_rows};
use super::scale::Spacing::{Linear, Whole};
use crate::base::Fault;
use crate::exact::{self, Equilibrium};
use crate::input::scenario::Start;
use crate::numeric::linalg::Matrix;
use crate::report::text::count;
use crate::study::gap::default_policy;

type Figures = Result<Vec<Figure>, Fault>;

const MOST_AGENTS: u64 = 100_000;
const PATH_ROWS: u64 = 80;
const PATH_AGENTS: u64 = 3;

/// The equilibrium, if the game has one type whose infinite population stands still at it.
fn settled(run: &RunFile) -> Option<Equilibrium> {
    let model = &run.scenario.model;
    let stands_still = !model.has_types() && default_policy(model) == Start::Equilibrium;
    exact::equilibrium(model.game()).ok().filter(|_| stands_still)
}

/// That of the mean of the run's N agents, if they all played the equilibrium policy.
fn mean_covariance(run: &RunFile) -> Option<Matrix> {
    let cohorts = run.scenario.model.cohorts(run.scenario.agents).ok()?;
    exact::MeanLoop::new(&cohorts, &[settled(run)?.policy]).covariance()
}

/// Where a normal value stays 95% of the time.
fn band(label: &str, x: &[f64], centres: &[f64], variance: f64) -> PlotLayer {
    let edge = |place: usize, sign: f64| (x[place], centres[place] + sign * 1.96 * variance.sqrt());
    let outline =
        (0..x.len()).map(|place| edge(place, 1.0)).chain((0..x.len()).rev().map(|place| edge(place, -1.0)));
    PlotLayer::new(label, COLOURS[4], Mark::Area, outline.collect())
}

pub fn mean_figure(state: usize, layers: Vec<PlotLayer>, caption: &str) -> Figure {
    Figure::new(&format!("mean-{state}"), ("step", Whole), (&format!("mean of x[{state}]"), Linear), layers)
        .described(&format!("The mean of state {state}"), caption)
}

/// Each type's finite population as a thin line, and its infinite one dashed. `series` gives both for a type.
fn by_type(run: &RunFile, x: &[f64], series: impl Fn(usize) -> [Vec<f64>; 2]) -> Vec<PlotLayer> {
    let end = |index: usize| series(index)[0].last().copied().unwrap_or(f64::NAN);
    let styles = palette(run.type_names().iter().enumerate().map(|(index, &name)| (name.into(), end(index))));
    let pair = |(index, (label, colour)): (usize, (String, _))| {
        let [finite, infinite] = series(index);
        [
            PlotLayer::along(&label, colour, Mark::Thin, x, finite),
            PlotLayer::along("", colour, Mark::Dashed, x, infinite),
        ]
    };
    let pairs = styles.into_iter().enumerate().flat_map(pair);
    pairs.chain([PlotLayer::key_only(&run.reference(), Mark::Dashed)]).collect()
}

pub fn means_by_type(run: &RunFile, rows: &[u64], time: &[f64]) -> Figures {
    let (m, names) = (run.scenario.game().states(), run.type_names());
    let finite = run.rows("x_mean_by_type", rows, names.len() * m)?;
    let infinite = run.rows("x_mean_equilibrium_by_type", rows, names.len() * m)?;
    let of_state = |state: usize| {
        let layers =
            by_type(run, time, |each| [finite.series(each * m + state), infinite.series(each * m + state)]);
        mean_figure(state, layers, &format!("Each type's mean, and its path in the {}.", run.reference()))
    };
    Ok((0..m).map(of_state).collect())
}

pub fn means(run: &RunFile) -> Figures {
    let (m, rows) = (run.scenario.game().states(), even_rows(run.stored.rows("time")?));
    let time = run.column("time", &rows)?;
    if !run.type_names().is_empty() {
        return means_by_type(run, &rows, &time);
    }
    let (finite, infinite) = (run.rows("x_mean", &rows, m)?, run.rows("x_mean_equilibrium", &rows, m)?);
    let (mu, spread) = (run.constant("mu_star", m)?, mean_covariance(run));
    let caption = match spread {
        Some(_) => {
            "If all N agents played the equilibrium policy with equal drifts, their mean would stay in the band 95% of the time."
        }
        None => {
            "The equilibrium is played from the same start, and meets the same common noise if there is any."
        }
    };
    let of_state = |state: usize| {
        let expected = infinite.series(state);
        let band = spread.as_ref().map(|spread| band("95% band", &time, &expected, spread[(state, state)]));
        let lines = [
            PlotLayer::along("mean of the N agents", COLOURS[0], Mark::Thin, &time, finite.series(state)),
            PlotLayer::along(&run.reference(), COLOURS[1], Mark::Line, &time, expected),
            PlotLayer::level("μ*", BLACK, Mark::Dashed, &time, mu[state]),
        ];
        mean_figure(state, band.into_iter().chain(lines).collect(), caption)
    };
    Ok((0..m).map(of_state).collect())
}

pub fn paths(run: &RunFile) -> Figures {
    if run.scenario.tracked_agents() == 0 {
        return Ok(Vec::new());
    }
    let (m, rows) = (run.scenario.game().states(), run.stored.rows("time")?);
    let last = rows.saturating_sub(PATH_ROWS)..rows;
    let (time, x) =
        (run.stored.read("time", last.clone(), 1)?.values, run.stored.read("x", last, PATH_AGENTS)?);
    let (mu, agents) = (run.constant("mu_star", m)?, x.shape.get(1).copied().unwrap_or(0));
    let caption = format!("The last stored rows, {} steps apart.", count(run.scenario.every.unwrap_or(1)));
    let of_state = |state: usize| {
        let path = |agent: usize| {
            PlotLayer::along(
                &format!("agent {agent}"),
                COLOURS[agent],
                Mark::Thin,
                &time,
                x.series(agent * m + state),
            )
        };
        let layers =
            (0..agents).map(path).chain([PlotLayer::level("μ*", BLACK, Mark::Dashed, &time, mu[state])]);
        Figure::new(
            &format!("paths-{state}"),
            ("step", Whole),
            (&format!("x[{state}]"), Linear),
            layers.collect(),
        )
        .described(&format!("Sample paths of state {state}"), &caption)
    };
    Ok((0..m).map(of_state).collect())
}

/// The outline of a density's bars. It reaches at least over `ends`.
fn histogram(values: &[f64], ends: &[f64]) -> Points {
    let all = || values.iter().chain(ends).copied();
    let (low, high) = (all().fold(f64::NAN, f64::min), all().fold(f64::NAN, f64::max));
    let bins = (2.5 * (values.len() as f64).cbrt()).clamp(8.0, 50.0) as usize;
    let width = (high - low) / bins as f64;
    if values.is_empty() || !width.is_normal() {
        return Vec::new();
    }
    let mut heights = vec![0.0; bins];
    for value in values {
        heights[(((value - low) / width) as usize).min(bins - 1)] += 1.0 / (width * values.len() as f64);
    }
    let top = |(bin, &height): (usize, &f64)| [bin, bin + 1].map(|edge| (low + edge as f64 * width, height));
    [(low, 0.0)].into_iter().chain(heights.iter().enumerate().flat_map(top)).chain([(high, 0.0)]).collect()
}

/// Over 3.5 standard deviations each way.
fn normal_density(mean: f64, spread: f64) -> Points {
    let point = |z: f64| (mean + z * spread, (-0.5 * z * z).exp() / (spread * std::f64::consts::TAU.sqrt()));
    (-70..=70).filter(|_| spread > 0.0).map(|step| point(f64::from(step) / 20.0)).collect()
}

pub fn final_states(run: &RunFile) -> Figures {
    let (game, agents) = (run.scenario.game(), run.stored.rows("x_final")?);
    // From all over the population, since types follow one another.
    let rows: Vec<_> = (0..agents).step_by(agents.div_ceil(MOST_AGENTS).max(1) as usize).collect();
    let states = run.rows("x_final", &rows, game.states())?;
    let law = settled(run).map(|equilibrium| (equilibrium.population_covariance(game), equilibrium.mu));
    let of_state = |state: usize| {
        let values: Vec<_> = states.series(state).into_iter().filter(|value| value.abs() < 1e150).collect();
        let density = |(covariance, mu): &(Matrix, crate::numeric::linalg::Vector)| {
            normal_density(mu[state], covariance[(state, state)].sqrt())
        };
        let density = law.as_ref().map(density).unwrap_or_default();
        let bars = histogram(&values, &Vec::from_iter(density.iter().map(|point| point.0)));
        let layers = (!bars.is_empty()).then(|| {
            let label = format!("{} agents", count(values.len() as u64));
            vec![
                PlotLayer::new(label, COLOURS[0], Mark::Area, bars),
                PlotLayer::new("infinite population", COLOURS[1], Mark::Line, density),
            ]
        })?;
        let figure = Figure::new(
            &format!("final-{state}"),
            (&format!("x[{state}]"), Linear),
            ("density", Linear),
            layers,
        );
        Some(figure.described(&format!("Final values of state {state}"), "The agents' last states."))
    };
    Ok((0..game.states()).filter_map(of_state).collect())
}
