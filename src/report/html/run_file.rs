//! A run's file, read as its figures need it. Whatever an earlier format lacks is NaN.

use super::curves::Curve;
use crate::base::Fault;
use crate::input::scenario::Scenario;
use crate::numeric::statistics::Interval;
use crate::run::INFINITE_POPULATION;
use crate::store::{Stored, StoredArray};
use crate::study::sweep::curve_places;

/// Points along a line; more would not show.
const MOST_POINTS: u64 = 1200;
/// A file may be far larger than memory, so no more rows than these are read at once.
const SLAB: u64 = 1 << 14;

pub struct RunFile {
    pub stored: Stored,
    pub scenario: Scenario,
}

/// Evenly spaced among `len` rows, and the last.
pub fn even_rows(len: u64) -> Vec<u64> {
    let mut rows: Vec<_> =
        (0..len).step_by(len.div_ceil(MOST_POINTS).max(1) as usize).chain(len.checked_sub(1)).collect();
    rows.dedup();
    rows
}

impl RunFile {
    pub fn new(stored: Stored) -> Result<Self, Fault> {
        let scenario = Scenario::parse(&stored.text("scenario")?, &[]);
        let scenario = scenario.map_err(|_| stored.damaged("the scenario in it is unreadable"))?;
        Ok(Self { stored, scenario })
    }

    /// Empty if the file lacks it.
    pub fn attribute(&self, name: &str) -> String {
        self.stored.text(name).unwrap_or_default()
    }

    pub fn learner(&self) -> String {
        self.stored.text("learner").unwrap_or_else(|_| self.scenario.learner_description())
    }

    /// The name of what the run is set against.
    pub fn reference(&self) -> String {
        self.stored.text("reference").unwrap_or_else(|_| INFINITE_POPULATION.into())
    }

    /// All of a variable that does not grow, which has `len` entries.
    pub fn constant(&self, name: &str, len: usize) -> Result<Vec<f64>, Fault> {
        match self.stored.read_or_nan(name, 0..u64::MAX, &[len as u64])?.values {
            values if values.len() == len => Ok(values),
            _ => Err(self.stored.damaged(format!("`{name}` does not fit its scenario"))),
        }
    }

    pub fn scalar(&self, name: &str) -> Result<f64, Fault> {
        Ok(self.constant(name, 1)?[0])
    }

    /// These ascending `rows` of a variable, each of `width` entries.
    pub fn rows(&self, name: &str, rows: &[u64], width: usize) -> Result<StoredArray, Fault> {
        let mut values = Vec::new();
        for near in rows.chunk_by(|a, b| a / SLAB == b / SLAB) {
            let (first, end) = (near[0], near[near.len() - 1] + 1);
            let slab = self.stored.read_or_nan(name, first..end, &[end, width as u64])?.values;
            if slab.len() != (end - first) as usize * width {
                return Err(self.stored.damaged(format!("`{name}` does not fit its scenario")));
            }
            values.extend(near.iter().flat_map(|row| &slab[(row - first) as usize * width..][..width]));
        }
        Ok(StoredArray { shape: vec![rows.len(), width], values })
    }

    pub fn column(&self, name: &str, rows: &[u64]) -> Result<Vec<f64>, Fault> {
        Ok(self.rows(name, rows, 1)?.values)
    }

    pub fn mean_gain_star(&self) -> Result<Vec<f64>, Fault> {
        let game = self.scenario.game();
        self.constant("L_star", game.actions() * game.states() * self.scenario.types.len())
    }

    /// Whether the infinite population has a gain on the mean.
    pub fn limit_follows_mean(&self) -> Result<bool, Fault> {
        Ok(self.mean_gain_star()?.iter().any(|entry| entry.abs() > 0.0))
    }

    pub fn evaluations(&self) -> Result<u64, Fault> {
        self.stored.rows("evaluation")
    }

    /// The evaluations that a learning curve shows.
    pub fn curve_rows(&self) -> Result<Vec<u64>, Fault> {
        Ok(curve_places(self.evaluations()?))
    }

    pub fn curve(&self, label: &str) -> Result<Curve, Fault> {
        let rows = self.curve_rows()?;
        let start = [
            self.scalar("regret_start")?,
            self.scalar("regret_own_state_start")?,
            self.scalar("epsilon_start")?,
            self.scalar("regret_stationary_start")?,
            self.scalar("epsilon_stationary_start")?,
        ];
        let columns = [
            self.column("regret_mean", &rows)?,
            self.column("regret_own_state_mean", &rows)?,
            self.column("epsilon", &rows)?,
            self.column("regret_stationary_mean", &rows)?,
            self.column("epsilon_stationary", &rows)?,
        ];
        let point =
            |(place, steps): (usize, f64)| (steps as u64, std::array::from_fn(|which| columns[which][place]));
        let later = self.column("end_step", &rows)?.into_iter().enumerate().map(point);
        let points =
            [(0, start)].into_iter().chain(later).map(|(steps, values)| (steps, values.map(Interval::point)));
        Ok(Curve {
            label: label.into(),
            points: points.collect(),
            learning_floor: self.scalar("learning_floor")?,
        })
    }

    /// What follows `regret` and `epsilon` in the names of the regrets by type, and a word for them. A discounted run
    /// of an earlier release has only the stationary ones.
    pub fn regrets_by_type(&self) -> [&'static str; 2] {
        let is_stationary = self.stored.has("epsilon_stationary") && !self.stored.has("epsilon");
        if is_stationary { ["_stationary", "stationary regret"] } else { ["", "regret"] }
    }

    /// Empty for a plain game.
    pub fn type_names(&self) -> Vec<&str> {
        let model = &self.scenario.model;
        model.types().iter().filter(|_| model.has_types()).map(|each| each.name.as_str()).collect()
    }
}
