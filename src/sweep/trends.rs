//! What one variation of a sweep says as N grows.

use super::{Cell, MEASURES, Manifest};
use crate::study::Interval;
use std::collections::BTreeMap;

/// The measures whose log-log slope against N is fitted, and whether each is exact.
pub const SLOPES: [(&str, bool); 8] = [
    ("full", true),
    ("own_state", true),
    ("mean_rms", true),
    ("mean_rms_simulated", false),
    ("regret_mean", false),
    ("regret_worst", false),
    ("regret_own_state", false),
    ("mu_error", false),
];

/// One N, over its replicates.
pub struct Row {
    pub agents: u64,
    pub failed: usize,
    pub measures: BTreeMap<&'static str, Interval>,
    pub note: String,
}

pub struct Slope {
    pub name: &'static str,
    pub interval: Interval,
    /// The least and greatest N that were fitted; `None` if there are not two with a positive value.
    pub range: Option<(u64, u64)>,
}

pub struct Trends {
    /// Each varied key with its value.
    pub settings: Vec<(String, String)>,
    pub rows: Vec<Row>,
    pub slopes: Vec<Slope>,
    /// The N from which what is left to learn exceeds the gap that finite N causes.
    pub floor: Option<u64>,
}

impl Trends {
    pub fn of_each_variation(manifest: &Manifest, cells: &[Cell]) -> Vec<Self> {
        let of_one = |(index, variation): (usize, &super::Variation)| {
            let cells: Vec<_> = cells.iter().filter(|cell| cell.variation == index).collect();
            let rows: Vec<_> = cells.chunk_by(|a, b| a.agents == b.agents).map(Row::new).collect();
            let limited = |row: &&Row| row.measures["regret_own_state"].value > row.measures["full"].value;
            Self {
                settings: manifest
                    .varied
                    .iter()
                    .map(|(key, _)| key.clone())
                    .zip(variation.values.clone())
                    .collect(),
                slopes: SLOPES.map(|(name, exact)| Slope::new(name, exact, &cells)).into(),
                floor: rows.iter().rev().take_while(limited).last().map(|row| row.agents),
                rows,
            }
        };
        manifest.variations.iter().enumerate().map(of_one).collect()
    }

    pub fn label(&self) -> String {
        self.settings.iter().map(|(key, value)| format!("{key} = {value}")).collect::<Vec<_>>().join(", ")
    }

    /// Whether learning or N limits how near the population gets to Nash.
    pub fn verdict(&self) -> String {
        let comparable =
            |row: &&Row| (row.measures["regret_own_state"].value + row.measures["full"].value).is_finite();
        match (self.floor, self.rows.last().filter(comparable)) {
            (Some(agents), _) => format!(
                "From N = {agents} on, learning error is the floor: own-state regret exceeds the gap that finite N causes, so more steps or rounds help more than more agents."
            ),
            (None, Some(last)) => format!("At N = {}, finite N still costs more than imperfect learning, so learning error is not yet the floor.", last.agents),
            (None, None) => "Learning error and finite N cannot be compared, because one of them is undefined at the largest N.".into(),
        }
    }
}

impl Row {
    fn new(cells: &[&Cell]) -> Self {
        let over_replicates = |name: &str| {
            Interval::of_mean(
                &cells
                    .iter()
                    .map(|cell| cell.value(name))
                    .filter(|value| value.is_finite())
                    .collect::<Vec<_>>(),
            )
        };
        Self {
            agents: cells[0].agents,
            failed: cells.iter().filter(|cell| cell.failed).count(),
            measures: MEASURES.iter().map(|&(name, _)| (name, over_replicates(name))).collect(),
            note: cells
                .iter()
                .map(|cell| &cell.note)
                .find(|note| !note.is_empty())
                .cloned()
                .unwrap_or_default(),
        }
    }
}

impl Slope {
    /// The rates are asymptotic, so the fit starts at N = 64, or lower if that leaves fewer than three sizes.
    fn new(name: &'static str, exact: bool, cells: &[&Cell]) -> Self {
        let mut points: Vec<_> = cells
            .iter()
            .map(|cell| (cell.agents, cell.value(name)))
            .filter(|(_, value)| *value > 0.0)
            .collect();
        if exact {
            // Replicates only repeat an exact value, and must not narrow its interval.
            points.dedup_by_key(|(agents, _)| *agents);
        }
        let mut sizes: Vec<_> = points.iter().map(|(agents, _)| *agents).collect();
        sizes.dedup();
        let sizes = &sizes[sizes.partition_point(|&agents| agents < 64).min(sizes.len().saturating_sub(3))..];
        let range = (sizes.len() > 1).then(|| (sizes[0], sizes[sizes.len() - 1]));
        points.retain(|(agents, _)| range.is_some_and(|(least, _)| *agents >= least));
        let logarithms: Vec<_> =
            points.iter().map(|&(agents, value)| ((agents as f64).ln(), value.ln())).collect();
        Self { name, interval: Interval::of_slope(&logarithms), range }
    }
}
