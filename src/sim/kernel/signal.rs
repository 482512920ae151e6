//! What all agents share at each step of a stretch.

use crate::base::Shape;
use crate::game::Game;
use crate::numeric::lanes::{Purpose, stream};
use crate::numeric::linalg::{Matrix, Vector, identity, lower_factor};
use rand_distr::{Distribution, StandardNormal};

/// The noise and the exploration that all agents share. They depend on the seed and the step alone, so they have no
/// state to store.
#[derive(Clone)]
pub struct CommonDraws {
    /// Each has no rows in a game without it.
    noise_factor: Matrix,
    exploration_factor: Matrix,
    seed: u64,
}

impl CommonDraws {
    /// `None` for a game without any.
    pub fn new(game: &Game, seed: u64) -> Option<Self> {
        let (t, none) = (game.terms(), || Matrix::zeros(0, 0));
        let explores = t.common_sigma > 0.0;
        (game.has_common_noise() || explores).then(|| Self {
            noise_factor: if game.has_common_noise() { lower_factor(&t.common_noise_cov) } else { none() },
            exploration_factor: if explores { identity(game.actions()) * t.common_sigma } else { none() },
            seed,
        })
    }

    /// `w0`; empty if there is none.
    pub fn noise(&self, step: u64) -> Vector {
        self.draw(&self.noise_factor, step, Purpose::CommonNoise)
    }

    /// `common_sigma eta0`, likewise.
    pub fn exploration(&self, step: u64) -> Vector {
        self.draw(&self.exploration_factor, step, Purpose::CommonExploration)
    }

    fn draw(&self, factor: &Matrix, step: u64, purpose: Purpose) -> Vector {
        if factor.is_empty() {
            return Vector::zeros(0);
        }
        let mut source = stream(self.seed, step, purpose);
        factor * Vector::from_fn(factor.nrows(), |_, _| StandardNormal.sample(&mut source))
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
    /// The common exploration, likewise.
    pub exploration: &'a [f64],
}

/// The fields of [`SignalAt`], step by step.
pub struct Signal {
    pub len: usize,
    /// It also has the states after the last step, though those are right only if the mean is seen.
    states: Vec<f64>,
    actions: Vec<f64>,
    shocks: Vec<f64>,
    explorations: Vec<f64>,
    widths: [usize; 4],
    /// The agents' average cost at each step; empty unless they learn as a team.
    pub costs: Vec<f64>,
}

pub type SignalPath<'a> = std::iter::StepBy<std::slice::Iter<'a, f64>>;

fn path(steps: &[f64], entry: usize, width: usize) -> SignalPath<'_> {
    steps.get(entry..).unwrap_or_default().iter().step_by(width.max(1))
}

impl Signal {
    /// Zero, but for the common draws of the `len` steps from `first` on.
    pub fn new(shape: Shape, cohorts: usize, first: u64, len: usize, draws: Option<&CommonDraws>) -> Self {
        let (mut shocks, mut explorations) = (Vec::new(), Vec::new());
        if let Some(draws) = draws {
            for step in first..first + len as u64 {
                shocks.extend(&draws.noise(step));
                explorations.extend(&draws.exploration(step));
            }
        }
        let [shock, exploration] = [&shocks, &explorations].map(|path| path.len() / len.max(1));
        let widths = [cohorts * shape.m, cohorts * shape.k, shock, exploration];
        Self {
            len,
            states: vec![0.0; (len + 1) * widths[0]],
            actions: vec![0.0; len * widths[1]],
            shocks,
            explorations,
            widths,
            costs: Vec::new(),
        }
    }

    /// A step of one that stands still at each cohort's `(x, u)` in `origins`.
    pub fn held(shape: Shape, origins: &[f64]) -> Self {
        let cohorts = origins.chunks_exact(shape.n()).map(|origin| origin.split_at(shape.m));
        let (states, actions): (Vec<_>, Vec<_>) = cohorts.unzip();
        Self::constant(&states.concat(), &actions.concat(), 1)
    }

    pub fn constant(states: &[f64], actions: &[f64], len: usize) -> Self {
        let widths = [states.len(), actions.len(), 0, 0];
        let (states, actions) = (states.repeat(len + 1), actions.repeat(len));
        Self { len, states, actions, shocks: Vec::new(), explorations: Vec::new(), widths, costs: Vec::new() }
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

    pub fn exploration_path(&self, entry: usize) -> SignalPath<'_> {
        path(&self.explorations, entry, self.widths[3])
    }

    #[inline(always)]
    pub fn at(&self, t: usize) -> SignalAt<'_> {
        let [states, actions, shock, exploration] = self.widths;
        SignalAt {
            states: &self.states[t * states..][..states],
            actions: &self.actions[t * actions..][..actions],
            shock: &self.shocks[t * shock..][..shock],
            exploration: &self.explorations[t * exploration..][..exploration],
        }
    }

    /// The mean states of `count` steps from `first` on.
    pub fn states(&self, first: usize, count: usize) -> &[f64] {
        &self.states[first * self.widths[0]..][..count * self.widths[0]]
    }

    /// The mean actions from step `first` on.
    pub fn actions(&self, first: usize) -> &[f64] {
        &self.actions[first * self.widths[1]..]
    }

    #[inline(always)]
    pub fn states_mut(&mut self, t: usize) -> &mut [f64] {
        &mut self.states[t * self.widths[0]..][..self.widths[0]]
    }

    pub fn actions_mut(&mut self, t: usize) -> &mut [f64] {
        &mut self.actions[t * self.widths[1]..][..self.widths[1]]
    }
}
