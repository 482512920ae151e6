//! Where a run's time goes.

use crate::numeric::reduce::Communicator;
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

/// The clock of the thread that leads a run. It tells the work that all threads share from its own.
pub struct LeadClock {
    serial: Clock,
    /// Added over the threads.
    shared: Times,
    threads: usize,
    communicator: Communicator,
}

impl LeadClock {
    pub fn new(running: bool, communicator: &Communicator) -> Self {
        let (serial, communicator) = (Clock::new(running), communicator.clone());
        let mut clock =
            Self { serial, shared: Times::default(), threads: rayon::current_num_threads(), communicator };
        clock.skip();
        clock
    }

    /// After work that the threads have timed themselves.
    pub fn skip(&mut self) {
        if self.serial.last.is_some() {
            self.serial.skip();
            self.communicator.take_shared_seconds();
        }
    }

    pub fn lap(&mut self, stage: Part) {
        if self.serial.last.is_some() {
            let seconds = self.serial.skip();
            let shared = self.communicator.take_shared_seconds().min(seconds);
            self.serial.times[stage as usize] += seconds - shared;
            self.shared[stage as usize] += shared * self.threads as f64;
        }
    }

    /// With the times on the threads' `own` clocks.
    pub fn profile(&self, own: Times) -> Profile {
        Profile {
            times: std::array::from_fn(|part| own[part] + self.shared[part] + self.serial.times[part]),
            serial: self.serial.times.iter().sum(),
            traffic: self.communicator.traffic(),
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
    pub fn total(&self) -> f64 {
        self.times.iter().sum()
    }
}
