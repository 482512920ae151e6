//! What one variation of a sweep says as N grows. Nothing that is infinite is averaged or fitted away.

use super::cell::Cell;
use super::measure::{ByMeasure, Measure, MeasureKind};
use super::result::SweepResult;
use crate::input::scenario::Scenario;
use crate::numeric::statistics::Interval;
use crate::run::Verdict;
use strum::VariantArray;

/// The measures whose log-log slope against N is fitted.
const SLOPES: [Measure; 9] = [
    Measure::FULL,
    Measure::OWN_STATE,
    Measure::MEAN_RMS,
    Measure::MEAN_RMS_SIMULATED,
    Measure::EPSILON,
    Measure::REGRET_MEAN,
    Measure::REGRET_WORST,
    Measure::REGRET_OWN_STATE,
    Measure::MU_ERROR,
];
/// The rates are asymptotic, so a fit starts at this N, or lower if that leaves fewer than `FEWEST_SIZES`.
const FIT_FROM: u64 = 64;
const FEWEST_SIZES: usize = 3;

/// One N, over its replicates.
pub struct SizeRow {
    pub agents: u64,
    pub replicates: usize,
    pub failed: usize,
    /// The replicates whose ε is infinite, and the unstable agents in them.
    pub unstable_replicates: usize,
    pub unstable_agents: u64,
    /// That of each replicate's numerics.
    pub revisions: Vec<u32>,
    pub measures: ByMeasure<Interval>,
    pub types: Vec<(String, ByMeasure<Interval>)>,
    /// Each verdict that a replicate got, with their number.
    pub verdicts: Vec<(Verdict, usize)>,
    /// An agent's steps, and the measures of [`Measure::BY_EVALUATION`] after them.
    pub curve: Vec<(u64, [Interval; 5])>,
    pub note: String,
}

pub struct Slope {
    pub measure: Measure,
    pub interval: Interval,
    /// The least and greatest N that were fitted; `None` if there are not two with a positive value.
    pub range: Option<(u64, u64)>,
    /// The sizes at which a replicate is infinite or has failed. The others alone would flatter the slope.
    pub left_out: Vec<u64>,
}

pub struct Trends {
    /// Its place among the variations.
    pub variation: usize,
    pub label: String,
    /// `None` if its text is damaged.
    pub scenario: Option<Scenario>,
    pub has_own_learner: bool,
    /// At least one.
    pub rows: Vec<SizeRow>,
    pub slopes: Vec<Slope>,
}

/// Over the replicates that have a value.
fn average(measure: Measure, values: impl Iterator<Item = f64>) -> Interval {
    let values: Vec<_> = values.filter(|value| !value.is_nan()).collect();
    match measure.kind() {
        MeasureKind::Exact => Interval::point(values.last().copied().unwrap_or(f64::NAN)),
        MeasureKind::Sampled | MeasureKind::StableRegret => match Interval::of_positive_mean(&values) {
            // Where nobody learns, the replicates only repeat an exact regret.
            Interval { value, low, high } if low == high && value > 0.0 => Interval::point(value),
            interval => interval,
        },
    }
}

fn average_curve(cells: &[&Cell]) -> Vec<(u64, [Interval; 5])> {
    let Some(longest) = cells.iter().map(|cell| &cell.curve).max_by_key(|curve| curve.len()) else {
        return Vec::new();
    };
    let at = |place: usize, which: usize| {
        let values = cells.iter().filter_map(|cell| cell.curve.get(place)).map(|point| point.values[which]);
        average(Measure::BY_EVALUATION[which], values)
    };
    let points = longest.iter().enumerate();
    points.map(|(place, point)| (point.end_step, std::array::from_fn(|which| at(place, which)))).collect()
}

impl SizeRow {
    fn new(cells: &[&Cell]) -> Self {
        let count = |holds: &dyn Fn(&Cell) -> bool| cells.iter().filter(|cell| holds(cell)).count();
        let of_type = |name: &String| {
            ByMeasure::from_fn(|measure| {
                average(measure, cells.iter().map(|cell| cell.of_type(name)[measure]))
            })
        };
        let types = cells.iter().map(|cell| &cell.types).max_by_key(|types| types.len());
        let verdicts =
            Verdict::VARIANTS.iter().map(|&verdict| (verdict, count(&|cell| cell.verdict == Some(verdict))));
        let noted = cells.iter().filter(|cell| !cell.note.is_empty());
        Self {
            agents: cells[0].index.agents,
            replicates: cells.len(),
            failed: count(&|cell| cell.failed),
            unstable_replicates: count(&Cell::is_unstable),
            unstable_agents: cells.iter().map(|cell| cell.values[Measure::UNSTABLE] as u64).sum(),
            revisions: cells.iter().map(|cell| cell.revision).collect(),
            measures: ByMeasure::from_fn(|measure| {
                average(measure, cells.iter().map(|cell| cell.values[measure]))
            }),
            types: types.into_iter().flatten().map(|(name, _)| (name.clone(), of_type(name))).collect(),
            verdicts: verdicts.filter(|(_, count)| *count > 0).collect(),
            curve: average_curve(cells),
            note: noted.min_by_key(|cell| !cell.failed).map(|cell| cell.note.clone()).unwrap_or_default(),
        }
    }

