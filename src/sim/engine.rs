//! What stays the same through a run, in the forms that the kernels take, and each thread's working space.

use super::clock::{Clock, Stage};
use super::coupling::Coupling;
use super::plant::Plant;
use super::setup::Setup;
use crate::base::Shape;
use crate::lanes::{F32x16, F64x16, Generator, Isa, LaneSum, Streams, TILE};
use crate::learn::{Environment, EvaluationPlan, FeatureTable, LearnerContext, Tile, Update};

pub struct CohortEngine {
    pub plant: Plant,
    pub coupling: Coupling,
    /// `None` if none of its learning runs in the kernel.
    pub context: Option<LearnerContext>,
}

pub struct Engine {
    pub setup: Setup,
    pub isa: Isa,
    pub generator: Generator,
    pub shape: Shape,
    /// The columns of every agent's `L`.
    pub seen: usize,
    /// Whether any cohort's dynamics or cost depend on the mean action.
    pub feels_actions: bool,
    pub cohorts: Vec<CohortEngine>,
}

impl Engine {
    pub fn new(setup: Setup, isa: Isa) -> Self {
        let (shape, seen) = (setup.shape(), setup.seen());
        let has_own_drifts = setup.profile.as_ref().is_some_and(|profile| !profile.d.is_empty());
        let of_cohort = |index: usize| {
            let (cohort, game) = (&setup.cohorts[index], &setup.cohorts[index].game);
            let environment = Environment {
                shape,
                seen,
                cohort: index,
                agents: cohort.agents,
                alike: !game.drifts_differ() && !has_own_drifts,
                sigma: game.terms().sigma,
                discount: game.discount(),
                seed: setup.seed,
            };
            let settings = setup.starts[index].learning.settings();
            CohortEngine {
                plant: Plant::new(game),
                coupling: Coupling::new(cohort),
                context: settings.map(|settings| LearnerContext::new(isa, environment, settings.clone())),
            }
        };
        Self {
            cohorts: (0..setup.cohorts.len()).map(of_cohort).collect(),
            feels_actions: setup.cohorts.iter().any(|cohort| cohort.game.feels_mean_action()),
            isa,
            generator: Generator::Xoshiro,
            shape,
            seen,
            setup,
        }
    }

    /// The plan as a cohort's built-in learners are to see it.
    pub fn plan_for(&self, cohort: usize, plan: EvaluationPlan) -> EvaluationPlan {
        let is_outside = self.setup.starts[cohort].learning.has_outside_actor();
        if is_outside { EvaluationPlan { update: Update::Neither, ..plan } } else { plan }
    }
}

/// One thread's working space. It is written at every tile, so it shares no cache line with the next.
#[repr(align(128))]
pub struct Scratch {
    pub tile: Tile,
    pub noise: Vec<F32x16>,
    /// `b - L y` at each step of a tile.
    pub offsets: Vec<F64x16>,
    /// For each cohort, once this thread has met its learners.
    pub features: Vec<Option<FeatureTable>>,
    /// All zero between uses.
    sums: Vec<LaneSum>,
    pub clock: Clock,
}

impl Scratch {
    pub fn new(engine: &Engine, timed: bool) -> Self {
        Self {
            tile: Tile::new(engine.shape),
            noise: vec![F32x16::ZERO; TILE * engine.shape.m],
            offsets: vec![F64x16::ZERO; TILE * engine.shape.k],
            features: engine.cohorts.iter().map(|_| None).collect(),
            sums: Vec::new(),
            clock: Clock::new(timed),
        }
    }

    /// A tile's random numbers: first the exploration of all its steps, then their noise.
    pub fn draw(&mut self, engine: &Engine, streams: &mut Streams, len: usize) {
        self.tile.len = len;
        streams.fill(engine.isa, engine.generator, &mut self.tile.eta, len * engine.shape.k);
        streams.fill(engine.isa, engine.generator, &mut self.noise, len * engine.shape.m);
        self.clock.lap(Stage::Random);
    }

    /// At least `len` sums at zero, which must come back through [`totals`](Self::totals).
    pub fn zeroed_sums(&mut self, len: usize) -> Vec<LaneSum> {
        self.clock.skip();
        let mut sums = std::mem::take(&mut self.sums);
        sums.resize(sums.len().max(len.next_multiple_of(8)), LaneSum::ZERO);
        self.clock.lap(Stage::Reduction);
        sums
    }

    /// The totals of the first `used` sums, behind `skipped` zeros that stand for the earlier cohorts.
    pub fn totals(&mut self, isa: Isa, mut sums: Vec<LaneSum>, used: usize, skipped: usize) -> Vec<f64> {
        let mut totals = LaneSum::take_totals(isa, &mut sums[..used.next_multiple_of(8)]);
        totals.truncate(used);
        totals.splice(0..0, std::iter::repeat_n(0.0, skipped));
        self.sums = sums;
        self.clock.lap(Stage::Reduction);
        totals
    }
}
