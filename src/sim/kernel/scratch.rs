//! Each thread's working space.

use super::constants::Kernel;
use super::frame::{BlockState, Frames};
use super::rollout::SumSeries;
use crate::base::Shape;
use crate::learn::FeatureTable;
use crate::numeric::lanes::{F32x16, Isa, LANES, LaneSum, Precision, Series, TILE};
use crate::sim::clock::{Clock, Part};
use crate::sim::schedule::STRETCH;
use bytemuck::Zeroable;

/// It is written at every tile, so it shares no cache line with the next.
#[repr(align(128))]
pub struct Scratch {
    pub single: Room<f32>,
    pub double: Room<f64>,
    pub common: SharedScratch,
    /// All zero between uses.
    sums: Vec<LaneSum>,
}

/// What does not depend on the precision.
pub struct SharedScratch {
    /// A tile's random numbers, unless the block keeps them.
    pub draws: Vec<F32x16>,
    /// For each cohort.
    pub features: Vec<FeatureTable>,
    pub clock: Clock,
}

/// For the blocks that move in one precision.
pub struct Room<P: Precision> {
    pub block_state: BlockState<P::Lanes>,
    /// Each entry of `(x, u, cost)`.
    pub trace: Vec<Series<P::Lanes>>,
    pub followed: Followed<P>,
}

/// Sums over a group's agents of each entry of their states, and then of their actions. All zero between uses.
pub struct Followed<P: Precision> {
    sums: Vec<SumSeries<P>>,
    agents: usize,
}

impl<P: Precision> Room<P> {
    fn new(shape: Shape) -> Self {
        Self {
            block_state: BlockState::new(shape),
            trace: vec![[P::Lanes::zeroed(); TILE + 1]; shape.n() + 1],
            followed: Followed { sums: Vec::new(), agents: 0 },
        }
    }
}

impl<P: Precision> Followed<P> {
    /// The first so many `series`, for more `agents` to be added to.
    pub fn join(&mut self, agents: usize, series: usize) -> &mut [SumSeries<P>] {
        self.agents += agents;
        if self.sums.len() < series {
            self.sums.resize(series, Zeroable::zeroed());
        }
        &mut self.sums[..series]
    }

    /// Adds the sums to the `totals` of states and of actions, with each agent's offsets counted from `origin`.
    fn drain(&mut self, isa: Isa, Shape { m, k }: Shape, origin: &[f64], [states, actions]: [&mut [f64]; 2]) {
        let agents = std::mem::take(&mut self.agents) as f64;
        if agents == 0.0 {
            return;
        }
        let steps = [states.len() / m, actions.len() / k].map(|steps| steps.max(1));
        let series = states.chunks_exact_mut(steps[0]).chain(actions.chunks_exact_mut(steps[1]));
        let mut taken = [0.0; STRETCH + TILE];
        for ((totals, sums), origin) in series.zip(&mut self.sums).zip(origin) {
            P::take_totals(isa, &mut sums[..totals.len().next_multiple_of(LANES)], &mut taken);
            let base = agents * origin;
            isa.run(
                #[inline(always)]
                || {
                    for (total, sum) in totals.iter_mut().zip(&taken) {
                        *total += sum + base;
                    }
                },
            );
        }
    }
}

impl Scratch {
    pub fn new(kernel: &Kernel, timed: bool) -> Self {
        let common = SharedScratch {
            draws: vec![F32x16::ZERO; TILE * kernel.shape.n()],
            features: kernel.cohorts.iter().map(|_| FeatureTable::default()).collect(),
            clock: Clock::new(timed),
        };
        Self { single: Room::new(kernel.shape), double: Room::new(kernel.shape), common, sums: Vec::new() }
    }

    /// At least `len` sums at zero, which must come back through [`add_totals`](Self::add_totals).
    pub fn zeroed_sums(&mut self, len: usize) -> Vec<LaneSum> {
        self.common.clock.skip();
        let mut sums = std::mem::take(&mut self.sums);
        sums.resize(sums.len().max(len.next_multiple_of(8)), LaneSum::ZERO);
        sums
    }

    /// Appends the totals of the first `used` sums.
    pub fn add_totals(&mut self, isa: Isa, mut sums: Vec<LaneSum>, used: usize, totals: &mut Vec<f64>) {
        let (first, padded) = (totals.len(), used.next_multiple_of(8));
        totals.resize(first + padded, 0.0);
        LaneSum::take_totals(isa, &mut sums[..padded], &mut totals[first..]);
        totals.truncate(first + used);
        self.sums = sums;
        self.common.clock.lap(Part::Reduction);
    }

    /// Appends the totals of the states and actions that were followed in these frames.
    pub fn add_followed(
        &mut self,
        kernel: &Kernel,
        frames: &Frames,
        [states, actions]: [usize; 2],
        totals: &mut Vec<f64>,
    ) {
        let first = totals.len();
        totals.resize(first + states + actions, 0.0);
        let (states, actions) = totals[first..].split_at_mut(states);
        self.double.followed.drain(kernel.isa, kernel.shape, &frames.double.origin, [states, actions]);
        if let Some((frame, _)) = &frames.single {
            self.single.followed.drain(kernel.isa, kernel.shape, &frame.origin, [states, actions]);
        }
    }
}

/// Evaluates `work` with a block entered into the frame that suits it, and the room for that precision.
macro_rules! in_frame {
    ($kernel:expr, $frames:expr, $block:expr, $scratch:expr, |$frame:ident, $room:ident| $work:expr) => {
        match &$frames.single {
            Some(($frame, reach))
                if $frame.enter($kernel, $block, Some(reach), &mut $scratch.single.block_state) =>
            {
                let $room = &mut $scratch.single;
                $work
            }
            _ => {
                let ($frame, $room) = (&$frames.double, &mut $scratch.double);
                $frame.enter($kernel, $block, None, &mut $room.block_state);
                $work
            }
        }
    };
}
pub(crate) use in_frame;
