//! A block's random numbers, which a live run needs twice: to look ahead, and to play.

use super::constants::Kernel;
use crate::base::Shape;
use crate::numeric::lanes::{F32x16, Streams, TILE};
use crate::sim::schedule::STRETCH;

/// A process keeps what it has drawn if that takes no more than this. Otherwise it draws the same again.
pub const MOST_KEPT_BYTES: u64 = 64 << 20;

/// What keeping a stretch of noise takes for each agent.
pub fn kept_bytes_each(shape: Shape) -> u64 {
    (STRETCH * shape.n() * size_of::<f32>()) as u64
}

pub fn is_kept(shape: Shape, agents: u64) -> bool {
    agents <= MOST_KEPT_BYTES / kept_bytes_each(shape)
}

/// The standard normals of one tile, step by step. Those beyond its length are stale.
#[derive(Clone, Copy)]
pub struct Draws<'a> {
    pub len: usize,
    pub eta: &'a [F32x16],
    pub noise: &'a [F32x16],
    /// The next tile's, if they are out in memory.
    pub upcoming: &'a [F32x16],
}

pub struct Noise {
    /// As they stand before the next stretch.
    pub streams: Streams,
    kept: Option<Box<Kept>>,
}

struct Kept {
    rows: Vec<F32x16>,
    /// The steps that the rows are good for, and the streams after them.
    len: usize,
    after: Streams,
}

/// One way through the noise of the next stretch. Its tiles must be asked for in order.
pub struct Pass<'a> {
    noise: &'a mut Noise,
    len: usize,
    streams: Streams,
    is_drawn: bool,
}

impl Noise {
    pub fn new(streams: Streams) -> Self {
        Self { streams, kept: None }
    }

    /// From now on, what is drawn ahead is kept.
    pub fn keep(&mut self) {
        self.kept = Some(Box::new(Kept { rows: Vec::new(), len: 0, after: self.streams }));
    }

    /// For a pass that [`Pass::rewind`] will end.
    pub fn ahead(&mut self, shape: Shape, len: usize) -> Pass<'_> {
        if let Some(kept) = &mut self.kept {
            kept.rows.resize(STRETCH * shape.n(), F32x16::ZERO);
        }
        self.pass(len)
    }

    pub fn pass(&mut self, len: usize) -> Pass<'_> {
        let drawn = self.kept.as_ref().filter(|kept| kept.len == len).map(|kept| kept.after);
        Pass { len, streams: drawn.unwrap_or(self.streams), is_drawn: drawn.is_some(), noise: self }
    }
}

impl Pass<'_> {
    /// For the tile from step `start` on: first the exploration of all its steps is drawn, then their noise.
    /// They go into `spare` unless they are kept.
    pub fn tile<'a>(&'a mut self, kernel: &Kernel, start: usize, spare: &'a mut [F32x16]) -> Draws<'a> {
        let (Shape { m, k }, len) = (kernel.shape, TILE.min(self.len - start));
        let kept = self.noise.kept.as_mut().and_then(|kept| kept.rows.get_mut(start * (m + k)..));
        let (eta, rest) = kept.filter(|rows| !rows.is_empty()).unwrap_or(spare).split_at_mut(TILE * k);
        let (noise, later) = rest.split_at_mut(TILE * m);
        if !self.is_drawn {
            self.streams.fill(kernel.isa, eta, len * k);
            self.streams.fill(kernel.isa, noise, len * m);
        }
        let upcoming = if self.is_drawn { later } else { &mut [] };
        Draws { len, eta, noise, upcoming }
    }

    /// The next pass will have the same numbers.
    pub fn rewind(self) {
        if let Some(kept) = &mut self.noise.kept {
            (kept.len, kept.after) = (self.len, self.streams);
        }
    }

    /// The stretch has been played.
    pub fn spend(self) {
        self.noise.streams = self.streams;
        if let Some(kept) = &mut self.noise.kept {
            kept.len = 0;
        }
    }
}
