//! In one word, how a run's learning went.

/// How a run ended. It is judged on the own-state regret, which is what is left to learn.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Verdict {
    /// Every agent is near its best response, and the mean has arrived.
    Converged,
    /// Not yet, but the regret is still falling, or the mean is on its way.
    Improving,
    /// Not converged, and no longer getting nearer.
    Stalled,
    /// Further from equilibrium than it has been.
    Diverging,
    /// Some regret is infinite: an agent or the mean is unstable, or an agent's cost has no minimum.
    Unstable,
}

impl Verdict {
    /// From the best to the worst.
    pub const ALL: [Self; 5] =
        [Self::Converged, Self::Improving, Self::Stalled, Self::Diverging, Self::Unstable];

    /// As JSON has it.
    pub fn name(self) -> &'static str {
        ["converged", "improving", "stalled", "diverging", "unstable"][self as usize]
    }
}

/// A mean regret below this share of the cost of fluctuating is small, and the worst may be ten times that.
pub(super) const SMALL: f64 = 0.01;
/// Learners on their own data end within about this many floors.
pub(super) const NOISE_FLOORS: f64 = 30.0;
/// The factors by which regret must have fallen, or risen, for a trend to count.
const FALL: f64 = 0.85;
const RISE: f64 = 1.5;

/// What a verdict rests on.
pub(super) struct Evidence<'a> {
    /// The mean own-state regret at the start and after each evaluation.
    pub curve: &'a [f64],
    pub last: f64,
    pub worst: f64,
    /// The cost of fluctuating in equilibrium: a yardstick that no constant in the cost can spoil.
    pub yardstick: f64,
    /// The learning floor over the run's steps, or 0.
    pub floor: f64,
}

impl Evidence<'_> {
    /// Where the floor is itself above the yardstick, being near the floor counts if most has been learned.
    pub fn is_small(&self) -> bool {
        let bar =
            (SMALL * self.yardstick).max((NOISE_FLOORS * self.floor).min(SMALL * SMALL * self.curve[0]));
        self.last <= bar && self.worst <= 10.0 * bar.max(SMALL * self.yardstick)
    }

    /// The median over the last quarter of the evaluations, and over the quarter before.
    fn last_quarters(&self) -> [f64; 2] {
        let len = (self.curve.len() / 4).max(1);
        let mut quarters = self.curve.rchunks(len).map(|quarter| {
            let mut sorted = quarter.to_vec();
            sorted.sort_by(f64::total_cmp);
            sorted[sorted.len() / 2]
        });
        let last = quarters.next().unwrap_or(self.last);
        [last, quarters.next().unwrap_or(last)]
    }

    /// For a run whose regrets are finite, but not small.
    pub fn trend(&self) -> Verdict {
        let [recent, earlier] = self.last_quarters();
        let lowest = self.curve.iter().copied().fold(f64::INFINITY, f64::min);
        let is_noise = self.last <= NOISE_FLOORS * self.floor;
        let has_run_away =
            self.last > RISE * self.curve[0] || (recent > RISE * earlier && self.last > 10.0 * lowest);
        if has_run_away && !is_noise {
            Verdict::Diverging
        } else if recent < FALL * earlier && self.last < self.curve[0] {
            Verdict::Improving
        } else {
            Verdict::Stalled
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn curves_of_each_kind_get_their_verdict() {
        let trend = |curve: Vec<f64>| {
            Evidence { curve: &curve, last: curve[curve.len() - 1], worst: 0.0, yardstick: 1.0, floor: 1e-5 }
                .trend()
        };
        let of = |regret: fn(f64) -> f64| (0..=30).map(|round| regret(round.into())).collect();
        assert_eq!(trend(of(|round| 10.0 / (1.0 + round))), Verdict::Improving);
        assert_eq!(trend(of(|round| 1.0 + 0.5f64.powf(round) + 0.1 * round.sin())), Verdict::Stalled);
        assert_eq!(trend(of(|round| 1.1f64.powf(round))), Verdict::Diverging);
        assert_eq!(
            trend(of(|round| 100.0 * 0.5f64.powf(round) + 1e-3 * 1.3f64.powf(round))),
            Verdict::Diverging
        );
    }
}
