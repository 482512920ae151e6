//! What all agents share at each step of a stretch.

use crate::base::Shape;
use crate::game::Game;
use crate::numeric::lanes::{Purpose, stream};
use crate::numeric::linalg::{Matrix, Vector, lower_factor};
use rand_distr::{Distribution, StandardNormal};

/// The noise that all agents share. It depends on the seed and the step alone, so it has no state to store.
#[derive(Clone)]
pub struct CommonNoise {
    factor: Matrix,
    seed: u64,
}

impl CommonNoise {
    /// `None` for a game without any.
    pub fn new(game: &Game, seed: u64) -> Option<Self> {
        game.has_common_noise().then(|| Self { factor: lower_factor(&game.terms().common_noise_cov), seed })
    }

    pub fn at(&self, step: u64) -> Vector {
        let mut source = stream(self.seed, step, Purpose::CommonNoise);
        &self.factor * Vector::from_fn(self.factor.nrows(), |_, _| StandardNormal.sample(&mut source))
    }
}

/// One step's signal.
#[derive(Clone, Copy)]
pub struct SignalAt<'a> {
    /// Each cohort's mean state.
    pub states: &'a [f64],
    /// Each cohort's mean action, which may be left at zero if nobody feels it.
    pub actions: &'a [f64],
    /// The common noise; empty if there is none.
    pub shock: &'a [f64],
}

/// The fields of [`SignalAt`], step by step.
pub struct Signal {
    pub len: usize,
    /// It also has the states after the last step, though those are right only if the mean is seen.
    states: Vec<f64>,
    actions: Vec<f64>,
    shocks: Vec<f64>,
    widths: [usize; 3],
}

pub type SignalPath<'a> = std::iter::StepBy<std::slice::Iter<'a, f64>>;

fn path(steps: &[f64], entry: usize, width: usize) -> SignalPath<'_> {
    steps.get(entry..).unwrap_or_default().iter().step_by(width.max(1))
}

impl Signal {
    /// Zero, but for the common noise of the `len` steps from `first` on.
    pub fn new(shape: Shape, cohorts: usize, first: u64, len: usize, noise: Option<&CommonNoise>) -> Self {
        let widths = [cohorts * shape.m, cohorts * shape.k, noise.map_or(0, |_| shape.m)];
        let mut shocks = Vec::new();
        if let Some(noise) = noise {
            (first..first + len as u64).for_each(|step| shocks.extend(&noise.at(step)));
        }
        Self {
            len,
            states: vec![0.0; (len + 1) * widths[0]],
            actions: vec![0.0; len * widths[1]],
            shocks,
            widths,
        }
    }

    /// One that stands still at each cohort's `(x, u)` in `origins`.
    pub fn held(shape: Shape, origins: &[f64], len: usize) -> Self {
        let cohorts = origins.chunks_exact(shape.n()).map(|origin| origin.split_at(shape.m));
        let (states, actions): (Vec<_>, Vec<_>) = cohorts.unzip();
        Self::constant(&states.concat(), &actions.concat(), len)
    }

    pub fn constant(states: &[f64], actions: &[f64], len: usize) -> Self {
        let widths = [states.len(), actions.len(), 0];
        Self { len, states: states.repeat(len + 1), actions: actions.repeat(len), shocks: Vec::new(), widths }
    }

    /// One entry of [`SignalAt::states`], step by step.
    pub fn state_path(&self, entry: usize) -> SignalPath<'_> {
        path(&self.states[..self.len * self.widths[0]], entry, self.widths[0])
    }

    pub fn action_path(&self, entry: usize) -> SignalPath<'_> {
        path(&self.actions, entry, self.widths[1])
    }

    pub fn shock_path(&self, entry: usize) -> SignalPath<'_> {
        path(&self.shocks, entry, self.widths[2])
    }

    #[inline(always)]
    pub fn at(&self, t: usize) -> SignalAt<'_> {
        let [states, actions, shock] = self.widths;
        SignalAt {
            states: &self.states[t * states..][..states],
            actions: &self.actions[t * actions..][..actions],
            shock: &self.shocks[t * shock..][..shock],
        }
    }

    /// The mean states of `count` steps from `first` on.
    pub fn states(&self, first: usize, count: usize) -> &[f64] {
        &self.states[first * self.widths[0]..][..count * self.widths[0]]
    }

    #[inline(always)]
    pub fn states_mut(&mut self, t: usize) -> &mut [f64] {
        &mut self.states[t * self.widths[0]..][..self.widths[0]]
    }

    pub fn actions_mut(&mut self, t: usize) -> &mut [f64] {
        &mut self.actions[t * self.widths[1]..][..self.widths[1]]
    }
}
