//! Dynamics and costs that change over a horizon.

use super::terms::Terms;
use super::time::{MOST_HORIZON_STEPS, Time, typed};
use crate::base::Fault;

/// The dynamics and the cost from some time on, until the next phase begins.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Phase {
    /// As in `[phases.NAME]`.
    pub name: String,
    /// In units of time; a whole number of steps.
    pub from: f64,
    /// Its time, terminal cost, exploration, altruism, risk and `d_cov` are not read: they stay the game's own.
    pub terms: Terms,
}

impl Phase {
    /// To give to [`Game::with_phases`](super::Game::with_phases).
    pub fn new(name: impl Into<String>, from: f64, terms: Terms) -> Self {
        Self { name: name.into(), from, terms }
    }

    /// Its terms, with those that never change taken from the game's `own`.
    pub(super) fn terms_in(terms: Terms, own: &Terms) -> Terms {
        let Terms { time, sigma, common_sigma, altruism, risk, .. } = *own;
        let (terminal, d_cov) = (own.terminal.clone(), own.d_cov.clone());
        Terms { time, terminal, sigma, common_sigma, altruism, risk, d_cov, ..terms }
    }
}

impl Time {
    /// The step at which a phase begins.
    pub(crate) fn first_step(&self, from: f64) -> Result<usize, Fault> {
        let (dt, steps) = (self.dt.unwrap_or(1.0), from / self.dt.unwrap_or(1.0));
        let refuse =
            |problem, remedy: &str| Err(Fault::term("from", problem, format!("it is {steps} steps"), remedy));
        if !(0.0..=MOST_HORIZON_STEPS as f64).contains(&steps.round()) {
            refuse("is out of range", "use a time from 0 to the horizon")
        } else if (steps - steps.round()).abs() > 1e-6 * steps {
            let [before, after] = [steps.floor(), steps.ceil()].map(|steps| typed(steps * dt));
            refuse("is not a whole number of steps", &format!("use {before} or {after}"))
        } else {
            Ok(steps.round() as usize)
        }
    }
}

/// Something for each stretch of steps over which a game does not change.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct ByPhase<T>(Vec<(usize, T)>);

impl<T> ByPhase<T> {
    /// `starts` rise from 0, and `make` is given each.
    pub fn new(starts: Vec<usize>, mut make: impl FnMut(usize) -> T) -> Self {
        Self(starts.into_iter().map(|start| (start, make(start))).collect())
    }

    pub fn at(&self, step: usize) -> &T {
        &self.0[self.0.partition_point(|(start, _)| *start <= step) - 1].1
    }

    /// Each with its first step.
    pub fn iter(&self) -> impl Iterator<Item = (usize, &T)> + Clone {
        self.0.iter().map(|(start, each)| (*start, each))
    }

    pub fn map<U>(&self, mut change: impl FnMut(&T) -> U) -> ByPhase<U> {
        ByPhase(self.iter().map(|(start, each)| (start, change(each))).collect())
    }
}
