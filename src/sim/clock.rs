//! Where a run's time goes.

use std::sync::LazyLock;
use std::time::Instant;

/// What reading the clock takes. A stage of a tile is short enough for that to show.
static READING: LazyLock<f64> = LazyLock::new(|| {
    let batch = |start: Instant| {
        (0..100).fold(start, |_, _| Instant::now()).duration_since(start).as_secs_f64() / 100.0
    };
    (0..20).map(|_| batch(Instant::now())).fold(f64::INFINITY, f64::min)
});

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    Random,
    Rollout,
    Critic,
    Reduction,
    Actor,
    Regret,
    Output,
}

impl Stage {
    pub const ALL: [Self; 7] =
        [Self::Random, Self::Rollout, Self::Critic, Self::Reduction, Self::Actor, Self::Regret, Self::Output];

    pub fn name(self) -> &'static str {
        ["random", "rollout", "critic", "reduction", "actor", "regret", "output"][self as usize]
    }
}

/// Seconds in each [`Stage`].
pub type Times = [f64; Stage::ALL.len()];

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
    #[inline]
    pub fn skip(&mut self) -> f64 {
        let Some(last) = &mut self.last else { return 0.0 };
        let now = Instant::now();
        ((now - std::mem::replace(last, now)).as_secs_f64() - *READING).max(0.0)
    }

    #[inline]
    pub fn lap(&mut self, stage: Stage) {
        self.times[stage as usize] += self.skip();
    }
}
