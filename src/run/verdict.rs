//! In one word, how a run's learning went.

use super::yardstick::StrayMean;
use crate::regret::RegretSummary;

/// How a run ended. It is judged on the own-state regret, which is what is left to learn; or on a
/// team's social regret.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// In every type, each agent is near its best response and the mean has arrived.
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
    /// As JSON has it.
    pub fn name(self) -> &'static str {
        self.into()
    }
}

/// A mean regret below this share of the cost of fluctuating is small.
const SMALL: f64 = 0.01;
/// The worst of a type's agents may have this many times a small regret.
const WORST: f64 = 10.0;
/// Learners on their own data end within about this many floors.
const NOISE_FLOORS: f64 = 30.0;
/// Being near the floor counts only once the regret has fallen to this share of its start.
const MOSTLY_LEARNED: f64 = 1e-4;
/// The factors by which regret must have fallen, or risen, for a trend to count.
const FALL: f64 = 0.85;
const RISE: f64 = 1.5;

/// A type's course: at the start, and after each evaluation.
#[derive(Debug, Clone, Default)]
pub(crate) struct TypeCurve {
    /// The mean own-state regret.
    pub regret: Vec<f64>,
    /// The distance of its mean from the fixed point; there is none for the start.
    pub mean_error: Vec<f64>,
}

/// What the verdict on one type rests on.
pub(crate) struct Evidence<'a> {
    pub learns: bool,
    pub curve: &'a TypeCurve,
    /// The final own-state regrets.
    pub regret: RegretSummary,
    /// As [`Yardstick::costs`](super::yardstick::Yardstick::costs).
    pub cost: f64,
    /// The learning floor over the run's steps, or 0.
    pub floor: f64,
}

/// The verdict, and the type that it is owed to.
pub(crate) enum Finding {
    Converged,
    /// Its regret is not small.
    Regret(usize, Verdict),
    /// Every regret is small.
    Mean(StrayMean, Verdict),
}

/// The rule, for a population whose regrets are finite.
pub(crate) fn find(types: &[Evidence], stray_mean: impl FnOnce() -> Option<StrayMean>) -> Finding {
    let lagging = types.iter().enumerate().filter(|(_, each)| !each.is_small());
    // A fixed policy can be a poor response merely because the learners are not done, so they come first.
    if let Some((index, each)) = lagging.max_by_key(|(_, each)| (each.learns, each.trend())) {
        return Finding::Regret(index, each.trend());
    }
    let Some(stray) = stray_mean() else { return Finding::Converged };
    let [recent, earlier] = last_quarters(&types[stray.index].curve.mean_error);
    let is_nearing = types.iter().any(|each| each.learns) && recent < earlier;
    Finding::Mean(stray, if is_nearing { Verdict::Improving } else { Verdict::Stalled })
}

/// The median over the last quarter of the values, and over the quarter before; infinite where there is none.
fn last_quarters(values: &[f64]) -> [f64; 2] {
    let mut quarters = values.rchunks((values.len() / 4).max(1)).map(|quarter| {
        let mut sorted = quarter.to_vec();
        sorted.sort_by(f64::total_cmp);
        sorted[sorted.len() / 2]
    });
    [(); 2].map(|()| quarters.next().unwrap_or(f64::INFINITY))
}

impl Evidence<'_> {
    pub fn start(&self) -> f64 {
        self.curve.regret.first().copied().unwrap_or(self.regret.mean)
    }

    /// Whether no learner could do much better with as few steps.
    pub fn is_near_floor(&self) -> bool {
        self.regret.mean <= NOISE_FLOORS * self.floor
    }

    fn is_small(&self) -> bool {
        let bar = (SMALL * self.cost).max((NOISE_FLOORS * self.floor).min(MOSTLY_LEARNED * self.start()));
        self.regret.mean <= bar && self.regret.worst <= WORST * bar
    }

    fn trend(&self) -> Verdict {
        let (last, [recent, earlier]) = (self.regret.mean, last_quarters(&self.curve.regret));
        let lowest = self.curve.regret.iter().copied().fold(f64::INFINITY, f64::min);
        let has_run_away = last > RISE * self.start() || (recent > RISE * earlier && last > 10.0 * lowest);
        if !self.learns {
            Verdict::Stalled
        } else if has_run_away && !self.is_near_floor() {
            Verdict::Diverging
        } else if recent < FALL * earlier && last < self.start() {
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
            let regret = RegretSummary { mean: curve[curve.len() - 1], ..RegretSummary::INFINITE };
            let curve = TypeCurve { regret: curve, mean_error: Vec::new() };
            Evidence { learns: true, curve: &curve, regret, cost: 1.0, floor: 1e-5 }.trend()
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
