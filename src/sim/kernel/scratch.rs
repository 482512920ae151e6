//! Each thread's working space.

use super::constants::Kernel;
use super::frame::{BlockState, Frames};
use crate::base::Shape;
use crate::learn::FeatureTable;
use crate::numeric::lanes::{F32x16, Isa, LANES, LaneSum, Precision, Series, TILE};
use crate::sim::clock::{Clock, Part};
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
    pub closed_loop: Vec<P::Lanes>,
    /// Each entry of `(x, u, cost)`.
    pub trace: Vec<Series<P::Lanes>>,
    pub followed: Followed<P>,
}

/// Sums over a group's agents of their states at each step, and then of their actions. All zero between uses.
pub struct Followed<P: Precision> {
    sums: Vec<P::Sum>,
    agents: usize,
}

impl<P: Precision> Room<P> {
    fn new(shape: Shape) -> Self {
        Self {
            block_state: BlockState::new(shape),
            closed_loop: vec![P::Lanes::zeroed(); shape.m * (shape.m + 1)],
            trace: vec![[P::Lanes::zeroed(); TILE + 1]; shape.n() + 1],
            followed: Followed { sums: Vec::new(), agents: 0 },
        }
    }
}

impl<P: Precision> Followed<P> {
    /// The two parts, of these lengths, for more `agents` to be added to.
    pub fn join(&mut self, agents: usize, [states, actions]: [usize; 2]) -> [&mut [P::Sum]; 2] {
        self.agents += agents;
        self.sums.resize(self.sums.len().max((states + actions).next_multiple_of(LANES)), P::Sum::zeroed());
        self.sums[..states + actions].split_at_mut(states).into()
    }

    /// Adds the sums to `totals`, with each agent's offsets counted from `origin`.
    fn drain(&mut self, isa: Isa, Shape { m, k }: Shape, origin: &[f64], totals: [&mut [f64]; 2]) {
        let agents = std::mem::take(&mut self.agents) as f64;
        if agents == 0.0 {
            return;
        }
        let used = totals[0].len() + totals[1].len();
        let sums = P::take_totals(isa, &mut self.sums[..used.next_multiple_of(LANES)]);
        let parts: [_; 2] = sums.split_at(totals[0].len()).into();
        for ((totals, sums), origin) in totals.into_iter().zip(parts).zip([&origin[..m], &origin[m..m + k]]) {
            for (entry, base) in origin.iter().enumerate() {
                for at in (entry..totals.len()).step_by(origin.len()) {
                    totals[at] += sums[at] + agents * base;
                }
            }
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
        totals.extend(&LaneSum::take_totals(isa, &mut sums[..used.next_multiple_of(8)])[..used]);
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
