//! Learning curves: regret against an agent's steps, for sweeps and runs alike.

use super::layer::{BLACK, COLOURS, Mark, PlotLayer, Points};
use super::plot::Figure;
use super::scale::Spacing;
use crate::numeric::statistics::Interval;

pub const STEPS_AXIS: (&str, Spacing) = ("steps of each agent", Spacing::LogFromStart);
pub const FLOOR: &str = "floor on own data";

/// The file's name and the reader's name for each of a curve's three values.
const VALUES: [(&str, &str); 3] = [
    ("mean-regret", "mean regret"),
    ("own-state-regret", "own-state regret"),
    ("epsilon", "ε, the worst regret"),
];
/// The colours of those values, where they share a figure.
pub const VALUE_COLOURS: [&str; 3] = [COLOURS[0], COLOURS[2], COLOURS[1]];

/// The names and the colours of the two values that a discount adds.
pub const STATIONARY: [(&str, &str); 2] =
    [("mean stationary regret", COLOURS[3]), ("stationary ε", COLOURS[4])];

/// One learner's regrets, at the start and after each evaluation.
pub struct Curve {
    pub label: String,
    /// The steps so far; the mean regret, the own-state regret and ε; under a discount, the stationary mean and ε.
    pub points: Vec<(u64, [Interval; 5])>,
    /// The floor after one step, which then falls as 1 / steps; NaN if there is none.
    pub learning_floor: f64,
}

/// A reference line for each series, in its colour. Lines that agree are drawn once: in black, unless several
/// groups of series each share one.
pub fn references(
    label: &str,
    mark: Mark,
    lines: impl IntoIterator<Item = (Points, &'static str)>,
) -> Vec<PlotLayer> {
    let close = |(a, b): (&(f64, f64), &(f64, f64))| a.0 == b.0 && (a.1 - b.1).abs() <= 1e-3 * a.1.abs();
    // Each with the number of series that have it. A series may stop before the others.
    let mut distinct: Vec<(PlotLayer, usize)> = Vec::new();
    for (mut line, colour) in lines {
        line.retain(|point| !point.1.is_nan());
        match distinct.iter_mut().find(|(known, _)| known.points.iter().zip(&line).all(close)) {
            _ if line.is_empty() => {}
            Some((known, series)) => {
                known.points.extend(line.into_iter().skip(known.points.len()));
                *series += 1;
            }
            None => distinct.push((PlotLayer::new("", colour, mark, line), 1)),
        }
    }
    if let [(only, _)] = &distinct[..] {
        return vec![PlotLayer::new(label, BLACK, mark, only.points.clone())];
    }
    if let [(shared, _)] = &mut Vec::from_iter(distinct.iter_mut().filter(|(_, series)| *series > 1))[..] {
        shared.colour = BLACK;
    }
    let key = (!distinct.is_empty()).then(|| PlotLayer::key_only(&format!("{label}, by colour"), mark));
    distinct.into_iter().map(|(layer, _)| layer).chain(key).collect()
}

impl Curve {
    fn layer(&self, which: usize, label: &str, colour: &'static str) -> PlotLayer {
        let estimates = self.points.iter().map(|(steps, values)| (*steps as f64, values[which])).collect();
        PlotLayer::estimates(label, colour, Mark::Band, estimates)
    }

    /// All values in one figure, with more layers over them.
    pub fn figure(&self, name: &str, more: Vec<PlotLayer>) -> Figure {
        let own = [2, 0, 1].map(|which| self.layer(which, VALUES[which].1, VALUE_COLOURS[which]));
        let stationary =
            [4, 3].map(|which| self.layer(which, STATIONARY[which - 3].0, STATIONARY[which - 3].1));
        let layers =
            own.into_iter().chain(stationary).chain(floors(std::slice::from_ref(self))).chain(more).collect();
        Figure::new(name, STEPS_AXIS, ("regret", Spacing::Log), layers)
    }
}

/// Over the steps that any of the curves covers.
fn floors(curves: &[Curve]) -> Vec<PlotLayer> {
    let steps =
        || curves.iter().flat_map(|curve| &curve.points).map(|point| point.0).filter(|&steps| steps > 0);
    let ends = || steps().min().into_iter().chain(steps().max()).map(|steps| steps as f64);
    let line = |curve: &Curve| ends().map(|steps| (steps, curve.learning_floor / steps)).collect();
    references(FLOOR, Mark::Dotted, curves.iter().map(line).zip(COLOURS))
}

/// One figure for each of the three values, with every curve in it.
pub fn overlays(curves: &[Curve], suffix: &str, caption: &str) -> [Figure; 3] {
    std::array::from_fn(|which| {
        let (stem, value) = VALUES[which];
        let series = curves.iter().zip(COLOURS.into_iter().cycle());
        let mut layers: Vec<_> =
            series.map(|(curve, colour)| curve.layer(which, &curve.label, colour)).collect();
        if !layers.iter().all(PlotLayer::is_blank) {
            layers.extend(floors(curves));
        }
        let figure =
            Figure::new(&format!("learning-{stem}{suffix}"), STEPS_AXIS, (value, Spacing::Log), layers);
        figure.described(&format!("Learning curves: {value}"), caption)
    })
}
