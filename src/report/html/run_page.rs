//! The report of one run.

use super::Page;
use super::plot::{COLOURS, Figure, GREY, Layer, Mark, Points};
use super::scale::Spacing::{self, Linear, Log, Whole};
use crate::exact::{self, Equilibrium};
use crate::linalg::{Matrix, Stable, Vector};
use crate::report::run::learning;
use crate::report::text::{count, matrix, number, row, scientific, vector};
use crate::scenario::Scenario;
use crate::sim::Method;
use crate::store::{Array, StoreError, Stored};

/// Points along a curve; more would not show.
const MOST_POINTS: u64 = 1200;
const MOST_AGENTS: u64 = 100_000;

struct Run<'a> {
    stored: &'a Stored,
    scenario: Scenario,
    equilibrium: Equilibrium,
    /// The round, or the share of one, at which each evaluation shown ended.
    rounds: Vec<f64>,
}

type Figures = Result<Vec<Figure>, StoreError>;

fn figure(
    name: &str,
    title: &str,
    x: (&str, Spacing),
    y: (&str, Spacing),
    layers: Vec<Layer>,
    caption: &str,
) -> Figure {
    Figure {
        name: name.into(),
        title: title.into(),
        caption: caption.into(),
        x: (x.0.into(), x.1),
        y: (y.0.into(), y.1),
        layers,
    }
}

fn curve(x: &[f64], y: Vec<f64>) -> Points {
    x.iter().copied().zip(y).collect()
}

/// A horizontal line over the range of `x`.
fn level(x: &[f64], y: f64) -> Points {
    x.first().into_iter().chain(x.last()).map(|&x| (x, y)).collect()
}

/// Evenly spaced rows of a variable, read a part at a time since a file may be far larger than memory.
fn thinned(stored: &Stored, name: &str) -> Result<Array, StoreError> {
    let rows = stored.rows(name)?;
    let stride = rows.div_ceil(MOST_POINTS).max(1);
    let (mut thin, slab) =
        (stored.read(name, 0..0, u64::MAX)?, if stride > 1 << 14 { 1 } else { (1 << 14) / stride });
    let width = thin.shape.iter().skip(1).product::<usize>().max(1);
    for first in (0..rows).step_by((slab * stride) as usize) {
        let part = stored.read(name, first..first + (slab - 1) * stride + 1, u64::MAX)?;
        thin.values.extend(part.values.chunks(width).step_by(stride as usize).flatten());
    }
    Ok(thin)
}

