//! Where a run's time goes.

use std::sync::LazyLock;
use std::time::Instant;
use strum::VariantArray;

/// What reading the clock takes. A stage of a tile is short enough for that to show.
static READING: LazyLock<f64> = LazyLock::new(|| {
    let batch = |start: Instant| {
        (0..100).fold(start, |_, _| Instant::now()).duration_since(start).as_secs_f64() / 100.0
    };
    (0..20).map(|_| batch(Instant::now())).fold(f64::INFINITY, f64::min)
});

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum Part {
    Random,
    Rollout,
    Critic,
    Reduction,
    Actor,
    Regret,
    Output,
}

/// Seconds in each [`Part`].
pub type Times = [f64; Part::VARIANTS.len()];

/// Charges the time since the last lap to a stage. One that is switched off reads no clock.
pub struct Clock {
    last: Option<Instant>,
    pub times: Times,
}

impl Clock {
    pub fn new(running: bool) -> Self {
        Self { last: running.then(Instant::now), times: Times::default() }
    }

    /// Returns the seconds since the last lap, and charges them to no stage.
    pub fn skip(&mut self) -> f64 {
        let Some(last) = &mut self.last else { return 0.0 };
        let now = Instant::now();
        ((now - std::mem::replace(last, now)).as_secs_f64() - *READING).max(0.0)
    }

    #[inline]
    pub fn lap(&mut self, stage: Part) {
        if self.last.is_some() {
            self.times[stage as usize] += self.skip();
        }
    }
}

/// Where this rank's time went.
#[derive(Debug, Clone)]
pub struct Profile {
    /// Seconds in each part, added over threads.
    pub times: Times,
    /// The seconds among those in which one thread worked and the others waited.
    pub serial: f64,
    /// Exchanges between ranks, and the bytes that a rank received in them.
    pub traffic: (u64, u64),
}

impl Profile {
    pub fn new(parallel: Times, serial: &Clock, traffic: (u64, u64)) -> Self {
        let times = std::array::from_fn(|part| parallel[part] + serial.times[part]);
        Self { times, serial: serial.times.iter().sum(), traffic }
    }

    pub fn total(&self) -> f64 {
        self.times.iter().sum()
    }
}
