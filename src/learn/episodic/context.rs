//! What a learner for a horizon knows and is shown, and the coordinates in which it works.

use super::means::{MeanHistory, StepMeans};
use crate::base::{Archive, Shape};
use crate::learn::data::Circumstances;
use crate::learn::policy::Policies;
use crate::learn::settings::Settings;
use crate::numeric::lanes::{F64x16, Isa, LaneMatrix};

/// What the learners of one cohort know without having to learn it.
#[derive(Debug, Clone)]
pub struct EpisodicContext {
    pub isa: Isa,
    pub circumstances: Circumstances,
    pub settings: Settings,
    pub horizon: usize,
    /// Of a round.
    pub episodes: u64,
    /// The steps at which the game's coefficients change, from 0 on.
    pub phases: Vec<usize>,
    /// Whether each minimises the cost of all.
    pub is_team: bool,
}

/// One step of a block in a batch of episodes. Each list runs by episode.
#[derive(Clone, Copy)]
pub struct OwnStep<'a> {
    pub x: &'a [F64x16],
    pub u: &'a [F64x16],
    pub cost: &'a [F64x16],
    pub next_x: &'a [F64x16],
    /// Those that were played.
    pub policies: &'a Policies,
}

/// The learners of one block.
pub trait EpisodicLearner: Send + Sync {
    /// The step after the last is the horizon, where only `x` and `cost` count.
    fn observe(&mut self, context: &EpisodicContext, history: &MeanHistory, means: StepMeans, own: OwnStep);

    /// What a pooled cohort adds up over its agents.
    fn sums(&self, context: &EpisodicContext) -> Vec<F64x16>;

    /// Ends a round, given the cohort's total of [`sums`](Self::sums) in every lane if it is pooled.
    fn update(
        &mut self,
        context: &EpisodicContext,
        history: &MeanHistory,
        pooled: Option<&[F64x16]>,
        policies: &mut [Policies],
    );

    fn save_or_load(&mut self, archive: &mut Archive);
}

impl EpisodicContext {
    /// That of `s`.
    pub(super) fn state_len(&self) -> usize {
        1 + self.circumstances.shape.m + self.circumstances.seen
    }

    /// That of `v`.
    pub(super) fn mean_actions(&self) -> usize {
        let Circumstances { shape: Shape { m, k }, seen, .. } = self.circumstances;
        seen / m * k
    }

    pub(super) fn phase_of(&self, step: usize) -> usize {
        self.phases.partition_point(|&start| start <= step) - 1
    }

    /// Writes `s` into every `stride`-th entry of `into`.
    #[inline(always)]
    pub(super) fn state(
        &self,
        x: &[F64x16],
        means: &[f64],
        centre: &[f64],
        into: &mut [F64x16],
        stride: usize,
    ) {
        /// A difference below this share of the mean is only the rounding of that mean.
        const ROUNDING: f64 = 1e-13;
        let (m, own) = (x.len(), self.circumstances.cohort * x.len());
        into[0] = F64x16::ONE;
        for (i, (&x, &mean)) in x.iter().zip(&means[own..]).enumerate() {
            into[(1 + i) * stride] =
                (x - F64x16::splat(mean)).map(|dx| if dx.abs() > ROUNDING * mean.abs() { dx } else { 0.0 });
        }
        for (j, (mean, centre)) in means.iter().zip(centre).enumerate() {
            into[(1 + m + j) * stride] = F64x16::splat(if (mean - centre).abs() > ROUNDING * mean.abs() {
                mean - centre
            } else {
                0.0
            });
        }
    }

    /// The action as a map of `s`. A lone agent's state is its cohort's mean, so its `dx` is 0.
    pub(super) fn action_map(&self, Policies { K, L, b }: &Policies, centre: &[f64]) -> LaneMatrix {
        let (m, own) = (K.columns, self.circumstances.cohort);
        let on_mean =
            |i, j: usize| F64x16::ZERO - L[(i, j)] - if j / m == own { K[(i, j % m)] } else { F64x16::ZERO };
        LaneMatrix::from_fn(K.rows, self.state_len(), |i, j| match j {
            0 => centre.iter().enumerate().fold(b[(i, 0)], |sum, (j, &centre)| sum + on_mean(i, j) * centre),
            _ if j > m => on_mean(i, j - 1 - m),
            _ => K[(i, j - 1)] * -f64::from(self.circumstances.agents > 1),
        })
    }

    /// The policies whose action is this map of `s`.
    pub(super) fn policies_of(&self, map: &LaneMatrix, centre: &[f64]) -> Policies {
        let Circumstances { shape: Shape { m, k }, seen, cohort, agents, .. } = self.circumstances;
        let K = LaneMatrix::from_fn(k, m, |i, j| {
            F64x16::ZERO - map[(i, 1 + j + if agents > 1 { 0 } else { m + cohort * m })]
        });
        let L = LaneMatrix::from_fn(k, seen, |i, j| {
            F64x16::ZERO - map[(i, 1 + m + j)] - if j / m == cohort { K[(i, j % m)] } else { F64x16::ZERO }
        });
        let offset = |i| {
            centre
                .iter()
                .enumerate()
                .fold(map[(i, 0)], |sum, (j, &centre)| sum - map[(i, 1 + m + j)] * centre)
        };
        Policies { K, L, b: LaneMatrix::from_fn(k, 1, |i, _| offset(i)) }
    }
}