    /// The average over the replicates.
    pub fn value(&self, measure: Measure) -> f64 {
        self.measures[measure].value
    }
}

impl Slope {
    /// `sizes` holds the cells of each N.
    fn new(measure: Measure, sizes: &[&[&Cell]]) -> Self {
        let spoils = |cell: &&Cell| {
            let value = cell.values[measure];
            let hides_unstable = measure.kind() == MeasureKind::StableRegret && cell.is_unstable();
            value.is_infinite() || (value.is_nan() && cell.failed) || hides_unstable
        };
        let (spoilt, mut fitted): (Vec<&[&Cell]>, Vec<_>) =
            sizes.iter().partition(|cells| cells.iter().any(spoils));
        fitted.retain(|cells| cells.iter().any(|cell| cell.values[measure] > 0.0));
        let agents = |cells: &&[&Cell]| cells[0].index.agents;
        let small = fitted.partition_point(|cells| agents(cells) < FIT_FROM);
        let fitted = &fitted[small.min(fitted.len().saturating_sub(FEWEST_SIZES))..];
        let mut points = Vec::new();
        for cell in fitted.iter().copied().flatten().filter(|cell| cell.values[measure] > 0.0) {
            points.push(((cell.index.agents as f64).ln(), cell.values[measure].ln()));
        }
        let repeats = |cells: &&[&Cell]| {
            cells.len() > 1 && cells.iter().all(|cell| cell.values[measure] == cells[0].values[measure])
        };
        let is_exact = measure.kind() == MeasureKind::Exact || fitted.iter().all(repeats);
        if is_exact {
            points.dedup_by_key(|point| point.0);
        }
        let range = (fitted.len() > 1).then(|| (agents(&fitted[0]), agents(&fitted[fitted.len() - 1])));
        let interval = match Interval::of_slope(&points) {
            _ if range.is_none() => Interval::point(f64::NAN),
            // The residuals of exact values are curvature, not noise.
            fit if is_exact => Interval::point(fit.value),
            fit => fit,
        };
        Self { measure, interval, range, left_out: spoilt.iter().map(agents).collect() }
    }
}

impl Trends {
    /// A shard has none for a variation that it has no cell of.
    pub fn of_each_variation(result: &SweepResult) -> Vec<Self> {
        let mut groups = vec![Vec::new(); result.manifest.variations.len()];
        result.cells.iter().for_each(|cell| groups[cell.index.variation].push(cell));
        let of_one = |(variation, cells): (usize, &Vec<&Cell>)| {
            let same_size = |a: &&Cell, b: &&Cell| a.index.agents == b.index.agents;
            // Releases before revision 3 let a study mix revisions, and no line may go through two.
            let latest = cells.iter().map(|cell| cell.revision).max();
            let fitted: Vec<_> = cells.iter().copied().filter(|cell| Some(cell.revision) == latest).collect();
            let sizes: Vec<_> = fitted.chunk_by(same_size).collect();
            Self {
                variation,
                label: result.manifest.label(variation),
                scenario: result.manifest.variations[variation].parse(),
                has_own_learner: result.manifest.variations[variation].has_own_learner,
                rows: cells.chunk_by(same_size).map(SizeRow::new).collect(),
                slopes: SLOPES.map(|measure| Slope::new(measure, &sizes)).into(),
            }
        };
        groups.iter().enumerate().filter(|(_, cells)| !cells.is_empty()).map(of_one).collect()
    }

    /// The row of the largest N.
    pub fn last(&self) -> &SizeRow {
        &self.rows[self.rows.len() - 1]
    }

    /// The row of this N, or of the largest below it.
    pub fn at(&self, agents: u64) -> &SizeRow {
        self.rows.iter().rfind(|row| row.agents <= agents).unwrap_or(&self.rows[0])
    }

    /// The largest N that all these variations reach.
    pub fn shared_size<'a>(all: impl IntoIterator<Item = &'a Self>) -> u64 {
        all.into_iter().map(|trends| trends.last().agents).min().unwrap_or(0)
    }

    pub fn has_steps_per_agent(&self) -> bool {
        self.scenario.as_ref().is_some_and(|scenario| scenario.schedule.steps_per_agent > 0)
    }

    pub fn slope(&self, measure: Measure) -> Option<&Slope> {
        self.slopes.iter().find(|slope| slope.measure == measure)
    }

    /// The N from which all rows are such.
    pub fn holds_from(&self, holds: impl Fn(&SizeRow) -> bool) -> Option<u64> {
        self.rows.iter().rev().take_while(|row| holds(row)).last().map(|row| row.agents)
    }

    /// The N from which what is left to learn exceeds the gap that finite N causes.
    pub fn learning_limits_from(&self) -> Option<u64> {
        self.holds_from(|row| row.value(Measure::REGRET_OWN_STATE) > row.value(Measure::FULL))
    }

    /// Whether any of its rows has a value of this measure.
    pub fn has(&self, measure: Measure) -> bool {
        self.rows.iter().any(|row| !row.value(measure).is_nan())
    }
}