impl Run<'_> {
    fn means(&self) -> Figures {
        let (game, time) = (self.scenario.game(), thinned(self.stored, "time")?.values);
        let (finite, infinite) =
            (thinned(self.stored, "x_mean")?, thinned(self.stored, "x_mean_equilibrium")?);
        let spread = Stable::new(game.closed_loop(&self.equilibrium.policy.K) + &game.terms().A_bar)
            .map(|F| F.covariance(&game.step_covariance));
        let of_state = |i: usize| {
            let (expected, mut layers) = (curve(&time, infinite.series(i)), Vec::new());
            if let Some(spread) = &spread {
                let reach = 1.96 * (spread[(i, i)] / self.scenario.agents as f64).sqrt();
                let edge = |sign: f64| expected.iter().map(move |&(x, y)| (x, y + sign * reach));
                layers.push(Layer::new(
                    "95% band under K*, b*",
                    COLOURS[4],
                    Mark::Area,
                    edge(1.0).chain(edge(-1.0).rev()).collect(),
                ));
            }
            layers.push(Layer::new(
                "mean of the N agents",
                COLOURS[0],
                Mark::Thin,
                curve(&time, finite.series(i)),
            ));
            layers.push(Layer::new("infinite population under K*, b*", COLOURS[1], Mark::Line, expected));
            layers.push(Layer::new("mu*", COLOURS[6], Mark::Dashed, level(&time, self.equilibrium.mu[i])));
            let caption = "If all N agents played the equilibrium policy with equal drifts, their mean would stay in the band 95% of the time.";
            figure(
                &format!("mean-{i}"),
                &format!("The mean of state {i}"),
                ("step", Whole),
                (&format!("mean of x[{i}]"), Linear),
                layers,
                caption,
            )
        };
        Ok((0..game.states()).map(of_state).collect())
    }

    fn paths(&self) -> Figures {
        if self.scenario.tracked_agents() == 0 {
            return Ok(Vec::new());
        }
        let (m, rows) = (self.scenario.game().states(), self.stored.rows("time")?);
        let last = rows.saturating_sub(80)..rows;
        let (time, x) = (self.stored.read("time", last.clone(), 1)?.values, self.stored.read("x", last, 3)?);
        let of_state = |i: usize| {
            let path = |agent: usize| {
                Layer::new(
                    format!("agent {agent}"),
                    COLOURS[agent],
                    Mark::Thin,
                    curve(&time, x.series(agent * m + i)),
                )
            };
            let mut layers: Vec<_> = (0..x.shape.get(1).copied().unwrap_or(0)).map(path).collect();
            layers.push(Layer::new("mu*", COLOURS[6], Mark::Dashed, level(&time, self.equilibrium.mu[i])));
            let caption = format!("The last stored rows, {} steps apart.", count(self.scenario.every));
            figure(
                &format!("paths-{i}"),
                &format!("Sample paths of state {i}"),
                ("step", Whole),
                (&format!("x[{i}]"), Linear),
                layers,
                &caption,
            )
        };
        Ok((0..m).map(of_state).collect())
    }

    fn final_states(&self) -> Figures {
        let (states, law) = (
            self.stored.read("x_final", 0..MOST_AGENTS, u64::MAX)?,
            self.equilibrium.population_covariance(self.scenario.game()),
        );
        let of_state = |i: usize| {
            let values: Vec<_> = states.series(i).into_iter().filter(|value| value.abs() < 1e150).collect();
            let (mu, spread) = (self.equilibrium.mu[i], law[(i, i)].sqrt());
            let (low, high) =
                values.iter().fold((mu - 3.5 * spread, mu + 3.5 * spread), |(low, high), &value| {
                    (low.min(value), high.max(value))
                });
            let bins = (2.5 * (values.len() as f64).cbrt()).clamp(8.0, 50.0) as usize;
            let width =
                Some((high - low) / bins as f64).filter(|width| *width > 0.0 && !values.is_empty())?;
            let mut heights = vec![0.0; bins];
            values.iter().for_each(|value| {
                heights[(((value - low) / width) as usize).min(bins - 1)] +=
                    1.0 / (width * values.len() as f64)
            });
            let tops = heights
                .iter()
                .enumerate()
                .flat_map(|(bin, &height)| [bin, bin + 1].map(|edge| (low + edge as f64 * width, height)));
            let density =
                |z: f64| (mu + z * spread, (-0.5 * z * z).exp() / (spread * std::f64::consts::TAU.sqrt()));
            let layers = vec![
                Layer::new(
                    format!("{} agents", count(values.len() as u64)),
                    COLOURS[0],
                    Mark::Area,
                    [(low, 0.0)].into_iter().chain(tops).chain([(high, 0.0)]).collect(),
                ),
                Layer::new(
                    "the equilibrium's law",
                    COLOURS[1],
                    Mark::Line,
                    (-70..=70).map(|z| density(f64::from(z) / 20.0)).collect(),
                ),
            ];
            let (name, title) = (format!("final-{i}"), format!("Final values of state {i}"));
            Some(figure(
                &name,
                &title,
                (&format!("x[{i}]"), Linear),
                ("density", Linear),
                layers,
                "The agents' last states, against the normal law of the infinite population.",
            ))
        };
        Ok((0..self.scenario.game().states()).filter_map(of_state).collect())
    }

    fn policies(&self) -> Figures {
        let (K, b, best) =
            (thinned(self.stored, "K_mean")?, thinned(self.stored, "b_mean")?, &self.equilibrium.policy);
        let (k, m) = best.K.shape();
        let layers = |entries: Vec<(String, Vec<f64>, f64)>| {
            let pair = |((label, series, target), &colour)| {
                [
                    Layer::new("", colour, Mark::Dashed, level(&self.rounds, target)),
                    Layer::new(label, colour, Mark::Line, curve(&self.rounds, series)),
                ]
            };
            entries.into_iter().zip(COLOURS.iter().cycle()).flat_map(pair).collect()
        };
        let of_action = |l: usize| {
            let entries =
                (0..m).map(|j| (format!("K[{l}, {j}]"), K.series(l * m + j), best.K[(l, j)])).collect();
            let caption = "Solid: the average over agents after each update. Dashed: K*.";
            figure(
                &format!("gain-{l}"),
                &format!("The gain of action {l}"),
                ("round", Whole),
                ("gain", Linear),
                layers(entries),
                caption,
            )
        };
        let offsets = layers((0..k).map(|l| (format!("b[{l}]"), b.series(l), best.b[l])).collect());
        let offsets = figure(
            "offset",
            "The offset",
            ("round", Whole),
            ("offset", Linear),
            offsets,
            "Solid: the average over agents after each update. Dashed: b*.",
        );
        Ok((0..k).map(of_action).chain([offsets]).collect())
    }

    fn progress(&self) -> Figures {
        let curves = |names: [(&str, &str); 3]| {
            let layer = |((name, label), colour)| {
                Ok(Layer::new(
                    label,
                    colour,
                    Mark::Line,
                    curve(&self.rounds, thinned(self.stored, name)?.values),
                ))
            };
            names.into_iter().zip(COLOURS).map(layer).collect::<Result<Vec<_>, StoreError>>()
        };
        let mut regrets =
            curves([("regret_mean", "mean"), ("regret_worst", "worst"), ("regret_median", "median")])?;
        if let Ok(best) = exact::gap(self.scenario.game(), &self.equilibrium.policy, self.scenario.agents)
            .and_then(|gap| gap.full)
        {
            regrets.push(Layer::new(
                "gap of K*, b* at this N",
                GREY,
                Mark::Dashed,
                level(&self.rounds, best.gain),
            ));
        }
        let errors =
            curves([("K_error", "K from K*"), ("b_error", "b from b*"), ("mu_error", "mean from mu*")])?;
        let regret = "What an agent would gain by its best response to the others. The worst is the ε for which the population is ε-Nash.";
        Ok(vec![
            figure("regret", "Regret", ("round", Whole), ("regret (cost per step)", Log), regrets, regret),
            figure(
                "distance",
                "Distance from the fixed point",
                ("round", Whole),
                ("distance", Log),
                errors,
                "For K and b, the root mean square over agents.",
            ),
        ])
    }

    /// The last evaluation beside the fixed point.
    fn summarise(&self, page: &mut Page) -> Result<(), StoreError> {
        let Some(index) = self.stored.rows("evaluation")?.checked_sub(1) else {
            page.element("p", "It stopped before the end of its first evaluation.");
            return Ok(());
        };
        let (equilibrium, (k, m)) = (&self.equilibrium, self.equilibrium.policy.K.shape());
        let last = |name: &str, len: usize| match self.stored.read(name, index..index + 1, u64::MAX)?.values {
            values if values.len() == len => Ok(values),
            _ => Err(self.stored.damaged(format!("`{name}` does not fit its scenario"))),
        };
        let (epsilon, unstable) = (last("regret_worst", 1)?[0], last("unstable", 1)?[0]);
        let mut verdict = format!(
            "After the last update the mean regret is {}, and the worst, ε, is {}.",
            scientific(last("regret_mean", 1)?[0]),
            scientific(epsilon)
        );
        if unstable > 0.0 {
            verdict += &format!(" That leaves out {unstable} agents whose policy is unstable.");
        }
        page.element("p", &verdict);
        page.table(&[
            row!["", "finite population, last evaluation", "infinite population"],
            row!["mean", vector(&Vector::from_vec(last("mu", m)?)), vector(&equilibrium.mu)],
            row!["cost", number(last("cost_average", 1)?[0]), number(equilibrium.cost)],
            row![
                "K",
                matrix(&Matrix::from_row_slice(k, m, &last("K_mean", k * m)?)),
                matrix(&equilibrium.policy.K)
            ],
            row!["b", vector(&Vector::from_vec(last("b_mean", k)?)), vector(&equilibrium.policy.b)],
        ]);
        Ok(())
    }
}

