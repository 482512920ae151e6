//! How much of its proposed step an agent takes: `2 / (2 + n)`, where `n` grows while its steps are noise.
//!
//! Shares that fall as `1 / rounds` average the noise away, and leave normal errors. A count of reversals
//! would not: it is a random walk, so some agent would always have its full step back.

use crate::base::Archive;
use crate::learn::lane_set::LaneSet;
use crate::numeric::lanes::{F64x16, LaneMatrix};

/// The trend forgets this share a round. That of pure noise is then about 0.28 long.
const FORGETTING: f64 = 0.15;
/// Fewer rounds than this cannot tell a trend from noise.
const FIRST_ROUNDS: u64 = 4;
/// A trend this short is noise, and one this long is real. In between, `n` grows more slowly.
const NOISE: f64 = 0.4;
const REAL: f64 = 0.6;
/// What a round of noise adds to the gain's `n`: with the default `actor_step`, such rounds weigh the same.
pub const GAIN_GROWTH: f64 = 1.0;
/// The offset's grows more slowly. A mean can creep too slowly for any one agent to see the trend, and with
/// shorter steps it would all but stop on its way.
const OFFSET_GROWTH: f64 = 0.5;
/// Half steps towards a target that stands still sink into the noise within about this many rounds.
const QUICK_TREND: f64 = 8.0;
/// A real trend lengthens the step by up to about this share a round.
const RECOVERY: f64 = 0.1;
/// So a lasting trend earns a fifth more than the first share, to keep up with a mean that creeps.
const LEAST_COUNT: f64 = -1.0 / 3.0;

/// Who averages the noise away.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Averaging {
    /// Each estimate is new, so the steps must shrink.
    BySteps,
    /// Each estimate rests on all the data, so the steps shrink only while they oscillate.
    ByCritic,
    /// The estimates are exact, so the steps need no shrinking, caps or fence.
    NoNoise,
}

pub struct Pace {
    /// The running average of the steps' directions.
    trend: LaneMatrix,
    count: F64x16,
    /// Only a round's first step is evidence: a frozen mean makes the later ones noise, however it moves.
    next_round: u64,
}

impl Pace {
    pub fn new(rows: usize, columns: usize) -> Self {
        Self { trend: LaneMatrix::zeros(rows, columns), count: F64x16::ZERO, next_round: 0 }
    }

    /// The agents whose steps have been pointing one way.
    pub fn trending(&self) -> LaneSet {
        let length = self.trend.norm();
        LaneSet::from_fn(|lane| length[lane] > REAL)
    }

    /// Whether a step in this `round` would be its first.
    pub fn is_due(&self, round: u64) -> bool {
        round >= self.next_round
    }

    pub fn share(&self) -> F64x16 {
        self.count.map(|count| 2.0 / (2.0 + count.max(LEAST_COUNT)))
    }

    /// Weighs the `step` that was proposed to the agents who are `learning`. A round of noise adds `growth` to `n`.
    pub fn observe(
        &mut self,
        step: &LaneMatrix,
        round: u64,
        averaging: Averaging,
        learning: LaneSet,
        growth: F64x16,
    ) {
        if !self.is_due(round) {
            return;
        }
        self.next_round = round + 1;
        let direction =
            step.clone().scaled(step.norm().map(|size| if size > 0.0 { 1.0 / size } else { 0.0 }));
        let agreement = direction.dot(&self.trend);
        let forgetting = match averaging {
            Averaging::BySteps => FORGETTING.max(1.0 / (round + 1) as f64),
            Averaging::ByCritic | Averaging::NoNoise => 1.0,
        };
        let trend = (direction - &self.trend).scaled(F64x16::splat(forgetting)) + &self.trend;
        self.trend.replace(&learning, &trend);
        if round < FIRST_ROUNDS {
            return;
        }
        let length = trend.norm();
        for lane in learning.lanes() {
            let count = self.count[lane].max(LEAST_COUNT);
            self.count[lane] = match averaging {
                Averaging::BySteps => after_trend(count, length[lane], growth[lane]),
                Averaging::ByCritic | Averaging::NoNoise => count - agreement[lane],
            };
        }
    }

    /// After a fallback.
    pub fn slow_down(&mut self, fell: LaneSet) {
        fell.lanes().for_each(|lane| self.count[lane] = self.count[lane].max(0.0) + 1.0);
    }

    pub fn save_or_load(&mut self, archive: &mut Archive, [trend, count, next_round]: [&'static str; 3]) {
        archive.field(trend, &mut self.trend.entries);
        archive.field(count, &mut self.count.0);
        archive.field(next_round, std::slice::from_mut(&mut self.next_round));
    }
}

/// How slowly the mean creeps, judged by the longest run of rounds in which the offset's uncapped steps pointed one way.
///
/// A trend that was slow to sink into the noise goes on below it for as long again, where no one agent can see it.
pub struct Creep {
    rounds: F64x16,
    longest: F64x16,
}

impl Creep {
    pub const NONE: Self = Self { rounds: F64x16::ZERO, longest: F64x16::ZERO };

    /// Counts a round of the agents who are `learning`.
    pub fn observe(&mut self, trending: LaneSet, learning: LaneSet) {
        self.rounds = learning.choose(trending.choose(self.rounds + 1.0, F64x16::ZERO), self.rounds);
        self.longest = self.longest.max(self.rounds);
    }

    /// What a round of noise adds to the offset's `n`.
    pub fn growth(&self) -> F64x16 {
        self.longest.map(|rounds| OFFSET_GROWTH * QUICK_TREND / rounds.max(QUICK_TREND))
    }

    pub fn save_or_load(&mut self, archive: &mut Archive) {
        archive.field("actor.creep", &mut self.rounds.0);
        archive.field("actor.longest_creep", &mut self.longest.0);
    }
}

fn after_trend(count: f64, length: f64, growth: f64) -> f64 {
    let doubt = ((REAL - length) / (REAL - NOISE)).clamp(-1.0, 1.0);
    if doubt > 0.0 { count + growth * doubt } else { count + RECOVERY * doubt * (2.0 + count) }
}
