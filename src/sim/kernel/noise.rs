//! A block's random numbers, which a live run needs twice: to look ahead, and to play.

use super::constants::Kernel;
use crate::base::Shape;
use crate::numeric::lanes::{F32x16, Slab, Streams, TILE, Upcoming, prefetch};
use crate::sim::schedule::STRETCH;

/// A process keeps what it has drawn if that takes no more than this. Otherwise it draws the same again.
pub const MOST_KEPT_BYTES: u64 = 64 << 20;

/// What keeping a stretch of noise takes for each agent.
pub fn kept_bytes_each(shape: Shape) -> u64 {
    (STRETCH * shape.n() * size_of::<f32>()) as u64
}

/// Whether the noise of so many agents overflows a thread's second-level cache.
pub fn outgrows_cache(shape: Shape, agents: u64) -> bool {
    agents * kept_bytes_each(shape) > 512 << 10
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
}

impl<'a> Draws<'a> {
    /// Whatever these `rows` hold.
    pub fn in_rows(shape: Shape, rows: &'a [F32x16], len: usize) -> Self {
        let (eta, noise) = rows.split_at(TILE * shape.k);
        Self { len, eta, noise }
    }
}

pub struct Noise {
    /// As they stand before the next stretch.
    pub streams: Streams,
    kept: Option<Box<Kept>>,
}

struct Kept {
    rows: Slab,
    /// Only a run that looks ahead uses them.
    is_used: bool,
    /// The steps that the rows are good for, and the streams after them.
    len: usize,
    after: Streams,
    /// Whether the next block's rows are worth fetching meanwhile.
    is_far: bool,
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

    /// From now on, what is drawn ahead is kept in these `rows`.
    pub fn keep(&mut self, rows: Slab, is_far: bool) {
        self.kept = Some(Box::new(Kept { rows, is_used: false, len: 0, after: self.streams, is_far }));
    }

    pub fn prefetch(&self) {
        prefetch(&self.streams);
        self.kept.iter().for_each(|kept| prefetch(&**kept));
    }

    /// For a pass that [`Pass::rewind`] will end.
    pub fn ahead(&mut self, len: usize) -> Pass<'_> {
        if let Some(kept) = &mut self.kept {
            kept.is_used = true;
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
    #[inline]
    pub fn tile<'a>(&'a mut self, kernel: &Kernel, start: usize, spare: &'a mut [F32x16]) -> Draws<'a> {
        let (shape @ Shape { m, k }, len, row) =
            (kernel.shape, TILE.min(self.len - start), size_of::<F32x16>());
        let (rows, upcoming) = match self.noise.kept.as_deref_mut() {
            Some(Kept { rows, is_used: true, is_far, .. }) => {
                let (next, rows) = (size_of_val(&**rows), &mut rows[start * (m + k)..]);
                let upcoming = Upcoming::at(rows).skip(if *is_far { next } else { 0 });
                (rows, upcoming)
            }
            _ => {
                let upcoming = Upcoming::at(spare);
                (spare, upcoming)
            }
        };
        if !self.is_drawn {
            let mut fill = |first: usize, count: usize| {
                self.streams.fill_and_fetch(
                    kernel.isa,
                    &mut rows[first..],
                    count,
                    upcoming.skip(first * row),
                );
            };
            // A whole tile has no gap between the two, and one long loop is faster.
            if len == TILE {
                fill(0, TILE * (k + m));
            } else {
                fill(0, len * k);
                fill(TILE * k, len * m);
            }
        }
        Draws::in_rows(shape, rows, len)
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