/// Where each evaluation shown ended, counted in rounds.
fn rounds(stored: &Stored, scenario: &Scenario) -> Result<Vec<f64>, StoreError> {
    let schedule = &scenario.schedule;
    let ends = (0..schedule.rounds).flat_map(|round| {
        let evaluations = schedule.evaluations_in(round);
        (1..=evaluations).map(move |phase| round as f64 + phase as f64 / evaluations as f64)
    });
    let count = stored.rows("evaluation")?;
    Ok(ends.take(count as usize).step_by(count.div_ceil(MOST_POINTS).max(1) as usize).collect())
}

pub fn run_page(stored: &Stored) -> Result<Page, StoreError> {
    let (text, status) = (stored.text("scenario")?, stored.text("status")?);
    let scenario =
        Scenario::parse(&text, &[]).map_err(|_| stored.damaged("the scenario in it is unreadable"))?;
    let equilibrium = exact::equilibrium(scenario.game()).map_err(|error| stored.damaged(error))?;
    let run = Run { stored, rounds: rounds(stored, &scenario)?, scenario, equilibrium };
    let Scenario { title, agents, schedule, .. } = &run.scenario;
    let mut page = Page::new(if title.is_empty() { "A run of throng" } else { title });
    page.element(
        "p",
        &format!(
            "{} agents, {} rounds, {}. Status: {status}.",
            count(*agents),
            count(schedule.rounds),
            learning(&run.scenario)
        ),
    );
    run.summarise(&mut page)?;
    let learned = if schedule.method == Method::Off { "The fixed policy" } else { "Learning" };
    let sections = [
        (
            learned,
            if run.rounds.is_empty() {
                Vec::new()
            } else {
                run.progress()?.into_iter().chain(run.policies()?).collect()
            },
        ),
        ("The mean", run.means()?),
        ("Single agents", run.paths()?),
        ("The population at the end", run.final_states()?),
    ];
    for (heading, figures) in sections.into_iter().filter(|(_, figures)| !figures.is_empty()) {
        page.element("h2", heading);
        page.figures(figures);
    }
    page.element("h2", "Scenario");
    page.element("pre", &text);
    Ok(page)
}
